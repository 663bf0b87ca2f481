//! Sampling with site effects that are too many to integrate out.
//!
//! An iteration moves the static parameters with the states integrated out. It then draws the
//! states, the effects' variances with the effects integrated out, the effects, and a shift of both.

mod conditionals;
mod shift;
mod totals;

use nalgebra::DMatrix;

use super::basis::Basis;
use super::likelihood::Workspace;
use super::parameters::Values;
use super::{Effects, Model, Role};
use crate::error::ensure;
use crate::inference::{Density, Guess, Redrawn, Settings, Stream, Target, highest_mode, stream};
use crate::state_space::MAX_ORDER;
use crate::{Error, Monitor, Result};
use shift::shift;
use totals::beyond_trends;

/// Redraws that settle the effects after each search for a mode.
const SETTLING: usize = 8;

/// Rounds of a shift and new variances. The first column, the intercept, trades most with the
/// trends, so the later rounds shift it alone.
const SHIFTS: usize = 4;

pub struct Alternating<'a> {
    model: &'a Model,
    effects: &'a Effects,
    /// Each series' location and variable.
    series: Vec<(usize, usize)>,
    /// For each series, the products of its effects' columns with themselves, and with its other
    /// terms: a constant, the covariates and a typical draw of the fields less their origins.
    grams: Vec<DMatrix<f64>>,
    crosses: Vec<DMatrix<f64>>,
    /// Typical weights, noise variances and [`beyond_trends`]. Like the fields, they affect only
    /// how well chains mix.
    basis: Basis,
    noise: Vec<f64>,
    beyond_trends: DMatrix<f64>,
    guesses: Vec<Guess>,
    /// The effects' variances, the totals and the trends' origins.
    latent: Vec<f64>,
}

pub struct Scratch {
    inner: Workspace,
    held: Held,
    paths: DMatrix<f64>,
    /// For each series, the products of its effects' columns with its readings less all else, and
    /// with the drawn fields, less the trends' initial states.
    leftovers: DMatrix<f64>,
    fields: Vec<DMatrix<f64>>,
}

/// The loaded latent numbers.
struct Held {
    variances: DMatrix<f64>,
    totals: DMatrix<f64>,
    origins: Vec<f64>,
    /// For each series, the regression of its other terms, and then of its origins, on its
    /// effects' columns.
    shares: Vec<DMatrix<f64>>,
}

impl<'a> Alternating<'a> {
    /// Finds a mode and effects that suit it, as the start of all chains.
    pub fn new(model: &'a Model, settings: &Settings, monitor: &Monitor) -> Result<Self> {
        let mut this = Self::at_first_guess(model)?;
        let mut rng = stream(!settings.seed, 0);
        for round in 0..3 {
            let mut x: Vec<f64> = this.guesses.iter().map(|guess| guess.centre).collect();
            if round > 0 {
                x = highest_mode(&this, &mut rng, settings.threads, monitor)?;
            }
            this.settle(&mut x, &mut rng, monitor)?;
            for (guess, centre) in this.guesses.iter_mut().zip(x) {
                guess.centre = centre;
                guess.jitter *= f64::from(round == 0);
            }
        }
        Ok(this)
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
        let mut series = vec![(0, 0); effects.count];
        let mut grams = vec![DMatrix::zeros(columns, columns); effects.count];
        let mut crosses =
            vec![DMatrix::zeros(columns, 1 + covariates + model.factors.len()); effects.count];
        for (index, (reading, &s)) in model.readings.all.iter().zip(&effects.series).enumerate() {
            let own = effects.design.column(index);
            series[s] = (reading.location as usize, reading.variable as usize);
            grams[s].ger(1.0, &own, &own, 1.0);
            crosses[s].column_mut(0).axpy(1.0, &own, 1.0);
            crosses[s]
                .columns_mut(1, covariates)
                .ger(1.0, &own, &model.design.column(index), 1.0);
        }
        let guesses = model.guesses();
        let mut values = Values::zeros(model);
        model.assign_coordinates(
            &guesses.iter().map(|guess| guess.centre).collect::<Vec<_>>(),
            &mut values,
        );
        values.origins = vec![0.0; model.origin_count()];
        let noise = values.noise_variances.clone();
        let mut bases = model.bases.clone();
        bases.set_widths(&model.layout, &model.kernels, &values.widths);
        let mut this = Self {
            model,
            effects,
            series,
            grams,
            crosses,
            basis: bases.basis,
            noise,
            beyond_trends: beyond_trends(model, &values),
            guesses,
            latent: Vec::new(),
        };
        this.latent = this.hold(&values);
        Ok(this)
    }

    /// Redraws the effects a few times at `x`, and takes the fields and noise there as typical.
    fn settle(&mut self, x: &mut [f64], rng: &mut Stream, monitor: &Monitor) -> Result<()> {
        let (mut scratch, mut latent) = (self.workspace(), self.latent.clone());
        let mut fields: Vec<_> = scratch.fields.clone();
        for _ in 0..SETTLING {
            self.redraw(&mut scratch, x, &mut latent, rng, monitor)?;
            self.load(&mut scratch, &latent);
            fields
                .iter_mut()
                .zip(&scratch.fields)
                .for_each(|(mean, one)| *mean += one / SETTLING as f64);
        }
        for (cross, mean) in self.crosses.iter_mut().zip(fields) {
            cross
                .columns_range_mut(1 + self.model.design.nrows()..)
                .copy_from(&mean);
        }
        self.beyond_trends = beyond_trends(self.model, &scratch.inner.values);
        self.basis.clone_from(&scratch.inner.bases.basis);
        self.noise.clone_from(&scratch.inner.values.noise_variances);
        self.latent = self.hold(&scratch.inner.values);
        Ok(())
    }
}

impl Target for Alternating<'_> {
    type Workspace = Scratch;

    fn workspace(&self) -> Scratch {
        let inner = Workspace::new(self.model);
        let Values {
            site_variances,
            effects,
            ..
        } = inner.values.clone();
        let mut scratch = Scratch {
            held: Held {
                variances: site_variances,
                totals: effects.clone(),
                origins: vec![0.0; self.model.origin_count()],
                shares: Vec::new(),
            },
            paths: DMatrix::zeros(
                MAX_ORDER + self.model.readings.steps(),
                self.model.layout.observed(),
            ),
            fields: vec![
                DMatrix::zeros(effects.nrows(), self.model.factors.len());
                effects.ncols()
            ],
            leftovers: effects,
            inner,
        };
        self.load(&mut scratch, &self.latent);
        scratch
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
        gradient: Option<&mut [f64]>,
        monitor: &Monitor,
    ) -> Result<f64> {
        let Scratch { inner, held, .. } = scratch;
        self.model.evaluate(
            inner,
            (density, x, gradient),
            monitor,
            |values| self.place(held, values),
            |values, gradient| self.account(held, values, gradient),
        )
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        self.model.parameters(x)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.latent.clone()
    }

    fn load(&self, Scratch { held, .. }: &mut Scratch, latent: &[f64]) {
        let (variances, rest) = latent.split_at(held.variances.len());
        let (totals, origins) = rest.split_at(held.totals.len());
        held.variances.copy_from_slice(variances);
        held.totals.copy_from_slice(totals);
        held.origins.copy_from_slice(origins);
        held.shares = self.shares(&held.variances, origins);
    }

    fn redraw(
        &self,
        scratch: &mut Scratch,
        x: &mut [f64],
        latent: &mut [f64],
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Redrawn> {
        let model = self.model;
        model.assign_coordinates(x, &mut scratch.inner.values);
        self.place(&scratch.held, &mut scratch.inner.values);
        scratch.inner.values.origins.clear();
        model.factorise(&mut scratch.inner, model.readings.steps(), true, monitor)?;
        self.draw_states(scratch, rng, monitor)?;
        let Scratch {
            inner,
            paths,
            leftovers,
            ..
        } = scratch;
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
            self.draw_variance(own, &mut inner.values, leftovers, rng);
        }
        self.draw_effects(&mut inner.values, leftovers, rng);
        for round in 0..SHIFTS {
            let columns = if round == 0 { usize::MAX } else { 1 };
            shift(
                model,
                self.effects,
                (&self.series, columns),
                inner,
                paths,
                rng,
            );
            for own in variances.clone() {
                self.draw_variance_given_effects(own, &mut inner.values, rng);
            }
        }
        let parameters = variances
            .map(|(variable, group, _)| inner.values.site_variances[(group, variable)])
            .collect();
        for ((parameter, _), x) in model.free().zip(x) {
            let centre = match parameter.role {
                Role::Slope { .. } => 0.0,
                Role::Intercept { variable } => model.unexplained_mean(variable, &inner.values),
                _ => continue,
            };
            *x = (*inner.values.entry(parameter.role) - centre) / parameter.scale;
        }
        model.draw_origins(&mut inner.values, paths, rng);
        latent.copy_from_slice(&self.hold(&inner.values));
        Ok(Redrawn {
            parameters,
            bulk: inner.values.effects.as_slice().to_vec(),
        })
    }
}
