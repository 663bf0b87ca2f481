//! The factors' equations as regressions (equations 1 and 2): their weights and variances.

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::model::gather;
use super::moments::Moments;
use crate::density::Quadratic;
use crate::linalg::column;
use crate::mcmc::elliptical_slice;
use crate::random::Stream;
use crate::{Error, Result};

impl Model {
    pub(super) fn draw_factor_variances(
        &self,
        v: usize,
        moments: &Moments,
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let side = &self.sides[v];
        for j in self.free_among(side.factors.iter().map(|own| &own.variance)) {
            let (factor, k) = (&side.factors[j], moments.factors[v].start + j);
            let (members, squares) = if factor.angles.is_empty() {
                let shock = moments.outcomes[v].column(j)
                    - &moments.designs[v] * side.weights.column(j).map(|p| values[p]);
                (1, shock.dot(&(&moments.products * &shock)))
            } else {
                (2 * factor.angles.len(), moments.member_shocks[(k, k)])
            };
            let count = (members * self.steps) as f64;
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
        moments: &Moments,
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let side = &self.sides[v];
        if self.free_among(&side.weights).is_empty() {
            return Ok(());
        }
        let (products, old) = (
            moments.designs[v].transpose() * &moments.products,
            gather(&side.weights, values),
        );
        let (gram, pulls) = (
            &products * &moments.designs[v],
            products * moments.shocks(v, &old),
        );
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
        for j in 0..side.level() {
            let group = self.group(v, j);
            if group[0] != j {
                continue;
            }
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

    pub(super) fn is_stationary(&self, v: usize, group: &[usize], weights: &DMatrix<f64>) -> bool {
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
