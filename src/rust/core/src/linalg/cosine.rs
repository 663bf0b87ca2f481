//! The orthonormal discrete cosine transform (type II) of many series at once, by Makhoul's
//! reordering. Two real series share each complex Fourier transform.

use std::f64::consts::PI;

use stfactor_numerics::{Complex64, Fft, Planner};

use super::{Lanes, WIDTH, vectorised};

const PAIRS: usize = WIDTH / 2;

/// Data lie by step, and then by variable. Coefficients lie likewise, with all even frequencies
/// before all odd ones.
pub struct Cosine {
    forward: Fft,
    inverse: Fft,
    /// The phase of each frequency, times half of its basis function's amplitude.
    twiddles: Vec<Complex64>,
}

#[derive(Default)]
pub struct CosineScratch {
    series: Vec<Complex64>,
    spare: Vec<Complex64>,
}

#[inline(always)]
fn pairs(lanes: &mut Lanes) -> &mut [[f64; 2]] {
    lanes.0.as_chunks_mut().0
}

impl Cosine {
    pub fn new(steps: usize) -> Self {
        let mut planner = Planner::default();
        let twiddle = |k: usize| {
            let angle = -PI * k as f64 / (2 * steps) as f64;
            Complex64::from_polar((0.5 / steps as f64).sqrt(), angle)
        };
        Self {
            forward: planner.forward(steps),
            inverse: planner.inverse(steps),
            twiddles: (0..steps).map(twiddle).collect(),
        }
    }

    /// Where a frequency's coefficients lie.
    #[inline(always)]
    pub fn position(steps: usize, frequency: usize) -> usize {
        frequency / 2 + frequency % 2 * steps.div_ceil(2)
    }

    /// Even steps rise from the start, and odd ones fall from the end.
    #[inline(always)]
    fn slot(steps: usize, step: usize) -> usize {
        if step.is_multiple_of(2) {
            step / 2
        } else {
            steps - 1 - step / 2
        }
    }

    fn prepare(&self, scratch: &mut CosineScratch) -> usize {
        let spare = [&self.forward, &self.inverse].map(|fft| fft.get_inplace_scratch_len());
        let steps = self.twiddles.len();
        scratch.series.resize(PAIRS * steps, Complex64::ZERO);
        (scratch.spare).resize(spare[0].max(spare[1]), Complex64::ZERO);
        steps
    }

    /// Only the first `used` lanes are transformed.
    pub fn analyse(&self, data: &mut [Lanes], used: usize, scratch: &mut CosineScratch) {
        let steps = self.prepare(scratch);
        let (variables, used) = (data.len() / steps, used.div_ceil(2));
        let series = &mut scratch.series[..used * steps];
        for v in 0..variables {
            for t in 0..steps {
                let slot = Self::slot(steps, t);
                for (p, [a, b]) in pairs(&mut data[t * variables + v])[..used]
                    .iter()
                    .enumerate()
                {
                    series[p * steps + slot] = Complex64::new(*a, *b);
                }
            }
            (self.forward).process_with_scratch(series, &mut scratch.spare);
            vectorised(
                #[inline(always)]
                || {
                    for (k, twiddle) in self.twiddles.iter().enumerate() {
                        let row = pairs(&mut data[Self::position(steps, k) * variables + v]);
                        for (pair, own) in row.iter_mut().zip(series.chunks_exact(steps)) {
                            let value = match k {
                                0 => own[0] * (steps as f64).sqrt().recip(),
                                _ => own[k] * twiddle + own[steps - k] * twiddle.conj(),
                            };
                            *pair = [value.re, value.im];
                        }
                    }
                },
            );
        }
    }

    /// The inverse of [`Self::analyse`].
    pub fn synthesise(&self, data: &mut [Lanes], used: usize, scratch: &mut CosineScratch) {
        let steps = self.prepare(scratch);
        let (variables, used) = (data.len() / steps, used.div_ceil(2));
        let series = &mut scratch.series[..used * steps];
        for v in 0..variables {
            vectorised(
                #[inline(always)]
                || {
                    for (k, twiddle) in self.twiddles.iter().enumerate() {
                        let [own, mirror] = [k, if k == 0 { 0 } else { steps - k }]
                            .map(|k| &data[Self::position(steps, k) * variables + v].0);
                        for p in 0..used {
                            let value = Complex64::new(own[2 * p], own[2 * p + 1]);
                            let other = Complex64::new(mirror[2 * p + 1], -mirror[2 * p]);
                            series[p * steps + k] = match k {
                                0 => value * (steps as f64).sqrt().recip(),
                                _ => (value + other) * twiddle.conj(),
                            };
                        }
                    }
                },
            );
            (self.inverse).process_with_scratch(series, &mut scratch.spare);
            for t in 0..steps {
                let slot = Self::slot(steps, t);
                let row = pairs(&mut data[t * variables + v]);
                for (pair, own) in row.iter_mut().zip(series.chunks_exact(steps)) {
                    *pair = [own[slot].re, own[slot].im];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    #[test]
    fn coefficients_equal_sums_of_cosines_and_give_the_data_back() {
        let (mut rng, mut scratch) = (stream(1, 0), CosineScratch::default());
        for steps in [1, 2, 3, 8, 13, 89, 100] {
            let cosine = Cosine::new(steps);
            let data: Vec<Lanes> = (0..2 * steps)
                .map(|_| Lanes::of_block(0, |_| rng.random()))
                .collect();
            let mut changed = data.clone();
            cosine.analyse(&mut changed, WIDTH, &mut scratch);
            for (k, lane) in (0..steps).flat_map(|k| [(k, 0), (k, 7)]) {
                let amplitude = (if k == 0 { 1.0 } else { 2.0 } / steps as f64).sqrt();
                let angle = |t: usize| PI * k as f64 * (t as f64 + 0.5) / steps as f64;
                let terms = (0..steps).map(|t| data[2 * t + 1].0[lane] * angle(t).cos());
                let found = changed[2 * Cosine::position(steps, k) + 1].0[lane];
                assert!((found - amplitude * terms.sum::<f64>()).abs() < 1e-12);
            }
            cosine.synthesise(&mut changed, WIDTH, &mut scratch);
            for (back, own) in changed.iter().zip(&data) {
                assert!((*back - *own).map(f64::abs).sum() < 1e-12);
            }
        }
    }
}
