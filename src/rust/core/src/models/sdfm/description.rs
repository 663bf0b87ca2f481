//! A model as its caller describes it.
//!
//! Each `usize` that stands for a static parameter is its position among the parameters. The
//! position just past them stands for a term that the model lacks, and is held at zero.

use nalgebra::DMatrix;

use super::{PREDICTOR, RESPONSE};
use crate::Result;
use crate::error::ensure;
use crate::models::{Parameter, Reading};

#[derive(Clone, Debug)]
pub struct Factor {
    /// The known weights of the factor's own past, the last step first.
    pub lags: Vec<f64>,
    /// If there are any, the factor is the sum of the first members of pairs that rotate by them, and
    /// has neither lags nor regressors.
    pub angles: Vec<f64>,
    /// Factors of one group may have each other's past as regressors, and are stationary together.
    pub group: usize,
    /// The variance of a shock (`Sigma_xi` or `Sigma_delta`).
    pub variance: usize,
    /// The independent normal prior of each value before the first step.
    pub initial_mean: f64,
    pub initial_variance: f64,
}

/// A factor's value `lag` steps ago, or its change in that step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Regressor {
    pub side: usize,
    pub factor: usize,
    pub lag: usize,
    pub differenced: bool,
}

/// One variable. Its *fields* are each factor's loadings, and then the sites' levels.
#[derive(Clone, Debug)]
pub struct Side {
    /// A column for each site.
    pub positions: DMatrix<f64>,
    /// Sites by the covariates of the fields' means (`D`).
    pub design: DMatrix<f64>,
    pub readings: Vec<Reading>,
    /// About the mean reading. Sums are taken about it, so that an offset costs no precision.
    pub centre: f64,
    pub factors: Vec<Factor>,
    pub regressors: Vec<Regressor>,
    /// Regressors by factors (`R`, or `B` and `C`).
    pub weights: DMatrix<usize>,
    /// Sites by fields.
    pub loadings: DMatrix<usize>,
    /// Covariates by fields (`beta`).
    pub coefficients: DMatrix<usize>,
    /// For each field: the variance `tau^2`, the range `phi`, and the nugget over that variance.
    pub shapes: DMatrix<usize>,
    /// For each site; those without readings lack it.
    pub noise: Vec<usize>,
    /// The median of the noise variances, and the standard deviation of their logarithms.
    pub pooling: [usize; 2],
}

#[derive(Clone, Debug)]
pub struct Description {
    /// The response, and perhaps the predictor.
    pub sides: Vec<Side>,
    /// The predictor's fields by the response's: how the former enter the means of the latter. If
    /// it is not empty, the response's sites are the predictor's first ones.
    pub links: DMatrix<usize>,
    pub steps: usize,
    /// So many of the steps lie before the first of the model. In them the factors follow their
    /// equations backwards in time.
    pub lead: usize,
    pub smoothness: f64,
    /// The priors of loadings and noise variances multiply those from the model. Coefficients and
    /// weights need normal ones.
    pub parameters: Vec<Parameter>,
}

impl Factor {
    /// The lag polynomial that takes its known past from it.
    pub(super) fn polynomial(&self) -> Vec<f64> {
        [1.0]
            .into_iter()
            .chain(self.lags.iter().map(|own| -own))
            .collect()
    }
}

impl Side {
    pub fn sites(&self) -> usize {
        self.positions.ncols()
    }

    /// The level's position among the fields, which is the number of factors.
    pub fn level(&self) -> usize {
        self.factors.len()
    }

    pub fn fields(&self) -> usize {
        self.factors.len() + 1
    }

    fn check(&self, own: usize, description: &Description) -> Result<()> {
        let (sites, fields, absent) = (self.sites(), self.fields(), description.parameters.len());
        let tables = [
            (&self.weights, (self.regressors.len(), self.level())),
            (&self.loadings, (sites, fields)),
            (&self.coefficients, (self.design.ncols(), fields)),
            (&self.shapes, (3, fields)),
        ];
        let shaped = tables.iter().all(|(table, shape)| table.shape() == *shape);
        ensure(
            shaped && fields > 1 && self.design.nrows() == sites && self.noise.len() == sites,
            "a variable's tables match its sites and factors",
        )?;
        let mut positions = (tables.iter().flat_map(|(table, _)| table.iter()))
            .chain(self.noise.iter().chain(&self.pooling))
            .chain(self.factors.iter().map(|factor| &factor.variance));
        ensure(positions.all(|p| *p <= absent), "parameters are known")?;
        let placed = |r: &Reading| {
            r.step < description.steps && self.noise.get(r.site).is_some_and(|p| *p < absent)
        };
        ensure(
            self.readings.iter().all(placed),
            "readings are of known series",
        )?;
        let earlier = |r: &Regressor| {
            let known = description
                .sides
                .get(r.side)
                .is_some_and(|side| r.factor < side.level());
            known && (r.side > own || (r.side == own && r.lag > 0 && !r.differenced))
        };
        ensure(
            self.regressors.iter().all(earlier),
            "regressors precede their factors",
        )
    }
}

impl Description {
    pub(super) fn check(&self) -> Result<()> {
        ensure(
            matches!(self.sides.len(), 1 | 2),
            "there are one or two variables",
        )?;
        ensure(
            self.lead < self.steps && self.smoothness > 0.0,
            "there are steps and a smoothness",
        )?;
        for (own, side) in self.sides.iter().enumerate() {
            side.check(own, self)?;
        }
        let response = &self.sides[RESPONSE];
        let fits = |predictor: &Side| {
            self.links.shape() == (predictor.fields(), response.fields())
                && predictor.sites() >= response.sites()
                && self.links.iter().all(|p| *p <= self.parameters.len())
        };
        ensure(
            self.links.is_empty() || self.sides.get(PREDICTOR).is_some_and(fits),
            "links join the two variables' fields",
        )
    }
}
