//! Site effects: regression coefficients of each series (a site and a variable), which are normal
//! about zero with a variance for each variable and group of columns.
//!
//! They can be integrated out exactly, as constant coordinates of the state. Those coordinates are
//! the effects over their standard deviations, so a vanishing variance is harmless. The cost grows
//! with the square of their number; [`super::Alternating`] is for when that is too much.

use nalgebra::DMatrix;

use super::Model;
use super::basis::Basis;
use super::parameters::Values;
use crate::Result;
use crate::error::ensure;
use crate::linalg::{Matrix, add_scaled, column, dot};
use crate::state_space::State;

#[derive(Clone, Debug)]
pub struct Effects {
    /// Columns by readings.
    pub design: DMatrix<f64>,
    /// Each column's group.
    pub groups: Vec<usize>,
    /// Each reading's series, and how many series there are.
    pub series: Vec<usize>,
    pub count: usize,
    pub integrated: bool,
    /// For each column that depends on time alone, its value at every step, starting
    /// [`crate::state_space::MAX_ORDER`] steps before the first.
    pub waves: Vec<Option<Vec<f64>>>,
    /// For each column that is a cosine or sine of time, the same column of the model's design.
    /// Its mean counts as zero in the levels, so nothing else depends on its slope.
    pub pooled: Vec<Option<usize>>,
}

impl Effects {
    pub(super) fn check(&self, readings: usize) -> Result<()> {
        let columns = self.groups.len();
        let shaped = self.design.shape() == (columns, readings) && self.series.len() == readings;
        let indexed =
            self.series.iter().all(|s| *s < self.count) && self.groups.iter().all(|g| *g < columns);
        ensure(
            columns > 0
                && shaped
                && indexed
                && [self.waves.len(), self.pooled.len()] == [columns; 2],
            "site effects match the readings",
        )
    }

    /// The variance of a variable's effect in one column.
    pub(super) fn variance(&self, values: &Values, variable: usize, column: usize) -> f64 {
        values.site_variances[(self.groups[column], variable)]
    }
}

impl Model {
    /// The site effects, if they are part of the state.
    pub(super) fn integrated(&self) -> Option<&Effects> {
        self.effects.as_ref().filter(|effects| effects.integrated)
    }

    /// The site effects, if their values are given.
    pub(super) fn given(&self) -> Option<&Effects> {
        self.effects.as_ref().filter(|effects| !effects.integrated)
    }
}

/// One reading's or query's integrated effects: the sum of `weights` times adjacent coordinates.
pub struct Term {
    first: usize,
    weights: Vec<f64>,
    /// Scratch: a row over the observed coordinates, and a value for each factor.
    row: Vec<f64>,
    fields: Vec<f64>,
}

impl Term {
    pub fn new(model: &Model) -> Self {
        Self {
            first: 0,
            weights: vec![0.0; model.integrated().map_or(0, |effects| effects.groups.len())],
            row: vec![0.0; model.layout.observed()],
            fields: vec![0.0; model.factors.len()],
        }
    }

    pub fn select(
        &mut self,
        model: &Model,
        values: &Values,
        (series, variable): (usize, usize),
        covariates: &[f64],
    ) {
        let effects = model
            .integrated()
            .expect("the effects are part of the state");
        self.first = model.layout.start(model.components.len() - 1) + series * self.weights.len();
        for (b, (weight, covariate)) in self.weights.iter_mut().zip(covariates).enumerate() {
            *weight = effects.variance(values, variable, b).sqrt() * covariate;
        }
    }

    pub fn select_reading(
        &mut self,
        model: &Model,
        effects: &Effects,
        values: &Values,
        index: usize,
    ) {
        let variable = model.readings.all[index].variable;
        self.select(
            model,
            values,
            (effects.series[index], variable),
            column(&effects.design, index),
        );
    }

    /// Adds the terms of a reading's quadratic form that involve its effects.
    pub fn add_to_form(
        &mut self,
        (model, values, basis): (&Model, &Values, &Basis),
        index: usize,
        (residual, weight): (f64, f64),
        form: &mut Matrix,
    ) {
        let (layout, reading) = (&model.layout, &model.readings.all[index]);
        let precision = weight / values.noise_variances[reading.variable];
        for (b, weight) in self.weights.iter().enumerate() {
            let row = form.row_mut(self.first + b);
            row[0] -= precision * weight * residual;
            add_scaled(
                &mut row[self.first..],
                precision * weight,
                &self.weights[..=b],
            );
        }
        basis.signal(
            layout,
            reading.site,
            values.loadings_of(reading.variable),
            &mut self.row,
        );
        for (k, weight) in self.row.iter().enumerate() {
            add_scaled(
                &mut form.row_mut(layout.first_observed + k)[self.first..],
                precision * weight,
                &self.weights,
            );
        }
    }

    pub fn mean(&self, state: &State) -> f64 {
        dot(&self.weights, &state.mean[self.first..])
    }

    /// The `b`-th summand's mean, and its covariance with the whole term.
    pub fn summand(&self, state: &State, b: usize) -> (f64, f64) {
        let with_term = dot(
            &self.weights,
            &state.covariance.row(self.first + b)[self.first..],
        );
        (
            self.weights[b] * state.mean[self.first + b],
            self.weights[b] * with_term,
        )
    }

    /// The covariance of the `b`-th summand with each factor's field at a location.
    pub fn with_fields(
        &mut self,
        (model, basis): (&Model, &Basis),
        state: &State,
        location: usize,
        b: usize,
    ) -> &[f64] {
        let row = &state.covariance.row(self.first + b)[model.layout.first_observed..];
        basis.fields(&model.layout, location, row, &mut self.fields);
        self.fields
            .iter_mut()
            .for_each(|field| *field *= self.weights[b]);
        &self.fields
    }
}
