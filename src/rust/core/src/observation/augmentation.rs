//! Data augmentation: sampling a target whose readings are completed afresh in each iteration.

use nalgebra::DVector;

use super::gradient_shift::{Anchor, GradientShift};
use super::{Completed, Errors, LEAST_NOISE, Noise, Residuals};
use crate::density::{At, Guess, Normal, Prior, Redrawn, Target, Unknowns};
use crate::linalg::add_scaled;
use crate::mcmc::{Method, Run, Settings, may_over_relax, sample};
use crate::optimise::{StochasticEm, redraw_often, stochastic_em};
use crate::random::{Stream, stream};
use crate::saved::{decode, encode};
use crate::{Monitor, Result};

/// With more of a variable's readings censored than this, the completions move the posterior too far
/// for a step about one mode, which would hardly ever be accepted.
const MOST_CENSORED: f64 = 0.25;

/// Redraws the readings' latent numbers, and may move the noise variances in the coordinates.
pub type RedrawErrors<'a> = &'a mut dyn FnMut(&mut Residuals, &mut [f64], &mut Stream);

pub trait Augmentable: Target {
    /// Makes the workspace's density that of `readings`.
    fn set_readings(&self, workspace: &mut Self::Workspace, readings: Completed);

    /// Does what [`Target::redraw`] does, and calls `update` once on the way.
    fn redraw_with(
        &self,
        workspace: &mut Self::Workspace,
        now: Unknowns,
        update: RedrawErrors,
    ) -> Result<Redrawn>;

    /// The residuals of the signals' means, for a target without latent unknowns of its own, and with
    /// one noise variance for each variable. They allow a cheaper sampler.
    fn mean_residuals(
        &self,
        _workspace: &mut Self::Workspace,
        _x: &[f64],
        _monitor: &Monitor,
    ) -> Result<Option<Residuals>> {
        Ok(None)
    }

    /// If one coordinate is the logarithm of a variable's noise variance over some size: its
    /// position, that size, and the variance's prior.
    fn noise_coordinate(&self, _variable: usize) -> Option<(usize, f64, Prior)> {
        None
    }
}

struct Augmented<'a, T> {
    target: &'a T,
    errors: &'a Errors,
    mode: Option<Normal>,
    /// The target's own come first, and are `own` in number.
    latent: Vec<f64>,
    own: usize,
    shift: Option<GradientShift>,
}

pub fn sample_augmented<T: Augmentable>(
    target: &T,
    errors: Option<&Errors>,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let Some(errors) = errors else {
        return sample(target, settings, monitor);
    };
    let own = target.first_latent();
    let mut augmented = Augmented {
        target,
        errors,
        mode: None,
        own: own.len(),
        latent: [own, errors.first_latent()].concat(),
        shift: None,
    };
    let fresh = settings.saved.chains.is_empty();
    if fresh {
        stochastic_em(&mut augmented, 1, settings, monitor)?;
    }
    // A target with latent unknowns of its own has the saved model to itself.
    let shifts = if fresh {
        may_over_relax(target, settings.sampler) && errors.most_censored() <= MOST_CENSORED
    } else {
        !settings.saved.model.is_empty()
    };
    if augmented.own > 0 || target.guesses().is_empty() || !shifts {
        return sample(&augmented, settings, monitor);
    }
    let anchor = match &augmented.mode {
        Some(mode) => augmented.anchor(mode.mean.as_slice().to_vec(), settings.seed, monitor)?,
        None => decode(&settings.saved.model)?,
    };
    augmented.shift = GradientShift::measure(target, errors, &anchor, monitor)?;
    let mut run = sample(&augmented, settings, monitor)?;
    if !fresh
        || (run.chains.iter()).any(|leg| matches!(leg.record.method, Method::OverRelaxed { .. }))
    {
        run.model = encode(&anchor);
    }
    Ok(run)
}

impl<T: Augmentable> Augmented<'_, T> {
    fn anchor(&self, x: Vec<f64>, seed: u64, monitor: &Monitor) -> Result<Anchor> {
        const AVERAGED: usize = 16;
        let (mut workspace, mut rng) = (self.workspace(), stream(!seed, 2));
        let (mut latent, mut mean) = (self.latent.clone(), vec![0.0; self.latent.len()]);
        let mut moving = x.clone();
        for _ in 0..AVERAGED {
            self.redraw(
                &mut workspace,
                Unknowns::new(&mut moving, &mut latent, &mut rng, monitor),
            )?;
            self.load(&mut workspace, &latent);
            add_scaled(&mut mean, (AVERAGED as f64).recip(), &latent);
        }
        Ok(Anchor {
            x,
            first: self.latent.clone(),
            mean,
        })
    }
}

impl<T: Augmentable> StochasticEm for Augmented<'_, T> {
    fn set_mode(&mut self, mode: Normal) {
        self.mode = Some(mode);
    }

    fn e_step(
        &mut self,
        x: &mut [f64],
        _: Option<usize>,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<()> {
        self.latent = redraw_often(self, x, rng, monitor)?.1;
        Ok(())
    }
}

impl<T: Augmentable> Target for Augmented<'_, T> {
    type Workspace = T::Workspace;

    fn workspace(&self) -> T::Workspace {
        let mut workspace = self.target.workspace();
        self.load(&mut workspace, &self.latent);
        workspace
    }

    fn guesses(&self) -> Vec<Guess> {
        self.target.guesses()
    }

    fn last_mode(&self) -> Option<&Normal> {
        self.mode.as_ref().or(self.target.last_mode())
    }

    fn cost(&self) -> f64 {
        self.target.cost()
    }

    fn log_density(&self, workspace: &mut T::Workspace, at: At) -> Result<f64> {
        (self.target).log_density(workspace, at)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        self.target.parameters(x)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.latent.clone()
    }

    fn gradient_shift(&self, latent: &[f64]) -> Option<DVector<f64>> {
        Some(self.shift.as_ref()?.at(self.errors, latent))
    }

    fn load(&self, workspace: &mut T::Workspace, latent: &[f64]) {
        let (own, readings) = latent.split_at(self.own);
        self.target.load(workspace, own);
        (self.target).set_readings(workspace, self.errors.complete(readings));
    }

    fn redraw(&self, workspace: &mut T::Workspace, now: Unknowns) -> Result<Redrawn> {
        let (own, readings) = now.latent.split_at_mut(self.own);
        let coordinates: Vec<_> = (0..self.errors.degrees.len().max(self.errors.spreads.len()))
            .map(|v| self.target.noise_coordinate(v))
            .collect();
        let mut update = |residuals: &mut Residuals, x: &mut [f64], rng: &mut Stream| {
            let noise = |(k, size, prior): (usize, f64, Prior)| Noise {
                prior,
                least: size * LEAST_NOISE,
                variance: size * x[k].exp(),
            };
            let mut noises: Vec<_> = coordinates.iter().map(|own| own.map(noise)).collect();
            self.errors.redraw(readings, residuals, &mut noises, rng);
            for ((k, size, _), noise) in coordinates.iter().flatten().zip(noises.iter().flatten()) {
                x[*k] = (noise.variance / size).ln();
            }
        };
        let mut redrawn = (self.target).redraw_with(
            workspace,
            Unknowns::new(now.x, own, now.rng, now.monitor),
            &mut update,
        )?;
        let (degrees, bulk) = self.errors.record(readings);
        redrawn.parameters.extend(degrees);
        redrawn.bulk.extend(bulk);
        Ok(redrawn)
    }
}
