//! Variables and factors at any place and time, given the readings and the static parameters.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Model;
use super::basis::{BATCH, Basis};
use super::likelihood::Workspace;
use super::parameters::{Values, column};
use crate::error::ensure;
use crate::inference::{Conditional, Predictor, Stream, Wanted};
use crate::linalg::dot;
use crate::state_space::{Pass, State};
use crate::{Monitor, Result};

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
}

/// Queries, bound to the model that answers them.
pub struct Request<'a> {
    model: &'a Model,
    queries: Vec<Query>,
    /// Where each run of queries with the same step and location starts, and the last one ends.
    runs: Vec<usize>,
    basis: Basis,
    design: DMatrix<f64>,
}

impl<'a> Request<'a> {
    /// `queries` are sorted by step, and best by location within it. `kernels` and `design` are as
    /// in [`super::Description`], for the queries' own locations and for each query.
    pub fn new(
        model: &'a Model,
        queries: Vec<Query>,
        kernels: &[DMatrix<f64>],
        design: DMatrix<f64>,
    ) -> Result<Self> {
        let basis = Basis::new(&model.layout, kernels)?;
        let known = |query: &Query| {
            query.location < basis.locations
                && match query.quantity {
                    Quantity::Signal(i) | Quantity::Response(i) => i < model.counts.len(),
                    Quantity::Factor(j) => j < model.factors.len(),
                }
        };
        ensure(queries.iter().all(known), "queries are of known series")?;
        ensure(
            queries.is_sorted_by_key(|query| query.step),
            "queries are sorted",
        )?;
        ensure(
            design.shape() == (model.design.nrows(), queries.len()),
            "each query has covariates",
        )?;
        let mut runs = vec![0];
        for run in queries.chunk_by(|a, b| (a.step, a.location) == (b.step, b.location)) {
            runs.push(runs[runs.len() - 1] + run.len());
        }
        Ok(Self {
            model,
            queries,
            runs,
            basis,
            design,
        })
    }

    /// The value of a query, given its location's fields.
    fn value(&self, index: usize, values: &Values, fields: &[f64]) -> f64 {
        match self.queries[index].quantity {
            Quantity::Factor(j) => fields[j],
            Quantity::Signal(i) | Quantity::Response(i) => {
                values.intercepts[i]
                    + dot(column(&values.slopes, i), column(&self.design, index))
                    + dot(values.loadings_of(i), fields)
            }
        }
    }

    /// The variance of a query without its noise, given the covariance of its location's fields.
    fn variance(&self, index: usize, values: &Values, covariance: &[f64]) -> f64 {
        let factors = self.model.factors.len();
        match self.queries[index].quantity {
            Quantity::Factor(j) => covariance[j * factors + j],
            Quantity::Signal(i) | Quantity::Response(i) => {
                let loadings = values.loadings_of(i);
                let lines = covariance.chunks(factors).zip(loadings);
                lines
                    .map(|(line, loading)| loading * dot(line, loadings))
                    .sum()
            }
        }
    }

    fn noise(&self, index: usize, values: &Values) -> f64 {
        match self.queries[index].quantity {
            Quantity::Response(i) => values.noise_variances[i],
            _ => 0.0,
        }
    }
}

impl Predictor for Request<'_> {
    type Workspace = Workspace;

    fn workspace(&self) -> Workspace {
        Workspace::new(self.model)
    }

    fn count(&self) -> usize {
        self.queries.len()
    }

    fn condition(
        &self,
        workspace: &mut Workspace,
        parameters: &[f64],
        wanted: Wanted,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Conditional> {
        let (model, layout) = (self.model, &self.model.layout);
        let first = self.queries.first().map_or(0, |query| query.step);
        let end = (self.queries.last().map_or(0, |query| query.step + 1))
            .max(model.readings.steps() as isize);
        model.set(parameters, workspace)?;
        model.factorise(workspace, end as usize, true, monitor)?;

        let Workspace {
            values,
            components,
            filter,
            smoother,
            evidence,
            ..
        } = workspace;
        let moments = wanted == Wanted::Moments;
        let mut result = Conditional {
            values: vec![0.0; self.count()],
            variances: vec![0.0; if moments { self.count() } else { 0 }],
        };
        let mut fields = vec![0.0; model.factors.len()];
        let mut remaining = self.runs.len() - 1;
        let visit = |step: isize, state: &State| {
            let runs = &self.runs[..remaining];
            let earlier = runs.partition_point(|&start| self.queries[start].step < step);
            for batch in (earlier..remaining).step_by(BATCH) {
                let batch = batch..remaining.min(batch + BATCH);
                let location = |run: usize| self.queries[self.runs[run]].location;
                if moments {
                    let corner = layout.first_observed;
                    evidence
                        .batch
                        .select(&self.basis, batch.clone().map(location));
                    evidence
                        .batch
                        .project(layout, state.covariance.right(corner, corner));
                }
                for (b, run) in batch.enumerate() {
                    self.basis.fields(
                        layout,
                        location(run),
                        &state.mean[layout.first_observed..],
                        &mut fields,
                    );
                    for (j, field) in fields.iter_mut().enumerate() {
                        *field += values.levels[j] * self.basis.totals[(location(run), j)];
                    }
                    for index in self.runs[run]..self.runs[run + 1] {
                        result.values[index] = self.value(index, values, &fields);
                        if moments {
                            let signal = self.variance(index, values, evidence.batch.covariance(b));
                            result.variances[index] = signal.max(0.0) + self.noise(index, values);
                        }
                    }
                }
            }
            remaining = earlier;
        };
        let pass = match wanted {
            Wanted::Means => Pass::Means,
            Wanted::Moments => Pass::Moments,
            Wanted::Draw => Pass::Draw(rng),
        };
        smoother.run(
            (layout, components),
            filter,
            first..end,
            pass,
            monitor,
            visit,
        )?;
        if wanted == Wanted::Draw {
            for (index, value) in result.values.iter_mut().enumerate() {
                *value += self.noise(index, values).sqrt() * rng.sample::<f64, _>(StandardNormal);
            }
        }
        Ok(result)
    }
}
