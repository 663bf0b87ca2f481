//! The buffers that the likelihood and its gradient share.

use nalgebra::DMatrix;

use super::Model;
use super::basis::{Bases, Batch};
use super::effects::Term;
use super::parameters::Values;
use crate::linalg::Matrix;
use crate::observation::Completed;
use crate::state_space::Solver;

/// One thread's buffers. Only completed readings, and their factor, pass from one call to the next.
pub struct Workspace {
    pub(super) values: Values,
    pub(super) gradient: Values,

    pub(super) bases: Bases,
    pub(super) solver: Solver,
    pub(super) evidence: Evidence,
    pub(super) sums: Sums,
    /// For completed readings: the coordinates whose factor the filter still has.
    pub(super) factored_at: Option<Vec<f64>>,
}

impl Workspace {
    pub(super) fn new(model: &Model) -> Self {
        let (layout, locations) = (&model.layout, model.bases.basis.locations);
        let (factors, variables) = (model.factors.len(), model.counts.len());
        Self {
            values: Values::zeros(model),
            gradient: Values::zeros(model),

            bases: model.bases.clone(),
            solver: Solver::new(layout, &model.components),
            evidence: Evidence {
                completed: Completed::default(),
                residuals: vec![0.0; model.readings.all.len()],
                baselines: Matrix::zeros(locations, variables),
                weighted: Matrix::zeros(variables, factors),
                precisions: vec![0.0; variables],
                information: Matrix::zeros(layout.observed(), layout.observed()),
                pulls: Matrix::zeros(locations, factors),
                linear: Matrix::zeros(factors, layout.observed()),
                batch: Batch::new(layout),
                term: Term::new(model),
            },
            sums: Sums::new(model),
            factored_at: None,
        }
    }
}

/// What the readings say about the state, at the current parameters.
pub(super) struct Evidence {
    /// Empty for the model's own readings. The likelihood leaves out the weights' logarithms.
    pub completed: Completed,
    /// Each reading, less its mean, any given site effects and the factors' levels.
    pub residuals: Vec<f64>,
    /// The intercept and levels, by location and variable.
    pub baselines: Matrix,
    /// Loadings over noise variances, by variable and factor.
    pub weighted: Matrix,
    pub precisions: Vec<f64>,
    /// The current step's information matrix, as a lower triangle.
    pub information: Matrix,
    /// Weighted residuals by location and factor, and their sums onto the knots.
    pub pulls: Matrix,
    pub linear: Matrix,
    pub batch: Batch,
    pub term: Term,
}

/// Sums over the time steps that a backward sweep has passed. Like the gradient's own terms, they
/// are divided by the noise variances at the end.
pub(super) struct Sums {
    /// The covariances of the observed coordinates, since the last restart of the changes. A series
    /// that is switched on sees all of them, so covariances are projected at changes only.
    pub covariance: Matrix,
    /// For each variable, the sums over its readings of [`super::basis::Batch::covariance`] and of
    /// [`super::basis::Batch::with_slopes`].
    pub fields: Matrix,
    pub with_slopes: Matrix,
    /// By factor and variable: the error's expected product with the slope of the field.
    pub widths: DMatrix<f64>,
    /// At one location: the fields without and with their levels, and the slopes of the latter.
    pub means: Vec<f64>,
    pub whole: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl Sums {
    pub fn new(model: &Model) -> Self {
        let (observed, factors, variables) = (
            model.layout.observed(),
            model.factors.len(),
            model.counts.len(),
        );
        Self {
            covariance: Matrix::zeros(observed, observed),
            fields: Matrix::zeros(variables, factors * factors),
            with_slopes: Matrix::zeros(variables, factors * factors),
            widths: DMatrix::zeros(factors, variables),
            means: vec![0.0; factors],
            whole: vec![0.0; factors],
            slopes: vec![0.0; factors],
        }
    }
}
