//! The exact gradient of the marginal likelihood, by Fisher's identity: the expected gradient of
//! the likelihood with the states known, over the states given the readings.

use super::Model;
use super::basis::BATCH;
use super::likelihood::{Evidence, Workspace};
use super::parameters::{Values, column};
use crate::linalg::{Matrix, add_scaled, dot, vectorised};
use crate::state_space::{Pass, State};
use crate::{Monitor, Result};

/// Sums over the time steps that a backward sweep has passed.
pub(super) struct Sums {
    /// The covariances of the observed coordinates, since the last restart of the changes. A series
    /// that is switched on sees all of them, so covariances are projected at changes only.
    covariance: Matrix,
    /// For each variable, the fields' covariance summed over its readings, row after row.
    fields: Matrix,
    /// The fields' means at one location.
    means: Vec<f64>,
}

impl Sums {
    pub fn new(model: &Model) -> Self {
        let (observed, factors) = (model.layout.observed(), model.factors.len());
        Self {
            covariance: Matrix::zeros(observed, observed),
            fields: Matrix::zeros(model.counts.len(), factors * factors),
            means: vec![0.0; factors],
        }
    }

    /// Adds the terms in the states' means. The division by the noise variance comes later.
    #[inline(always)]
    fn add_means(
        &mut self,
        (model, values): (&Model, &Values),
        step: usize,
        state: &State,
        evidence: &Evidence,
        gradient: &mut Values,
    ) {
        let (factors, covariates) = (model.factors.len(), model.design.nrows());
        let observed = &state.mean[model.layout.first_observed..];
        let mut current = None;
        for index in model.readings.at(step) {
            let reading = &model.readings.all[index];
            let (location, i) = (reading.location as usize, reading.variable as usize);
            if current != Some(location) {
                model
                    .basis
                    .fields(&model.layout, location, observed, &mut self.means);
                current = Some(location);
            }
            let error = evidence.residuals[index] - dot(values.loadings_of(i), &self.means);
            gradient.noise_variances[i] += error * error;
            gradient.intercepts[i] += error;
            let slopes = &mut gradient.slopes.as_mut_slice()[i * covariates..];
            add_scaled(slopes, error, column(&model.design, index));
            let loadings = &mut gradient.loadings.as_mut_slice()[i * factors..][..factors];
            let totals = model.basis.totals.row(location);
            for (j, loading) in loadings.iter_mut().enumerate() {
                *loading += error * (self.means[j] + values.levels[j] * totals[j]);
            }
        }
    }

    #[inline(always)]
    fn add_covariances(
        &mut self,
        model: &Model,
        step: usize,
        state: &State,
        evidence: &mut Evidence,
    ) {
        let (layout, first) = (&model.layout, model.layout.first_observed);
        for k in 0..layout.observed() {
            let source = &state.covariance.row(first + k)[first..layout.size];
            add_scaled(self.covariance.row_mut(k), 1.0, source);
        }
        for changes in model.readings.changes(step).chunks(BATCH) {
            evidence
                .batch
                .select(&model.basis, changes.iter().map(|change| change.location));
            evidence.batch.project(layout, self.covariance.right(0, 0));
            for (b, change) in changes.iter().enumerate() {
                for switch in model.readings.switches(change) {
                    add_scaled(
                        self.fields.row_mut(switch.variable),
                        switch.sign,
                        evidence.batch.covariance(b),
                    );
                }
            }
        }
        if model.readings.restarts(step) {
            self.covariance.clear();
        }
    }
}

impl Model {
    /// Fills the workspace's cleared gradient, after a factorisation that was kept.
    pub(super) fn differentiate(&self, workspace: &mut Workspace, monitor: &Monitor) -> Result<()> {
        let Workspace {
            values,
            gradient,
            components,
            filter,
            smoother,
            evidence,
            sums,
        } = workspace;
        sums.covariance.clear();
        sums.fields.clear();
        let times = 0..self.readings.steps() as isize;
        smoother.run(
            (&self.layout, components),
            filter,
            times,
            Pass::Moments,
            monitor,
            |step, state| {
                vectorised(
                    #[inline(always)]
                    || {
                        sums.add_means((self, values), step as usize, state, evidence, gradient);
                        sums.add_covariances(self, step as usize, state, evidence);
                    },
                );
            },
        )?;

        let factors = self.factors.len();
        for (i, variance) in values.noise_variances.iter().enumerate() {
            let loadings = values.loadings_of(i);
            for (j, line) in sums.fields.row(i).chunks(factors).take(factors).enumerate() {
                let with_signal = dot(line, loadings);
                gradient.loadings[(j, i)] = (gradient.loadings[(j, i)] - with_signal) / variance;
                gradient.noise_variances[i] += loadings[j] * with_signal;
            }
            gradient.noise_variances[i] =
                0.5 * (gradient.noise_variances[i] / variance - self.counts[i]);
            gradient.intercepts[i] /= variance;
            gradient.slopes.column_mut(i).unscale_mut(*variance);
        }
        for (j, (score, factor)) in smoother.scores.iter().zip(&self.factors).enumerate() {
            gradient.factor_variances[j] = score.log_variance;
            if factor.initial_mean.is_none() {
                gradient.levels[j] = score.initial_mean;
            }
        }
        Ok(())
    }
}
