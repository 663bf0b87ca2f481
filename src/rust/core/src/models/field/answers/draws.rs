//! Draws of what the paths of the modes leave open at new places.

use super::super::paths::Timeline;
use super::super::{LOCAL, REGIONAL, SMOOTH};
use super::Answers;
use crate::Result;
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{Lanes, WIDTH};
use crate::random::Stream;

impl Answers<'_> {
    /// Adds a joint draw of what the modes leave open at the new places, and if it is `whole` also
    /// of what is independent between them.
    pub fn add_new_draws(&self, whole: bool, values: &mut [f64], rng: &mut Stream) -> Result<()> {
        let (sites, count) = (
            self.model.frame.sites,
            self.makeups.len() - self.model.frame.sites,
        );
        if count == 0 {
            return Ok(());
        }
        ensure(!self.queries.averaged, "a mean over places is not drawn")?;
        let timeline = Timeline::through(self.model.frame.steps, &self.steps);
        let shape = (count, &timeline, true);
        if self.queries.parts[SMOOTH] && self.model.description.space.is_some() {
            let root = self.kriging.root(&Vec::from_iter(0..count), whole)?;
            let row = |p: usize| {
                (0..=p / WIDTH)
                    .map(|b| Lanes::of_block(b, |k| *root.get((p, k)).unwrap_or(&0.0)))
                    .collect()
            };
            let rows: Vec<Vec<Lanes>> = (0..count).map(row).collect();
            let blocks = self.draw_blocks(shape, |scale, _| scale.part(SMOOTH), rng);
            self.add_through(
                (&blocks, &timeline),
                |p| Some((0, &rows[p.checked_sub(sites)?][..])),
                values,
            );
        }
        if self.queries.parts[LOCAL] && whole {
            let unit = |p: usize| {
                [Lanes::of_block(p / WIDTH, |k| f64::from(k == p))
                    * self.makeups[sites + p].local.sqrt()]
            };
            let units: Vec<[Lanes; 1]> = (0..count).map(unit).collect();
            let blocks = self.draw_blocks(shape, |scale, _| scale.part(LOCAL), rng);
            let of_place = |p: usize| {
                self.makeups[p]
                    .host
                    .is_none()
                    .then(|| ((p - sites) / WIDTH, &units[p - sites][..]))
            };
            self.add_through((&blocks, &timeline), of_place, values);
        }
        Ok(())
    }

    /// Adds what paths without shocks outside the record leave open, for [`Queries::areas`].
    pub fn add_area_draws(&self, values: &mut [f64], rng: &mut Stream) -> Result<()> {
        let sites = self.model.frame.sites;
        let scores = standard_normals(sites, rng);
        let explained = &self.kriging.weights * &scores;
        let mut places = Vec::from_iter(0..self.queries.areas.len());
        places.sort_by_key(|p| self.queries.areas[*p]);
        let mut unexplained = vec![0.0; places.len()];
        for members in places.chunk_by(|a, b| self.queries.areas[*a] == self.queries.areas[*b]) {
            let own = self.kriging.root(members, false)?
                * standard_normals(members.len(), &mut rng.clone());
            members
                .iter()
                .zip(&own)
                .for_each(|(p, own)| unexplained[*p] = *own);
        }
        for (query, value) in self.queries.list.iter().zip(values) {
            let (parts, p) = (self.of_query(query).1, query.place.checked_sub(sites));
            let p = p.ok_or_else(|| crate::Error::Invalid("areas consist of new places".into()))?;
            *value += parts[REGIONAL].1.sqrt() * scores[0]
                + parts[SMOOTH].1.sqrt() * explained[p]
                + parts[SMOOTH].0.sqrt() * unexplained[p];
        }
        Ok(())
    }
}
