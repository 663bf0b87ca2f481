//! Posterior summaries of predictions, from their moments under each draw.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::conditional::Conditional;
use super::mixture::{Mixture, Summary, Transform};
use crate::linalg::column;
use crate::parallel::Workers;
use crate::{Monitor, Result};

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
        (moments, index): (&[Conditional], usize),
        transform: Transform,
        score: f64,
    ) -> Summary {
        let v = self.variables[index];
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
    Workers::<()>::new(threads)?.pool.install(|| {
        (transforms.par_iter().enumerate())
            .map_init(Mixture::default, |mixture, (index, &transform)| {
                monitor.check()?;
                let mut summary = match spikes {
                    Some(spikes) => spikes.summary(mixture, (moments, index), transform, score),
                    None => {
                        mixture.set(
                            moments
                                .iter()
                                .map(|m| (m.values[index], m.variances[index])),
                        );
                        mixture.summary(transform, score)
                    }
                };
                if let Some(threshold) = thresholds.get(index) {
                    summary.above = mixture.above(transform, *threshold);
                }
                Ok(summary)
            })
            .collect()
    })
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
