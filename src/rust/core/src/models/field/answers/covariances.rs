//! The prior covariances between places at one time, on which advice on a network rests.

use nalgebra::DMatrix;

use super::super::law::{LastModes, Law};
use super::super::{LOCAL, Model, Queries, REGIONAL, SMOOTH};
use super::Answers;
use crate::error::ensure;
use crate::linalg::Lanes;
use crate::{Monitor, Result};

impl Answers<'_> {
    /// Adds the covariances between the queries of the given `rows` to `sums`.
    fn add_covariances(&self, rows: &[usize], sums: &mut DMatrix<f64>) {
        let (frame, places) = (&self.model.frame, self.makeups.len());
        let weight = |i: usize, p: usize| Lanes::flat(self.weights(p))[1 + i];
        let weights = DMatrix::from_fn(frame.sites - 1, places, weight);
        let mut smooth = weights.transpose() * &weights;
        let new = Vec::from_iter(0..places - frame.sites);
        let mut among_new = smooth.view_range_mut(frame.sites.., frame.sites..);
        among_new += self.kriging.covariances(&new);
        (0..places).for_each(|p| smooth[(p, p)] += self.makeups[p].own);
        let parts = [REGIONAL, SMOOTH, LOCAL].map(|part| {
            let zero = DMatrix::zeros(frame.variables, frame.variables);
            self.scales().fold(zero, |sum, scale| {
                sum + &scale.parts[part]
                    * scale
                        .process
                        .variance(&self.queries.occasions[0], frame.steps)
                        .0
            })
        });
        let host = |p: usize| self.makeups[p].host.unwrap_or(p);
        for (b, &second) in rows.iter().enumerate() {
            for (a, &first) in rows.iter().enumerate() {
                let [p, q] = [first, second].map(|k| self.queries.list[k]);
                let pair = (p.variable, q.variable);
                let local = f64::from(host(p.place) == host(q.place)) * self.makeups[p.place].local;
                sums[(a, b)] += self.unit(first).0
                    * self.unit(second).0
                    * (parts[REGIONAL][pair]
                        + smooth[(p.place, q.place)] * parts[SMOOTH][pair]
                        + local * parts[LOCAL][pair]);
            }
        }
    }
}

impl Model {
    /// The covariances of the queries' signals and their noise variances, averaged over the columns of
    /// `draws`. All queries are about one occasion.
    pub fn point_covariances(
        &self,
        queries: &Queries,
        draws: &DMatrix<f64>,
        monitor: &Monitor,
    ) -> Result<(DMatrix<f64>, Vec<f64>)> {
        queries.check(self)?;
        ensure(
            queries.occasions.len() == 1 && !queries.averaged,
            "the points have one time",
        )?;
        let (count, share) = (queries.list.len(), (draws.ncols() as f64).recip());
        let (of_levels, level_rows) = queries.of_levels((self.frame.sites, self.frame.variables));
        let (mut sums, mut noise) = (DMatrix::zeros(count, count), vec![0.0; count]);
        for draw in draws.column_iter() {
            monitor.check()?;
            let law = Law::new(self, draw.as_slice(), &mut LastModes::default())?;
            let fields = Answers::new(self, &law, queries);
            fields.add_covariances(&Vec::from_iter(0..count), &mut sums);
            (noise.iter_mut().enumerate()).for_each(|(k, own)| *own += share * fields.noise(k));
            if let Some((model, law)) = self.levels.as_ref().zip(law.levels.as_ref()) {
                Answers::new(model, law, &of_levels).add_covariances(&level_rows, &mut sums);
            }
        }
        Ok((sums * share, noise))
    }
}
