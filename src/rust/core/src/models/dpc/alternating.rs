//! Sampling with site effects that are too many to integrate out.
//!
//! An iteration moves the static parameters with the states integrated out. It then draws the
//! states, the effects' variances with the effects integrated out, the effects, and a shift of both.
//!
//! Effects compete with intercepts, slopes and loadings to explain each series' readings, so fixed
//! effects would pin those parameters. What stays fixed instead is each series' *totals*: its
//! effects, plus the part of its other terms that the effects could take over.

use nalgebra::{DMatrix, DVector};

use super::basis::Basis;
use super::likelihood::Workspace;
use super::parameters::{Values, column, column_mut};
use super::shift::shift;
use super::{Effects, Model, Role};
use crate::error::ensure;
use crate::inference::{
    Density, Guess, Prior, Redrawn, Settings, Stream, Target, highest_mode, slice_sample,
    standard_normals, stream,
};
use crate::linalg::{add_scaled, dot};
use crate::state_space::{MAX_ORDER, Pass};
use crate::{Error, Monitor, Result};

/// Redraws that settle the effects after each search for a mode.
const SETTLING: usize = 8;

pub struct Alternating<'a> {
    model: &'a Model,
    effects: &'a Effects,
    /// Each series' location and variable.
    series: Vec<(usize, usize)>,
    /// For each series, the products of its effects' columns with themselves, and with its other
    /// terms: a constant, the covariates and a typical draw of the fields less their origins.
    grams: Vec<DMatrix<f64>>,
    crosses: Vec<DMatrix<f64>>,
    /// Typical weights and noise variances. Like the fields, they affect only how well chains mix.
    basis: Basis,
    noise: Vec<f64>,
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

/// What stays fixed while the static parameters move.
struct Held {
    variances: DMatrix<f64>,
    totals: DMatrix<f64>,
    origins: Vec<f64>,
    /// For each series, the regression of its other terms on its effects' columns.
    shares: Vec<DMatrix<f64>>,
}

/// A variable's intercept, slopes and loadings.
fn coefficients(values: &Values, variable: usize) -> impl Iterator<Item = &f64> {
    let rest = column(&values.slopes, variable)
        .iter()
        .chain(values.loadings_of(variable));
    std::iter::once(&values.intercepts[variable]).chain(rest)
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
        values.origins = model
            .origin_factors()
            .map(|j| model.initial_mean(j, &values))
            .collect();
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
        self.basis.clone_from(&scratch.inner.bases.basis);
        self.noise.clone_from(&scratch.inner.values.noise_variances);
        self.latent = self.hold(&scratch.inner.values);
        Ok(())
    }

    /// The Cholesky factor of the precision of a series' effects, given all else.
    fn precision(
        &self,
        s: usize,
        noise: f64,
        variances: &[f64],
    ) -> Option<nalgebra::Cholesky<f64, nalgebra::Dyn>> {
        let mut precision = &self.grams[s] / noise;
        for (b, &group) in self.effects.groups.iter().enumerate() {
            precision[(b, b)] += 1.0 / variances[group];
        }
        precision.cholesky()
    }

    /// Effects with a small variance can take over little, and get a small share.
    fn shares(&self, variances: &DMatrix<f64>, origins: &[f64]) -> Vec<DMatrix<f64>> {
        let (origins, first) = (
            self.model.observed_origins(origins),
            1 + self.model.design.nrows(),
        );
        let mut fields = DVector::zeros(self.model.factors.len());
        let share = |(s, &(location, i)): (usize, &(usize, usize))| {
            let mut cross = self.crosses[s].clone();
            self.basis.fields(
                &self.model.layout,
                location,
                &origins,
                fields.as_mut_slice(),
            );
            cross
                .columns_range_mut(first..)
                .ger(1.0, &self.crosses[s].column(0), &fields, 1.0);
            match self.precision(s, self.noise[i], column(variances, i)) {
                Some(precision) => precision.solve(&cross) / self.noise[i],
                None => cross * 0.0,
            }
        };
        self.series.iter().enumerate().map(share).collect()
    }

    /// Adds `sign` times the shares of the other terms to `target`.
    fn add_shares(
        &self,
        shares: &[DMatrix<f64>],
        values: &Values,
        sign: f64,
        target: &mut DMatrix<f64>,
    ) {
        for (s, (share, &(_, i))) in shares.iter().zip(&self.series).enumerate() {
            for (k, coefficient) in coefficients(values, i).enumerate() {
                add_scaled(column_mut(target, s), sign * coefficient, column(share, k));
            }
        }
    }

    /// The latent numbers that stand for the effects and variances in `values`.
    fn hold(&self, values: &Values) -> Vec<f64> {
        let mut totals = values.effects.clone();
        self.add_shares(
            &self.shares(&values.site_variances, &values.origins),
            values,
            1.0,
            &mut totals,
        );
        [
            values.site_variances.as_slice(),
            totals.as_slice(),
            &values.origins,
        ]
        .concat()
    }

    fn place(&self, held: &Held, values: &mut Values) {
        values.site_variances.copy_from(&held.variances);
        let mut effects = std::mem::take(&mut values.effects);
        effects.copy_from(&held.totals);
        self.add_shares(&held.shares, values, -1.0, &mut effects);
        values.effects = effects;
        values.origins.clone_from(&held.origins);
    }

    /// The log density of what is held. Passes the gradient by the effects on to what they depend on.
    fn account(&self, held: &Held, values: &Values, gradient: &mut Values) -> f64 {
        let mut total = self.model.account_for_origins(values, gradient);
        for (s, (share, &(_, i))) in held.shares.iter().zip(&self.series).enumerate() {
            let slopes = column_mut(&mut gradient.effects, s);
            for (b, (slope, effect)) in slopes
                .iter_mut()
                .zip(column(&values.effects, s))
                .enumerate()
            {
                let scaled = effect / self.effects.variance(values, i, b);
                total -= 0.5 * effect * scaled;
                *slope -= scaled;
            }
            let rest = column_mut(&mut gradient.slopes, i)
                .iter_mut()
                .chain(column_mut(&mut gradient.loadings, i));
            for (k, target) in std::iter::once(&mut gradient.intercepts[i])
                .chain(rest)
                .enumerate()
            {
                *target -= dot(slopes, column(share, k));
            }
        }
        total
    }

    /// Draws the states, and fills the scratch's paths, leftovers and fields.
    fn draw_states(
        &self,
        scratch: &mut Scratch,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<()> {
        let (model, layout) = (self.model, &self.model.layout);
        let Scratch {
            inner,
            paths,
            leftovers,
            fields,
            ..
        } = scratch;
        let Workspace {
            values,
            components,
            bases,
            filter,
            smoother,
            evidence,
            ..
        } = inner;
        // The residuals have the current effects taken out, so those go back in.
        for (s, gram) in self.grams.iter().enumerate() {
            leftovers
                .column_mut(s)
                .gemv(1.0, gram, &values.effects.column(s), 0.0);
            fields[s].fill(0.0);
        }
        let mut here = vec![0.0; model.factors.len()];
        let times = -(MAX_ORDER as isize)..model.readings.steps() as isize;
        smoother.run(
            (layout, components),
            filter,
            times,
            Pass::Draw(rng),
            monitor,
            |step, state| {
                let observed = &state.mean[layout.first_observed..];
                let mut row = paths.row_mut((step + MAX_ORDER as isize) as usize);
                row.iter_mut()
                    .zip(observed)
                    .for_each(|(target, x)| *target = *x);
                for index in usize::try_from(step).map_or(0..0, |step| model.readings.at(step)) {
                    let (s, own) = (
                        self.effects.series[index],
                        column(&self.effects.design, index),
                    );
                    let (location, i) = self.series[s];
                    bases.basis.fields(layout, location, observed, &mut here);
                    add_scaled(
                        column_mut(leftovers, s),
                        evidence.residuals[index] - dot(values.loadings_of(i), &here),
                        own,
                    );
                    for (j, field) in here.iter().enumerate() {
                        add_scaled(column_mut(&mut fields[s], j), *field, own);
                    }
                }
            },
        )?;
        let initial: Vec<f64> = paths.row(MAX_ORDER - 1).iter().copied().collect();
        for (s, &(location, _)) in self.series.iter().enumerate() {
            bases.basis.fields(layout, location, &initial, &mut here);
            for j in (0..here.len()).filter(|j| model.factors[*j].evolution.is_trend()) {
                add_scaled(
                    column_mut(&mut fields[s], j),
                    -here[j],
                    column(&self.crosses[s], 0),
                );
            }
        }
        Ok(())
    }

    /// Draws one variance given the states, with its variable's effects integrated out.
    fn draw_variance(
        &self,
        (variable, group, prior): (usize, usize, &Prior),
        values: &mut Values,
        leftovers: &DMatrix<f64>,
        rng: &mut Stream,
    ) {
        let noise = values.noise_variances[variable];
        let mut variances = column(&values.site_variances, variable).to_vec();
        let columns = self.effects.groups.iter().filter(|g| **g == group).count() as f64;
        let log_variance = slice_sample(variances[group].ln(), 1.5, rng, |log_variance| {
            variances[group] = log_variance.exp();
            let mut total = prior.log_density(variances[group]).0 + log_variance;
            for s in (0..self.series.len()).filter(|s| self.series[*s].1 == variable) {
                let Some(precision) = self.precision(s, noise, &variances) else {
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

    fn draw_effects(&self, values: &mut Values, leftovers: &DMatrix<f64>, rng: &mut Stream) {
        for (s, &(_, i)) in self.series.iter().enumerate() {
            let noise = values.noise_variances[i];
            if let Some(precision) = self.precision(s, noise, column(&values.site_variances, i)) {
                let scores = standard_normals(self.effects.groups.len(), rng);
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
                origins: self.model.origin_factors().map(|_| 0.0).collect(),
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
        let mut parameters = Vec::new();
        for parameter in &model.parameters {
            if let (Role::SiteVariance { variable, group }, Some(prior)) =
                (parameter.role, &parameter.prior)
            {
                self.draw_variance((variable, group, prior), &mut inner.values, leftovers, rng);
                parameters.push(inner.values.site_variances[(group, variable)]);
            }
        }
        self.draw_effects(&mut inner.values, leftovers, rng);
        shift(model, self.effects, &self.series, inner, paths, rng);
        for ((parameter, _), x) in model.free().zip(x) {
            if let Role::Slope { variable, column } = parameter.role {
                *x = inner.values.slopes[(column, variable)] / parameter.scale;
            }
        }
        model.draw_origins(&mut inner.values, paths, rng);
        latent.copy_from_slice(&self.hold(&inner.values));
        Ok(Redrawn {
            parameters,
            bulk: inner.values.effects.as_slice().to_vec(),
        })
    }
}
