//! Variables and factors at any place and time, given the readings and the static parameters.

use std::collections::HashMap;
use std::ops::Range;

use nalgebra::DMatrix;

use super::basis::{BATCH, Bases, Basis, Line};
use super::parameters::Values;
use super::workspace::{Evidence, Workspace};
use super::{Kernel, Model};
use crate::Result;
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{Lanes, column, dot, vectorised};
use crate::observation::Completed;
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;
use crate::state_space::{Pass, State};

#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    /// A variable without measurement noise.
    Signal(usize),
    /// A new reading of a variable.
    Response(usize),
    /// A factor's knot values, weighted by the location's kernel.
    Factor(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// May lie before the first reading, which is at zero, or after the last.
    pub step: isize,
    pub location: usize,
    pub quantity: Quantity,
    /// Whose site effects a variable has. Numbers past the readings' series stand for new ones.
    pub series: usize,
}

/// Queries, with what [`super::Description`] has for readings.
#[derive(Clone)]
pub struct Points {
    /// Sorted by step, and best by location within it.
    pub queries: Vec<Query>,
    pub kernels: Vec<Kernel>,
    /// Whether the kernels' locations are averaged into a single one.
    pub averaged: bool,
    pub design: DMatrix<f64>,
    pub effect_design: DMatrix<f64>,
}

/// Queries, bound to the model that answers them.
pub struct Request<'a> {
    model: &'a Model,
    pub(super) points: Points,
    /// Where each run of queries with the same step and location starts, and the last one ends.
    runs: Vec<usize>,
    pub(super) bases: Bases,
}

impl<'a> Request<'a> {
    pub fn new(model: &'a Model, points: Points) -> Result<Self> {
        let bases = Bases::new(&model.layout, &points.kernels)?;
        let locations = if points.averaged {
            1
        } else {
            bases.basis.locations
        };
        let known = |query: &Query| {
            query.location < locations
                && match query.quantity {
                    Quantity::Signal(i) | Quantity::Response(i) => i < model.counts.len(),
                    Quantity::Factor(j) => j < model.factors.len(),
                }
        };
        let (queries, columns) = (
            &points.queries,
            model.effects.as_ref().map_or(0, |e| e.groups.len()),
        );
        ensure(queries.iter().all(known), "queries are of known series")?;
        ensure(
            queries.is_sorted_by_key(|query| query.step),
            "queries are sorted",
        )?;
        let shapes = [model.design.nrows(), columns].map(|rows| (rows, queries.len()));
        ensure(
            [points.design.shape(), points.effect_design.shape()] == shapes,
            "each query has covariates",
        )?;
        let mut runs = vec![0];
        for run in queries.chunk_by(|a, b| (a.step, a.location) == (b.step, b.location)) {
            runs.push(runs[runs.len() - 1] + run.len());
        }
        Ok(Self {
            model,
            points,
            runs,
            bases,
        })
    }

    /// Answers the runs of queries at one time step.
    #[inline(always)]
    fn answer(
        &self,
        runs: Range<usize>,
        (values, basis, state): (&Values, &Basis, &State),
        (evidence, lines, fields): (&mut Evidence, &mut [Line], &mut [f64]),
        result: &mut Conditional,
    ) {
        let layout = &self.model.layout;
        let (moments, corner) = (!result.variances.is_empty(), layout.first_observed);
        let location = |run: usize| self.points.queries[self.runs[run]].location;
        evidence
            .batch
            .take((basis, None), runs.clone().map(location));
        evidence.batch.fields(layout, &state.mean[corner..], lines);
        if moments {
            evidence
                .batch
                .project(layout, state.covariance.right(corner, corner));
        }
        for (b, run) in runs.enumerate() {
            for (field, line) in fields.iter_mut().zip(&*lines) {
                *field = Lanes::flat(line)[b];
            }
            basis.add_levels(location(run), &values.levels, fields);
            for index in self.runs[run]..self.runs[run + 1] {
                let covariance = |j: usize, l: usize| evidence.batch.entry(b, j * fields.len() + l);
                let (mean, variance) = match self.points.queries[index].quantity {
                    Quantity::Factor(j) => (fields[j], covariance(j, j)),
                    Quantity::Signal(i) | Quantity::Response(i) => {
                        let loadings = values.loadings_of(i);
                        let mut variance = 0.0;
                        for (j, first) in loadings.iter().enumerate().filter(|_| moments) {
                            for (l, second) in loadings.iter().enumerate() {
                                variance += first * second * covariance(j, l);
                            }
                        }
                        let regression = dot(
                            column(&values.slopes, i),
                            column(&self.points.design, index),
                        );
                        let effect = self.known_effect(
                            (index, i, moments),
                            (values, basis, state),
                            evidence,
                        );
                        (
                            values.intercepts[i] + regression + dot(loadings, fields) + effect.0,
                            variance + effect.1,
                        )
                    }
                };
                result.values[index] = mean;
                if moments {
                    result.variances[index] = variance.max(0.0);
                }
            }
        }
    }

    /// What the site effects of a series with readings add to a query's mean and variance.
    #[inline(always)]
    fn known_effect(
        &self,
        (index, i, moments): (usize, usize, bool),
        (values, basis, state): (&Values, &Basis, &State),
        evidence: &mut Evidence,
    ) -> (f64, f64) {
        let (query, covariates) = (
            &self.points.queries[index],
            column(&self.points.effect_design, index),
        );
        match self
            .model
            .effects
            .as_ref()
            .filter(|effects| query.series < effects.count)
        {
            None => (0.0, 0.0),
            Some(effects) if !effects.integrated => {
                (dot(column(&values.effects, query.series), covariates), 0.0)
            }
            Some(_) => {
                let term = &mut evidence.term;
                term.select(self.model, values, (query.series, i), covariates);
                let mut variance = 0.0;
                for b in (0..covariates.len()).filter(|_| moments) {
                    let with_fields =
                        term.with_fields((self.model, basis), state, query.location, b);
                    variance +=
                        2.0 * dot(values.loadings_of(i), with_fields) + term.summand(state, b).1;
                }
                (term.mean(state), variance)
            }
        }
    }

    /// Adds what the readings say nothing about: measurement noise, and new series' effects.
    pub(super) fn add_unknowns(
        &self,
        values: &Values,
        wanted: Wanted,
        rng: &mut Stream,
        result: &mut Conditional,
    ) {
        let mut drawn = HashMap::new();
        if wanted == Wanted::Field {
            result.variances.resize(self.count(), 0.0);
        }
        for (index, query) in self.points.queries.iter().enumerate() {
            let (Quantity::Signal(i) | Quantity::Response(i)) = query.quantity else {
                continue;
            };
            if matches!(query.quantity, Quantity::Response(_)) {
                result.noise.resize(self.count(), 0.0);
                result.noise[index] = values.noise_variances[i];
            }
            let new = self
                .model
                .effects
                .as_ref()
                .filter(|effects| query.series >= effects.count);
            let covariates = column(&self.points.effect_design, index);
            let sds = new.iter().flat_map(|effects| {
                (covariates.iter().enumerate())
                    .map(|(b, z)| z * effects.variance(values, i, b).sqrt())
            });
            if wanted != Wanted::Draw {
                result.variances[index] += sds.map(|sd| sd * sd).sum::<f64>();
            } else {
                let scores = drawn
                    .entry(query.series)
                    .or_insert_with(|| standard_normals(covariates.len(), rng));
                result.values[index] += sds
                    .zip(scores.iter())
                    .map(|(sd, score)| sd * score)
                    .sum::<f64>();
            }
        }
    }
}

impl Predictor for Request<'_> {
    type Workspace = (Workspace, Bases);

    fn workspace(&self) -> Self::Workspace {
        (Workspace::new(self.model), self.bases.clone())
    }

    fn count(&self) -> usize {
        self.points.queries.len()
    }

    fn set_readings(&self, (workspace, _): &mut Self::Workspace, readings: Completed) {
        workspace.evidence.completed = readings;
    }

    fn condition(
        &self,
        (workspace, bases): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        let (model, queries) = (self.model, &self.points.queries);
        let first = queries.first().map_or(0, |query| query.step);
        let end =
            (queries.last().map_or(0, |query| query.step + 1)).max(model.readings.steps() as isize);
        model.set(given.parameters, &mut workspace.values)?;
        model.factorise(workspace, end as usize, true, given.monitor)?;

        let (values, evidence) = (&workspace.values, &mut workspace.evidence);
        bases.set_widths(&model.layout, &self.points.kernels, &values.widths);
        let average = self
            .points
            .averaged
            .then(|| bases.basis.average(0..bases.basis.locations));
        let basis = average.as_ref().unwrap_or(&bases.basis);
        let mut result = Conditional {
            values: vec![0.0; self.count()],
            variances: vec![0.0; self.count() * usize::from(given.wanted == Wanted::Moments)],
            ..Conditional::default()
        };
        let mut lines = vec![Line::default(); model.factors.len()];
        let (mut fields, mut remaining) = (vec![0.0; lines.len()], self.runs.len() - 1);
        let visit = |step: isize, state: &mut State| {
            let earlier =
                self.runs[..remaining].partition_point(|&start| queries[start].step < step);
            for batch in (earlier..remaining).step_by(BATCH) {
                let runs = batch..remaining.min(batch + BATCH);
                vectorised(
                    #[inline(always)]
                    || {
                        self.answer(
                            runs,
                            (values, basis, state),
                            (evidence, &mut lines, &mut fields),
                            &mut result,
                        )
                    },
                );
            }
            remaining = earlier;
        };
        let pass = Pass::for_wanted(given.wanted, given.rng);
        workspace
            .solver
            .smooth(&model.layout, first..end, pass, given.monitor, visit)?;
        if given.wanted != Wanted::Means {
            self.add_unknowns(values, given.wanted, given.rng, &mut result);
        }
        Ok(result)
    }
}
