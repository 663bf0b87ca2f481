//! What a caller asks of a field model: sums of its fields at places and times.

use nalgebra::DMatrix;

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
    /// If not empty, each new place's area. A field is then drawn jointly only within one area,
    /// occasion and variable, from random numbers that no other changes.
    pub areas: Vec<usize>,
}

impl Queries {
    /// The same, for the model of the levels.
    pub(super) fn of_levels(&self) -> Self {
        let total = |terms: &Vec<(isize, f64)>| vec![(0, terms.iter().map(|own| own.1).sum())];
        Self {
            occasions: self.occasions.iter().map(total).collect(),
            scales: vec![self.levels],
            ..self.clone()
        }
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
