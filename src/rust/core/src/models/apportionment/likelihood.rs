//! The readings' likelihood. Censoring and Student errors need no latent numbers here, since four
//! degrees of freedom give a distribution function in closed form.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::Model;
use super::model::Block;
use crate::linalg::{Lanes, WIDTH, ln};

/// Keeps the variance of a cell without a reading above zero.
const LEAST_VARIANCE: f64 = 1e-14;

/// A species' stated and estimated variances, each as a constant and a multiple of the squared
/// signal.
pub(super) struct Noise {
    pub stated: [f64; 2],
    pub own: [f64; 2],
}

impl Noise {
    /// The variances, and their slopes by the squared signal.
    #[inline(always)]
    pub fn variances(&self, block: &Block, signal: Lanes) -> (Lanes, Lanes) {
        let slope = block.multiples * self.stated[1] + Lanes::all(self.own[1]);
        let least = block.multiples * self.stated[0] + Lanes::all(self.own[0] + LEAST_VARIANCE);
        (least + slope * signal * signal, slope)
    }
}

/// The log of the standard normal distribution function, and its derivative.
fn normal_tail(z: f64) -> (f64, f64) {
    let density = -0.5 * (z * z + TAU.ln());
    if z < -30.0 {
        return (density - (-z - 1.0 / z).ln(), -z - 1.0 / z);
    }
    let tail = (0.5 * libm::erfc(-z * FRAC_1_SQRT_2)).ln();
    (tail, (density - tail).exp())
}

/// The log density if it is `wanted`, and its derivatives by the signal and by the variance.
#[inline(always)]
fn student(block: &Block, (error, variance): (Lanes, Lanes), wanted: bool) -> [Lanes; 3] {
    let spread = variance * 4.0 + error * error;
    let both = (spread * variance).map(f64::recip);
    let (by_spread, by_variance) = (both * variance, both * spread);
    let mut result = [
        Lanes::ZERO,
        block.measured * error * by_spread * 5.0,
        block.measured * (by_variance * 2.0 - by_spread * 10.0),
    ];
    if wanted {
        result[0] = block.measured * (variance.map(ln) * 2.0 - spread.map(ln) * 2.5);
    }
    if block.any_censored {
        // The distribution function is (1 + u)^2 (2 - u) / 4.
        let (root, one) = (by_spread.map(f64::sqrt), Lanes::all(1.0));
        let u = error * root * (1.0 - 1e-15);
        let product = (one + u) * (one + one - u);
        let slope = block.censored * (one - u) * product.map(f64::recip) * by_spread * root;
        result[1] -= slope * variance * 12.0;
        result[2] -= slope * error * 6.0;
        if wanted {
            result[0] += block.censored * (product * (one + u) * 0.25).map(ln);
        }
    }
    result
}

/// The same for normal errors.
#[inline(always)]
fn normal(block: &Block, (error, variance): (Lanes, Lanes), wanted: bool) -> [Lanes; 3] {
    let precision = variance.map(f64::recip);
    let pull = block.measured * error * precision;
    let mut result = [
        Lanes::ZERO,
        pull,
        (pull * pull - block.measured * precision) * 0.5,
    ];
    if wanted {
        result[0] = (pull * error + block.measured * variance.map(ln)) * -0.5;
    }
    for lane in (0..WIDTH).filter(|lane| block.censored.0[*lane] > 0.0) {
        let root = precision.0[lane].sqrt();
        let (tail, slope) = normal_tail(error.0[lane] * root);
        result[0].0[lane] = tail;
        result[1].0[lane] = -slope * root;
        result[2].0[lane] = -0.5 * slope * error.0[lane] * root.powi(3);
    }
    result
}

impl Model {
    pub(super) fn noise(&self, unknowns: &[f64]) -> Vec<Noise> {
        let (logs, species) = (
            &unknowns[self.layout.noise.clone()],
            &self.description.species,
        );
        let of_species = |(v, own): (usize, &super::Species)| Noise {
            stated: [(own.stated[0] / own.scale).powi(2), own.stated[1].powi(2)],
            own: [v, species.len() + v].map(|p| (2.0 * logs[p]).exp()),
        };
        species.iter().enumerate().map(of_species).collect()
    }

    /// Sets `pulls` to the gradient by the `amounts`, and `gradient` for the profiles and the noise.
    /// The amounts are the contributions themselves, by run of cells and then by source. The
    /// log-likelihood is zero unless it is `wanted`.
    #[inline(always)]
    pub(super) fn likelihood(
        &self,
        (unknowns, amounts): (&[f64], &[Lanes]),
        (gradient, pulls): (&mut [f64], &mut [Lanes]),
        wanted: bool,
    ) -> f64 {
        let (_, species, count) = self.shape();
        let profiles = self.table(unknowns, &self.layout.profiles).transpose();
        let (noise, mut total) = (self.noise(unknowns), Lanes::ZERO);
        // For each species: the sums for its entries, its floor and its fraction.
        let mut sums = vec![Lanes::ZERO; species * (count + 2)];
        let runs = amounts.chunks(count).zip(pulls.chunks_mut(count));
        for ((amounts, pulls), blocks) in runs.zip(self.blocks.chunks(species)) {
            pulls.fill(Lanes::ZERO);
            let own = profiles
                .as_slice()
                .chunks(count)
                .zip(sums.chunks_mut(count + 2));
            for ((entries, sums), (block, noise)) in own.zip(blocks.iter().zip(&noise)) {
                let mut signal = Lanes::ZERO;
                for (amount, entry) in amounts.iter().zip(entries) {
                    signal += *amount * *entry;
                }
                let (variance, slope) = noise.variances(block, signal);
                let errors = (block.values - signal, variance);
                let [density, direct, by_variance] = match self.description.student {
                    true => student(block, errors, wanted),
                    false => normal(block, errors, wanted),
                };
                let scaled = by_variance * signal;
                let pull = direct + scaled * slope * 2.0;
                total += density;
                sums[count] += by_variance;
                sums[count + 1] += scaled * signal;
                for (pulled, entry) in pulls.iter_mut().zip(entries) {
                    *pulled += pull * *entry;
                }
                Lanes::add_scaled(sums, pull, amounts);
            }
        }
        for (v, sums) in sums.chunks(count + 2).enumerate() {
            for k in 0..count {
                gradient[self.layout.profiles.start + k * species + v] = sums[k].sum();
            }
            for part in 0..2 {
                gradient[self.layout.noise.start + part * species + v] =
                    2.0 * noise[v].own[part] * sums[count + part].sum();
            }
        }
        total.sum()
    }
}
