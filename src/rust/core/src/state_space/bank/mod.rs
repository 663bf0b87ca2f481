//! A bank of small Kalman filters that run side by side, one in each of some [`Lanes`].
//!
//! The models have no gaps, and differ only in one weight on their dynamic states and in their
//! initial means. Readings are taken one at a time, and the backward sweeps are Durbin and
//! Koopman's, so no matrix is ever inverted and a variance of zero is harmless.
//!
//! Data lie by step, and then by variable.

mod gains;
mod smoothing;

use rand::RngExt;
use rand_distr::StandardNormal;

pub use gains::Gains;
pub use smoothing::{Scores, Smoothed, Sweep};

use super::{Component, Dynamics};
use crate::linalg::Lanes;
use crate::random::Stream;

/// `new = matrix * old + shocks`, on the dynamic states.
#[derive(Clone, Debug, Default)]
struct Transition {
    /// Row, column and value.
    entries: Vec<(usize, usize, f64)>,
    variances: Vec<f64>,
}

impl Transition {
    /// `x = matrix * x`, or its transpose's, for `x[k] = data[first + k * stride]`.
    #[inline(always)]
    fn apply(
        &self,
        transposed: bool,
        (data, first, stride): (&mut [Lanes], usize, usize),
        old: &mut [Lanes],
    ) {
        for (k, old) in old[..self.variances.len()].iter_mut().enumerate() {
            *old = std::mem::take(&mut data[first + k * stride]);
        }
        for &(row, column, value) in &self.entries {
            let (to, from) = if transposed {
                (column, row)
            } else {
                (row, column)
            };
            data[first + to * stride] += old[from] * value;
        }
    }

    /// Applies it to each column of a square matrix, or else to each row.
    #[inline(always)]
    fn apply_to_all(
        &self,
        (transposed, columns): (bool, bool),
        matrix: &mut [Lanes],
        old: &mut [Lanes],
    ) {
        let size = old.len();
        for k in 0..size {
            let (first, stride) = if columns { (k, size) } else { (k * size, 1) };
            self.apply(transposed, (matrix, first, stride), old);
        }
    }

    #[inline(always)]
    fn advance_covariance(&self, covariance: &mut [Lanes], old: &mut [Lanes]) {
        self.apply_to_all((false, true), covariance, old);
        self.apply_to_all((false, false), covariance, old);
        for (k, variance) in self.variances.iter().enumerate() {
            covariance[k * (old.len() + 1)] += Lanes::all(*variance);
        }
    }

    /// Without a stream, the shocks are zero.
    #[inline(always)]
    fn advance(&self, state: &mut [Lanes], rng: &mut Option<&mut Stream>, old: &mut [Lanes]) {
        self.apply(false, (state, 0, 1), old);
        for (value, variance) in state.iter_mut().zip(&self.variances) {
            if let Some(rng) = rng.as_mut().filter(|_| *variance > 0.0) {
                *value += normals(*variance, rng);
            }
        }
    }
}

fn normals(variance: f64, rng: &mut Stream) -> Lanes {
    Lanes::of_block(0, |_| rng.sample(StandardNormal)) * variance.sqrt()
}

/// Regression coefficients of each variable, which follow the dynamic states.
pub struct Regression<'a> {
    /// By step, and then by column.
    pub design: &'a [f64],
    /// By variable, and then by column.
    pub variances: Vec<f64>,
}

/// What all the models share.
pub struct Bank<'a> {
    pub steps: usize,
    /// Each component's first state, which is the observed one.
    pub starts: Vec<usize>,
    forward: Transition,
    /// From the initial state into the past.
    backward: Transition,
    initial_means: Vec<f64>,
    initial_variances: Vec<f64>,
    /// By variable, and then by component.
    loadings: Vec<f64>,
    noise: Vec<f64>,
    design: &'a [f64],
    columns: usize,
}

/// What they don't.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    /// Multiplies the loadings.
    pub weight: Lanes,
    /// Multiplies the initial means.
    pub start: Lanes,
    /// One in the lanes that count in the likelihood, and otherwise zero.
    pub counted: Lanes,
}

impl<'a> Bank<'a> {
    /// Only the first series of each of the `components` matters.
    pub fn new(
        components: &[Component],
        steps: usize,
        (loadings, noise): (Vec<f64>, Vec<f64>),
        regression: Regression<'a>,
    ) -> Self {
        let (mut forward, mut backward) = (Transition::default(), Transition::default());
        let (mut starts, mut initial_means, mut initial_variances) = (vec![], vec![], vec![]);
        for component in components {
            let Component {
                dynamics, variance, ..
            } = component;
            let (start, slots) = (initial_means.len(), dynamics.slots().max(1));
            let last = start + slots - 1;
            for (k, weight) in dynamics.lags().into_iter().flatten().enumerate() {
                forward.entries.push((start, start + k, weight));
                backward.entries.push((last, last - k, weight));
                if k > 0 {
                    forward.entries.push((start + k, start + k - 1, 1.0));
                    backward.entries.push((last - k, last - k + 1, 1.0));
                }
            }
            if let Dynamics::Rotation { angle } = dynamics {
                let (sin, cos) = angle.sin_cos();
                let rotation = [
                    (start, start, cos),
                    (start, last, sin),
                    (last, start, -sin),
                    (last, last, cos),
                ];
                forward.entries.extend(rotation);
                backward
                    .entries
                    .extend(rotation.map(|(row, column, value)| (column, row, value)));
            }
            let shock = |slot: usize| variance * f64::from(slot < dynamics.shocked_slots().max(1));
            forward.variances.extend((0..slots).map(shock));
            backward.variances.extend((0..slots).rev().map(shock));
            let white = *dynamics == Dynamics::White;
            let (mean, variance) = match white {
                true => (0.0, *variance),
                false => (component.initial_means[0], component.initial_variance),
            };
            initial_means.resize(last + 1, mean);
            initial_variances.resize(last + 1, variance);
            starts.push(start);
        }
        let columns = regression.variances.len() / noise.len();
        initial_variances.extend(regression.variances);
        initial_means.resize(initial_variances.len(), 0.0);
        Self {
            steps,
            starts,
            forward,
            backward,
            initial_means,
            initial_variances,
            loadings,
            noise,
            design: regression.design,
            columns,
        }
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.initial_means.len()
    }

    #[inline(always)]
    pub fn dynamic(&self) -> usize {
        self.forward.variances.len()
    }

    #[inline(always)]
    pub fn variables(&self) -> usize {
        self.noise.len()
    }

    /// The state of a variable's first regression coefficient.
    #[inline(always)]
    pub fn coefficients(&self, variable: usize) -> usize {
        self.dynamic() + variable * self.columns
    }

    /// Each component's observed state with a variable's loading on it, and its covariates at a step.
    #[inline(always)]
    fn weights(&self, (step, i): (usize, usize)) -> (impl Iterator<Item = (&usize, &f64)>, &[f64]) {
        let loadings = &self.loadings[i * self.starts.len()..];
        (
            self.starts.iter().zip(loadings),
            &self.design[step * self.columns..][..self.columns],
        )
    }

    /// A reading's signal under the state `x`.
    #[inline(always)]
    fn signal(&self, block: &Block, at: (usize, usize), x: &[Lanes]) -> Lanes {
        let ((loadings, covariates), mut sum) = (self.weights(at), Lanes::ZERO);
        for (start, loading) in loadings {
            sum += x[*start] * *loading;
        }
        sum = sum * block.weight;
        for (x, covariate) in x[self.coefficients(at.1)..].iter().zip(covariates) {
            sum += *x * *covariate;
        }
        sum
    }

    /// Its transpose: adds `scale` times the reading's weights to `x[first + k * stride]`.
    #[inline(always)]
    fn spread(
        &self,
        block: &Block,
        at: (usize, usize),
        scale: Lanes,
        (x, first, stride): (&mut [Lanes], usize, usize),
    ) {
        let ((loadings, covariates), weighted) = (self.weights(at), scale * block.weight);
        for (start, loading) in loadings {
            x[first + start * stride] += weighted * *loading;
        }
        for (k, covariate) in (self.coefficients(at.1)..).zip(covariates) {
            x[first + k * stride] += scale * *covariate;
        }
    }

    fn initial_state(&self, block: &Block) -> Vec<Lanes> {
        self.initial_means
            .iter()
            .map(|mean| block.start * *mean)
            .collect()
    }

    /// Takes readings from the prior, about a mean of zero, away from `data`. `visit` gets the
    /// states behind them, from the initial one on.
    pub fn subtract_prior_draw(
        &self,
        block: &Block,
        data: &mut [Lanes],
        rng: &mut Stream,
        mut visit: impl FnMut(&[Lanes]),
    ) {
        let mut state: Vec<Lanes> = (self.initial_variances.iter())
            .map(|variance| normals(*variance, rng))
            .collect();
        let mut old = state.clone();
        visit(&state);
        for (step, readings) in data.chunks_exact_mut(self.variables()).enumerate() {
            self.forward.advance(&mut state, &mut Some(rng), &mut old);
            visit(&state);
            for (i, (reading, noise)) in readings.iter_mut().zip(&self.noise).enumerate() {
                *reading -= self.signal(block, (step, i), &state) + normals(*noise, rng);
            }
        }
    }
}
