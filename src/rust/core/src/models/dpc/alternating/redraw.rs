//! The draws that follow each move of the static parameters.

use super::{Alternating, Scratch};
use crate::Result;
use crate::density::{Redrawn, Unknowns};
use crate::linalg::{column, dot};
use crate::models::dpc::Role;
use crate::observation::RedrawErrors;

/// Rounds of a shift and new variances. The first column, the intercept, trades most with the
/// trends, so the later rounds shift it alone.
const SHIFTS: usize = 4;

impl Alternating<'_> {
    pub(super) fn redraw_all(
        &self,
        scratch: &mut Scratch,
        now: Unknowns,
        update: Option<RedrawErrors>,
    ) -> Result<Redrawn> {
        let (x, latent, rng, monitor) = (now.x, now.latent, now.rng, now.monitor);
        let model = self.model;
        self.place(&scratch.held, x, &mut scratch.inner.values);
        self.draw_states(scratch, Some(rng), monitor)?;
        let variances = model
            .parameters
            .iter()
            .filter_map(|parameter| match parameter.role {
                Role::SiteVariance { variable, group } => {
                    Some((variable, group, parameter.prior.as_ref()?))
                }
                _ => None,
            });
        for own in variances.clone() {
            self.draw_variance(own, scratch, rng);
        }
        let before = scratch.inner.values.effects.clone();
        self.draw_effects(scratch, Some(rng));
        // What follows leaves the errors as they are, and needs no noise variance.
        if let Some(update) = update {
            let moved = &scratch.inner.values.effects - before;
            let errors = (scratch.errors.iter().zip(&self.effects.series).enumerate()).map(
                |(index, (error, &s))| {
                    error - dot(column(&moved, s), column(&self.effects.design, index))
                },
            );
            update(
                &mut model.noise_residuals(errors.collect(), &scratch.inner.values.noise_variances),
                x,
                rng,
            );
        }
        for round in 0..SHIFTS {
            self.shift(scratch, if round == 0 { usize::MAX } else { 1 }, Some(rng));
            for own in variances.clone() {
                self.draw_variance_given_effects(own, &mut scratch.inner.values, rng);
            }
        }
        let Scratch { inner, paths, .. } = scratch;
        let parameters = variances
            .map(|(variable, group, _)| inner.values.site_variances[(group, variable)])
            .collect();
        for ((parameter, _), x) in model.free().zip(x.iter_mut()) {
            let centre = match parameter.role {
                Role::Slope { .. } => 0.0,
                Role::Intercept { variable } => model.unexplained_mean(variable, &inner.values),
                _ => continue,
            };
            *x = (*inner.values.entry(parameter.role) - centre) / parameter.scale;
        }
        model.draw_origins(&mut inner.values, paths, Some(rng));
        latent.copy_from_slice(&self.hold(&inner.values, x));
        Ok(Redrawn {
            parameters,
            bulk: inner.values.effects.as_slice().to_vec(),
        })
    }
}
