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
mod surrogate;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::parameters::Values;
use super::workspace::Workspace;
use super::{Effects, Model};
use crate::density::{At, Guess, Normal, Prior, Redrawn, Target, Unknowns};
use crate::error::ensure;
use crate::linalg::add_scaled;
use crate::mcmc::Settings;
use crate::observation::{Augmentable, Completed, RedrawErrors};
use crate::optimise::{StochasticEm, redraw_often, stochastic_em};
use crate::random::Stream;
use crate::saved::{decode, encode};
use crate::state_space::{MAX_ORDER, Pass};
use crate::{Error, Monitor, Result};
use centring::Held;
pub(crate) use surrogate::Surrogate;

pub struct Alternating<'a> {
    model: &'a Model,
    effects: &'a Effects,
    /// Each series' location and variable.
    series: Vec<(usize, usize)>,
    /// For each series, the products of its effects' columns with themselves.
    grams: Vec<DMatrix<f64>>,
    /// The kernels' weights at the tuning's widths.
    basis: Basis,
    mode: Option<Normal>,
    tuning: Tuning,
}

/// What the search changes of the first guess, and a fit saves. It affects only how chains mix.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Tuning", into = "crate::saved::Tuning")]
pub struct Tuning {
    /// For each series, the products of its effects' columns with its other terms: a constant, the
    /// covariates, and the [`drift`] of the rest by each coordinate.
    pub(crate) crosses: Vec<DMatrix<f64>>,
    /// Typical widths and noise variances, and the origins' drift.
    pub(crate) widths: Vec<f64>,
    pub(crate) noise: Vec<f64>,
    pub(crate) origin_drift: DMatrix<f64>,
    /// The effects' variances, the totals and the trends' origins.
    pub(crate) latent: Vec<f64>,
    pub(crate) surrogate: Option<Surrogate>,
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
            this.tuning = decode(&settings.saved.model)?;
            this.basis = model.basis_at(&this.tuning.widths);
            return Ok(this);
        }
        stochastic_em(&mut this, 0, settings, monitor)?;
        Ok(this)
    }

    /// For [`crate::mcmc::Saved::model`].
    pub fn saved(&self) -> Vec<u8> {
        encode(&self.tuning)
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
        let tuning = Tuning {
            crosses,
            widths: values.widths.clone(),
            noise: values.noise_variances.clone(),
            origin_drift: DMatrix::zeros(values.origins.len(), x.len()),
            latent: Vec::new(),
            surrogate: None,
        };
        let basis = model.basis_at(&values.widths);
        let mut this = Self {
            model,
            effects,
            series,
            grams,
            basis,
            mode: None,
            tuning,
        };
        this.tuning.latent = this.hold(&values, &x);
        Ok(this)
    }

    /// The log density. Its gradient is exact only from a `pass` with covariances.
    fn evaluate(&self, scratch: &mut Scratch, mut at: At, pass: Pass) -> Result<f64> {
        let Scratch { inner, held, .. } = scratch;
        self.place(held, at.x, &mut inner.values);
        let value = self.model.evaluate(
            inner,
            (at.density, at.x, at.gradient.as_deref_mut()),
            (pass, at.monitor),
            |values, gradient| self.account(held, values, gradient),
        )?;
        if let Some(result) = at.gradient {
            self.follow_drift(held, &inner.gradient, result);
        }
        Ok(value)
    }
}

impl StochasticEm for Alternating<'_> {
    fn set_mode(&mut self, mode: Normal) {
        self.mode = Some(mode);
    }

    /// Takes the weights and noise at `x` as typical, and at a mode measures the drift.
    fn e_step(
        &mut self,
        x: &mut [f64],
        threads: Option<usize>,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<()> {
        let Workspace { values, bases, .. } = redraw_often(self, x, rng, monitor)?.0.inner;
        self.basis = bases.basis;
        self.tuning.widths.clone_from(&values.widths);
        self.tuning.noise.clone_from(&values.noise_variances);
        self.tuning.latent = self.hold(&values, x);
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
            held: self.unpack(&self.tuning.latent),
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
        self.model.guesses()
    }

    fn last_mode(&self) -> Option<&Normal> {
        self.mode.as_ref()
    }

    fn cost(&self) -> f64 {
        self.model.cost()
    }

    fn log_density(&self, scratch: &mut Scratch, mut at: At) -> Result<f64> {
        let (Some(surrogate), Some(gradient)) =
            (&self.tuning.surrogate, at.gradient.as_deref_mut())
        else {
            return self.evaluate(scratch, at, Pass::Moments);
        };
        let own = At::new(at.density, at.x, Some(gradient), at.monitor);
        let value = self.evaluate(scratch, own, Pass::Means)?;
        add_scaled(gradient, 1.0, surrogate.at(at.x).as_slice());
        Ok(value)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        self.model.parameters(x)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.tuning.latent.clone()
    }

    fn load(&self, scratch: &mut Scratch, latent: &[f64]) {
        scratch.held = self.unpack(latent);
    }

    fn redraw(&self, scratch: &mut Scratch, now: Unknowns) -> Result<Redrawn> {
        self.redraw_all(scratch, now, None)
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
        own: &mut Scratch,
        now: Unknowns,
        update: RedrawErrors,
    ) -> Result<Redrawn> {
        self.redraw_all(own, now, Some(update))
    }

    fn noise_coordinate(&self, variable: usize) -> Option<(usize, f64, Prior)> {
        self.model.noise_coordinate(variable)
    }
}
