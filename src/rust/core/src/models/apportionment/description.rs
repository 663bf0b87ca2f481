//! What the caller says about the readings, the sources and the priors.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use crate::Result;
use crate::error::ensure;
use crate::models::{Parameter, Reading};

/// The prior of a species' entry in a profile, before that is scaled to sum to one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entry {
    Zero,
    /// A mixture of exponentials: next to nothing, a trace, or a real share.
    Sparse,
    /// A gamma with a shape of two, for the total mass, which no source lacks.
    Total,
    /// A normal above zero.
    Known {
        mean: f64,
        sd: f64,
    },
}

/// A reading's noise has the squared scale `floor^2 + (fraction * signal)^2`. Where uncertainties are
/// stated, the floor is in units of the reading's own, which adds its square too.
#[derive(Clone, Copy, Debug)]
pub struct Species {
    /// A typical reading.
    pub scale: f64,
    /// The floor and fraction that describe the stated uncertainties, if there are any.
    pub stated: Option<[f64; 2]>,
    /// The rows of the parameters that hold the floor and the fraction.
    pub noise: [usize; 2],
}

impl Species {
    /// A reading's squared scale over its entry of `variances`, at a signal of zero.
    pub(super) fn inflation(&self, floor: f64) -> f64 {
        f64::from(self.stated.is_some()) + floor * floor
    }
}

/// Rows of the parameters, and a prior for each species.
#[derive(Clone, Debug)]
pub struct Source {
    pub entries: Vec<Entry>,
    /// The range, and the nugget's variance over the field's.
    pub space: [usize; 2],
    pub level_sd: usize,
}

/// In the readings' units: species by sources, and cells by sources.
#[derive(Clone, Debug)]
pub struct Solution {
    pub profiles: DMatrix<f64>,
    pub contributions: DMatrix<f64>,
}

/// The parameters begin with those that a draw derives: the profiles, and then each source's mean
/// contribution, the standard deviations of their logarithms, and the correlations of those.
#[derive(Clone, Debug)]
pub struct Description {
    /// A reading's step is its place among the `times`, and a censored one's value is its limit.
    pub readings: Vec<Reading>,
    /// The squares of the stated uncertainties, or one for a species without them.
    pub variances: Vec<f64>,
    pub censored: Vec<bool>,
    pub times: Vec<f64>,
    /// Each has a cosine and a sine in the mean of every source's log contributions.
    pub periods: Vec<f64>,
    /// A column for each site. Without `spatial`, sites are independent.
    pub positions: DMatrix<f64>,
    pub spatial: bool,
    /// The row of the parameters that all fields share. With one each, a slow pattern could go to
    /// any of them, and the posterior would have a mode for every choice.
    pub time_scale: usize,
    pub smoothness: f64,
    pub level_range: f64,
    pub species: Vec<Species>,
    pub sources: Vec<Source>,
    /// The species that is one in every profile. Without one, profiles sum to one.
    pub total: Option<usize>,
    /// Whether errors are Student with four degrees of freedom, and not normal.
    pub student: bool,
    pub parameters: Vec<Parameter>,
    /// Chains take these in turn. Draws have their sources in the order of the first.
    pub starts: Vec<Solution>,
    /// The integrator's steps in a trajectory.
    pub steps: usize,
}

impl Description {
    pub fn sites(&self) -> usize {
        self.positions.ncols()
    }

    pub fn cells(&self) -> usize {
        self.sites() * self.times.len()
    }

    pub(super) fn harmonics(&self, time: f64) -> impl Iterator<Item = f64> {
        let angles = self.periods.iter().map(move |period| TAU * time / period);
        angles.flat_map(|angle| [angle.cos(), angle.sin()])
    }

    /// The seasonal mean of a source with these `coefficients`.
    pub(super) fn season<'a>(
        &self,
        time: f64,
        coefficients: impl IntoIterator<Item = &'a f64>,
    ) -> f64 {
        self.harmonics(time)
            .zip(coefficients)
            .map(|(a, b)| a * b)
            .sum()
    }

    pub(super) fn derived(&self) -> usize {
        let count = self.sources.len();
        count * (self.species.len() + 2) + count * (count - 1) / 2
    }

    pub(super) fn check(&self) -> Result<()> {
        let (species, count) = (self.species.len(), self.sources.len());
        let known = |r: &Reading| {
            r.step < self.times.len() && r.site < self.sites() && r.variable < species
        };
        ensure(
            self.readings.iter().all(known)
                && [self.variances.len(), self.censored.len()] == [self.readings.len(); 2]
                && self.times.is_sorted_by(|a, b| a < b),
            "each reading has its cell",
        )?;
        let of_sources = (self.sources.iter())
            .flat_map(|own| [self.time_scale, own.space[0], own.space[1], own.level_sd]);
        let mut rows = of_sources.chain(self.species.iter().flat_map(|own| own.noise));
        ensure(
            count > 0
                && self.sources.iter().all(|own| own.entries.len() == species)
                && self.total.is_none_or(|v| v < species)
                && rows.all(|p| (self.derived()..self.parameters.len()).contains(&p)),
            "each source and species has its parameters",
        )?;
        let fits = |start: &Solution| {
            start.profiles.shape() == (species, count)
                && start.contributions.shape() == (self.cells(), count)
        };
        ensure(self.starts.iter().all(fits), "starts have the model's size")
    }
}
