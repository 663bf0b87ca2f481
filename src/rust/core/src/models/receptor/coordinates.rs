//! The unbounded coordinates in which optimisers and samplers move the static parameters.
//!
//! A source moves as its loadings: its profile times its standard deviation, each over its species'
//! own. So species of any size count alike, and the profile sums to one by construction. Its mean
//! moves in units of its standard deviation, from its [`super::centring`].

use nalgebra::Complex;

use super::centring::Centring;
use super::correlations::Correlations;
use super::{Description, Model};
use crate::density::{Density, Guess};

/// A free noise variance is at least this share of its species' variance. At 1e-8, rounding moves
/// the log-likelihood of a few thousand samples by 1e-3, and the search can't tell that it is done.
const LEAST_NOISE: f64 = 1e-6;
/// If a source's standard deviation is fixed, the sum of its loadings means nothing. It is then an
/// auxiliary log-normal variable with this spread.
const SPARE_SPREAD: f64 = 0.1;
/// For sampling, a positive number is linear in its coordinate above about this size, as the ridges
/// between loadings are, and exponential below it.
const KNEE: f64 = 0.02;
const IMAGINARY_STEP: f64 = 1e-30;

/// A source's free parameters. Those that there are have coordinates in this order, but the
/// standard deviation has one only if the whole profile is fixed.
struct Source {
    entries: Vec<usize>,
    sd: usize,
    mean: usize,
    /// What the fixed entries leave of one.
    rest: f64,
}

/// The model as a target for one kind of density.
pub struct Coordinates<'a> {
    pub(super) model: &'a Model,
    pub(super) description: &'a Description,
    pub(super) density: Density,
    sources: Vec<Source>,
    /// The coordinates end with those of the free noise variances, and then these.
    noise: Vec<usize>,
    correlations: Correlations,
    pub(super) centring: Centring,
}

/// A coordinate's parameter, and where in it that parameter has a bound.
#[derive(Clone, Copy)]
pub(super) enum Bound {
    None,
    Zero(usize),
    Sine(usize),
}

impl<'a> Coordinates<'a> {
    pub fn new(model: &'a Model, density: Density) -> Self {
        let description = &model.description;
        let is_free = |p: &usize| description.parameters[*p].prior.is_some();
        let source = |k: usize| {
            let profile = description.profiles.column(k);
            let (entries, held): (Vec<usize>, Vec<usize>) =
                profile.iter().copied().partition(is_free);
            let held = held.iter().map(|p| description.parameters[*p].value);
            let rest = 1.0 - held.sum::<f64>();
            Source {
                entries,
                sd: description.sds[k],
                mean: description.means[k],
                rest,
            }
        };
        Self {
            model,
            description,
            density,
            sources: (0..description.sources()).map(source).collect(),
            noise: description.noise.iter().copied().filter(is_free).collect(),
            correlations: Correlations::new(description, density),
            centring: Centring::new(description),
        }
    }

    pub(super) fn is_free(&self, p: usize) -> bool {
        self.description.parameters[p].prior.is_some()
    }

    fn scale(&self, p: usize) -> f64 {
        self.description.parameters[p].scale
    }

    /// The parameters that a source's positive coordinates stand for.
    fn sizes<'b>(&self, source: &'b Source) -> &'b [usize] {
        if source.entries.is_empty() && self.is_free(source.sd) {
            std::slice::from_ref(&source.sd)
        } else {
            &source.entries
        }
    }

    /// A positive number and its derivative. A maximum of the likelihood can lie at zero, so there
    /// zero is at a finite coordinate.
    fn grow(&self, x: f64) -> (f64, f64) {
        match self.density {
            Density::Likelihood => (x * x, 2.0 * x),
            Density::Posterior => {
                let z = x / KNEE;
                (
                    KNEE * (z.max(0.0) + (-z.abs()).exp().ln_1p()),
                    1.0 / (1.0 + (-z).exp()),
                )
            }
        }
    }

    /// For the posterior: the logarithm of that derivative, and its own derivative.
    fn jacobian(&self, x: f64) -> (f64, f64) {
        match self.density {
            Density::Likelihood => (0.0, 0.0),
            Density::Posterior => (self.grow(x).1.ln(), (1.0 - self.grow(x).1) / KNEE),
        }
    }

    pub(super) fn bounds(&self) -> Vec<Bound> {
        let mut bounds = Vec::new();
        for source in &self.sources {
            bounds.extend(self.sizes(source).iter().map(|p| Bound::Zero(*p)));
            bounds.extend(self.is_free(source.mean).then_some(Bound::None));
        }
        bounds.extend(self.noise.iter().map(|p| Bound::Zero(*p)));
        bounds.extend(
            self.correlations
                .parameters(self.description)
                .into_iter()
                .map(Bound::Sine),
        );
        bounds
    }

    /// The values of all parameters; `None` where they are not valid.
    pub(super) fn values(&self, mut x: &[f64]) -> Option<Vec<f64>> {
        let mut values = Vec::from_iter(self.description.parameters.iter().map(|own| own.value));
        for source in &self.sources {
            let sizes = self.sizes(source);
            for (&p, x) in sizes.iter().zip(x.split_off(..sizes.len())?) {
                values[p] = self.scale(p) * self.grow(*x).0;
            }
            if !source.entries.is_empty() {
                let sd = source.entries.iter().map(|p| values[*p]).sum::<f64>() / source.rest;
                source.entries.iter().for_each(|&p| values[p] /= sd);
                if self.is_free(source.sd) {
                    values[source.sd] = sd;
                }
            }
            if self.is_free(source.mean) {
                values[source.mean] = values[source.sd] * x.split_off_first()?;
            }
        }
        let centres = self.centring.centres(self.description, &values)?;
        for (source, centre) in self.sources.iter().zip(&centres) {
            values[source.mean] += centre * f64::from(self.is_free(source.mean));
        }
        for (&p, x) in self.noise.iter().zip(x.split_off(..self.noise.len())?) {
            values[p] = self.scale(p) * (LEAST_NOISE + self.grow(*x).0);
        }
        let rest: Vec<_> = x.iter().map(Complex::from).collect();
        for (p, value) in self.correlations.map(self.description, &rest)?.values {
            values[p] = value.re;
        }
        Some(values)
    }

    /// Sets `result` from `slopes`, the gradient by the values, for the coordinates of one source.
    /// Returns what the density of those coordinates adds to that of the values.
    fn pull_back_source(
        &self,
        source: &Source,
        (values, slopes): (&[f64], &[f64]),
        x: &[f64],
        result: &mut [f64],
    ) -> f64 {
        let (sizes, sd, jacobian) = (
            self.sizes(source),
            values[source.sd],
            f64::from(self.density == Density::Posterior),
        );
        let total: f64 = sizes
            .iter()
            .zip(x)
            .map(|(&p, x)| self.scale(p) * self.grow(*x).0)
            .sum();
        let mut added: f64 = x[..sizes.len()].iter().map(|x| self.jacobian(*x).0).sum();
        let mut by_log_sd = slopes[source.sd] * sd;
        if self.is_free(source.mean) {
            result[sizes.len()] = slopes[source.mean] * sd;
            by_log_sd += result[sizes.len()] * x[sizes.len()] + jacobian;
            added += jacobian * sd.ln();
        }
        if sizes.is_empty() {
            return added;
        }
        let power = jacobian * (f64::from(self.is_free(source.sd)) - sizes.len() as f64);
        added += power * total.ln();
        if !self.is_free(source.sd) {
            let score = (total / (sd * source.rest)).ln() / SPARE_SPREAD;
            added -= 0.5 * score * score;
            by_log_sd = -score / SPARE_SPREAD;
        }
        let by_entries = source.entries.iter().map(|&p| slopes[p] * values[p]);
        let shared = by_log_sd + power - by_entries.sum::<f64>();
        for ((&p, x), result) in sizes.iter().zip(x).zip(result) {
            let own = if p == source.sd {
                0.0
            } else {
                slopes[p] * source.rest
            };
            *result =
                (own + shared) / total * self.scale(p) * self.grow(*x).1 + self.jacobian(*x).1;
        }
        added
    }

    /// The same for all coordinates. `result` is complete only `with_gradient`.
    pub(super) fn pull_back(
        &self,
        (values, slopes): (&[f64], &[f64]),
        x: &[f64],
        (result, with_gradient): (&mut [f64], bool),
    ) -> Option<f64> {
        let (mut added, mut first, posterior) = (0.0, 0, self.density == Density::Posterior);
        for source in &self.sources {
            added +=
                self.pull_back_source(source, (values, slopes), &x[first..], &mut result[first..]);
            first += self.sizes(source).len() + usize::from(self.is_free(source.mean));
        }
        for (k, &p) in (first..).zip(&self.noise) {
            result[k] = slopes[p] * self.scale(p) * self.grow(x[k]).1 + self.jacobian(x[k]).1;
            added += self.jacobian(x[k]).0;
        }
        first += self.noise.len();
        let mut rest: Vec<_> = x[first..].iter().map(Complex::from).collect();
        if posterior {
            added += self
                .correlations
                .map(self.description, &rest)?
                .log_jacobian
                .re;
        }
        for k in (0..rest.len()).filter(|_| with_gradient) {
            rest[k].im = IMAGINARY_STEP;
            let moved = self.correlations.map(self.description, &rest)?;
            let changes = moved.values.iter().map(|(p, value)| slopes[*p] * value.im);
            let jacobian = if posterior {
                moved.log_jacobian.im
            } else {
                0.0
            };
            result[first + k] = (changes.sum::<f64>() + jacobian) / IMAGINARY_STEP;
            rest[k].im = 0.0;
        }
        Some(added)
    }

    pub(super) fn first_guesses(&self) -> Vec<Guess> {
        let description = self.description;
        let value = |p: usize| description.parameters[p].value;
        let sd = (description.species() as f64 / description.readings.len() as f64)
            .sqrt()
            .min(0.3);
        let positive = |size: f64| match self.density {
            Density::Likelihood => Guess {
                centre: size.sqrt(),
                jitter: 0.05 + 0.1 * size.sqrt(),
                sd: 0.3 * sd,
            },
            Density::Posterior => Guess {
                centre: size + KNEE * (-(-size / KNEE).exp_m1()).ln(),
                jitter: KNEE + 0.2 * size,
                sd: sd * (KNEE + 0.5 * size),
            },
        };
        let mut guesses = Vec::new();
        for source in &self.sources {
            let loading = |p: usize| {
                if p == source.sd {
                    value(p)
                } else {
                    value(p) * value(source.sd)
                }
            };
            guesses.extend(
                self.sizes(source)
                    .iter()
                    .map(|&p| positive(loading(p) / self.scale(p))),
            );

            guesses.extend(self.is_free(source.mean).then_some(Guess {
                centre: 0.0,
                jitter: 0.1,
                sd: 2.0 * sd,
            }));
        }
        guesses.extend(
            self.noise
                .iter()
                .map(|&p| positive(value(p) / self.scale(p))),
        );
        let rest = self.correlations.guesses(description).into_iter();
        guesses.extend(rest.map(|centre| Guess {
            centre,
            jitter: 0.15,
            sd,
        }));
        guesses
    }
}
