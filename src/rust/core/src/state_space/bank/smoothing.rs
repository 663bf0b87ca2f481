//! The backward sweep: the states given all readings, and the likelihood's gradient.

use std::ops::Range;

use super::{Bank, Block, Gains};
use crate::linalg::{Lanes, vectorised};
use crate::state_space::{MAX_ORDER, Pass};

/// The state at one time step.
pub struct Smoothed {
    pub mean: Vec<Lanes>,
    /// Row after row. Meaningful in a [`Pass::Moments`] only.
    pub covariance: Vec<Lanes>,
}

/// The log-likelihood's derivatives in each lane, after a [`Pass::Moments`].
#[derive(Clone, Default)]
pub struct Scores {
    pub noise: Vec<Lanes>,
    /// By variable, and then by component.
    pub loadings: Vec<Lanes>,
    /// By component: its shocks' variance, its initial mean and variance, and each lag's weight.
    pub shocks: Vec<Lanes>,
    pub starts: Vec<Lanes>,
    pub initial_variances: Vec<Lanes>,
    pub lags: Vec<[Lanes; MAX_ORDER]>,
    /// By the variance of each regression coefficient.
    pub coefficients: Vec<Lanes>,
}

/// One block's buffers.
#[derive(Default)]
pub struct Sweep {
    gains: Gains,
    /// For each step from the initial one on: the filtered mean, any draw from the prior, and the
    /// filtered covariance's rows of the dynamic states.
    means: Vec<Lanes>,
    drawn: Vec<Lanes>,
    covariances: Vec<Lanes>,
    last_covariance: Vec<Lanes>,
    pub scores: Scores,
}

/// The later readings' log-likelihood as a function of the state: `r` and `N` of Durbin and Koopman.
struct Message {
    pull: Vec<Lanes>,
    curvature: Vec<Lanes>,
    /// The whole filtered covariance, which the sweep rebuilds as it goes.
    filtered: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Sweep {
    /// The forward sweep of the covariances, which [`Self::filter`] needs. Returns the logarithm of
    /// the determinant of the readings' covariance.
    pub fn prepare(&mut self, bank: &Bank, block: &Block) -> f64 {
        let (rows, last) = (
            bank.dynamic() * bank.size(),
            bank.steps * bank.dynamic() * bank.size(),
        );
        self.covariances.clear();
        self.gains.fill(bank, block, |covariance| {
            if self.covariances.len() == last {
                covariance.clone_into(&mut self.last_covariance);
            }
            self.covariances.extend_from_slice(&covariance[..rows]);
        });
        self.gains.log_determinant
    }

    /// The forward sweep of the means, which [`Self::smooth`] needs. Returns the sum of squares.
    pub fn filter(
        &mut self,
        bank: &Bank,
        block: &Block,
        data: &mut [Lanes],
        pass: &mut Pass,
    ) -> f64 {
        self.means.clear();
        self.drawn.clear();
        if let Pass::Draw(rng) = pass {
            bank.subtract_prior_draw(block, data, rng, |state| {
                self.drawn.extend_from_slice(state)
            });
        }
        (self.gains).filter(bank, block, data, |state| {
            self.means.extend_from_slice(state)
        })
    }

    /// Calls `visit(t, state)` once for each `t` in `times`, and perhaps for others. Negative times
    /// lie before the first step. `data` end as in [`Gains::solve`].
    pub fn smooth(
        &mut self,
        (bank, block): (&Bank, &Block),
        data: &mut [Lanes],
        times: Range<isize>,
        pass: &mut Pass,
        mut visit: impl FnMut(isize, &Smoothed),
    ) {
        let (size, moments) = (bank.size(), matches!(pass, Pass::Moments));
        let zeros = |count: usize| vec![Lanes::ZERO; count];
        let components = bank.starts.len();
        self.scores = Scores {
            noise: zeros(bank.variables()),
            loadings: zeros(bank.loadings.len()),
            shocks: zeros(components),
            starts: zeros(components),
            lags: vec![[Lanes::ZERO; MAX_ORDER]; components],
            coefficients: Vec::new(),
            initial_variances: Vec::new(),
        };
        let mut message = Message {
            pull: zeros(size),
            curvature: zeros(size * size),
            filtered: self.last_covariance.clone(),
            scratch: zeros(size),
        };
        // The regression coefficients are constant, so their part of this stays as it is.
        let mut state = Smoothed {
            mean: self.means[bank.steps * size..].to_vec(),
            covariance: self.last_covariance.clone(),
        };
        if let Some(drawn) = self.drawn.get(bank.steps * size..) {
            Lanes::add_scaled(&mut state.mean, Lanes::all(1.0), drawn);
        }
        let mut future = Smoothed {
            mean: state.mean.clone(),
            covariance: state.covariance.clone(),
        };
        vectorised(
            #[inline(always)]
            || {
                for (step, readings) in data.chunks_exact_mut(bank.variables()).enumerate().rev() {
                    visit(step as isize, &state);
                    for (i, reading) in readings.iter_mut().enumerate().rev() {
                        (self.gains).absorb((bank, block), (step, i), reading, &mut message.pull);
                        if moments {
                            self.score_reading(
                                (bank, block),
                                (step, i),
                                *reading,
                                &state,
                                &mut message,
                            );
                        }
                    }
                    self.step_back(bank, step, moments, &mut message, &mut state);
                }
            },
        );
        if moments {
            self.score_initial_state(bank, &message);
        }
        visit(-1, &state);
        let mut rng = if let Pass::Draw(rng) = pass {
            Some(&mut **rng)
        } else {
            None
        };
        let later = (bank.steps as isize..times.end).map(|time| (time, true));
        for (time, is_later) in later.chain((times.start..-1).rev().map(|time| (time, false))) {
            let (step, own) = if is_later {
                (&bank.forward, &mut future)
            } else {
                (&bank.backward, &mut state)
            };
            step.advance(&mut own.mean, &mut rng, &mut message.scratch);
            if moments {
                step.advance_covariance(&mut own.covariance, &mut message.scratch);
            }
            visit(time, own);
        }
    }

    /// Takes a reading into the curvature, and scores its noise and loadings by its `error`.
    #[inline(always)]
    fn score_reading(
        &mut self,
        (bank, block): (&Bank, &Block),
        at: (usize, usize),
        error: Lanes,
        state: &Smoothed,
        Message {
            curvature,
            filtered,
            scratch,
            ..
        }: &mut Message,
    ) {
        let (size, i) = (bank.size(), at.1);
        let (gain, precision) = self.gains.of(bank, at);
        for (image, row) in scratch.iter_mut().zip(curvature.chunks_exact(size)) {
            *image = Lanes::dot(row, gain) * -1.0;
        }
        let variance = precision - Lanes::dot(gain, scratch);
        bank.spread(block, at, variance * 0.5, (scratch, 0, 1));
        for (k, image) in scratch.iter().enumerate() {
            bank.spread(block, at, *image, (curvature, k * size, 1));
            bank.spread(block, at, *image, (curvature, k, size));
        }
        for (a, row) in filtered
            .chunks_exact_mut(size)
            .enumerate()
            .skip(bank.dynamic())
        {
            Lanes::add_scaled(row, gain[a] * precision.map(f64::recip), gain);
        }
        self.scores.noise[i] += (error * error - variance) * 0.5;
        let scores = &mut self.scores.loadings[i * bank.starts.len()..];
        for (score, &start) in scores.iter_mut().zip(&bank.starts) {
            let with_signal = bank.signal(block, at, &state.covariance[start * size..]);
            *score +=
                block.weight * (error * state.mean[start] - with_signal * bank.noise[i].recip());
        }
    }

    /// Carries the message and the state to the step before, and scores the move between them.
    #[inline(always)]
    fn step_back(
        &mut self,
        bank: &Bank,
        step: usize,
        moments: bool,
        Message {
            pull,
            curvature,
            filtered,
            scratch,
        }: &mut Message,
        state: &mut Smoothed,
    ) {
        let (size, dynamic) = (bank.size(), bank.dynamic());
        let rows = &self.covariances[step * dynamic * size..][..dynamic * size];
        let ends = || {
            bank.starts
                .iter()
                .zip(bank.starts[1..].iter().chain([&dynamic]))
                .enumerate()
        };
        if moments {
            for (c, (&start, &end)) in ends() {
                for k in (start..end).filter(|k| bank.forward.variances[*k] > 0.0) {
                    self.scores.shocks[c] += (pull[k] * pull[k] - curvature[k * (size + 1)]) * 0.5;
                }
            }
            bank.forward.apply_to_all((true, false), curvature, scratch);
        }
        // The move leaves the pull as it was in the scratch.
        bank.forward.apply(true, (pull, 0, 1), scratch);
        for (k, row) in rows.chunks_exact(size).enumerate() {
            let drawn = self.drawn.get(step * size + k).unwrap_or(&Lanes::ZERO);
            state.mean[k] = self.means[step * size + k] + *drawn + Lanes::dot(row, pull);
        }
        if !moments {
            return;
        }
        for (c, (&start, &end)) in ends() {
            for (score, k) in self.scores.lags[c].iter_mut().zip(start..end) {
                *score += scratch[start] * state.mean[k]
                    - Lanes::dot(&curvature[start * size..], &rows[k * size..][..size]);
            }
        }
        bank.forward.apply_to_all((true, true), curvature, scratch);
        for (a, row) in rows.chunks_exact(size).enumerate() {
            for (b, value) in row.iter().enumerate() {
                (filtered[a * size + b], filtered[b * size + a]) = (*value, *value);
            }
        }
        // The dynamic rows of `P - P N P`.
        for (a, row) in rows.chunks_exact(size).enumerate() {
            for (image, line) in scratch.iter_mut().zip(curvature.chunks_exact(size)) {
                *image = Lanes::dot(line, row);
            }
            for (b, other) in filtered.chunks_exact(size).enumerate().skip(a) {
                let value = row[b] - Lanes::dot(other, scratch);
                (
                    state.covariance[a * size + b],
                    state.covariance[b * size + a],
                ) = (value, value);
            }
        }
    }

    fn score_initial_state(
        &mut self,
        bank: &Bank,
        Message {
            pull, curvature, ..
        }: &Message,
    ) {
        let score = |k: usize| (pull[k] * pull[k] - curvature[k * (bank.size() + 1)]) * 0.5;
        self.scores.initial_variances = vec![Lanes::ZERO; bank.starts.len()];
        for (k, pull) in pull[..bank.dynamic()].iter().enumerate() {
            let c = bank.starts.partition_point(|start| *start <= k) - 1;
            self.scores.starts[c] += *pull;
            self.scores.initial_variances[c] += score(k);
        }
        self.scores.coefficients = (bank.dynamic()..bank.size()).map(score).collect();
    }
}
