//! The factors' equations as regressions (equations 1 and 2): their shocks, weights and variances.

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::model::gather;
use super::states::States;
use crate::density::Quadratic;
use crate::linalg::{Matrix, add_scaled, column};
use crate::mcmc::elliptical_slice;
use crate::random::Stream;
use crate::{Error, Result};

impl Model {
    /// Steps by regressors.
    pub(super) fn design(&self, v: usize, paths: &[Matrix]) -> Matrix {
        let regressors = &self.sides[v].regressors;
        let mut design = Matrix::zeros(self.steps, regressors.len());
        for (k, own) in regressors.iter().enumerate() {
            let (path, first) = (&paths[own.side], self.layout.depth - own.lag);
            for step in 0..self.steps {
                let before = if own.differenced {
                    path[(first + step - 1, own.factor)]
                } else {
                    0.0
                };
                design[(step, k)] = path[(first + step, own.factor)] - before;
            }
        }
        design
    }

    /// Steps by factors: each less the known weights of its past. A sum of pairs stays as it is.
    fn outcomes(&self, v: usize, path: &Matrix) -> Matrix {
        let mut outcomes = path.filter(&[1.0], self.layout.depth);
        for (j, factor) in self.sides[v].factors.iter().enumerate() {
            for (back, weight) in factor.lags.iter().enumerate() {
                for step in 0..self.steps {
                    outcomes[(step, j)] -= weight * path[(self.layout.depth + step - 1 - back, j)];
                }
            }
        }
        outcomes
    }

    /// Steps by factors: the shocks that the paths would have under `weights`.
    pub(super) fn shocks(&self, v: usize, paths: &[Matrix], weights: &DMatrix<f64>) -> Matrix {
        let mut shocks = self.outcomes(v, &paths[v]);
        let expected = self.design(v, paths).times(&Matrix::from_small(weights));
        add_scaled(shocks.parts_mut().0, -1.0, expected.right(0, 0).0);
        shocks
    }

    /// For a sum of pairs: the shocks of all members, and their values before the first step.
    pub(super) fn seasonal_shocks(
        &self,
        (v, j): (usize, usize),
        states: &States,
        values: &[f64],
    ) -> [DVector<f64>; 2] {
        let (mut shocks, mut initial, size) = (Vec::new(), Vec::new(), self.layout.size());
        for (i, equation) in self
            .layout
            .equations
            .iter()
            .enumerate()
            .filter(|(_, e)| (e.side, e.factor) == (v, j))
        {
            initial.extend((0..self.layout.depth).map(|row| states.vector[row * size + i]));
            shocks.extend((self.layout.depth..self.rows()).map(|row| {
                let terms = equation.terms.iter();
                terms
                    .map(|term| {
                        term.weight(values, false)
                            * states.vector[(row - term.lag) * size + term.coordinate]
                    })
                    .sum::<f64>()
            }));
        }
        [shocks.into(), initial.into()]
    }

    pub(super) fn draw_factor_variances(
        &self,
        v: usize,
        (states, paths): (&States, &[Matrix]),
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let side = &self.sides[v];
        if side
            .factors
            .iter()
            .all(|factor| !self.is_free(factor.variance))
        {
            return;
        }
        let shocks = self.shocks(v, paths, &gather(&side.weights, values));
        for (j, factor) in side.factors.iter().enumerate() {
            let own = match factor.angles.len() {
                0 => DVector::from_iterator(self.steps, shocks.column(j)),
                _ => self.seasonal_shocks((v, j), states, values)[0].clone(),
            };
            let (count, squares) = (own.len() as f64, own.norm_squared());
            self.draw_positive((factor.variance, 4.0 / count.sqrt()), values, rng, |u| {
                -0.5 * (count * u + squares * (-u).exp())
            });
        }
    }

    /// The factors of the same group as factor `j`.
    pub(super) fn group(&self, v: usize, j: usize) -> Vec<usize> {
        let factors = &self.sides[v].factors;
        (0..factors.len())
            .filter(|k| factors[*k].group == factors[j].group)
            .collect()
    }

    /// The free weights of factor `j` whose regressors are, or are not, of its own side.
    pub(super) fn free_weights(&self, (v, j): (usize, usize), own_side: bool) -> Vec<usize> {
        let mut free = self.free_among(self.sides[v].weights.column(j));
        free.retain(|&k| (self.sides[v].regressors[k].side == v) == own_side);
        free
    }

    /// Draws all weights. Their normal priors are cut off where a group is not stationary.
    pub(super) fn draw_weights(
        &self,
        v: usize,
        paths: &[Matrix],
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let side = &self.sides[v];
        if self.free_among(&side.weights).is_empty() {
            return Ok(());
        }
        let (design, old) = (self.design(v, paths), gather(&side.weights, values));
        let gram = design.cross(&design);
        let pulls = design.cross(&self.outcomes(v, &paths[v])) - &gram * &old;
        // A draw of `all` of a group's free weights, or of the predictor's, or without `rng` their
        // mean.
        let conditional = |group: &[usize], all: bool, mut rng: Option<&mut Stream>| {
            let mut weights = old.clone();
            for &j in group {
                let positions = column(&side.weights, j);
                let free = if all {
                    self.free_among(positions)
                } else {
                    self.free_weights((v, j), false)
                };
                let variance = values[side.factors[j].variance];
                let likelihood = Quadratic {
                    square: &gram / variance,
                    linear: pulls.column(j) / variance,
                };
                let steps = self
                    .posterior(&likelihood, (positions, &free), values)
                    .solve(&mut rng);
                for (&k, step) in free
                    .iter()
                    .zip(&steps.ok_or(Error::Degenerate("the factors' weights"))?)
                {
                    weights[(k, j)] += step;
                }
            }
            Ok(weights)
        };
        let mut weights = old.clone();
        for group in (0..side.level())
            .map(|j| (j, self.group(v, j)))
            .filter(|(j, group)| group[0] == *j)
            .map(|own| own.1)
        {
            let estimated = group
                .iter()
                .any(|&j| !self.free_weights((v, j), true).is_empty());
            let allowed =
                |weights: &DMatrix<f64>| !estimated || self.is_stationary(v, &group, weights);
            let mut drawn = conditional(&group, true, Some(rng))?;
            if !allowed(&drawn) {
                // A change of basis has integrated the predictor's weights out, so they come first.
                let current = conditional(&group, false, Some(rng))?;
                let (mean, other) = (
                    conditional(&group, true, None)?,
                    conditional(&group, true, Some(rng))?,
                );
                drawn = elliptical_slice(current, (&mean, &other), rng, allowed);
            }
            group
                .iter()
                .for_each(|&j| weights.set_column(j, &drawn.column(j)));
        }
        self.scatter(&side.weights, &weights, values);
        Ok(())
    }

    /// For each lag from one on, a group's matrix of `weights`: outcomes by regressors.
    pub(super) fn lag_matrices<T: nalgebra::Scalar + Copy>(
        &self,
        v: usize,
        group: &[usize],
        (weights, lacking): (&DMatrix<T>, T),
    ) -> Vec<DMatrix<T>> {
        let mut matrices = Vec::new();
        for (k, own) in self.sides[v]
            .regressors
            .iter()
            .enumerate()
            .filter(|(_, own)| own.side == v)
        {
            if let Some(b) = group.iter().position(|j| *j == own.factor) {
                matrices.resize(
                    matrices.len().max(own.lag),
                    DMatrix::from_element(group.len(), group.len(), lacking),
                );
                for (a, &j) in group.iter().enumerate() {
                    matrices[own.lag - 1][(a, b)] = weights[(k, j)];
                }
            }
        }
        matrices
    }

    fn is_stationary(&self, v: usize, group: &[usize], weights: &DMatrix<f64>) -> bool {
        let (matrices, size) = (self.lag_matrices(v, group, (weights, 0.0)), group.len());
        let order = size * matrices.len();
        let mut power = DMatrix::from_fn(order, order, |a, b| {
            if a < size {
                matrices[b / size][(a, b % size)]
            } else {
                f64::from(a == b + size)
            }
        });
        // The companion matrix has all eigenvalues inside the unit circle if, and only if, some
        // power of it has a norm below one.
        for _ in 0..40 {
            match power.norm() {
                ..1.0 => return true,
                ..1e100 => power = &power * &power,
                _ => break,
            }
        }
        false
    }

    /// The lag polynomial that factor `j` of side `v` applies to a factor of side `source`, whose
    /// regressors have the given `weights`.
    pub(super) fn polynomial(
        &self,
        v: usize,
        (source, factor): (usize, usize),
        weights: &DVector<f64>,
    ) -> Vec<f64> {
        let mut polynomial = vec![0.0; self.layout.depth + 1];
        for (own, weight) in self.sides[v].regressors.iter().zip(weights) {
            if (own.side, own.factor) == (source, factor) {
                polynomial[own.lag] += weight;
                if own.differenced {
                    polynomial[own.lag + 1] -= weight;
                }
            }
        }
        polynomial
    }
}
