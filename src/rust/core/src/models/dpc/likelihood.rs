//! The marginal likelihood: what the readings add to the filter at each time step.
//!
//! A gap is simply a reading that adds nothing. At a location with kernel weights `k`, the
//! information about factors `j` and `l` is `k k'` times the sum of `F[i,j] F[i,l] / noise[i]`
//! over the variables `i` seen there.

use std::f64::consts::TAU;

use super::basis::{BATCH, Basis, Batch};
use super::parameters::Values;
use super::readings::Switches;
use super::workspace::{Evidence, Workspace};
use super::{Evolution, Model};
use crate::linalg::{Matrix, Shape, add_scaled, column, dot, vectorised};
use crate::state_space::{Component, Dynamics, Solver};
use crate::{Monitor, Result};

impl Model {
    /// The log-likelihood at the workspace's values, over `steps` time steps, which may run past
    /// the readings. With `keep`, the workspace is left ready for a backward sweep.
    pub(super) fn factorise(
        &self,
        workspace: &mut Workspace,
        steps: usize,
        keep: bool,
        monitor: &Monitor,
    ) -> Result<f64> {
        let (values, bases, evidence) = (
            &workspace.values,
            &mut workspace.bases,
            &mut workspace.evidence,
        );
        let Solver {
            components, filter, ..
        } = &mut workspace.solver;
        self.set_dynamics(values, components);
        self.start_at_origins(values, components);
        bases.set_widths(&self.layout, &self.kernels, &values.widths);
        let basis = &bases.basis;
        evidence.prepare(self, values, basis);
        let deviance = filter.run(
            &self.layout,
            components,
            steps,
            keep,
            monitor,
            |step, form| {
                if step < self.readings.steps() {
                    evidence.add((self, values, basis), step, form);
                }
            },
        )?;
        let constants = self.counts.iter().zip(&values.noise_variances);
        Ok(-0.5
            * (deviance
                + constants
                    .map(|(n, variance)| n * (TAU * variance).ln())
                    .sum::<f64>()))
    }

    pub(super) fn set_dynamics(&self, values: &Values, components: &mut [Component]) {
        for component in components {
            let j = component.segment;
            let Some(factor) = self.factors.get(j) else {
                continue;
            };
            component.variance = values.factor_variances[j];
            component.initial_variance = values.initial_variances[j];
            component
                .initial_means
                .fill(self.initial_mean(j, values) - values.levels[j]);
            match (&mut component.dynamics, factor.evolution) {
                (Dynamics::SecondOrder { beta }, Evolution::Cycle { .. }) => {
                    *beta = 2.0 * (TAU / values.periods[j]).cos()
                }
                (
                    Dynamics::Autoregressive { coefficients },
                    Evolution::Autoregressive { order },
                ) => {
                    coefficients.copy_from_slice(&values.lags[j][..order]);
                }
                _ => {}
            }
        }
    }
}

impl Evidence {
    fn prepare(&mut self, model: &Model, values: &Values, basis: &Basis) {
        for (i, variance) in values.noise_variances.iter().enumerate() {
            let loadings = values.loadings_of(i);
            self.precisions[i] = 1.0 / variance;
            for (weighted, loading) in self.weighted.row_mut(i).iter_mut().zip(loadings) {
                *weighted = loading / variance;
            }
            for location in 0..basis.locations {
                let terms = loadings
                    .iter()
                    .zip(&values.levels)
                    .zip(basis.totals.row(location));
                self.baselines[(location, i)] = values.intercepts[i]
                    + terms
                        .map(|((loading, level), total)| loading * level * total)
                        .sum::<f64>();
            }
        }
        for (index, (residual, reading)) in self
            .residuals
            .iter_mut()
            .zip(&model.readings.all)
            .enumerate()
        {
            *residual = self.completed.values.get(index).unwrap_or(&reading.value)
                - self.baselines[(reading.site, reading.variable)];
        }
        if model.design.nrows() > 0 {
            for (index, reading) in model.readings.all.iter().enumerate() {
                let slopes = column(&values.slopes, reading.variable);
                self.residuals[index] -= dot(slopes, column(&model.design, index));
            }
        }
        if let Some(effects) = model.given() {
            for (index, (residual, &series)) in
                self.residuals.iter_mut().zip(&effects.series).enumerate()
            {
                *residual -= dot(
                    column(&values.effects, series),
                    column(&effects.design, index),
                );
            }
        }
    }

    /// Adds the quadratic form of one step's readings.
    fn add(
        &mut self,
        (model, values, basis): (&Model, &Values, &Basis),
        step: usize,
        form: &mut Matrix,
    ) {
        let layout = &model.layout;
        if model.readings.restarts(step) {
            self.information.clear();
        }
        for changes in model.readings.changes(step).chunks(BATCH) {
            self.update_information((model, values, basis), step, changes);
        }
        let range = model.readings.at(step);
        if range.is_empty() {
            return;
        }
        if let Some(effects) = model.integrated() {
            for index in range.clone() {
                self.term.select_reading(model, effects, values, index);
                self.term.add_to_form(
                    (model, values, basis),
                    index,
                    (self.residuals[index], self.completed.weight(index)),
                    form,
                );
            }
        }
        let factors = model.factors.len();
        let mut squares = 0.0;
        self.pulls.clear();
        for index in range {
            let (reading, residual) = (&model.readings.all[index], self.residuals[index]);
            let (variable, pull) = (reading.variable, residual * self.completed.weight(index));
            let pulls = self.pulls.row_mut(reading.site);
            add_scaled(pulls, pull, &self.weighted.row(variable)[..factors]);
            squares += pull * residual * self.precisions[variable];
        }
        self.linear.output(0).set(
            self.pulls.left_transposed(0, 0),
            basis.weights.right(0, 0),
            Shape::full(factors, layout.observed(), basis.locations),
        );
        form[(0, 0)] += squares;
        vectorised(
            #[inline(always)]
            || {
                for (j, segment) in layout.segments.iter().enumerate() {
                    for k in segment.clone() {
                        let row = form.row_mut(layout.first_observed + k);
                        row[0] -= self.linear[(j, k)];
                        add_scaled(
                            &mut row[layout.first_observed..],
                            1.0,
                            &self.information.row(k)[..=k],
                        );
                    }
                }
            },
        );
    }

    fn update_information(
        &mut self,
        (model, values, basis): (&Model, &Values, &Basis),
        step: usize,
        changes: &[Switches],
    ) {
        let (segments, first) = (&model.layout.segments, model.readings.at(step).start);
        self.batch
            .select(basis, changes.iter().map(|change| change.location));
        let Batch {
            weights, products, ..
        } = &mut self.batch;
        for (j, own) in segments.iter().enumerate() {
            for (b, change) in changes.iter().enumerate() {
                for (l, other) in segments
                    .iter()
                    .enumerate()
                    .filter(|(_, s)| s.start <= own.start)
                {
                    let scale: f64 = (model.readings.switches(change).iter())
                        .map(|s| {
                            s.sign
                                * self.completed.weight(first + s.offset)
                                * self.weighted[(s.variable, j)]
                                * values.loadings_of(s.variable)[l]
                        })
                        .sum();
                    let targets = &mut products.row_mut(b)[other.clone()];
                    for (target, weight) in targets.iter_mut().zip(&weights.row(b)[other.clone()]) {
                        *target = scale * weight;
                    }
                }
            }
            self.information.output(own.start).add(
                weights.left_transposed(0, own.start),
                products.right(0, 0),
                Shape::lower(own.start, own.len(), changes.len()),
            );
        }
    }
}
