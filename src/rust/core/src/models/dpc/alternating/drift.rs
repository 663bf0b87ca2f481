//! How the totals and origins drift as the static parameters move.
//!
//! Their mean given the readings depends on the parameters. If they stood still, they would hold
//! the parameters back, so they move along the slope of that mean. Any fixed slope leaves the
//! posterior as it is; a good one makes the parameters nearly independent of what is held.

use super::{Alternating, Scratch};
use crate::density::Target;
use crate::models::dpc::Role;
use crate::models::dpc::parameters::Values;
use crate::parallel::Workers;
use crate::{Monitor, Result};

/// Sweeps towards the mean. Differences between two such runs converge along with them.
const SWEEPS: usize = 4;
const STEP: f64 = 1e-3;

impl Alternating<'_> {
    /// Measures the drift at `x`, whose effects and origins are in `values` and stay as they are.
    pub(super) fn measure_drift(
        &mut self,
        values: &Values,
        x: &[f64],
        threads: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        // The shift moves the pooled coefficients exactly, so they need no drift.
        let pooled = |role| match role {
            Role::Slope { column, .. } => self.effects.pooled.contains(&Some(column)),
            _ => false,
        };
        let free = self.model.free().enumerate();
        let moving: Vec<usize> = free
            .filter(|(_, (p, _))| !pooled(p.role))
            .map(|(k, _)| k)
            .collect();
        let workers = Workers::new(threads)?;
        let means = workers.map((0..=moving.len()).collect(), |n| {
            let mut moved = x.to_vec();
            if let Some(&k) = moving.get(n) {
                moved[k] += STEP;
            }
            workers.lend(
                || self.workspace(),
                |scratch| self.means(scratch, &moved, monitor),
            )
        })?;
        let (first, centre) = (1 + values.slopes.nrows(), &means[moving.len()]);
        for (k, moved) in moving.into_iter().zip(&means) {
            let slopes = (&centre.effects - &moved.effects) / STEP;
            for (cross, slope) in self.tuning.crosses.iter_mut().zip(slopes.column_iter()) {
                cross.set_column(first + k, &slope);
            }
            for (i, (after, before)) in moved.origins.iter().zip(&centre.origins).enumerate() {
                self.tuning.origin_drift[(i, k)] = (after - before) / STEP;
            }
        }
        self.tuning.latent = self.hold(values, x);
        Ok(())
    }

    /// The mean origins at `x`, by sweeps without noise. In place of the effects it has what they
    /// regress on, with the constant and the covariates put back: unlike the effects, that hardly
    /// depends on their variances.
    fn means(&self, scratch: &mut Scratch, x: &[f64], monitor: &Monitor) -> Result<Values> {
        self.place(&scratch.held, x, &mut scratch.inner.values);
        self.draw_states(scratch, None, monitor)?;
        for _ in 0..SWEEPS {
            self.draw_effects(scratch, None);
            self.shift(scratch, usize::MAX, None);
            self.draw_states(scratch, None, monitor)?;
        }
        let mut values = scratch.inner.values.clone();
        self.model.draw_origins(&mut values, &scratch.paths, None);
        values.effects.copy_from(&scratch.leftovers);
        self.add_terms(&self.tuning.crosses, (&[], 1.0), &mut values);
        Ok(values)
    }
}
