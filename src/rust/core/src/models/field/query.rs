//! What a caller asks of a field model: sums of its fields at places and times.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::pools::{Each, Ties};
use super::{Model, Places};
use crate::Result;
use crate::error::ensure;

#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// A site, or past the sites a new place.
    pub place: usize,
    pub occasion: usize,
    pub variable: usize,
}

#[derive(Clone)]
pub struct Queries {
    pub list: Vec<Query>,
    /// The terms of the mean by queries.
    pub design: DMatrix<f64>,
    pub places: Places,
    /// The first draw fills this in for all others.
    pub ties: OnceLock<Each<Ties>>,
    /// For each of those, the site whose local parts it has, if any. A variable that a site never
    /// reads counts as such a place, since the site's own loadings say little about it.
    pub hosts: Vec<Option<usize>>,
    /// Whether the only new place is the mean over all `places`.
    pub averaged: bool,
    /// Each is a weighted sum of steps.
    pub occasions: Vec<Vec<(isize, f64)>>,
    /// The time scales and the parts that count, and whether noise does.
    pub scales: Vec<bool>,
    pub levels: bool,
    pub parts: [bool; 3],
    pub noisy: bool,
    /// If not empty, each new place's area. Draws are then joint only within an area, and all areas
    /// share their random numbers. A field is joint only within one occasion and variable too.
    pub areas: Vec<usize>,
}

impl Queries {
    /// The same for the model of the levels, which don't change with time. So each is asked once, and
    /// this also gives each query's place among those.
    pub(super) fn of_levels(&self, (sites, variables): (usize, usize)) -> (Self, Vec<usize>) {
        let total = |terms: &Vec<(isize, f64)>| terms.iter().map(|own| own.1).sum::<f64>();
        let mut totals = Vec::from_iter(self.occasions.iter().map(total));
        totals.sort_by(f64::total_cmp);
        totals.dedup();
        let occasions = Vec::from_iter(
            (self.occasions.iter()).map(|terms| totals.partition_point(|own| *own < total(terms))),
        );
        let series = (sites + self.hosts.len()) * variables;
        let (mut known, mut list) = (vec![None; totals.len() * series], Vec::new());
        let row_of = |query: &Query| {
            let occasion = occasions[query.occasion];
            *known[occasion * series + query.place * variables + query.variable].get_or_insert_with(
                || {
                    list.push(Query { occasion, ..*query });
                    list.len() - 1
                },
            )
        };
        let rows = self.list.iter().map(row_of).collect();
        let levels = Self {
            list,
            design: DMatrix::zeros(0, 0),
            places: self.places.clone(),
            ties: OnceLock::new(),
            hosts: self.hosts.clone(),
            occasions: totals.iter().map(|total| vec![(0, *total)]).collect(),
            scales: vec![self.levels],
            areas: self.areas.clone(),
            ..*self
        };
        (levels, rows)
    }

    pub(super) fn check(&self, model: &Model) -> Result<()> {
        let (description, points) = (&model.description, self.places.positions.ncols());
        let places = model.frame.sites + if self.averaged { points.min(1) } else { points };
        let known = |own: &Query| {
            own.place < places
                && own.occasion < self.occasions.len()
                && own.variable < model.frame.variables
        };
        let sound = self.list.iter().all(known)
            && self.design.shape() == (description.design.nrows(), self.list.len())
            && self.places.positions.nrows() == description.sites.positions.nrows()
            && self.places.covariates.shape() == (description.sites.covariates.nrows(), points)
            && self.scales.len() == description.scales.len()
            && self.hosts.len() == points
            && self
                .hosts
                .iter()
                .flatten()
                .all(|site| *site < model.frame.sites)
            && [0, points].contains(&self.areas.len());
        ensure(sound, "the queries match the model")
    }
}
