//! The queries' values under given paths of the modes.

use super::super::paths::Timeline;
use super::super::precision::rescale;
use super::super::{REGIONAL, SMOOTH};
use super::{Answers, Blocks, Paths};
use crate::linalg::{Lanes, vectorised};

/// The shared and the local paths, at the queries' occasions alone.
pub type Excerpt = [Vec<Lanes>; 2];

impl Answers<'_> {
    /// The blocks at each occasion and variable in turn.
    pub(super) fn at_occasions(&self, blocks: &Blocks, timeline: &Timeline) -> Vec<Lanes> {
        let (size, count) = (self.model.frame.variables, blocks.len());
        let mut all = vec![Lanes::ZERO; self.queries.occasions.len() * size * count];
        vectorised(
            #[inline(always)]
            || {
                for (sums, terms) in all.chunks_mut(size * count).zip(&self.queries.occasions) {
                    for &(step, weight) in terms {
                        let row = timeline.row(step) * size;
                        for (b, block) in blocks.iter().enumerate() {
                            (0..size).for_each(|v| sums[v * count + b] += block[row + v] * weight);
                        }
                    }
                }
            },
        );
        all
    }

    /// Adds to each query's value the inner product of its place's weights, if it has any, with what
    /// [`Self::at_occasions`] gave. It does that for each pair of `targets`.
    pub(super) fn add_through<'w>(
        &self,
        weights: impl Fn(usize) -> Option<(usize, &'w [Lanes])>,
        targets: &mut [(&[Lanes], &mut [f64])],
    ) {
        let size = self.model.frame.variables;
        let count = targets[0].0.len() / (self.queries.occasions.len() * size).max(1);
        vectorised(
            #[inline(always)]
            || {
                for (k, query) in self.queries.list.iter().enumerate() {
                    if let Some((first, weights)) = weights(query.place) {
                        let start = (query.occasion * size + query.variable) * count + first;
                        for (sums, values) in &mut *targets {
                            values[k] += Lanes::inner(weights, &sums[start..]);
                        }
                    }
                }
            },
        );
    }

    /// Keeps what the queries need of some paths.
    pub fn excerpt(&self, mut paths: Paths) -> Excerpt {
        let counts =
            |i: usize| f64::from(self.queries.parts[if i == 0 { REGIONAL } else { SMOOTH }]);
        for (b, block) in paths.shared.iter_mut().enumerate() {
            rescale(block, &[Lanes::of_block(b, counts)]);
        }
        [paths.shared, paths.local].map(|own| self.at_occasions(&own, &self.timeline))
    }

    /// Each query's value under each excerpt, in units of the spreads and before any gain. Many
    /// places' weights take longer to fetch than to use, so several excerpts can share a pass.
    pub fn read(&self, excerpts: &[Excerpt]) -> Vec<Vec<f64>> {
        let mut values = vec![vec![0.0; self.queries.list.len()]; excerpts.len()];
        let count = self.model.frame.blocks;
        for part in 0..2 {
            let weights = |p: usize| match part {
                0 => Some((0, self.weights(p))),
                _ => Some((
                    0,
                    &self.local_weights[self.makeups[p].host? * count..][..count],
                )),
            };
            let targets = excerpts.iter().zip(&mut values);
            let targets = targets.map(|(own, values)| (&own[part][..], &mut values[..]));
            self.add_through(weights, &mut Vec::from_iter(targets));
        }
        values
    }
}
