//! The posterior of the static parameters given the gaps, which each iteration redraws.

use super::{Rotated, Scratch};
use crate::density::{At, Guess, Latent, Normal, Redrawn, Target, Unknowns};
use crate::mcmc::Settings;
use crate::models::dpc::parameters::Values;
use crate::optimise::{StochasticEm, stochastic_em};
use crate::parallel::Workers;
use crate::random::Stream;
use crate::{Monitor, Result};

pub struct Imputing<'a> {
    rotated: &'a Rotated<'a>,
    mode: Option<Normal>,
    gaps: Vec<f64>,
    threads: usize,
}

impl<'a> Imputing<'a> {
    /// Finds a mode and gaps that suit it, as the start of all chains, unless those are saved.
    pub fn new(rotated: &'a Rotated<'a>, settings: &Settings, monitor: &Monitor) -> Result<Self> {
        let mut this = Self {
            rotated,
            mode: None,
            gaps: rotated.frame.by_gap(&rotated.model.means),
            threads: settings.threads,
        };
        if settings.saved.chains.is_empty() && !this.gaps.is_empty() {
            stochastic_em(&mut this, 0, settings, monitor)?;
        }
        Ok(this)
    }
}

impl StochasticEm for Imputing<'_> {
    /// Each closes only the share of the distance that the readings have of all information.
    const MOST_SEARCHES: usize = 60;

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
        let mut gaps = self.gaps.clone();
        (Workers::<()>::new(self.threads)?.pool).install(|| {
            self.redraw(
                &mut self.workspace(),
                Unknowns::new(x, &mut gaps, rng, monitor),
            )
        })?;
        self.gaps = gaps;
        Ok(())
    }
}

impl Target for Imputing<'_> {
    type Workspace = Scratch;

    fn workspace(&self) -> Scratch {
        let mut scratch = self.rotated.scratch();
        self.load(&mut scratch, &self.gaps);
        scratch
    }

    fn guesses(&self) -> Vec<Guess> {
        self.rotated.model.guesses()
    }

    fn last_mode(&self) -> Option<&Normal> {
        self.mode.as_ref()
    }

    fn cost(&self) -> f64 {
        200.0 * (self.rotated.frame.rows * self.rotated.frame.sites) as f64
    }

    fn log_density(&self, scratch: &mut Scratch, at: At) -> Result<f64> {
        let model = self.rotated.model;
        if model.is_too_quiet(at.x) {
            return Ok(f64::NEG_INFINITY);
        }
        model.assign_coordinates(at.x, &mut scratch.values);
        let mut by_value = Values::zeros(model);
        let value = (self.rotated).evaluate(
            scratch,
            at.gradient.is_some().then_some(&mut by_value),
            at.monitor,
        )?;
        Ok(value
            + model.conclude(
                (at.density, at.x, at.gradient),
                &scratch.values,
                &mut by_value,
            ))
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        self.rotated.model.parameters(x)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.gaps.clone()
    }

    fn latent(&self) -> Latent {
        if self.gaps.is_empty() {
            Latent::None
        } else {
            Latent::Dear
        }
    }

    fn load(&self, scratch: &mut Scratch, gaps: &[f64]) {
        self.rotated.load(scratch, gaps);
    }

    fn redraw(&self, scratch: &mut Scratch, now: Unknowns) -> Result<Redrawn> {
        (self.rotated.model).assign_coordinates(now.x, &mut scratch.values);
        now.latent.copy_from_slice(&self.rotated.solve_gaps(
            scratch,
            Some(now.rng),
            now.monitor,
        )?);
        Ok(Redrawn::default())
    }
}
