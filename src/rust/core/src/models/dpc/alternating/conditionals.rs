//! Exact draws of the states, the effects and their variances, each given the rest. Without a
//! stream of random numbers, a draw is replaced by its mean.

use nalgebra::{DMatrix, DVector};

use super::{Alternating, Scratch};
use crate::density::{Prior, scores};
use crate::linalg::{add_scaled, column, column_mut, dot};
use crate::mcmc::slice_sample;
use crate::models::dpc::parameters::Values;

use crate::random::Stream;
use crate::state_space::{MAX_ORDER, Pass};
use crate::{Monitor, Result};

impl Alternating<'_> {
    /// The Cholesky factor of the precision of a series' effects, given all else.
    pub(super) fn precision(
        &self,
        gram: &DMatrix<f64>,
        noise: f64,
        variances: &[f64],
    ) -> Option<nalgebra::Cholesky<f64, nalgebra::Dyn>> {
        let mut precision = gram / noise;
        for (b, &group) in self.effects.groups.iter().enumerate() {
            precision[(b, b)] += 1.0 / variances[group];
        }
        precision.cholesky()
    }

    /// Draws the states, with their origins, and fills the scratch's paths and leftovers.
    pub(super) fn draw_states(
        &self,
        scratch: &mut Scratch,
        rng: Option<&mut Stream>,
        monitor: &Monitor,
    ) -> Result<()> {
        let (model, layout) = (self.model, &self.model.layout);
        let (inner, paths, errors) = (&mut scratch.inner, &mut scratch.paths, &mut scratch.errors);
        let (leftovers, grams) = (&mut scratch.leftovers, &scratch.grams);
        inner.values.origins.clear();
        model.factorise(inner, model.readings.steps(), true, monitor)?;
        let (values, bases, evidence) = (&inner.values, &inner.bases, &inner.evidence);
        // The residuals have the current effects taken out, so those go back in.
        for (s, gram) in grams.iter().enumerate() {
            leftovers
                .column_mut(s)
                .gemv(1.0, gram, &values.effects.column(s), 0.0);
        }
        let mut here = vec![0.0; model.factors.len()];
        let times = -(MAX_ORDER as isize)..model.readings.steps() as isize;
        inner.solver.smooth(
            layout,
            times,
            rng.map_or(Pass::Means, Pass::Draw),
            monitor,
            |step, state| {
                let observed = &state.mean[layout.first_observed..];
                let mut row = paths.row_mut((step + MAX_ORDER as isize) as usize);
                row.iter_mut()
                    .zip(observed)
                    .for_each(|(target, x)| *target = *x);
                model.with_fields((step, &bases.basis, state), &mut here, |index, here| {
                    let s = self.effects.series[index];
                    errors[index] =
                        evidence.residuals[index] - dot(values.loadings_of(self.series[s].1), here);
                    add_scaled(
                        column_mut(leftovers, s),
                        evidence.completed.weight(index) * errors[index],
                        column(&self.effects.design, index),
                    );
                });
            },
        )
    }

    /// Draws one variance given the states, with its variable's effects integrated out.
    pub(super) fn draw_variance(
        &self,
        (variable, group, prior): (usize, usize, &Prior),
        scratch: &mut Scratch,
        rng: &mut Stream,
    ) {
        let (values, leftovers) = (&mut scratch.inner.values, &scratch.leftovers);
        let noise = values.noise_variances[variable];
        let mut variances = column(&values.site_variances, variable).to_vec();
        let columns = self.effects.groups.iter().filter(|g| **g == group).count() as f64;
        let log_variance = slice_sample(variances[group].ln(), 1.5, rng, |log_variance| {
            variances[group] = log_variance.exp();
            let mut total = prior.of_logarithm(log_variance);
            for s in (0..self.series.len()).filter(|s| self.series[*s].1 == variable) {
                let Some(precision) = self.precision(&scratch.grams[s], noise, &variances) else {
                    return f64::NEG_INFINITY;
                };
                let linear = leftovers.column(s) / noise;
                total += 0.5
                    * (linear.dot(&precision.solve(&linear))
                        - precision.ln_determinant()
                        - columns * log_variance);
            }
            total
        });
        values.site_variances[(group, variable)] = log_variance.exp();
    }

    /// Draws one variance given its effects.
    pub(super) fn draw_variance_given_effects(
        &self,
        (variable, group, prior): (usize, usize, &Prior),
        values: &mut Values,
        rng: &mut Stream,
    ) {
        let own = (values.effects.column_iter().zip(&self.series))
            .filter(|(_, series)| series.1 == variable);
        let (mut count, mut squares) = (0.0, 0.0);
        for (effects, _) in own {
            for (effect, _) in effects
                .iter()
                .zip(&self.effects.groups)
                .filter(|(_, g)| **g == group)
            {
                count += 1.0;
                squares += effect * effect;
            }
        }
        let variance = &mut values.site_variances[(group, variable)];
        let log_density = |x: f64| prior.of_logarithm(x) - 0.5 * (count * x + squares * (-x).exp());
        *variance = slice_sample(variance.ln(), 1.5, rng, log_density).exp();
    }

    pub(super) fn draw_effects(&self, scratch: &mut Scratch, mut rng: Option<&mut Stream>) {
        let (values, leftovers) = (&mut scratch.inner.values, &scratch.leftovers);
        for (s, &(_, i)) in self.series.iter().enumerate() {
            let noise = values.noise_variances[i];
            if let Some(precision) =
                self.precision(&scratch.grams[s], noise, column(&values.site_variances, i))
            {
                let scores = scores(self.effects.groups.len(), &mut rng);
                let mean: DVector<f64> = precision.solve(&(leftovers.column(s) / noise));
                values.effects.set_column(
                    s,
                    &(mean
                        + precision
                            .l_dirty()
                            .tr_solve_lower_triangular_unchecked(&scores)),
                );
            }
        }
    }
}
