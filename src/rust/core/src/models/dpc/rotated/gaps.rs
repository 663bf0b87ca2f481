//! The gaps' values given the readings, with the states integrated out.
//!
//! The full table has a precision `P` that the bank applies quickly. The gaps' mean makes
//! `P (y - mean)` vanish in the gaps, and taking a draw from the prior away from `y` first makes
//! that a draw.

use rand::{RngExt, SeedableRng};

use super::{Rotated, Scratch};
use crate::linalg::{Lanes, Tolerance, conjugate_gradients};
use crate::parallel::share_out;
use crate::random::Stream;
use crate::state_space::bank::{Bank, Block, Gains};
use crate::{Monitor, Result};

const TOLERANCE: Tolerance = Tolerance {
    steps: 8,
    gain: 1e-3,
};

impl Rotated<'_> {
    pub(super) fn load(&self, scratch: &mut Scratch, gaps: &[f64]) {
        gaps.clone_into(&mut scratch.gaps);
        let blocks = scratch
            .complete
            .chunks_mut(self.frame.rows)
            .zip(self.readings.chunks(self.frame.rows));
        share_out(blocks.enumerate(), |(), (b, (complete, readings))| {
            self.frame.rotate_gaps(gaps, b, complete);
            Lanes::add_scaled(complete, Lanes::all(1.0), readings);
        });
    }

    /// Returns a draw of the gaps under the scratch's values, or without a stream their mean. The
    /// loaded ones are only where the solver starts.
    pub(super) fn solve_gaps(
        &self,
        scratch: &mut Scratch,
        mut rng: Option<&mut Stream>,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let (values, gaps, complete) = (&scratch.values, &scratch.gaps, &scratch.complete);
        let (work, gains) = (&mut scratch.work, &mut scratch.gains);
        let (bank, rows) = (self.bank(values), self.frame.rows);
        let mut streams =
            std::iter::repeat_with(|| rng.as_mut().map(|rng| Stream::seed_from_u64(rng.random())));
        let blocks = work
            .chunks_mut(rows)
            .zip(gains.iter_mut())
            .zip(&mut streams);
        share_out(blocks.enumerate(), |(), (b, ((data, gains), rng))| {
            self.set_residuals(b, (values, complete), data);
            if let Some(mut rng) = rng {
                bank.subtract_prior_draw(&self.blocks[b], data, &mut rng, |_| {});
            }
            gains.fill(&bank, &self.blocks[b], |_| {});
            gains.solve(&bank, &self.blocks[b], data);
        });
        let (mut solution, mut slope) = (gaps.clone(), gaps.clone());
        self.frame
            .rotate_back(&work[..self.frame.with_sites * rows], &mut slope);

        // The noise variances are the preconditioner.
        let noise = self.frame.by_gap(&values.noise_variances);
        let precondition = |slope: &[f64], image: &mut [f64]| {
            for ((image, slope), noise) in image.iter_mut().zip(slope).zip(&noise) {
                *image = slope * noise;
            }
        };
        let precision = |direction: &[f64], image: &mut [f64]| {
            let filters = (&bank, &gains[..], &values.noise_variances[..]);
            self.apply_precision(filters, direction, work, image);
            for ((image, direction), noise) in image.iter_mut().zip(direction).zip(&noise) {
                *image += direction / noise;
            }
        };
        let start = (&mut solution[..], slope);
        conjugate_gradients(start, precondition, precision, TOLERANCE, monitor)?;
        Ok(solution)
    }

    /// The gaps' precision, less that of the noise alone, times `direction`.
    fn apply_precision(
        &self,
        (bank, gains, noise): (&Bank, &[Gains], &[f64]),
        direction: &[f64],
        work: &mut [Lanes],
        image: &mut [f64],
    ) {
        let work = &mut work[..self.telling * self.frame.rows];
        share_out(
            work.chunks_mut(self.frame.rows).enumerate(),
            |before: &mut Vec<Lanes>, (b, data)| {
                self.frame.rotate_gaps(direction, b, data);
                (*data).clone_into(before);
                let centred = Block {
                    start: Lanes::ZERO,
                    ..self.blocks[b]
                };
                gains[b].solve(bank, &centred, data);
                for ((value, before), noise) in
                    data.iter_mut().zip(before).zip(noise.iter().cycle())
                {
                    *value -= *before * noise.recip();
                }
            },
        );
        self.frame.rotate_back(work, image);
    }

    /// Sets the scratch to `parameters`, with gaps that depend on nothing else but the stream.
    pub(super) fn complete(
        &self,
        scratch: &mut Scratch,
        parameters: &[f64],
        rng: Option<&mut Stream>,
        monitor: &Monitor,
    ) -> Result<()> {
        self.model.set(parameters, &mut scratch.values)?;
        self.load(scratch, &self.frame.by_gap(&self.model.means));
        let gaps = self.solve_gaps(scratch, rng, monitor)?;
        self.load(scratch, &gaps);
        Ok(())
    }
}
