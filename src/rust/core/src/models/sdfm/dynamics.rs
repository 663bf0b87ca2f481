//! The factors' equations as regressions (equations 1 and 2): their shocks, weights and variances.

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::model::{column, gather};
use super::states::States;
use crate::inference::{Quadratic, Stream};
use crate::linalg::{Tall, add_scaled};
use crate::{Error, Result};

/// Draws of a group's weights that may fail to be stationary before the old ones stay.
const TRIES: usize = 10;

impl Model {
    /// Steps by regressors.
    pub(super) fn design(&self, v: usize, paths: &[Tall]) -> Tall {
        let regressors = &self.sides[v].regressors;
        let mut design = Tall::zeros(self.steps, regressors.len());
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
    fn outcomes(&self, v: usize, path: &Tall) -> Tall {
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
    pub(super) fn shocks(&self, v: usize, paths: &[Tall], weights: &DMatrix<f64>) -> Tall {
        let mut shocks = self.outcomes(v, &paths[v]);
        let expected = self.design(v, paths).times(&Tall::from_small(weights));
        add_scaled(shocks.parts_mut().0, -1.0, expected.right(0, 0).0);
        shocks
    }

    /// For a sum of pairs: the number of its shocks, and their sum of squares.
    pub(super) fn turning_shocks(
        &self,
        (v, j): (usize, usize),
        states: &States,
        values: &[f64],
    ) -> (f64, f64) {
        let (mut count, mut squares) = (0.0, 0.0);
        for equation in self
            .layout
            .equations
            .iter()
            .filter(|e| (e.side, e.factor) == (v, j))
        {
            for row in self.layout.depth..self.rows() {
                let terms = equation.terms.iter().map(|term| {
                    term.weight(values, false)
                        * states.vector[(row - term.lag) * self.layout.size() + term.coordinate]
                });
                count += 1.0;
                squares += terms.sum::<f64>().powi(2);
            }
        }
        (count, squares)
    }

    pub(super) fn draw_factor_variances(
        &self,
        v: usize,
        (states, paths): (&States, &[Tall]),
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
            let (count, squares) = match factor.angles.len() {
                0 => (self.steps as f64, shocks.column(j).map(|x| x * x).sum()),
                _ => self.turning_shocks((v, j), states, values),
            };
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
        let mut free = self.free_among(&self.sides[v].weights.column(j));
        free.retain(|&k| (self.sides[v].regressors[k].side == v) == own_side);
        free
    }

    /// Draws all weights. Their normal priors are cut off where a group is not stationary.
    pub(super) fn draw_weights(
        &self,
        v: usize,
        paths: &[Tall],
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
        let mut draw = |j: usize, free: &[usize], weights: &mut DMatrix<f64>| {
            let variance = values[side.factors[j].variance];
            let likelihood = Quadratic {
                square: &gram / variance,
                linear: pulls.column(j) / variance,
            };
            let density = self.posterior(&likelihood, (column(&side.weights, j), free), values);
            let steps = density
                .draw(rng)
                .ok_or(Error::Degenerate("the factors' weights"))?;
            weights.set_column(j, &old.column(j));
            free.iter()
                .zip(&steps)
                .for_each(|(&k, step)| weights[(k, j)] += step);
            Ok(())
        };
        let mut weights = old.clone();
        for group in (0..side.level())
            .map(|j| self.group(v, j))
            .enumerate()
            .filter(|(j, g)| g[0] == *j)
            .map(|(_, g)| g)
        {
            let estimated = group
                .iter()
                .any(|&j| !self.free_weights((v, j), true).is_empty());
            let mut stationary = false;
            for _ in (0..TRIES).filter(|_| estimated) {
                for &j in &group {
                    draw(j, &self.free_among(&side.weights.column(j)), &mut weights)?;
                }
                stationary = self.is_stationary(v, &group, &weights);
                if stationary {
                    break;
                }
            }
            // A change of basis has integrated the predictor's weights out, so they are drawn anyway.
            for &j in group.iter().filter(|_| !stationary) {
                draw(j, &self.free_weights((v, j), false), &mut weights)?;
            }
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
        // The companion matrix has all eigenvalues inside the unit circle if, and only if, some power
        // of it has a norm below one.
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
