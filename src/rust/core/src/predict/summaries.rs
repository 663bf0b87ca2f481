//! Posterior summaries of predictions, from their moments under each draw.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::conditional::Conditional;
use super::mixture::{Mixture, Summary, Transform};
use crate::linalg::column;
use crate::parallel::Workers;
use crate::{Monitor, Result};

/// Quantities whose moments are copied together. Reading one from each draw would wait on memory.
const BLOCK: usize = 72;

/// Student errors as mixtures of normals.
pub struct Spikes {
    /// Each quantity's variable.
    pub variables: Vec<usize>,
    /// A column for each variable. Each draw in turn has the same number of rows, with multiples of
    /// the squared scale that together stand for its Student distribution.
    pub multiples: DMatrix<f64>,
    /// Draws by variables.
    pub degrees: DMatrix<f64>,
}

impl Spikes {
    /// Student errors have no mean once a logarithm is undone, so under any transform the mean and
    /// standard deviation are those of readings without spikes. The `mixture` is left as the one with spikes.
    fn summary(
        &self,
        mixture: &mut Mixture,
        (moments, index, v): (&[Conditional], usize, usize),
        transform: Transform,
        score: f64,
    ) -> Summary {
        let part = |m: &Conditional, multiple: f64| {
            (
                m.values[index],
                m.variances[index] + multiple * m.scales[index],
            )
        };
        let steady = |nu: &f64| {
            if transform == Transform::Identity {
                nu / (nu - 2.0)
            } else {
                1.0
            }
        };
        mixture.set(
            moments
                .iter()
                .zip(column(&self.degrees, v))
                .map(|(m, nu)| part(m, steady(nu))),
        );
        let (mean, sd) = mixture.moments(transform);
        let (multiples, each) = (
            column(&self.multiples, v),
            self.multiples.nrows() / moments.len(),
        );
        mixture.set(
            multiples
                .iter()
                .enumerate()
                .map(|(k, multiple)| part(&moments[k / each], *multiple)),
        );
        Summary {
            mean,
            sd,
            ..mixture.summary(transform, score)
        }
    }
}

/// What summaries are to have, besides moments.
#[derive(Clone, Copy)]
pub struct Tails<'a> {
    /// The interval spans the probability that a standard normal has within this of zero.
    pub score: f64,
    /// None, or one for each quantity in its original units.
    pub thresholds: &'a [f64],
}

/// Summarises each quantity in its original units.
pub fn summarise(
    moments: &[Conditional],
    (transforms, spikes): (&[Transform], Option<&Spikes>),
    Tails { score, thresholds }: Tails,
    threads: usize,
    monitor: &Monitor,
) -> Result<Vec<Summary>> {
    let spikes = spikes.filter(|_| !moments[0].scales.is_empty());
    let of_block = |(mixture, own): &mut (Mixture, Vec<Conditional>), block: usize| {
        monitor.check()?;
        let rows = block * BLOCK..transforms.len().min((block + 1) * BLOCK);
        own.resize_with(moments.len(), Conditional::default);
        for (own, all) in own.iter_mut().zip(moments) {
            for (to, from) in [
                (&mut own.values, &all.values),
                (&mut own.variances, &all.variances),
                (&mut own.scales, &all.scales),
            ] {
                to.clear();
                to.extend_from_slice(from.get(rows.clone()).unwrap_or_default());
            }
        }
        let of_row = |(k, row): (usize, usize)| {
            let transform = transforms[row];
            let mut summary = match spikes {
                Some(spikes) => {
                    spikes.summary(mixture, (own, k, spikes.variables[row]), transform, score)
                }
                None => {
                    mixture.set(own.iter().map(|m| (m.values[k], m.variances[k])));
                    mixture.summary(transform, score)
                }
            };
            if let Some(threshold) = thresholds.get(row) {
                summary.above = mixture.above(transform, *threshold);
            }
            summary
        };
        Ok(rows.enumerate().map(of_row).collect())
    };
    let blocks: Result<Vec<Vec<Summary>>> = Workers::<()>::new(threads)?.pool.install(|| {
        let blocks = (0..transforms.len().div_ceil(BLOCK)).into_par_iter();
        blocks.map_init(Default::default, of_block).collect()
    });
    Ok(blocks?.concat())
}

/// All `draws`, one after another.
pub fn in_original_units(
    draws: Vec<Conditional>,
    transforms: &[Transform],
    threads: usize,
) -> Result<Vec<f64>> {
    let mut all = vec![0.0; draws.len() * transforms.len()];
    Workers::<()>::new(threads)?.pool.install(|| {
        (all.par_chunks_mut(transforms.len().max(1)).zip(draws)).for_each(|(results, draw)| {
            for ((result, value), transform) in results.iter_mut().zip(draw.values).zip(transforms)
            {
                *result = transform.undo(value);
            }
        });
    });
    Ok(all)
}
