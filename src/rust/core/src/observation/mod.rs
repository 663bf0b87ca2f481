//! Censored readings and Student errors, for any model whose errors are normal.
//!
//! A reading below its limit gets a latent value. A Student error is a normal one whose precision is
//! multiplied by a latent gamma weight. Given those, the readings are *complete*, and a model's own
//! algebra applies.

mod augmentation;
mod degrees_of_freedom;
mod gradient_shift;
mod predictor;

use rand::RngExt;
use rand_distr::{Exp1, Gamma, StandardNormal};

pub use augmentation::RedrawErrors;
pub use augmentation::{Augmentable, sample_augmented};
pub use predictor::AugmentedPredictor;

use crate::Result;
use crate::density::Prior;
use crate::error::ensure;
use crate::random::Stream;

/// A variable's degrees of freedom.
#[derive(Clone, Copy, Debug)]
pub struct DegreesOfFreedom {
    /// `None` holds them at `value`.
    pub prior: Option<Prior>,
    pub value: f64,
}

/// What a model's readings lack. Their latent numbers are the censored values, then any weights,
/// and then any degrees of freedom.
#[derive(Clone, Debug)]
pub struct Errors {
    /// For each reading, in the model's order. A censored one has its limit.
    pub values: Vec<f64>,
    pub variables: Vec<usize>,
    pub censored: Vec<usize>,
    /// For each variable; empty for normal errors.
    pub degrees: Vec<DegreesOfFreedom>,
}

/// A value for each reading, and a weight unless errors are normal.
#[derive(Clone, Debug, Default)]
pub struct Completed {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Completed {
    #[inline(always)]
    pub fn weight(&self, reading: usize) -> f64 {
        self.weights.get(reading).copied().unwrap_or(1.0)
    }
}

/// For each reading: its completed value less a draw of its signal, and its noise variance before
/// any weight.
#[derive(Clone, Debug, Default)]
pub struct Residuals {
    pub errors: Vec<f64>,
    pub variances: Vec<f64>,
}

/// Below this share of a variable's variance, a free noise variance leaves the factorisation
/// with no correct digits. Such values count as impossible.
pub const LEAST_NOISE: f64 = 1e-10;

/// A variable's one noise variance, if it may move along with the degrees of freedom.
pub struct Noise {
    pub prior: Prior,
    pub least: f64,
    pub variance: f64,
}

/// A standard normal that is cut off above `bound`, by Robert's exponential rejection in the tail.
fn normal_below(bound: f64, rng: &mut Stream) -> f64 {
    let rate = 0.5 * ((bound * bound + 4.0).sqrt() - bound);
    loop {
        if !bound.is_finite() {
            return bound.min(0.0);
        } else if bound > 0.0 {
            let z = rng.sample(StandardNormal);
            if z < bound {
                return z;
            }
        } else {
            let z = bound - rng.sample::<f64, _>(Exp1) / rate;
            if rng.sample::<f64, _>(Exp1) > 0.5 * (z + rate).powi(2) {
                return z;
            }
        }
    }
}

impl Errors {
    pub fn check(&self) -> Result<()> {
        let readings = self.values.len();
        let known = |v: &usize| !self.are_student() || *v < self.degrees.len();
        let sound = self.variables.len() == readings
            && self.censored.iter().all(|index| *index < readings)
            && self.variables.iter().all(known)
            && self.degrees.iter().all(|own| own.value > 2.0);
        ensure(sound, "the errors match the readings")
    }

    pub fn are_student(&self) -> bool {
        !self.degrees.is_empty()
    }

    /// The latent numbers before the degrees of freedom.
    fn bulk_size(&self) -> usize {
        self.censored.len() + usize::from(self.are_student()) * self.values.len()
    }

    /// Censored readings start at their limits, and weights at one.
    pub(crate) fn first_latent(&self) -> Vec<f64> {
        let mut latent: Vec<f64> = self.censored.iter().map(|i| self.values[*i]).collect();
        latent.resize(self.bulk_size(), 1.0);
        latent.extend(self.degrees.iter().map(|own| own.value));
        latent
    }

    pub(crate) fn complete(&self, latent: &[f64]) -> Completed {
        let mut values = self.values.clone();
        for (index, value) in self.censored.iter().zip(latent) {
            values[*index] = *value;
        }
        Completed {
            values,
            weights: latent[self.censored.len()..self.bulk_size()].to_vec(),
        }
    }

    /// The free degrees of freedom, and the bulky rest.
    pub(crate) fn record<'a>(
        &'a self,
        latent: &'a [f64],
    ) -> (impl Iterator<Item = f64>, &'a [f64]) {
        let (bulk, degrees) = latent.split_at(self.bulk_size());
        let free = degrees.iter().zip(&self.degrees);
        (
            free.filter_map(|(value, own)| own.prior.map(|_| *value)),
            bulk,
        )
    }

    /// Draws the censored values; then the degrees of freedom and any `noises`, with the weights
    /// integrated out; and then the weights.
    pub(crate) fn redraw(
        &self,
        latent: &mut [f64],
        residuals: &mut Residuals,
        noises: &mut [Option<Noise>],
        rng: &mut Stream,
    ) {
        self.draw_values(latent, residuals, rng);
        let degrees = &mut latent[self.bulk_size()..];
        for (v, (own, nu)) in self.degrees.iter().zip(degrees).enumerate() {
            let readings = || (0..self.values.len()).filter(move |i| self.variables[*i] == v);
            let squares: Vec<f64> = readings()
                .map(|i| residuals.errors[i].powi(2) / residuals.variances[i])
                .collect();
            let noise = noises.get_mut(v).and_then(Option::as_mut);
            let growth = degrees_of_freedom::redraw(&squares, (own.prior, nu), noise, rng);
            readings().for_each(|i| residuals.variances[i] *= growth);
        }
        self.draw_weights(latent, residuals, rng);
    }

    fn draw_values(&self, latent: &mut [f64], residuals: &mut Residuals, rng: &mut Stream) {
        let (values, weights) = latent[..self.bulk_size()].split_at_mut(self.censored.len());
        for (&i, value) in self.censored.iter().zip(values) {
            let signal = *value - residuals.errors[i];
            let sd = (residuals.variances[i] / weights.get(i).unwrap_or(&1.0)).sqrt();
            residuals.errors[i] = sd * normal_below((self.values[i] - signal) / sd, rng);
            *value = signal + residuals.errors[i];
        }
    }

    fn draw_weights(&self, latent: &mut [f64], residuals: &Residuals, rng: &mut Stream) {
        let (weights, degrees) =
            latent[self.censored.len()..].split_at_mut(self.bulk_size() - self.censored.len());
        let gammas: Vec<_> = (degrees.iter())
            .map(|nu| {
                Gamma::new(0.5 * (nu + 1.0), 2.0).expect("the degrees of freedom are positive")
            })
            .collect();
        for (i, (weight, &v)) in weights.iter_mut().zip(&self.variables).enumerate() {
            let square = residuals.errors[i].powi(2) / residuals.variances[i];
            *weight = rng.sample(gammas[v]) / (degrees[v] + square);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;

    #[test]
    fn a_normal_below_a_bound_has_its_mean() {
        let mut rng = stream(1, 0);
        for bound in [-30.0, -2.0, 0.0, 0.3, 4.0_f64] {
            let mass = 0.5 * libm::erfc(-bound / 2.0_f64.sqrt());
            let expected = -(-0.5 * bound * bound).exp() / std::f64::consts::TAU.sqrt() / mass;
            let draws: Vec<f64> = (0..200_000)
                .map(|_| normal_below(bound, &mut rng))
                .collect();
            let mean = draws.iter().sum::<f64>() / draws.len() as f64;
            assert!(draws.iter().all(|z| *z < bound));
            assert!(
                (mean - expected).abs() < 0.008 / (1.0 + (-bound).max(0.0)),
                "{bound}"
            );
        }
    }
}
