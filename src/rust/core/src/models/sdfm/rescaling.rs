//! Moves how fast trends and cycles change, with all states integrated out.
//!
//! The readings say little about most of such a factor's shocks. Given the states, those shocks
//! would pin their variance, or the size of the loadings if that variance is held.

use nalgebra::DVector;
use rand::RngExt;

use super::moves::AllowedMoves;
use super::states::States;
use super::{Model, RESPONSE};

use crate::linalg::{Banded, column};
use crate::mcmc::{Walk, Warmup};
use crate::random::Stream;

/// A step costs a second factorisation, so only this share of the sweeps takes one.
const SHARE: f64 = 0.25;

/// Parameters that are multiplied by powers of one number, and the field that this changes, if any.
pub(super) struct Rescaling {
    powers: Vec<(usize, f64)>,
    field: Option<(usize, usize)>,
}

impl Model {
    pub(super) fn rescalings(&self, v: usize, allowed: &AllowedMoves) -> Vec<Rescaling> {
        let side = &self.sides[v];
        let of_factor = |j: usize| {
            let factor = &side.factors[j];
            if factor.lags.is_empty() && factor.angles.is_empty() {
                return None;
            }
            if self.is_free(factor.variance) {
                return Some(Rescaling {
                    powers: vec![(factor.variance, 2.0)],
                    field: None,
                });
            }
            allowed.scalable[j]?;
            let mut powers = vec![(side.shapes[(0, j)], 2.0)];
            let loadings = column(&side.loadings, j)
                .iter()
                .chain(column(&allowed.like_loadings, j));
            powers.extend(loadings.map(|&p| (p, 1.0)));
            powers.extend(allowed.like_factors.column(j).iter().map(|&p| (p, -1.0)));
            if v == RESPONSE {
                let couplings = self.free_weights((v, j), false).into_iter();
                powers.extend(couplings.map(|k| (side.weights[(k, j)], -1.0)));
            }
            powers.retain(|(p, _)| self.is_free(*p));
            Some(Rescaling {
                powers,
                field: Some((v, j)),
            })
        };
        (0..side.level()).filter_map(of_factor).collect()
    }

    /// Perhaps one Metropolis step of all `rescalings`. The first of `states` is factorised before
    /// and after, at first with that `likelihood`.
    pub(super) fn rescale(
        &self,
        (rescalings, walk, warmup): (&[Rescaling], &mut Walk, Option<Warmup>),
        (values, likelihood): (&mut Vec<f64>, f64),
        (states, matrices): (&mut [States; 2], &mut [Banded]),
        rng: &mut Stream,
    ) {
        if rescalings.is_empty() || !rng.random_bool(SHARE) {
            return;
        }
        let mut trial = values.clone();
        let gain = |steps: &DVector<f64>| {
            let mut gain = -likelihood - self.rescaled_prior(rescalings, values, matrices);
            for (rescaling, step) in rescalings.iter().zip(steps) {
                for &(p, power) in &rescaling.powers {
                    trial[p] *= (power * step).exp();
                    gain += power * step;
                }
            }
            gain + self.rescaled_prior(rescalings, &trial, matrices)
                + self
                    .factorise(&trial, &mut states[1])
                    .unwrap_or(f64::NEG_INFINITY)
        };
        if walk.advance(warmup, rng, gain) {
            *values = trial;
            states.swap(0, 1);
        }
    }

    /// The part of the log prior density that the rescalings change.
    fn rescaled_prior(
        &self,
        rescalings: &[Rescaling],
        values: &[f64],
        matrices: &mut [Banded],
    ) -> f64 {
        let mut total = self.log_prior(values);
        for (v, j) in rescalings.iter().filter_map(|rescaling| rescaling.field) {
            let (residuals, extra) = (
                self.residuals(v, values),
                self.coefficient_covariance((v, j), values),
            );
            let shape = ((v, j), self.shape((v, j), values));
            total += self.field_density(
                shape,
                (residuals.column(j).as_slice(), &[], &extra),
                &mut matrices[v],
            );
        }
        total
    }
}
