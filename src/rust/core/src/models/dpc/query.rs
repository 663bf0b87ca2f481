//! Variables and factors at any place and time, given the readings and the static parameters.

use std::collections::HashMap;
use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::basis::{Bases, Basis};
use super::batches::{Batches, Group, Weights};
use super::effects::Term;
use super::parameters::Values;
use super::workspace::Workspace;
use super::{Kernel, Model};
use crate::Result;
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{column, dot, vectorised};
use crate::observation::Completed;
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;
use crate::state_space::{Pass, State};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    /// Sorted by step.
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
    pub(super) bases: Bases,
    batches: Batches,
    /// The first draw makes them for all others, unless a width is estimated.
    weights: OnceLock<Weights>,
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
        Ok(Self {
            batches: Batches::new(&model.layout, &points.kernels, queries),
            weights: OnceLock::new(),
            model,
            points,
            bases,
        })
    }

    /// Adds a variable's regression on covariates, and the site effects of series with readings.
    #[inline(always)]
    fn add_terms(
        &self,
        (group, i): (&Group, usize),
        (values, basis, state): (&Values, &Basis, &State),
        term: &mut Term,
        result: &mut Conditional,
    ) {
        let (points, slopes) = (&self.points, column(&values.slopes, i));
        if !slopes.is_empty() {
            for &index in &group.queries {
                result.values[index] += dot(slopes, column(&points.design, index));
            }
        }
        let Some(effects) = &self.model.effects else {
            return;
        };
        for &index in &group.queries {
            let (query, covariates) = (points.queries[index], column(&points.effect_design, index));
            if query.series >= effects.count {
                continue;
            }
            if !effects.integrated {
                result.values[index] += dot(column(&values.effects, query.series), covariates);
                continue;
            }
            term.select(self.model, values, (query.series, i), covariates);
            result.values[index] += term.mean(state);
            if let Some(variance) = result.variances.get_mut(index) {
                for b in 0..covariates.len() {
                    let with_fields =
                        term.with_fields((self.model, basis), state, query.location, b);
                    *variance +=
                        2.0 * dot(values.loadings_of(i), with_fields) + term.summand(state, b).1;
                }
                *variance = variance.max(0.0);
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
        for group in &self.batches.groups {
            if let Quantity::Response(i) = group.quantity {
                result.noise.resize(self.count(), 0.0);
                (group.queries.iter()).for_each(|k| result.noise[*k] = values.noise_variances[i]);
            }
        }
        let Some(effects) = &self.model.effects else {
            return;
        };
        let queries = self.points.queries.iter().enumerate();
        for (index, query) in queries.filter(|(_, query)| query.series >= effects.count) {
            let (Quantity::Signal(i) | Quantity::Response(i)) = query.quantity else {
                continue;
            };
            let covariates = column(&self.points.effect_design, index);
            let sds = (covariates.iter().enumerate())
                .map(|(b, z)| z * effects.variance(values, i, b).sqrt());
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
    /// With its own weights, if a width is estimated.
    type Workspace = (Workspace, Option<Bases>);

    fn workspace(&self) -> Self::Workspace {
        let bases = self.bases.slope.is_some().then(|| self.bases.clone());
        (Workspace::new(self.model), bases)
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

        let (values, term) = (&workspace.values, &mut workspace.evidence.term);
        if let Some(bases) = bases {
            bases.set_widths(&model.layout, &self.points.kernels, &values.widths);
        }
        let all = &bases.as_ref().unwrap_or(&self.bases).basis;
        let average = (self.points.averaged).then(|| all.average(0..all.locations));
        let (basis, own) = (average.as_ref().unwrap_or(all), OnceLock::new());
        let weights = if bases.is_some() { &own } else { &self.weights };
        let weights = weights.get_or_init(|| self.batches.weights(basis));

        let moments = given.wanted == Wanted::Moments;
        let mut result = Conditional {
            values: vec![0.0; self.count()],
            variances: vec![0.0; self.count() * usize::from(moments)],
            ..Conditional::default()
        };
        let identity = DMatrix::identity(model.factors.len(), model.factors.len());
        let mut sum = self.batches.on_knots();
        let mut groups = self.batches.groups.iter().rev().peekable();
        let visit = |step: isize, state: &mut State| {
            while let Some(group) = groups.next_if(|group| group.step == step) {
                let (loadings, variable) = match group.quantity {
                    Quantity::Factor(j) => (column(&identity, j), None),
                    Quantity::Signal(i) | Quantity::Response(i) => (values.loadings_of(i), Some(i)),
                };
                let intercept = variable.map_or(0.0, |i| values.intercepts[i]);
                vectorised(
                    #[inline(always)]
                    || {
                        let weighting = (loadings, &values.levels[..]);
                        self.batches.combine((state, moments), weighting, &mut sum);
                        let answers = (&mut result.values[..], &mut result.variances[..]);
                        sum.project((group, weights), intercept, answers);
                        if let Some(i) = variable {
                            self.add_terms((group, i), (values, basis, state), term, &mut result);
                        }
                    },
                );
            }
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
