//! A model as its caller describes it.

use nalgebra::DMatrix;

use super::{Effects, Kernel, Parameter};
use crate::Result;
use crate::error::ensure;
use crate::models::Reading;
use crate::state_space::{Evolution, MAX_ORDER};

/// One latent process on its knots.
#[derive(Clone, Debug)]
pub struct Factor {
    pub evolution: Evolution,
    /// The variable whose loading is one. Earlier variables have none.
    pub anchor: usize,
    /// Whether the factor stands in for its anchor's intercept. One per variable at most does.
    pub carries_level: bool,
    /// For each variable, the typical sum of the kernel's weights: one, unless they are unscaled.
    pub gains: Vec<f64>,
    /// `None` centres the initial state on the level that the readings imply.
    pub initial_mean: Option<f64>,
    pub initial_variance: f64,
}

#[derive(Clone)]
pub struct Description {
    pub variables: usize,
    /// Sorted by step, site and variable. A reading's site is its *location*: a row of the kernels.
    pub readings: Vec<Reading>,
    /// Covariates by readings, without an intercept.
    pub design: DMatrix<f64>,
    pub factors: Vec<Factor>,
    /// One for each factor.
    pub kernels: Vec<Kernel>,
    pub effects: Option<Effects>,
    /// The variances of site effects come last.
    pub parameters: Vec<Parameter>,
}

impl Description {
    pub(super) fn check(&self) -> Result<()> {
        let (variables, factors) = (self.variables, self.factors.len());
        ensure(
            factors > 0 && factors == self.kernels.len(),
            "each factor has a kernel",
        )?;
        ensure(
            self.kernels.iter().all(|k| k.weights.ncols() > 0),
            "each factor has knots",
        )?;
        ensure(
            self.design.ncols() == self.readings.len(),
            "each reading has covariates",
        )?;
        let locations = self.kernels[0].weights.nrows();
        let placed = |r: &Reading| r.variable < variables && r.site < locations;
        ensure(
            self.readings.iter().all(placed),
            "readings are of known series",
        )?;
        let sound = |factor: &Factor| {
            let order = match factor.evolution {
                Evolution::Autoregressive { order } => order,
                Evolution::Seasonal { harmonics, .. } => harmonics.min(1),
                _ => 1,
            };
            factor.anchor < variables
                && factor.gains.len() == variables
                && (1..=MAX_ORDER).contains(&order)
        };
        ensure(
            self.factors.iter().all(sound),
            "factors have an anchor, gains and an order",
        )
    }
}
