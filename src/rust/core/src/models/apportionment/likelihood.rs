//! The readings' likelihood. Censoring and Student errors need no latent numbers here, since four
//! degrees of freedom give a distribution function in closed form.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::Model;
use super::model::Block;
use crate::linalg::{Lanes, Left, Matrix, Output, Right, Shape, WIDTH, ln};

/// The runs of cells whose signals are worked out together, which fit the fastest cache.
const CHUNK: usize = 4;
/// Keeps the variance of a cell without a reading above zero.
const LEAST_VARIANCE: f64 = 1e-14;

pub(super) struct SpeciesNoise {
    pub inflation: f64,
    /// The squares of the floor and the fraction.
    pub own: [f64; 2],
}

impl SpeciesNoise {
    #[inline(always)]
    pub fn variances(&self, block: &Block, signal: Lanes) -> Lanes {
        block.variances * self.inflation
            + signal * signal * self.own[1]
            + Lanes::all(LEAST_VARIANCE)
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
    pub(super) fn noise(&self, unknowns: &[f64]) -> Vec<SpeciesNoise> {
        let (logs, species) = (
            &unknowns[self.layout.noise.clone()],
            &self.description.species,
        );
        let of_species = |(v, own): (usize, &super::Species)| SpeciesNoise {
            inflation: own.inflation(logs[v].exp()),
            own: [v, species.len() + v].map(|p| (2.0 * logs[p]).exp()),
        };
        species.iter().enumerate().map(of_species).collect()
    }

    /// Sets `pulls` to the gradient by the `amounts`, which are the contributions themselves, and
    /// `gradient` for the profiles and the noise. The log-likelihood is zero unless it is `wanted`.
    #[inline(always)]
    pub(super) fn likelihood(
        &self,
        (unknowns, amounts): (&[f64], &[Lanes]),
        (gradient, pulls): (&mut [f64], &mut [Lanes]),
        wanted: bool,
    ) -> f64 {
        let ((_, species, count), stride) = (self.shape(), self.runs() * WIDTH);
        let (profiles, noise) = (
            &unknowns[self.layout.profiles.clone()],
            self.noise(unknowns),
        );
        // By species: the signals of a chunk of cells, which give way to the gradient by them.
        let mut signals = vec![Lanes::ZERO; species * CHUNK];
        let mut by_cell = Matrix::zeros(CHUNK * WIDTH, count);
        let mut by_entry = Matrix::zeros(species, count);
        let (mut by_noise, mut total) = (vec![[Lanes::ZERO; 2]; species], Lanes::ZERO);
        for (chunk, blocks) in self.blocks.chunks(species * CHUNK).enumerate() {
            let (first, cells) = (chunk * CHUNK, blocks.len() / species * WIDTH);
            let amounts = Lanes::flat(&amounts[first..]);
            Output(Lanes::flat_mut(&mut signals), CHUNK * WIDTH).set(
                Left::transposed(profiles, species),
                Right(amounts, stride),
                Shape::full(species, cells, count),
            );
            for (run, blocks) in blocks.chunks(species).enumerate() {
                for (v, (block, sums)) in blocks.iter().zip(&mut by_noise).enumerate() {
                    let signal = &mut signals[v * CHUNK + run];
                    let errors = (block.values - *signal, noise[v].variances(block, *signal));
                    let [density, direct, by_variance] = match self.description.student {
                        true => student(block, errors, wanted),
                        false => normal(block, errors, wanted),
                    };
                    let scaled = by_variance * *signal;
                    total += density;
                    *sums = [
                        sums[0] + by_variance * block.variances,
                        sums[1] + scaled * *signal,
                    ];
                    *signal = direct + scaled * (2.0 * noise[v].own[1]);
                }
            }
            let slopes = Lanes::flat(&signals);
            Output(Lanes::flat_mut(&mut pulls[first..]), stride).set(
                Left::rows(profiles, species),
                Right(slopes, CHUNK * WIDTH),
                Shape::full(count, cells, species),
            );
            let (rows, width) = by_cell.parts_mut();
            for k in 0..count {
                let own = &amounts[k * stride..][..cells];
                (rows.chunks_exact_mut(width).zip(own)).for_each(|(row, amount)| row[k] = *amount);
            }
            by_entry.output(0).add(
                Left::rows(slopes, CHUNK * WIDTH),
                by_cell.right(0, 0),
                Shape::full(species, count, cells),
            );
        }
        for (v, sums) in by_noise.iter().enumerate() {
            for k in 0..count {
                gradient[self.layout.profiles.start + k * species + v] = by_entry[(v, k)];
            }
            for (part, sum) in sums.iter().enumerate() {
                gradient[self.layout.noise.start + part * species + v] =
                    2.0 * noise[v].own[part] * sum.sum();
            }
        }
        total.sum()
    }
}
