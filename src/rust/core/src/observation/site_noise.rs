//! Each site's multiple of its variable's noise variance. Their logarithms are normal about zero.

use super::{Errors, Noise, Residuals};
use crate::mcmc::slice_sample;
use crate::random::Stream;

/// Within this range of its logarithm, a multiple leaves the factorisation its digits.
const REACH: f64 = 12.0;

impl Errors {
    /// The `residuals` have the variances of their sites.
    pub(super) fn draw_multiples(
        &self,
        latent: &mut [f64],
        residuals: &Residuals,
        noises: &mut [Option<Noise>],
        rng: &mut Stream,
    ) {
        let (bulk, rest) = latent.split_at_mut(self.bulk_size());
        let (earlier, multiples) = bulk.split_at_mut(self.weights().end);
        let weights = &earlier[self.weights()];
        // By series: its variable, its count of readings, and their squares under a multiple of one.
        let mut sums = vec![(0, 0.0, 0.0); multiples.len()];
        for (i, &s) in self.series.iter().enumerate() {
            let square = residuals.errors[i].powi(2) * multiples[s] / residuals.variances[i];
            let square = square * weights.get(i).unwrap_or(&1.0);
            sums[s] = (self.variables[i], sums[s].1 + 1.0, sums[s].2 + square);
        }
        for (v, (own, sd)) in self
            .spreads
            .iter()
            .zip(&mut rest[self.degrees.len()..])
            .enumerate()
        {
            let series = Vec::from_iter((0..sums.len()).filter(|s| sums[*s].0 == v));
            let draw = |&s: &usize| {
                let (_, count, squares) = sums[s];
                let width = 4.0 / (0.5 * count + sd.powi(-2)).sqrt();
                slice_sample(multiples[s].ln(), width, rng, |u| {
                    within(u) - 0.5 * (count * u + squares * (-u).exp() + (u / *sd).powi(2))
                })
            };
            let mut logarithms: Vec<f64> = series.iter().map(draw).collect();
            let count = series.len() as f64;
            // The readings settle only each product, so the variable's variance moves against all
            // its multiples at once.
            if let Some(Some(noise)) = noises.get_mut(v) {
                let step = slice_sample(0.0, 3.0 * *sd / count.sqrt(), rng, |step| {
                    let moved = logarithms.iter().map(|u| u - step);
                    let density: f64 = moved.map(|u| within(u) - 0.5 * (u / *sd).powi(2)).sum();
                    density + noise.log_density(step)
                });
                noise.variance *= step.exp();
                logarithms.iter_mut().for_each(|u| *u -= step);
            }
            if let Some(prior) = own.prior {
                let squares: f64 = logarithms.iter().map(|u| u * u).sum();
                let density =
                    |u: f64| prior.of_logarithm(u) - count * u - 0.5 * squares * (-2.0 * u).exp();
                *sd = slice_sample(sd.ln(), 3.0 / count.sqrt(), rng, density).exp();
            }
            (series.iter().zip(logarithms)).for_each(|(s, u)| multiples[*s] = u.exp());
        }
    }
}

fn within(logarithm: f64) -> f64 {
    if logarithm.abs() < REACH {
        0.0
    } else {
        f64::NEG_INFINITY
    }
}
