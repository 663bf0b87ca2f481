//! The likelihood of the full table, and its gradient.

use std::f64::consts::TAU;

use super::{Rotated, Scratch};
use crate::linalg::{Lanes, dot, vectorised};
use crate::models::dpc::parameters::Values;
use crate::parallel::share_out;
use crate::state_space::bank::{Scores, Sweep};
use crate::state_space::{Pass, Score};
use crate::{Monitor, Result};

/// One block's derivatives. `by_terms` has, for each variable, those by the intercept, by the
/// loaded levels and by each slope.
struct Derivatives {
    scores: Scores,
    by_terms: Vec<f64>,
}

impl Rotated<'_> {
    /// Sets `data` to one block of the readings less their means and the factors' levels.
    pub(super) fn set_residuals(
        &self,
        b: usize,
        (values, complete): (&Values, &[Lanes]),
        data: &mut [Lanes],
    ) {
        let (block, own, variables) = (
            &self.blocks[b],
            b * self.frame.rows..,
            values.intercepts.len(),
        );
        vectorised(
            #[inline(always)]
            || {
                for (i, intercept) in values.intercepts.iter().enumerate() {
                    let level = dot(values.loadings_of(i), &values.levels);
                    let baseline = self.ones[b] * *intercept + block.weight * block.start * level;
                    for row in (i..data.len()).step_by(variables) {
                        data[row] = complete[own.start + row] - baseline;
                        for (column, covariate) in self.covariates.iter().enumerate() {
                            data[row] -= covariate[own.start + row] * values.slopes[(column, i)];
                        }
                    }
                }
            },
        );
    }

    /// The log-likelihood at the scratch's values. It adds to any `gradient` by them.
    pub(super) fn evaluate(
        &self,
        scratch: &mut Scratch,
        mut gradient: Option<&mut Values>,
        monitor: &Monitor,
    ) -> Result<f64> {
        let (values, complete, work) = (&scratch.values, &scratch.complete, &mut scratch.work);
        let (bank, with_gradient) = (self.bank(values), gradient.is_some());
        let blocks = work.chunks_mut(self.frame.rows).take(self.frame.with_sites);
        let parts = share_out(blocks.enumerate(), |sweep: &mut Sweep, (b, data)| {
            monitor.check()?;
            let block = &self.blocks[b];
            self.set_residuals(b, (values, complete), data);
            let deviance =
                sweep.prepare(&bank, block) + sweep.filter(&bank, block, data, &mut Pass::Moments);
            let derivatives = with_gradient.then(|| {
                sweep.smooth((&bank, block), data, 0..0, &mut Pass::Moments, |_, _| {});
                Derivatives {
                    scores: std::mem::take(&mut sweep.scores),
                    by_terms: self.by_terms(b, data),
                }
            });
            Ok((deviance, derivatives))
        });
        let mut deviance = (self.frame.rows * self.frame.sites) as f64 * TAU.ln();
        for (b, part) in parts.into_iter().enumerate() {
            let (own, derivatives) = part?;
            deviance += own;
            if let Some((derivatives, gradient)) = derivatives.zip(gradient.as_deref_mut()) {
                self.add_derivatives(b, &derivatives, values, gradient);
            }
        }
        Ok(-0.5 * deviance)
    }

    fn by_terms(&self, b: usize, errors: &[Lanes]) -> Vec<f64> {
        let (block, variables) = (&self.blocks[b], self.model.counts.len());
        let mut terms = Vec::new();
        for i in 0..variables {
            let rows = || (i..errors.len()).step_by(variables);
            let total = rows().fold(Lanes::ZERO, |sum, row| sum + errors[row]);
            terms.extend([total * self.ones[b], total * block.weight * block.start]);
            for covariate in &self.covariates {
                let own = &covariate[b * self.frame.rows..];
                terms.push(rows().fold(Lanes::ZERO, |sum, row| sum + errors[row] * own[row]));
            }
        }
        terms.into_iter().map(Lanes::sum).collect()
    }

    fn add_derivatives(
        &self,
        b: usize,
        Derivatives { scores, by_terms }: &Derivatives,
        values: &Values,
        gradient: &mut Values,
    ) {
        let (block, components) = (&self.blocks[b], scores.shocks.len());
        let total = |score: Lanes| (score * block.counted).sum();
        for (i, terms) in by_terms.chunks(2 + self.covariates.len()).enumerate() {
            gradient.noise_variances[i] += total(scores.noise[i]);
            gradient.intercepts[i] += terms[0];
            for (j, level) in values.levels.iter().enumerate() {
                gradient.loadings[(j, i)] += terms[1] * level;
            }
            for (column, term) in terms[2..].iter().enumerate() {
                gradient.slopes[(column, i)] += term;
            }
            for (j, score) in self.owners().zip(&scores.loadings[i * components..]) {
                gradient.loadings[(j, i)] += total(*score);
            }
            let groups = self
                .model
                .effects
                .as_ref()
                .map_or(&[][..], |own| &own.groups);
            for (group, score) in groups.iter().zip(&scores.coefficients[i * groups.len()..]) {
                gradient.site_variances[(*group, i)] += total(*score);
            }
        }
        for (c, j) in self.owners().enumerate() {
            let score = Score {
                log_variance: total(scores.shocks[c]) * values.factor_variances[j],
                log_initial_variance: total(scores.initial_variances[c])
                    * values.initial_variances[j],
                coefficients: scores.lags[c].map(total),
            };
            let start = total(scores.starts[c] * block.start);
            self.model.add_score(j, (&score, start), values, gradient);
        }
    }
}
