//! Draws of what the paths of the modes leave open at new places.

use nalgebra::DMatrix;

use super::super::paths::Timeline;
use super::super::{LOCAL, REGIONAL, SMOOTH};
use super::Answers;
use crate::Result;
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{Lanes, WIDTH, dot};
use crate::random::Stream;

impl Answers<'_> {
    /// The new places of each area, or all of them together.
    fn groups(&self) -> Vec<Vec<usize>> {
        let area = |p: &usize| self.queries.areas.get(*p);
        let mut places = Vec::from_iter(0..self.queries.hosts.len());
        places.sort_by_key(area);
        places
            .chunk_by(|a, b| area(a) == area(b))
            .map(Vec::from)
            .collect()
    }

    /// Adds a draw of what the modes leave open at the new places, and if it is `whole` also of what
    /// is independent between them.
    pub fn add_new_draws(&self, whole: bool, values: &mut [f64], rng: &mut Stream) -> Result<()> {
        let (sites, groups) = (self.model.frame.sites, self.groups());
        let Some(count) = groups.iter().map(Vec::len).max() else {
            return Ok(());
        };
        ensure(!self.queries.averaged, "a mean over places is not drawn")?;
        let timeline = Timeline::through(self.model.frame.steps, &self.steps);
        let shape = (count, &timeline, true);
        if self.queries.parts[SMOOTH] && self.model.description.space.is_some() {
            let mut rows = vec![Vec::new(); self.queries.hosts.len()];
            for members in &groups {
                let root = match members[..] {
                    [p] => {
                        let own = self.makeups[sites + p];
                        DMatrix::from_element(
                            1,
                            1,
                            (own.unexplained + f64::from(whole) * own.own).sqrt(),
                        )
                    }
                    _ => self.kriging.root(members, whole)?,
                };
                for (a, p) in members.iter().enumerate() {
                    let block =
                        |b: usize| Lanes::of_block(b, |k| *root.get((a, k)).unwrap_or(&0.0));
                    rows[*p] = (0..=a / WIDTH).map(block).collect();
                }
            }
            let blocks = self.draw_blocks(shape, |scale, _| scale.part(SMOOTH), rng);
            self.add_through(
                |p| Some((0, &rows[p.checked_sub(sites)?][..])),
                &mut [(&self.at_occasions(&blocks, &timeline), values)],
            );
        }
        if self.queries.parts[LOCAL] && whole {
            let mut units = vec![(0, [Lanes::ZERO]); self.queries.hosts.len()];
            for (a, &p) in groups.iter().flat_map(|members| members.iter().enumerate()) {
                let unit = Lanes::of_block(a / WIDTH, |k| f64::from(k == a));
                units[p] = (a / WIDTH, [unit * self.makeups[sites + p].local.sqrt()]);
            }
            let blocks = self.draw_blocks(shape, |scale, _| scale.part(LOCAL), rng);
            let of_place = |p: usize| {
                let own = self.makeups[p].host.is_none().then(|| &units[p - sites])?;
                Some((own.0, &own.1[..]))
            };
            self.add_through(
                of_place,
                &mut [(&self.at_occasions(&blocks, &timeline), values)],
            );
        }
        Ok(())
    }

    /// Adds what paths without shocks outside the record leave open, for [`Queries::areas`].
    pub fn add_area_draws(&self, values: &mut [f64], rng: &mut Stream) -> Result<()> {
        let sites = self.model.frame.sites;
        let scores = standard_normals(sites, rng);
        let explain = |p: usize| {
            dot(
                &Lanes::flat(self.kriging.weights(p))[1..],
                &scores.as_slice()[1..],
            )
        };
        let explained = Vec::from_iter((0..self.queries.hosts.len()).map(explain));
        let mut unexplained = vec![0.0; self.queries.areas.len()];
        for members in &self.groups() {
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
