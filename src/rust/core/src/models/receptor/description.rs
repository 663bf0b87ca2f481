//! A model as its caller describes it.
//!
//! Each `usize` that stands for a static parameter is its position among the parameters. The
//! position just past them stands for a pinned zero.

use nalgebra::DMatrix;

use super::patterns::Patterns;
use crate::Result;
use crate::error::ensure;
use crate::models::{Parameter, Reading};
use crate::observation::Completed;
use crate::spatial::distances;

#[derive(Clone, Debug)]
pub struct Space {
    /// A column for each site.
    pub positions: DMatrix<f64>,
    /// For each source (`nu`).
    pub smoothness: Vec<usize>,
    /// `beta`. Its scale is the network's extent.
    pub range: usize,
}

#[derive(Clone, Debug)]
pub struct Description {
    /// Sorted by step, site and species.
    pub readings: Vec<Reading>,
    /// The square of each one's stated uncertainty, which adds to its species' noise variance.
    pub variances: Vec<f64>,
    /// Species by sources (`P`). The scale of an entry is its species' standard deviation.
    pub profiles: DMatrix<usize>,
    /// For each source (`xi` and `sigma`).
    pub means: Vec<usize>,
    pub sds: Vec<usize>,
    /// At one site (`rho`). It is symmetric, and its diagonal is not used.
    pub correlations: DMatrix<usize>,
    /// For each species (`eta^2`).
    pub noise: Vec<usize>,
    /// Without it, sites are independent.
    pub space: Option<Space>,
    pub parameters: Vec<Parameter>,
}

pub struct Model {
    /// Its parameters end with the one that stands for pinned zeros.
    pub(super) description: Description,
    pub(super) patterns: Patterns,
    /// Between the places of one unit: all sites, or just one if they are independent.
    pub(super) distances: DMatrix<f64>,
}

impl Description {
    pub(super) fn species(&self) -> usize {
        self.profiles.nrows()
    }

    pub(super) fn sources(&self) -> usize {
        self.profiles.ncols()
    }

    fn check(&self) -> Result<()> {
        let (count, mut sites) = (self.sources(), usize::MAX);
        let mut positions = [&self.means[..], &self.sds, &self.noise].concat();
        if let Some(space) = &self.space {
            ensure(
                space.smoothness.len() == count,
                "each source has a smoothness",
            )?;
            positions.extend(space.smoothness.iter().chain([&space.range]));
            sites = space.positions.ncols();
        }
        let shaped = [self.means.len(), self.sds.len()] == [count; 2]
            && self.correlations.shape() == (count, count)
            && [self.noise.len(), self.variances.len()] == [self.species(), self.readings.len()];
        ensure(
            shaped && count > 0,
            "the tables match the species and sources",
        )?;
        let mut tables = self.profiles.iter().chain(&self.correlations);
        let known = positions.iter().all(|p| *p < self.parameters.len())
            && tables.all(|p| *p <= self.parameters.len());
        ensure(known, "parameters are known")?;
        let key = |r: &Reading| (r.step, r.site, r.variable);
        let sound = self.readings.is_sorted_by(|a, b| key(a) < key(b))
            && self
                .readings
                .iter()
                .all(|r| r.site < sites && r.variable < self.species());
        ensure(sound, "readings are sorted, distinct and of known series")
    }
}

impl Model {
    pub fn new(mut description: Description) -> Result<Self> {
        description.check()?;
        description.parameters.push(Parameter {
            prior: None,
            value: 0.0,
            scale: 1.0,
        });
        let between = |space: &Space| distances(&space.positions, &space.positions);
        Ok(Self {
            patterns: Patterns::new(&description, &[]),
            distances: description
                .space
                .as_ref()
                .map_or(DMatrix::zeros(1, 1), between),
            description,
        })
    }

    pub(super) fn completed(&self, readings: &Completed) -> Self {
        let mut description = self.description.clone();
        for (reading, value) in description.readings.iter_mut().zip(&readings.values) {
            reading.value = *value;
        }
        Self {
            patterns: Patterns::new(&description, &readings.weights),
            distances: self.distances.clone(),
            description,
        }
    }

    /// The contributions of one unit: places times sources.
    pub(super) fn width(&self) -> usize {
        self.distances.nrows() * self.description.sources()
    }

    /// A value for each parameter, with the pinned zero added.
    pub(super) fn complete(&self, at: &[f64]) -> Result<Vec<f64>> {
        ensure(
            at.len() + 1 == self.description.parameters.len(),
            "each parameter has a value",
        )?;
        Ok([at, &[0.0]].concat())
    }
}
