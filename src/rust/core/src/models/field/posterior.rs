//! The posterior of the static parameters given the full table, which each iteration redraws.
//!
//! The latent numbers are the gaps' values; then the sites' levels; then those of [`Errors`], if
//! there are any; and under Student errors each reading's excess noise (see `gaps.rs`).

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Model;
use super::coordinates::Coordinates;
use super::gaps::{FOR_CHAINS, Solver, noise_share};
use super::law::{LastModes, Law};
use super::likelihood::{Buffers, Complete};
use super::precision::Precision;
use super::preconditioner::Preconditioner;
use crate::density::{At, Density, Guess, Redrawn, Target, Unknowns};
use crate::linalg::Tolerance;
use crate::observation::{Completed, Errors, LEAST_NOISE, Noise, Residuals};
use crate::random::Stream;
use crate::{Error, Monitor, Result};

pub struct Posterior<'a> {
    pub(super) model: &'a Model,
    pub(super) coordinates: Coordinates<'a>,
    errors: Option<&'a Errors>,
    preconditioner: Option<Preconditioner>,
    pub(super) tolerance: Tolerance,
    /// Where the latent numbers start.
    pub(super) latent: Vec<f64>,
}

#[derive(Default)]
pub struct Workspace {
    pub(super) complete: Complete,
    pub(super) noise_share: f64,
    buffers: Buffers,
    last: LastModes,
}

impl<'a> Posterior<'a> {
    pub fn new(model: &'a Model, errors: Option<&'a Errors>) -> Result<Self> {
        let start = model.description.values();
        let mut latent = model.latent_means(&[&start[..], &[0.0]].concat());
        latent.extend(errors.iter().flat_map(|own| own.first_latent()));
        let excess = errors
            .filter(|own| own.are_student())
            .map_or(0, |own| own.values.len());
        latent.resize(latent.len() + excess, 0.0);
        Ok(Self {
            model,
            coordinates: Coordinates::new(model)?,
            errors,
            preconditioner: None,
            tolerance: FOR_CHAINS,
            latent,
        })
    }

    /// Suits the gaps' solver to the parameters near `x`. A redraw needs that.
    pub(super) fn precondition(&mut self, workspace: &mut Workspace, x: &[f64]) -> Result<()> {
        self.preconditioner = None;
        let precision = Precision::new(self.model, self.law(workspace, x)?)?;
        self.preconditioner = Some(Preconditioner::new(self.model, &precision)?);
        Ok(())
    }

    pub(super) fn law(&self, workspace: &mut Workspace, x: &[f64]) -> Result<Law> {
        Law::new(self.model, &self.coordinates.values(x), &mut workspace.last)
    }

    pub(super) fn solver<'b>(
        &'b self,
        precision: &'b Precision,
        weights: &'b [f64],
        monitor: &'b Monitor,
    ) -> Result<Solver<'b>> {
        Ok(Solver {
            model: self.model,
            precision,
            preconditioner: self.preconditioner.as_ref().ok_or(Error::Unsolved)?,
            weights,
            tolerance: self.tolerance,
            monitor,
        })
    }

    /// About the share of the information that Student weights or censored values leave to chance.
    pub(super) fn noisy(&self) -> f64 {
        f64::from(self.errors.is_some())
    }

    /// Where the excess noise starts among the latent numbers.
    fn excess_start(&self) -> usize {
        let student = self.errors.is_some_and(Errors::are_student);
        self.latent.len() - usize::from(student) * self.model.cells.len()
    }

    fn completed(&self, latent: &[f64]) -> Completed {
        match self.errors {
            Some(errors) => errors.complete(&latent[self.model.latent_count()..]),
            None => Completed {
                values: self.model.values(),
                weights: Vec::new(),
            },
        }
    }

    /// Redraws the censored values, the degrees of freedom with the noise, and the weights.
    fn redraw_errors(
        &self,
        (errors, latent): (&Errors, &mut [f64]),
        x: &mut [f64],
        residuals: &mut Residuals,
        rng: &mut Stream,
    ) {
        let description = &self.model.description;
        let noise = |(p, spread): (&usize, &f64)| {
            let k = self.coordinates.find(*p)?;
            Some(Noise {
                prior: description.parameters[*p].prior?,
                least: spread * spread * LEAST_NOISE,
                variance: self.coordinates.link(k, x[k]).0,
            })
        };
        let mut noises: Vec<_> = description
            .noise
            .iter()
            .zip(&description.spreads)
            .map(noise)
            .collect();
        errors.redraw(latent, residuals, &mut noises, rng);
        for (p, noise) in description.noise.iter().zip(noises) {
            if let Some((k, noise)) = self.coordinates.find(*p).zip(noise) {
                x[k] = self.coordinates.coordinate(k, noise.variance);
            }
        }
    }
}

impl Target for Posterior<'_> {
    type Workspace = Workspace;

    fn workspace(&self) -> Workspace {
        let mut workspace = Workspace::default();
        self.load(&mut workspace, &self.latent);
        workspace
    }

    fn guesses(&self) -> Vec<Guess> {
        let start = self.model.description.values();
        let guess = |centre: &f64| Guess {
            centre: *centre,
            jitter: 0.05,
            sd: 1.0,
        };
        self.coordinates.of(&start).iter().map(guess).collect()
    }

    fn cost(&self) -> f64 {
        (self.model.frame.cells() * (3 * self.model.frame.sites + 200)) as f64
    }

    fn log_density(&self, workspace: &mut Workspace, at: At) -> Result<f64> {
        let law = self
            .law(workspace, at.x)?
            .with_noise_share(workspace.noise_share);
        let mut by_value = vec![0.0; law.values.len()];
        let given = (&law, &workspace.complete);
        let value =
            (self.model).evaluate(given, &mut workspace.buffers, &mut by_value, at.monitor)?;
        let mut spare = vec![0.0; at.x.len()];
        let prior =
            (self.coordinates).conclude(at.x, &mut by_value, at.gradient.unwrap_or(&mut spare));
        crate::error::ensure(
            at.density == Density::Posterior,
            "the at.density has its prior",
        )?;
        Ok(value + prior)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        let values = self.coordinates.values(x);
        self.coordinates.free.iter().map(|p| values[*p]).collect()
    }

    fn first_latent(&self) -> Vec<f64> {
        self.latent.clone()
    }

    fn load(&self, workspace: &mut Workspace, latent: &[f64]) {
        let (Completed { values, weights }, excess) =
            (self.completed(latent), &latent[self.excess_start()..]);
        workspace.noise_share = noise_share(&weights);
        let (gaps, levels) = latent.split_at(self.model.gaps.len());
        workspace.complete = self.model.complete((&values, gaps), levels, excess);
    }

    fn redraw(&self, workspace: &mut Workspace, now: Unknowns) -> Result<Redrawn> {
        let (model, Completed { values, weights }) = (self.model, self.completed(now.latent));
        let law = self
            .law(workspace, now.x)?
            .with_noise_share(noise_share(&weights));
        let (residuals, means) = (
            model.residuals(&law.values, &values),
            model.latent_means(&law.values),
        );
        let precision = Precision::new(model, law)?;
        let solver = self.solver(&precision, &weights, now.monitor)?;
        let (table, rest) = now.latent.split_at_mut(means.len());
        let start: Vec<f64> = table
            .iter()
            .zip(&means)
            .map(|(own, mean)| own - mean)
            .collect();
        let drawn = solver.draw((&residuals, &start), now.rng)?;
        table.copy_from_slice(&drawn.latent(model, &precision.law));
        let Some(errors) = self.errors else {
            return Ok(Redrawn::default());
        };
        let (signal, mut noise) = drawn.signal((model, &precision.law), &residuals);
        let (own, excess) = rest.split_at_mut(self.excess_start() - means.len());
        self.redraw_errors((errors, own), now.x, &mut noise, now.rng);
        // The new weights divide each error anew between the table and the excess.
        let (weights, law) = (errors.complete(own).weights, self.law(workspace, now.x)?);
        let (share, mut normal) = (noise_share(&weights), || {
            now.rng.sample::<f64, _>(StandardNormal)
        });
        for (g, gap) in table[..signal.len()].iter_mut().enumerate() {
            let sd = (share * model.noise_variance(&law, model.gaps[g])).sqrt();
            *gap = means[g] + signal[g] + sd * normal();
        }
        for (i, (excess, weight)) in excess.iter_mut().zip(weights).enumerate() {
            let (error, part) = (
                noise.errors[i] / noise.variances[i].sqrt(),
                1.0 - share * weight,
            );
            *excess = part * error + (share * part).sqrt() * normal();
        }
        let (degrees, bulk) = errors.record(own);
        Ok(Redrawn {
            parameters: degrees.collect(),
            bulk: bulk.to_vec(),
        })
    }
}
