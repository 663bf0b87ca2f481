//! What a caller says about a field model. A parameter is named by its position in `parameters`.
//! One past the last stands for a zero, which switches off what it multiplies.

use nalgebra::DMatrix;

use super::Each;
use crate::Result;
use crate::density::Link;
use crate::error::ensure;
use crate::models::{Parameter, Reading};

/// How the series of a time scale evolve. Times are in steps.
#[derive(Clone, Debug)]
pub enum Temporal {
    Constant,
    White,
    /// About its mean over the record.
    RandomWalk,
    /// An autoregression, with the time constant of each of its one or two roots.
    Autoregressive {
        times: Vec<usize>,
    },
    /// A damped cycle, with the standard deviation of each further harmonic over the first one's.
    Cycle {
        period: usize,
        time: usize,
        harmonics: Vec<usize>,
    },
}

/// A covariance between the variables.
#[derive(Clone, Debug)]
pub struct Part {
    pub sds: Vec<usize>,
    /// Below the diagonal: a row's correlation with a column, given all earlier columns.
    pub correlations: DMatrix<usize>,
}

/// The positions of a time scale's parts.
pub const REGIONAL: usize = 0;
pub const SMOOTH: usize = 1;
pub const LOCAL: usize = 2;

#[derive(Clone, Debug)]
pub struct TimeScale {
    pub evolution: Temporal,
    pub parts: [Part; 3],
}

/// The covariance of the smooth parts in space.
#[derive(Clone, Debug)]
pub struct Space {
    pub range: usize,
    pub smoothness: usize,
    pub anisotropy: [usize; 2],
    /// For each covariate: its range as a coordinate, and the standard deviation of its slope.
    pub ranges: Vec<usize>,
    pub slopes: Vec<usize>,
}

/// Parameters of single sites.
#[derive(Clone, Debug)]
pub struct Pool {
    /// Sites by fields. The free ones of a field sum to zero.
    pub members: DMatrix<usize>,
    /// Of a field's smooth and independent parts.
    pub sds: [usize; 2],
}

/// A column for each place.
#[derive(Clone, Debug)]
pub struct Places {
    /// East and north, and on the globe up.
    pub positions: DMatrix<f64>,
    pub covariates: DMatrix<f64>,
}

#[derive(Clone, Debug)]
pub struct Description {
    pub steps: usize,
    /// A typical spread of each variable, which only keeps the arithmetic in range.
    pub spreads: Vec<f64>,
    pub readings: Vec<Reading>,
    /// The terms of the mean by readings, and their coefficients by variables.
    pub design: DMatrix<f64>,
    pub coefficients: DMatrix<usize>,
    pub sites: Places,
    /// The leading sites, over which the smooth parts' variance is defined.
    pub fitted_sites: usize,
    pub space: Option<Space>,
    pub scales: Vec<TimeScale>,
    /// The sites' lasting levels, with the space of their smooth part.
    pub levels: Option<(TimeScale, Option<Space>)>,
    pub noise: Vec<usize>,
    /// A site's scale multiplies its local parts and noise, and its gain all of a variable. Its
    /// loadings add to the smooth parts' covariance.
    pub pools: Each<Pool>,
    /// Of the pools' smooth fields: in distance, and then in each covariate.
    pub pool_ranges: Vec<f64>,
    pub parameters: Vec<Parameter>,
    pub links: Vec<Link>,
}

impl Places {
    pub(super) fn select(&self, places: &[usize]) -> Self {
        Self {
            positions: self.positions.select_columns(places),
            covariates: self.covariates.select_columns(places),
        }
    }
}

impl Temporal {
    pub(super) fn parameters(&self) -> Vec<usize> {
        match self {
            Self::Autoregressive { times } => times.clone(),
            Self::Cycle {
                period,
                time,
                harmonics,
            } => [&[*period, *time], &harmonics[..]].concat(),
            _ => Vec::new(),
        }
    }
}

impl Space {
    pub(super) fn parameters(&self) -> impl Iterator<Item = usize> {
        let single = [self.range, self.smoothness];
        let lists = self.ranges.iter().chain(&self.slopes);
        (single.into_iter().chain(self.anisotropy)).chain(lists.copied())
    }
}

impl Description {
    /// Each parameter's fixed or starting value.
    pub(super) fn values(&self) -> Vec<f64> {
        self.parameters.iter().map(|own| own.value).collect()
    }

    pub(super) fn check(&self) -> Result<()> {
        let (sites, variables) = (self.sites.positions.ncols(), self.spreads.len());
        let inside = |r: &Reading| r.step < self.steps && r.site < sites && r.variable < variables;
        ensure(
            !self.readings.is_empty() && self.readings.iter().all(inside),
            "the readings lie in the table",
        )?;
        let parts = || self.scales.iter().flat_map(|scale| &scale.parts);
        let covariates = self.sites.covariates.nrows();
        let shapes = self.design.shape() == (self.coefficients.nrows(), self.readings.len())
            && [
                self.coefficients.ncols(),
                self.noise.len(),
                self.pools.gains.len(),
            ] == [variables; 3]
            && self.pools.iter().all(|own| own.members.nrows() == sites)
            && (self.pools.gains.iter().chain([&self.pools.scales]))
                .all(|own| own.members.ncols() == 1)
            && [self.sites.covariates.ncols(), self.pool_ranges.len()] == [sites, covariates + 1]
            && self.sites.positions.nrows() >= 2
            && self.links.len() == self.parameters.len()
            && parts().all(|own| {
                own.sds.len() == variables && own.correlations.shape() == (variables, variables)
            })
            && self.space.iter().all(|own| {
                [own.ranges.len(), own.slopes.len()] == [covariates; 2]
                    && (2..=sites).contains(&self.fitted_sites)
            });
        ensure(shapes, "the tables have matching shapes")?;
        let lists = (parts().flat_map(|own| own.sds.iter().chain(&own.correlations)))
            .chain(self.coefficients.iter().chain(&self.noise))
            .chain((self.pools.iter()).flat_map(|own| own.members.iter().chain(&own.sds)));
        let mut named = (lists.copied())
            .chain(self.space.iter().flat_map(Space::parameters))
            .chain((self.scales.iter()).flat_map(|own| own.evolution.parameters()));
        ensure(
            named.all(|p| p <= self.parameters.len()),
            "each parameter that is named exists",
        )
    }
}
