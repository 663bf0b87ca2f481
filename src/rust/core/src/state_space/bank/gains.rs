//! The forward sweep of the covariances, which needs no readings, and the sweeps that apply it.

use super::{Bank, Block};
use crate::linalg::{Lanes, vectorised};

#[derive(Clone, Default)]
pub struct Gains {
    /// For each reading: its Kalman gain, and then one over its predicted variance.
    entries: Vec<Lanes>,
    /// Of the readings' covariance.
    pub log_determinant: f64,
}

impl Gains {
    #[inline(always)]
    pub(super) fn of(&self, bank: &Bank, (step, i): (usize, usize)) -> (&[Lanes], Lanes) {
        let size = bank.size();
        let own = &self.entries[(step * bank.variables() + i) * (size + 1)..][..=size];
        (&own[..size], own[size])
    }

    /// `visit` gets the filtered covariance of each step, from the initial one on.
    pub fn fill(&mut self, bank: &Bank, block: &Block, mut visit: impl FnMut(&[Lanes])) {
        let size = bank.size();
        let mut covariance = vec![Lanes::ZERO; size * size];
        for (k, variance) in bank.initial_variances.iter().enumerate() {
            covariance[k * (size + 1)] = Lanes::all(*variance);
        }
        visit(&covariance);
        self.entries
            .resize(bank.steps * bank.variables() * (size + 1), Lanes::ZERO);
        let (mut cross, mut logs, mut product) =
            (vec![Lanes::ZERO; size], Lanes::ZERO, Lanes::all(1.0));
        vectorised(
            #[inline(always)]
            || {
                for (n, own) in self.entries.chunks_exact_mut(size + 1).enumerate() {
                    let at @ (_, i) = (n / bank.variables(), n % bank.variables());
                    if i == 0 {
                        bank.forward.advance_covariance(&mut covariance, &mut cross);
                    }
                    for (cross, row) in cross.iter_mut().zip(covariance.chunks_exact(size)) {
                        *cross = bank.signal(block, at, row);
                    }
                    let variance = bank.signal(block, at, &cross) + Lanes::all(bank.noise[i]);
                    own[size] = variance.map(f64::recip);
                    for (a, row) in covariance.chunks_exact_mut(size).enumerate() {
                        own[a] = cross[a] * own[size];
                        Lanes::add_scaled(row, own[a] * -1.0, &cross);
                    }
                    if i + 1 == bank.variables() {
                        // Rounding must not make it asymmetric: no later step would mend that.
                        for a in 0..size {
                            for b in 0..a {
                                covariance[b * size + a] = covariance[a * size + b];
                            }
                        }
                        visit(&covariance);
                    }
                    // Several readings share a logarithm.
                    product = product * (variance * bank.noise[i].recip()).map(|x| x.max(0.0));
                    if n % 8 == 7 {
                        logs += std::mem::replace(&mut product, Lanes::all(1.0)).map(f64::ln);
                    }
                }
            },
        );
        let noise: f64 = bank.noise.iter().map(|variance| variance.ln()).sum();
        logs += product.map(f64::ln) + Lanes::all(bank.steps as f64 * noise);
        self.log_determinant = (logs * block.counted).sum();
    }

    /// Replaces each reading by its innovation over its variance, and returns the sum of squares.
    /// `visit` gets the filtered mean of each step, from the initial one on.
    pub fn filter(
        &self,
        bank: &Bank,
        block: &Block,
        data: &mut [Lanes],
        mut visit: impl FnMut(&[Lanes]),
    ) -> f64 {
        let mut state = bank.initial_state(block);
        let (mut old, mut squares) = (state.clone(), Lanes::ZERO);
        visit(&state);
        vectorised(
            #[inline(always)]
            || {
                for (step, readings) in data.chunks_exact_mut(bank.variables()).enumerate() {
                    bank.forward.apply(false, (&mut state, 0, 1), &mut old);
                    for (i, reading) in readings.iter_mut().enumerate() {
                        let (gain, precision) = self.of(bank, (step, i));
                        let innovation = *reading - bank.signal(block, (step, i), &state);
                        Lanes::add_scaled(&mut state, innovation, gain);
                        *reading = innovation * precision;
                        squares += innovation * *reading;
                    }
                    visit(&state);
                }
            },
        );
        (squares * block.counted).sum()
    }

    /// Takes one filtered reading into `pull`, the likelihood's gradient by the state. The reading
    /// becomes its expected error over its noise variance.
    #[inline(always)]
    pub(super) fn absorb(
        &self,
        (bank, block): (&Bank, &Block),
        at: (usize, usize),
        reading: &mut Lanes,
        pull: &mut [Lanes],
    ) {
        *reading -= Lanes::dot(self.of(bank, at).0, pull);
        bank.spread(block, at, *reading, (pull, 0, 1));
    }

    /// Multiplies the readings, less their prior mean, by the inverse of their covariance.
    pub fn solve(&self, bank: &Bank, block: &Block, data: &mut [Lanes]) {
        self.filter(bank, block, data, |_| {});
        let mut pull = vec![Lanes::ZERO; bank.size()];
        let mut old = pull.clone();
        vectorised(
            #[inline(always)]
            || {
                for (step, readings) in data.chunks_exact_mut(bank.variables()).enumerate().rev() {
                    for (i, reading) in readings.iter_mut().enumerate().rev() {
                        self.absorb((bank, block), (step, i), reading, &mut pull);
                    }
                    bank.forward.apply(true, (&mut pull, 0, 1), &mut old);
                }
            },
        );
    }
}
