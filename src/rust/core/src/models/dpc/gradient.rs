//! The exact gradient of the marginal likelihood, by Fisher's identity: the expected gradient of
//! the likelihood with the states known, over the states given the readings.

use std::f64::consts::TAU;

use super::basis::{BATCH, Bases};
use super::effects::Term;
use super::parameters::Values;
use super::workspace::{Evidence, Sums, Workspace};
use super::{Effects, Evolution, Model};
use crate::linalg::{add_scaled, column, column_mut, dot, vectorised};
use crate::state_space::{Pass, Score, State};
use crate::{Monitor, Result};

/// What a sweep reads at every step.
#[derive(Clone, Copy)]
struct Context<'a> {
    model: &'a Model,
    values: &'a Values,
    bases: &'a Bases,
    state: &'a State,
}

impl Sums {
    #[inline(always)]
    fn visit(&mut self, context: Context, location: usize) {
        let (model, values, bases) = (context.model, context.values, context.bases);
        let observed = &context.state.mean[model.layout.first_observed..];
        bases
            .basis
            .fields(&model.layout, location, observed, &mut self.means);
        self.whole.copy_from_slice(&self.means);
        bases
            .basis
            .add_levels(location, &values.levels, &mut self.whole);
        if let Some(slope) = &bases.slope {
            slope.fields(&model.layout, location, observed, &mut self.slopes);
            slope.add_levels(location, &values.levels, &mut self.slopes);
        }
    }

    /// Adds the terms that each reading has on its own.
    #[inline(always)]
    fn add_readings(
        &mut self,
        context: Context,
        step: usize,
        evidence: &mut Evidence,
        gradient: &mut Values,
    ) {
        let (model, values) = (context.model, context.values);
        let (bases, state) = (context.bases, context.state);
        let mut current = None;
        for index in model.readings.at(step) {
            let reading = &model.readings.all[index];
            let (location, i) = (reading.site, reading.variable);
            if current != Some(location) {
                self.visit(context, location);
                current = Some(location);
            }
            let mut error = evidence.residuals[index] - dot(values.loadings_of(i), &self.means);
            let weight = evidence.completed.weight(index);
            if let Some(effects) = model.integrated() {
                evidence.term.select_reading(model, effects, values, index);
                error -= evidence.term.mean(state);
                self.add_effects(
                    context,
                    effects,
                    (location, i, error, weight),
                    &mut evidence.term,
                    gradient,
                );
            } else if let Some(effects) = model.given() {
                let own = column_mut(&mut gradient.effects, effects.series[index]);
                add_scaled(
                    own,
                    weight * error / values.noise_variances[i],
                    column(&effects.design, index),
                );
            }
            gradient.noise_variances[i] += weight * error * error;
            error *= weight;
            gradient.intercepts[i] += error;
            add_scaled(
                column_mut(&mut gradient.slopes, i),
                error,
                column(&model.design, index),
            );
            add_scaled(column_mut(&mut gradient.loadings, i), error, &self.whole);
            if bases.slope.is_some() {
                add_scaled(column_mut(&mut self.widths, i), error, &self.slopes);
            }
        }
    }

    /// Adds a reading's terms in the uncertainty of its integrated effects.
    fn add_effects(
        &mut self,
        context: Context,
        effects: &Effects,
        (location, i, error, weight): (usize, usize, f64, f64),
        term: &mut Term,
        gradient: &mut Values,
    ) {
        let (model, values) = (context.model, context.values);
        let (bases, state) = (context.bases, context.state);
        for (b, &group) in effects.groups.iter().enumerate() {
            let (mean, with_term) = term.summand(state, b);
            let with_fields = term.with_fields((model, &bases.basis), state, location, b);
            let with_signal = dot(values.loadings_of(i), with_fields);
            add_scaled(column_mut(&mut gradient.loadings, i), -weight, with_fields);
            gradient.noise_variances[i] += weight * (with_term + 2.0 * with_signal);
            gradient.site_variances[(group, i)] +=
                0.5 * weight * (error * mean - with_term - with_signal)
                    / effects.variance(values, i, b);
            if let Some(slope) = &bases.slope {
                add_scaled(
                    column_mut(&mut self.widths, i),
                    -weight,
                    term.with_fields((model, slope), state, location, b),
                );
            }
        }
    }

    #[inline(always)]
    fn add_covariances(&mut self, context: Context, step: usize, evidence: &mut Evidence) {
        let (model, bases, state) = (context.model, context.bases, context.state);
        let (batch, completed) = (&mut evidence.batch, &evidence.completed);
        let (layout, first) = (&model.layout, model.layout.first_observed);
        for k in 0..layout.observed() {
            let source = &state.covariance.row(first + k)[first..layout.size];
            add_scaled(self.covariance.row_mut(k), 1.0, source);
        }
        for changes in model.readings.changes(step).chunks(BATCH) {
            let locations = changes.iter().map(|change| change.location);
            batch.take((&bases.basis, bases.slope.as_ref()), locations);
            batch.project(layout, self.covariance.right(0, 0));
            for (b, change) in changes.iter().enumerate() {
                for switch in model.readings.switches(change) {
                    let sign = switch.sign
                        * completed.weight(model.readings.at(step).start + switch.offset);
                    let sums = self.fields.row_mut(switch.variable).iter_mut();
                    for (sum, term) in sums.zip(batch.covariance(b)) {
                        *sum += sign * term;
                    }
                    if bases.slope.is_some() {
                        let sums = self.with_slopes.row_mut(switch.variable).iter_mut();
                        for (sum, term) in sums.zip(batch.with_slopes(b)) {
                            *sum += sign * term;
                        }
                    }
                }
            }
        }
        if model.readings.restarts(step) {
            self.covariance.clear();
        }
    }

    /// Completes the derivatives by one variable's parameters.
    fn finish(&self, model: &Model, values: &Values, i: usize, gradient: &mut Values) {
        let (factors, loadings, variance) = (
            model.factors.len(),
            values.loadings_of(i),
            values.noise_variances[i],
        );
        for (j, line) in self.fields.row(i).chunks(factors).take(factors).enumerate() {
            let with_signal = dot(line, loadings);
            gradient.loadings[(j, i)] = (gradient.loadings[(j, i)] - with_signal) / variance;
            gradient.noise_variances[i] += loadings[j] * with_signal;
            if let Some(index) = model.width_indices[(j, i)] {
                let with_signal: f64 = (0..factors)
                    .map(|l| loadings[l] * self.with_slopes[(i, l * factors + j)])
                    .sum();
                gradient.widths[index] += loadings[j] * (self.widths[(j, i)] - with_signal)
                    / (variance * values.widths[index]);
            }
        }
        gradient.noise_variances[i] =
            0.5 * (gradient.noise_variances[i] / variance - model.counts[i]) / variance;
        gradient.intercepts[i] /= variance;
        gradient.slopes.column_mut(i).unscale_mut(variance);
        gradient.site_variances.column_mut(i).unscale_mut(variance);
    }
}

impl Model {
    /// Fills the workspace's cleared gradient, after a factorisation that was kept. A `pass` of means
    /// leaves out the terms in the states' covariances.
    pub(super) fn differentiate(
        &self,
        workspace: &mut Workspace,
        pass: Pass,
        monitor: &Monitor,
    ) -> Result<()> {
        let (values, bases, solver) = (&workspace.values, &workspace.bases, &mut workspace.solver);
        let (gradient, evidence, sums) = (
            &mut workspace.gradient,
            &mut workspace.evidence,
            &mut workspace.sums,
        );
        sums.covariance.clear();
        sums.fields.clear();
        sums.with_slopes.clear();
        sums.widths.fill(0.0);
        let times = 0..self.readings.steps() as isize;
        let moments = matches!(pass, Pass::Moments);
        solver.smooth(&self.layout, times, pass, monitor, |step, state| {
            let context = Context {
                model: self,
                values,
                bases,
                state,
            };
            vectorised(
                #[inline(always)]
                || {
                    sums.add_readings(context, step as usize, evidence, gradient);
                    if moments {
                        sums.add_covariances(context, step as usize, evidence);
                    }
                },
            );
        })?;
        for i in 0..self.counts.len() {
            sums.finish(self, values, i, gradient);
        }
        for (c, (score, component)) in solver
            .smoother
            .scores
            .iter()
            .zip(&self.components)
            .enumerate()
        {
            let start = solver.initial_scores(&self.layout, c).sum();
            self.add_score(component.segment, (score, start), values, gradient);
        }
        if !values.origins.is_empty() {
            self.score_origins(solver, gradient);
        }
        Ok(())
    }

    /// Adds the derivatives by the dynamics of one of a factor's components, and by its initial mean.
    pub(super) fn add_score(
        &self,
        j: usize,
        (score, start): (&Score, f64),
        values: &Values,
        gradient: &mut Values,
    ) {
        let Some(factor) = self.factors.get(j) else {
            return;
        };
        gradient.factor_variances[j] += score.log_variance / values.factor_variances[j];
        gradient.initial_variances[j] += score.log_initial_variance / values.initial_variances[j];
        add_scaled(&mut gradient.lags[j], 1.0, &score.coefficients);
        if let Evolution::Cycle { .. } = factor.evolution {
            let angle = TAU / values.periods[j];
            gradient.periods[j] +=
                score.coefficients[0] * 2.0 * angle.sin() * angle / values.periods[j];
        }
        if factor.initial_mean.is_none() {
            gradient.levels[j] += start;
        }
    }
}
