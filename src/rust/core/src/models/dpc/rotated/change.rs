//! The regional change, given one draw of the gaps. Its variance is that of draws of the states.

use super::{Rotated, Scratch};
use crate::Result;
use crate::linalg::{Lanes, WIDTH};
use crate::models::dpc::Change;
use crate::predict::{Conditional, Given, Predictor};
use crate::state_space::Pass;
use crate::state_space::bank::Sweep;

/// The noise that so many leave in the variances widens a 95% interval by under 0.5%.
const DRAWS: usize = 32;

pub struct RotatedChange<'a> {
    rotated: &'a Rotated<'a>,
    change: Change<'a>,
    /// By region, block and its one location.
    weights: Vec<Vec<Vec<Lanes>>>,
}

impl<'a> RotatedChange<'a> {
    pub fn new(rotated: &'a Rotated<'a>, change: Change<'a>) -> Self {
        let averages = (change.regions.iter())
            .map(|region| change.bases.basis.average(region.locations.clone()));
        Self {
            rotated,
            weights: averages
                .map(|basis| rotated.rotate_weights(&basis))
                .collect(),
            change,
        }
    }
}

impl Predictor for RotatedChange<'_> {
    type Workspace = (Scratch, Sweep);

    fn workspace(&self) -> Self::Workspace {
        (self.rotated.scratch(), Sweep::default())
    }

    fn count(&self) -> usize {
        self.weights.len()
    }

    /// Gives moments, whatever is wanted.
    fn condition(
        &self,
        (scratch, sweep): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        let (rotated, change) = (self.rotated, &self.change);
        rotated.complete(scratch, given.parameters, Some(given.rng), given.monitor)?;
        let (values, complete, work) = (&scratch.values, &scratch.complete, &mut scratch.work);
        let (bank, (from, to, window)) = (rotated.bank(values), change.steps);
        let mut result = change.of_regression(values);
        let with_knots = rotated.knots.nrows().div_ceil(WIDTH);
        for (b, data) in work
            .chunks_mut(rotated.frame.rows)
            .enumerate()
            .take(with_knots)
        {
            given.monitor.check()?;
            let block = &rotated.blocks[b];
            sweep.prepare(&bank, block);
            // Each region's change in each lane.
            let mut changes = |mut pass: Pass| -> Vec<Lanes> {
                let mut factors = vec![Lanes::ZERO; values.levels.len()];
                rotated.set_residuals(b, (values, complete), data);
                sweep.filter(&bank, block, data, &mut pass);
                sweep.smooth(
                    (&bank, block),
                    data,
                    from..to + window,
                    &mut pass,
                    |step, state| {
                        for (j, start) in rotated.owners().zip(&bank.starts) {
                            factors[j] += state.mean[*start] * change.share(step);
                        }
                    },
                );
                let regions = change.regions.iter().zip(&self.weights);
                let of = |(region, weights): (_, &Vec<Vec<Lanes>>)| {
                    let terms = factors.iter().zip(change.loadings(region, values));
                    weights[b][0]
                        * terms.fold(Lanes::ZERO, |sum, (factor, loading)| {
                            sum + *factor * loading
                        })
                };
                regions.map(of).collect()
            };
            let means = changes(Pass::Means);
            for (value, mean) in result.values.iter_mut().zip(&means) {
                *value += mean.sum();
            }
            for _ in 0..DRAWS {
                for ((variance, drawn), mean) in result
                    .variances
                    .iter_mut()
                    .zip(changes(Pass::Draw(given.rng)))
                    .zip(&means)
                {
                    *variance += ((drawn - *mean) * (drawn - *mean)).sum() / DRAWS as f64;
                }
            }
        }
        Ok(result)
    }
}
