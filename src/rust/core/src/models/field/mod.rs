//! The field model: a sum over time scales of regional, smooth and local Gaussian processes.
//!
//! A table without gaps has a precision that is quick to apply. A rotation of the sites splits it
//! into independent modes (`space`), and a cosine transform splits each of those into frequencies,
//! up to a correction of low rank (`time`, `precision`). That gives the exact likelihood and its
//! gradient (`likelihood`, `scores`). Gaps are drawn by conjugate gradients (`gaps`,
//! `preconditioner`), in turn with moves of the static parameters (`posterior`, `estimate`).
//! `prediction` and `answers` carry the result to other places and times.

mod answers;
mod coordinates;
mod description;
mod estimate;
mod exact;
mod gaps;
mod kriging;
mod law;
mod levels;
mod likelihood;
mod paths;
mod pools;
mod posterior;
mod precision;
mod preconditioner;
mod prediction;
mod query;
mod scores;
mod space;
mod table;
mod time;

use nalgebra::DMatrix;

pub use description::{
    Description, LOCAL, Part, Places, Pool, REGIONAL, SMOOTH, Space, Temporal, TimeScale,
};
pub(crate) use estimate::FieldMode;
pub use estimate::{Maximum, covariance, maximise, sample};
pub use pools::Each;
pub use posterior::Posterior;
pub use prediction::{Asked, Request, Simulation};
pub use query::{Queries, Query};

use super::Reading;
use crate::Result;
use crate::error::ensure;
use crate::linalg::Lanes;
use pools::Pooled;
use table::{Frame, Table};
use time::Frequencies;

pub struct Model {
    description: Description,
    frame: Frame,
    /// The even ones and the odd ones.
    frequencies: [Frequencies; 2],
    /// The cell of each reading, and all other cells.
    cells: Vec<usize>,
    gaps: Vec<usize>,
    /// The terms of the mean: by gaps, and as tables by frequency.
    gap_design: DMatrix<f64>,
    terms: Vec<Table>,
    pools: Each<Pooled>,
    levels: Option<Box<Model>>,
    /// Sites by variables: whether there is any reading.
    is_read: DMatrix<bool>,
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        description.check()?;
        let (sites, steps) = (description.sites.positions.ncols(), description.steps);
        let frame = Frame::new(sites, steps, description.spreads.len());
        let cells: Vec<usize> = (description.readings.iter())
            .map(|own| frame.cell(own.site, own.step, own.variable))
            .collect();
        let mut read = vec![false; Lanes::flat(&frame.zeros()).len()];
        cells.iter().for_each(|cell| read[*cell] = true);
        let gaps: Vec<usize> = (0..read.len())
            .filter(|cell| !read[*cell] && frame.locate(*cell).0 < sites)
            .collect();
        ensure(
            cells.len() + gaps.len() == frame.cells(),
            "no cell has two readings",
        )?;
        let mut is_read = DMatrix::from_element(sites, frame.variables, false);
        (description.readings.iter()).for_each(|own| is_read[(own.site, own.variable)] = true);
        let mut model = Self {
            pools: Each::new(&description)?,
            is_read,
            levels: None,
            gap_design: gap_design(&description, &frame, &gaps),
            frequencies: [false, true].map(|odd| Frequencies::new(steps, odd)),
            terms: Vec::new(),
            description,
            frame,
            cells,
            gaps,
        };
        let rows = (model.description.design.row_iter()).zip(model.gap_design.row_iter());
        model.terms = rows
            .map(|(read, gaps)| model.transformed(read.iter().copied(), gaps.iter().copied()))
            .collect();
        model.levels = model.split_off_levels()?.map(Box::new);
        Ok(model)
    }

    fn table(
        &self,
        readings: impl IntoIterator<Item = f64>,
        gaps: impl IntoIterator<Item = f64>,
    ) -> Table {
        let mut table = self.frame.zeros();
        let flat = Lanes::flat_mut(&mut table);
        for (cell, value) in (self.cells.iter().zip(readings)).chain(self.gaps.iter().zip(gaps)) {
            flat[*cell] = value;
        }
        table
    }

    /// The same, by frequency.
    fn transformed(
        &self,
        readings: impl IntoIterator<Item = f64>,
        gaps: impl IntoIterator<Item = f64>,
    ) -> Table {
        let mut table = self.table(readings, gaps);
        self.frame.analyse(&mut table);
        table
    }

    fn values(&self) -> Vec<f64> {
        self.description
            .readings
            .iter()
            .map(|own| own.value)
            .collect()
    }

    /// The mean that a column of a design gives a variable.
    fn mean(&self, values: &[f64], (design, column): (&DMatrix<f64>, usize), v: usize) -> f64 {
        let term = |c: usize| design[(c, column)] * values[self.description.coefficients[(c, v)]];
        (0..design.nrows()).map(term).sum()
    }

    /// The `readings` less their means.
    fn residuals(&self, values: &[f64], readings: &[f64]) -> Vec<f64> {
        let (design, places) = (&self.description.design, &self.description.readings);
        let residual = |i: usize| readings[i] - self.mean(values, (design, i), places[i].variable);
        (0..readings.len()).map(residual).collect()
    }

    /// How many gaps and levels there are to draw.
    fn latent_count(&self) -> usize {
        self.gaps.len() + self.levels.as_ref().map_or(0, |own| own.cells.len())
    }

    fn means(&self, values: &[f64]) -> Vec<f64> {
        let residuals = self.residuals(values, &vec![0.0; self.cells.len()]);
        residuals.iter().map(|own| -own).collect()
    }

    /// Of the gaps, and then of any levels.
    fn latent_means(&self, values: &[f64]) -> Vec<f64> {
        let mean = |(g, cell): (usize, &usize)| {
            self.mean(values, (&self.gap_design, g), self.frame.locate(*cell).2)
        };
        let levels = self.levels.iter().flat_map(|own| own.means(values));
        self.gaps
            .iter()
            .enumerate()
            .map(mean)
            .chain(levels)
            .collect()
    }
}

/// Covariates are not known in the gaps. Any stand-ins give the same posterior, but plausible ones
/// let the coefficients mix. These are the site's mean, plus the step's mean departure.
fn gap_design(description: &Description, frame: &Frame, gaps: &[usize]) -> DMatrix<f64> {
    let mut filled = DMatrix::zeros(description.design.nrows(), gaps.len());
    for (term, mut row) in description.design.row_iter().zip(filled.row_iter_mut()) {
        let means = |count: usize, of: &dyn Fn(&Reading, f64) -> (usize, f64)| {
            let mut sums = vec![(0.0, 0.0_f64); count];
            for (reading, value) in description.readings.iter().zip(&term) {
                let (group, value) = of(reading, *value);
                sums[group] = (sums[group].0 + value, sums[group].1 + 1.0);
            }
            Vec::from_iter(sums.iter().map(|(sum, count)| sum / count.max(1.0)))
        };
        let sites = means(frame.sites, &|own, value| (own.site, value));
        let steps = means(frame.steps, &|own, value| {
            (own.step, value - sites[own.site])
        });
        for (value, cell) in row.iter_mut().zip(gaps) {
            let (site, step, _) = frame.locate(*cell);
            *value = sites[site] + steps[step];
        }
    }
    filled
}
