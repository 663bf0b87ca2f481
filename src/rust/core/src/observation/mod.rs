//! Censored readings, Student errors and noise that differs by site, for any model whose errors are normal.
//!
//! A reading below its limit gets a latent value. A Student error is a normal one whose precision is
//! multiplied by a latent gamma weight. A site's noise variance is its variable's times a latent
//! log-normal multiple. Given those, the readings are *complete*, and a model's own
//! algebra applies.

mod augmentation;
mod degrees_of_freedom;
mod gradient_shift;
mod predictor;
mod site_noise;

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Exp1, Gamma, StandardNormal};

pub use augmentation::RedrawErrors;
pub use augmentation::{Augmentable, sample_augmented};
pub(crate) use gradient_shift::Anchor;
pub use predictor::AugmentedPredictor;

use crate::Result;
use crate::density::Prior;
use crate::error::ensure;
use crate::random::Stream;

/// A variable's degrees of freedom, or the spread of its sites' log noise variances.
#[derive(Clone, Copy, Debug)]
pub struct ErrorParameter {
    /// `None` holds them at `value`.
    pub prior: Option<Prior>,
    pub value: f64,
}

/// What a model's readings lack. Their latent numbers are the censored values, any weights and any
/// series' multiples, and then any degrees of freedom and spreads.
#[derive(Clone, Debug, Default)]
pub struct Errors {
    /// For each reading, in the model's order. A censored one has its limit.
    pub values: Vec<f64>,
    pub variables: Vec<usize>,
    pub censored: Vec<usize>,
    /// For each variable; empty for normal errors.
    pub degrees: Vec<ErrorParameter>,
    /// For each reading, a number for its site and variable, and for each variable a spread. Both
    /// are empty if all sites have the same noise.
    pub series: Vec<usize>,
    pub spreads: Vec<ErrorParameter>,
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

/// A variable's one noise variance, if it may move along with the degrees of freedom or multiples.
pub struct Noise {
    pub prior: Prior,
    pub least: f64,
    pub variance: f64,
}

impl Noise {
    /// The log prior density of the variance's logarithm, once that has gained `growth`.
    fn log_density(&self, growth: f64) -> f64 {
        match self.variance.ln() + growth {
            logarithm if logarithm < self.least.ln() => f64::NEG_INFINITY,
            logarithm => self.prior.of_logarithm(logarithm),
        }
    }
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
            && self.degrees.iter().all(|own| own.value > 2.0)
            && self.series.len() == usize::from(!self.spreads.is_empty()) * readings
            && (self.series.is_empty() || self.variables.iter().all(|v| *v < self.spreads.len()));
        ensure(sound, "the errors match the readings")
    }

    pub fn are_student(&self) -> bool {
        !self.degrees.is_empty()
    }

    /// Whether all readings keep a weight of one.
    pub fn are_unweighted(&self) -> bool {
        self.degrees.is_empty() && self.spreads.is_empty()
    }

    /// The largest share of any variable's readings that is censored.
    fn most_censored(&self) -> f64 {
        let share = |v: usize| {
            let censored = self.censored.iter().filter(|i| self.variables[**i] == v);
            censored.count() as f64 / self.variables.iter().filter(|own| **own == v).count() as f64
        };
        (0..=self.variables.iter().copied().max().unwrap_or(0))
            .map(share)
            .fold(0.0, f64::max)
    }

    /// Where the Student weights lie among the latent numbers.
    fn weights(&self) -> Range<usize> {
        self.censored.len()
            ..self.censored.len() + usize::from(self.are_student()) * self.values.len()
    }

    /// The latent numbers before the degrees of freedom.
    fn bulk_size(&self) -> usize {
        self.weights().end + self.series.iter().max().map_or(0, |last| last + 1)
    }

    fn parameters(&self) -> impl Iterator<Item = &ErrorParameter> {
        self.degrees.iter().chain(&self.spreads)
    }

    /// Censored readings start at their limits, and weights at one.
    pub(crate) fn first_latent(&self) -> Vec<f64> {
        let mut latent: Vec<f64> = self.censored.iter().map(|i| self.values[*i]).collect();
        latent.resize(self.bulk_size(), 1.0);
        latent.extend(self.parameters().map(|own| own.value));
        latent
    }

    pub(crate) fn complete(&self, latent: &[f64]) -> Completed {
        let mut values = self.values.clone();
        for (index, value) in self.censored.iter().zip(latent) {
            values[*index] = *value;
        }
        let (mut weights, multiples) = (
            latent[self.weights()].to_vec(),
            &latent[self.weights().end..],
        );
        weights.resize(weights.len().max(self.series.len()), 1.0);
        (weights.iter_mut().zip(&self.series)).for_each(|(weight, s)| *weight /= multiples[*s]);
        Completed { values, weights }
    }

    /// The free degrees of freedom and spreads, and the bulky rest.
    pub(crate) fn record<'a>(
        &'a self,
        latent: &'a [f64],
    ) -> (impl Iterator<Item = f64>, &'a [f64]) {
        let (bulk, degrees) = latent.split_at(self.bulk_size());
        let free = degrees.iter().zip(self.parameters());
        (
            free.filter_map(|(value, own)| own.prior.map(|_| *value)),
            bulk,
        )
    }

    /// Draws the censored values; then the degrees of freedom and any `noises`, with the weights
    /// integrated out; then the weights; and then the sites' multiples.
    pub(crate) fn redraw(
        &self,
        latent: &mut [f64],
        residuals: &mut Residuals,
        noises: &mut [Option<Noise>],
        rng: &mut Stream,
    ) {
        for (variance, s) in residuals.variances.iter_mut().zip(&self.series) {
            *variance *= latent[self.weights().end + s];
        }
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
        self.draw_multiples(latent, residuals, noises, rng);
    }

    fn draw_values(&self, latent: &mut [f64], residuals: &mut Residuals, rng: &mut Stream) {
        let (values, weights) = latent[..self.weights().end].split_at_mut(self.censored.len());
        for (&i, value) in self.censored.iter().zip(values) {
            let signal = *value - residuals.errors[i];
            let sd = (residuals.variances[i] / weights.get(i).unwrap_or(&1.0)).sqrt();
            residuals.errors[i] = sd * normal_below((self.values[i] - signal) / sd, rng);
            *value = signal + residuals.errors[i];
        }
    }

    fn draw_weights(&self, latent: &mut [f64], residuals: &Residuals, rng: &mut Stream) {
        let (bulk, rest) = latent.split_at_mut(self.bulk_size());
        let (weights, degrees) = (&mut bulk[self.weights()], &rest[..self.degrees.len()]);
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
