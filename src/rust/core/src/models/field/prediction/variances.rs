//! The variances of predictions. They have a known part (`answers`), and a part from the paths of
//! the modes. For a small table that is exact too. Otherwise it is the mean square of some *probes*:
//! draws of the paths' error, whose random numbers depend on no query.

use nalgebra::DMatrix;

use super::super::answers::Answers;
use super::super::gaps::{Solver, block_streams};
use super::{Request, Simulation, Solved};
use crate::Result;
use crate::linalg::add_scaled;
use crate::parallel::share_out;
use crate::predict::Predictor;
use crate::random::Stream;

/// Sums over probes are split into this many parts, whatever the number of threads.
const PARTS: usize = 8;
/// The fewest probes that are worth a part of their own.
const LEAST_PART: usize = 4;
/// Probes are read in batches of this size, unless the table has more cells than the second number
/// for each new place.
const BATCH: usize = 8;
const CELLS_A_PLACE: usize = 8;

impl Request<'_> {
    /// Each quantity's sum of squares over what `solve` gives for the `items`.
    fn sum_of_squares<I: Sync>(
        &self,
        answers: &[Answers],
        items: &[I],
        solve: impl Fn(&I) -> Result<Solved> + Sync + Send,
    ) -> Result<Vec<f64>> {
        // Where places are few, a batch would only cost memory.
        let many = (self.layers.first())
            .is_some_and(|own| own.hosts.len() > self.model.cells.len() / CELLS_A_PLACE);
        let length = items.len().div_ceil(PARTS).max(LEAST_PART);
        let parts = share_out(items.chunks(length), |(), items| {
            let mut sum = vec![0.0; self.count()];
            for batch in items.chunks(if many { BATCH } else { 1 }) {
                for layers in self.read_all(answers, batch.iter().map(&solve))? {
                    (sum.iter_mut().zip(self.add_up(answers, layers)))
                        .for_each(|(sum, own)| *sum += own * own);
                }
            }
            Ok(sum)
        });
        let mut total = vec![0.0; self.count()];
        for part in parts {
            add_scaled(&mut total, 1.0, &part?);
        }
        Ok(total)
    }

    pub(super) fn variances(
        &self,
        solver: &Solver,
        answers: &[Answers],
        rng: &mut Stream,
    ) -> Result<Vec<f64>> {
        let model = self.model;
        let (squares, weight) = match self.simulation {
            Simulation::Probes(count) => {
                let zeros = vec![0.0; model.cells.len()];
                let probe =
                    |rng: &Stream| self.draw((solver, answers), (&zeros, false), &mut rng.clone());
                (
                    self.sum_of_squares(answers, &block_streams(count, rng), probe)?,
                    (count as f64).recip(),
                )
            }
            Simulation::Exact => {
                // With the gaps first, the root ends on one of the readings' own precision.
                let cells = [&model.gaps[..], &model.cells].concat();
                let root: DMatrix<f64> =
                    model.dense_root(solver.precision, &cells, solver.monitor)?;
                let explained = |k: &usize| {
                    solver.monitor.check()?;
                    let column = root.column(*k);
                    let pulls = model.table(column.iter().skip(model.gaps.len()).copied(), []);
                    Ok((Vec::new(), pulls))
                };
                let columns = Vec::from_iter(model.gaps.len()..cells.len());
                (
                    self.sum_of_squares(answers, &columns, explained)?,
                    if answers.is_empty() { 1.0 } else { -1.0 },
                )
            }
        };
        let known = |k: usize| self.over_layers(answers, k, |own, k| own.variance(k, weight > 0.0));
        Ok((squares
            .iter()
            .enumerate()
            .map(|(k, own)| (known(k) + weight * own).max(0.0)))
        .collect())
    }
}
