//! Sampling with site effects that are too many to integrate out.
//!
//! An iteration moves the static parameters with the states integrated out. It then draws the
//! states, the effects' variances with the effects integrated out, the effects, and a shift of
//! both.

mod centring;
mod conditionals;
mod drift;
mod redraw;
mod shift;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::parameters::Values;
use super::workspace::Workspace;
use super::{Effects, Model};
use crate::density::{Density, Guess, Prior, Redrawn, Target};
use crate::error::ensure;
use crate::mcmc::Settings;
use crate::observation::{Augmentable, Completed, RedrawErrors};
use crate::optimise::{E_STEP_DRAWS, StochasticEm, stochastic_em};
use crate::random::Stream;
use crate::saved::{decode, encode};
use crate::state_space::MAX_ORDER;
use crate::{Error, Monitor, Result};
use centring::Held;

pub struct Alternating<'a> {
    model: &'a Model,
    effects: &'a Effects,
    /// Each series' location and variable.
    series: Vec<(usize, usize)>,
    /// For each series, the products of its effects' columns with themselves, and with its other
    /// terms: a constant, the covariates, and the [`drift`] of the rest by each coordinate.
    grams: Vec<DMatrix<f64>>,
    crosses: Vec<DMatrix<f64>>,
    /// Typical weights and noise variances, and the origins' drift. They affect only
    /// how well chains mix.
    widths: Vec<f64>,
    basis: Basis,
    noise: Vec<f64>,
    origin_drift: DMatrix<f64>,
    guesses: Vec<Guess>,
    /// The effects' variances, the totals and the trends' origins.
    latent: Vec<f64>,
}

/// What the search changes of the first guess.
#[derive(Serialize, Deserialize)]
struct Tuning {
    crosses: Vec<DMatrix<f64>>,
    widths: Vec<f64>,
    noise: Vec<f64>,
    origin_drift: DMatrix<f64>,
    latent: Vec<f64>,
}

pub struct Scratch {
    inner: Workspace,
    held: Held,
    paths: DMatrix<f64>,
    /// For each series, the products of its effects' columns with its readings less all else.
    leftovers: DMatrix<f64>,
    /// The same with themselves, under the readings' weights.
    grams: Vec<DMatrix<f64>>,
    /// Each reading less its signal, as of the last draw of the states.
    errors: Vec<f64>,
}

impl<'a> Alternating<'a> {
    /// Finds a mode and effects that suit it, as the start of all chains, unless that was saved.
    pub fn new(model: &'a Model, settings: &Settings, monitor: &Monitor) -> Result<Self> {
        let mut this = Self::at_first_guess(model)?;
        if !settings.saved.chains.is_empty() {
            Tuning {
                crosses: this.crosses,
                widths: this.widths,
                noise: this.noise,
                origin_drift: this.origin_drift,
                latent: this.latent,
            } = decode(&settings.saved.model)?;
            this.basis = model.basis_at(&this.widths);
            return Ok(this);
        }
        stochastic_em(&mut this, 0, settings, monitor)?;
        Ok(this)
    }

    /// For [`crate::mcmc::Saved::model`].
    pub fn saved(&self) -> Vec<u8> {
        encode(&Tuning {
            crosses: self.crosses.clone(),
            widths: self.widths.clone(),
            noise: self.noise.clone(),
            origin_drift: self.origin_drift.clone(),
            latent: self.latent.clone(),
        })
    }

    fn at_first_guess(model: &'a Model) -> Result<Self> {
        let effects = model
            .given()
            .ok_or_else(|| Error::Invalid("there are effects to sample".into()))?;
        let (columns, covariates) = (effects.groups.len(), model.design.nrows());
        let steps = MAX_ORDER + model.readings.steps();
        ensure(
            effects
                .waves
                .iter()
                .flatten()
                .all(|wave| wave.len() == steps),
            "waves span the steps",
        )?;
        let guesses = model.guesses();
        let mut series = vec![(0, 0); effects.count];
        let mut grams = vec![DMatrix::zeros(columns, columns); effects.count];
        let mut crosses =
            vec![DMatrix::zeros(columns, 1 + covariates + guesses.len()); effects.count];
        for (index, (reading, &s)) in model.readings.all.iter().zip(&effects.series).enumerate() {
            let own = effects.design.column(index);
            series[s] = (reading.site, reading.variable);
            grams[s].ger(1.0, &own, &own, 1.0);
            crosses[s].column_mut(0).axpy(1.0, &own, 1.0);
            crosses[s]
                .columns_mut(1, covariates)
                .ger(1.0, &own, &model.design.column(index), 1.0);
        }
        let mut values = Values::zeros(model);
        let x: Vec<f64> = guesses.iter().map(|guess| guess.centre).collect();
        model.assign_coordinates(&x, &mut values);
        values.origins = vec![0.0; model.origin_count()];
        let noise = values.noise_variances.clone();
        let mut this = Self {
            model,
            effects,
            series,
            grams,
            crosses,
            widths: values.widths.clone(),
            basis: model.basis_at(&values.widths),
            noise,
            origin_drift: DMatrix::zeros(values.origins.len(), x.len()),
            guesses,
            latent: Vec::new(),
        };
        this.latent = this.hold(&values, &x);
        Ok(this)
    }
}

impl StochasticEm for Alternating<'_> {
    fn guesses_mut(&mut self) -> &mut [Guess] {
        &mut self.guesses
    }

    /// Takes the weights and noise at `x` as typical, and at a mode measures the drift.
    fn e_step(
        &mut self,
        x: &mut [f64],
        threads: Option<usize>,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<()> {
        let (mut scratch, mut latent) = (self.workspace(), self.latent.clone());
        for _ in 0..E_STEP_DRAWS {
            self.redraw(&mut scratch, x, &mut latent, rng, monitor)?;
            self.load(&mut scratch, &latent);
        }
        let Workspace { values, bases, .. } = scratch.inner;
        self.basis = bases.basis;
        self.widths.clone_from(&values.widths);
        self.noise.clone_from(&values.noise_variances);
        self.latent = self.hold(&values, x);
        threads.map_or(Ok(()), |threads| {
            self.measure_drift(&values, x, threads, monitor)
        })
    }
}

impl Target for Alternating<'_> {
    type Workspace = Scratch;

    fn workspace(&self) -> Scratch {
        let inner = Workspace::new(self.model);
        Scratch {
            held: self.unpack(&self.latent),
            paths: DMatrix::zeros(
                MAX_ORDER + self.model.readings.steps(),
                self.model.layout.observed(),
            ),
            leftovers: inner.values.effects.clone(),
            grams: self.grams.clone(),
            errors: vec![0.0; self.model.readings.all.len()],
            inner,
        }
    }

    fn guesses(&self) -> Vec<Guess> {
        self.guesses.clone()
    }

    fn cost(&self) -> f64 {
        self.model.cost()
    }

    fn log_density(
        &self,
        scratch: &mut Scratch,
        density: Density,
        x: &[f64],
        mut gradient: Option<&mut [f64]>,
        monitor: &Monitor,
    ) -> Result<f64> {
        let Scratch { inner, held, .. } = scratch;
        self.place(held, x, &mut inner.values);
        let value = self.model.evaluate(
            inner,
            (density, x, gradient.as_deref_mut()),
            monitor,
            |values, gradient| self.account(held, values, gradient),
        )?;
        if let Some(result) = gradient {
            self.follow_drift(held, &inner.gradient, result);
        }
        Ok(value)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        self.model.parameters(x)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.latent.clone()
    }

    fn load(&self, scratch: &mut Scratch, latent: &[f64]) {
        scratch.held = self.unpack(latent);
    }

    fn redraw(
        &self,
        scratch: &mut Scratch,
        x: &mut [f64],
        latent: &mut [f64],
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Redrawn> {
        self.redraw_all(scratch, (x, latent), None, rng, monitor)
    }
}

impl Augmentable for Alternating<'_> {
    fn set_readings(&self, scratch: &mut Scratch, readings: Completed) {
        if !readings.weights.is_empty() {
            scratch.grams.iter_mut().for_each(|gram| gram.fill(0.0));
            let columns = self.effects.design.column_iter().zip(&self.effects.series);
            for ((own, &s), weight) in columns.zip(&readings.weights) {
                scratch.grams[s].ger(*weight, &own, &own, 1.0);
            }
        }
        self.model.set_readings(&mut scratch.inner, readings);
    }

    fn redraw_with(
        &self,
        scratch: &mut Scratch,
        unknowns: (&mut [f64], &mut [f64]),
        update: &mut RedrawErrors,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Redrawn> {
        self.redraw_all(scratch, unknowns, Some(update), rng, monitor)
    }

    fn noise_coordinate(&self, variable: usize) -> Option<(usize, f64, Prior)> {
        self.model.noise_coordinate(variable)
    }
}
