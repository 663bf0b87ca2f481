//! Moves how fast trends and cycles change, with all states integrated out.
//!
//! The readings say little about most of such a factor's shocks. Given the states, those shocks
//! would pin their variance, or the size of the loadings if that variance is held.

use nalgebra::DVector;
use rand::RngExt;

use super::basis::AllowedMoves;
use super::states::States;
use super::{Model, RESPONSE};
use crate::Result;
use crate::linalg::Banded;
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
            powers.extend(allowed.like_loadings.column(j).iter().map(|&p| (p, 1.0)));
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

    /// Perhaps one Metropolis step of all `rescalings`. It leaves the first of `states` factorised.
    pub(super) fn rescale(
        &self,
        (rescalings, walk, warmup): (&[Rescaling], &mut Walk, Option<Warmup>),
        values: &mut Vec<f64>,
        (states, matrices): (&mut [States; 2], &mut [Banded]),
        rng: &mut Stream,
    ) -> Result<()> {
        let likelihood = self.factorise(values, &mut states[0])?;
        if rescalings.is_empty() || !rng.random_bool(SHARE) {
            return Ok(());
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
        Ok(())
    }

    /// The part of the log prior density that the rescalings change.
    fn rescaled_prior(
        &self,
        rescalings: &[Rescaling],
        values: &[f64],
        matrices: &mut [Banded],
    ) -> f64 {
        let own = self.parameters.iter().zip(values);
        let mut total: f64 = own
            .filter_map(|(parameter, value)| Some(parameter.prior?.log_density(*value).0))
            .sum();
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
