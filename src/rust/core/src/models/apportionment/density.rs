//! The log posterior density of all that moves by gradients, given the fields' correlations.
//!
//! Contributions and profile entries move as `knee * softplus(x)`. That is linear where the
//! readings decide them, so that the ridges between sources are straight, and exponential near zero.

use nalgebra::DMatrix;

use super::fields::{Field, combine};
use super::{Entry, Model};
use crate::Result;
use crate::linalg::{Lanes, WIDTH, add_scaled, dot, ln, softplus, vectorised};

/// The weights and rates of a sparse entry's exponentials: for an absent species, a trace and a real
/// share. Without the first, a large network's absent species would each keep a little of the
/// profile, and the others' intervals would lie too low.
pub(super) const SPARSE: [(f64, f64); 3] = [(0.25, 2000.0), (0.25, 100.0), (0.5, 3.0)];
/// The standard deviation of the mean of a source's levels. It only sets the sources' units.
pub(super) const GAUGE: f64 = 0.05;
/// The standard deviation of a harmonic's coefficient.
pub(super) const SEASON: f64 = 0.4;
/// The mean and standard deviation of the demixing matrix's log diagonal, and the standard
/// deviation of its other entries.
pub(super) const DEMIXING: [f64; 3] = [0.3, 0.5, 0.4];

pub struct Posterior<'a> {
    pub(super) model: &'a Model,
    pub(super) values: &'a [f64],
    pub(super) fields: Vec<Field>,
    /// For the contributions and the profiles.
    pub knees: Vec<f64>,
    /// As the last call left them.
    pub unknowns: Vec<f64>,
    /// The contributions, and the likelihood's gradient by them.
    amounts: Vec<Lanes>,
    pulls: Vec<Lanes>,
    /// The slopes of the softplus and of its logarithm, the log contributions less their means, the
    /// fields, the fields' precision times them, and room for products.
    slopes: Vec<[Lanes; 2]>,
    centred: Vec<Lanes>,
    pub(super) demixed: Vec<Lanes>,
    weighted: Vec<Lanes>,
    spare: Vec<Lanes>,
}

impl Entry {
    /// The log density, up to a constant, and its derivative.
    fn log_density(self, value: f64, sources: usize) -> (f64, f64) {
        match self {
            Self::Zero => (0.0, 0.0),
            Self::Sparse => {
                let (mut sum, mut slope, least) = (0.0, 0.0, SPARSE[2].1);
                for (weight, rate) in SPARSE {
                    let term = weight * rate * ((least - rate) * value).exp();
                    (sum, slope) = (sum + term, slope - rate * term);
                }
                (sum.ln() - least * value, slope / sum)
            }
            Self::Total => (
                value.ln() - sources as f64 * value,
                1.0 / value - sources as f64,
            ),
            Self::Known { mean, sd } => (
                -0.5 * ((value - mean) / sd).powi(2),
                (mean - value) / (sd * sd),
            ),
        }
    }
}

impl Model {
    /// The mean and standard deviation of a profile's log size. A known profile says nothing of it.
    pub(super) fn size_prior(&self, k: usize) -> (f64, f64) {
        let entries = &self.description.sources[k].entries;
        let known = entries.iter().any(|own| matches!(own, Entry::Known { .. }));
        (-0.35, if known { 2.0 } else { 0.5 })
    }

    pub(super) fn level_precision(&self, k: usize, values: &[f64]) -> DMatrix<f64> {
        let sd = values[self.description.sources[k].level_sd];
        (&self.contrasts / (sd * sd)).add_scalar((GAUGE * self.description.sites() as f64).powi(-2))
    }

    /// `values` has one for each parameter.
    pub fn posterior<'a>(&'a self, values: &'a [f64]) -> Result<Posterior<'a>> {
        let (sources, size) = (
            &self.description.sources,
            self.layout.contributions.len() / WIDTH,
        );
        let zeros = || vec![Lanes::ZERO; size];
        Ok(Posterior {
            fields: sources
                .iter()
                .map(|own| self.field(own, values))
                .collect::<Result<_>>()?,
            knees: vec![1.0; self.layout.profiles.end],
            unknowns: vec![0.0; self.layout.noise.end],
            amounts: zeros(),
            pulls: zeros(),
            slopes: vec![[Lanes::ZERO; 2]; size],
            centred: zeros(),
            demixed: zeros(),
            weighted: zeros(),
            spare: zeros(),
            model: self,
            values,
        })
    }
}

#[inline(always)]
fn lanes_at(all: &[f64], run: usize) -> Lanes {
    Lanes(all.as_chunks::<WIDTH>().0[run])
}

impl Posterior<'_> {
    pub fn coordinates(&self, unknowns: &[f64]) -> Vec<f64> {
        let (mut x, logs) = (unknowns.to_vec(), self.model.layout.contributions.end);
        for (p, (x, knee)) in x.iter_mut().zip(&self.knees).enumerate() {
            let ratio = (if p < logs { x.exp() } else { *x } / knee).max(1e-300);
            *x = ratio + (-(-ratio).exp_m1()).ln();
        }
        x
    }

    /// Sets the `gradient` by the coordinates `x`. If they are `wanted`, it returns the log density
    /// of the unknowns, and the log Jacobian that turns it into that of the coordinates.
    pub fn log_density(&mut self, x: &[f64], gradient: &mut [f64], wanted: bool) -> (f64, f64) {
        let model = self.model;
        let first = model.layout.profiles.start;
        self.unknowns[first..].copy_from_slice(&x[first..]);
        for (p, _, entry) in model.entries() {
            self.unknowns[p] = f64::from(entry != Entry::Zero) * self.knees[p] * softplus(x[p]).0;
        }
        let (mut density, mut jacobian) = vectorised(
            #[inline(always)]
            || {
                let jacobian = self.set_contributions(x, wanted);
                let (given, results) =
                    ((&self.unknowns[..], &self.amounts[..]), &mut self.pulls[..]);
                let likelihood = model.likelihood(given, (gradient, results), wanted);
                (likelihood + self.field_prior(gradient), jacobian)
            },
        );
        density += self.add_priors(gradient);
        for (p, ..) in model.entries().filter(|own| own.2 != Entry::Zero) {
            let slope = softplus(x[p]).1;
            gradient[p] = gradient[p] * self.knees[p] * slope + 1.0 - slope;
            jacobian += ln(slope * self.knees[p]);
        }
        (density, jacobian)
    }

    #[inline(always)]
    fn set_contributions(&mut self, x: &[f64], wanted: bool) -> f64 {
        let (model, mut jacobian) = (self.model, Lanes::ZERO);
        let (count, runs) = (self.fields.len(), model.runs());
        for run in 0..count * runs {
            let (mut soft, mut slope) = (lanes_at(x, run), Lanes::ZERO);
            for (soft, slope) in soft.0.iter_mut().zip(&mut slope.0) {
                (*soft, *slope) = softplus(*soft);
            }
            let (amount, rate) = (
                soft * lanes_at(&self.knees, run),
                slope * soft.map(f64::recip),
            );
            let level = self.unknowns[model.layout.levels.start + run / model.width];
            let logs = amount.map(ln);
            self.unknowns[run * WIDTH..][..WIDTH].copy_from_slice(&logs.0);
            self.amounts[run] = amount;
            (self.slopes[run], self.centred[run]) = ([slope, rate], logs - Lanes::all(level));
            if wanted {
                jacobian += rate.map(ln);
            }
        }
        let coefficients = model.table(&self.unknowns, &model.layout.seasons);
        for (k, own) in self.centred.chunks_mut(runs).enumerate() {
            for series in Lanes::flat_mut(own).chunks_mut(model.width * WIDTH) {
                for (h, harmonic) in model.harmonics.iter().enumerate() {
                    add_scaled(series, -coefficients[(h, k)], harmonic);
                }
            }
        }
        jacobian.sum()
    }

    /// Sets the gradient for the contributions, their means and the demixing matrix.
    #[inline(always)]
    fn field_prior(&mut self, gradient: &mut [f64]) -> f64 {
        let (model, count, runs) = (self.model, self.fields.len(), self.model.runs());
        let demixing: DMatrix<f64> = model.table(&self.unknowns, &model.layout.demixing).into();
        let length = model.width * WIDTH;
        combine(&demixing, &self.centred, &mut self.demixed);
        for (k, field) in self.fields.iter().enumerate() {
            combine(
                &field.space,
                &self.demixed[k * runs..][..runs],
                &mut self.spare,
            );
            let results = Lanes::flat_mut(&mut self.weighted[k * runs..]).chunks_mut(length);
            for (series, result) in Lanes::flat(&self.spare[..runs]).chunks(length).zip(results) {
                field.apply_in_time(series, result);
            }
        }
        combine(&demixing.transpose(), &self.weighted, &mut self.spare);
        for (slope, own) in
            (gradient[model.layout.levels.clone()].iter_mut()).zip(self.spare.chunks(model.width))
        {
            *slope = own.iter().fold(Lanes::ZERO, |sum, own| sum + *own).sum();
        }
        let pulls = self.spare.chunks(runs).flat_map(|own| {
            model.harmonics.iter().map(move |harmonic| {
                let sites = Lanes::flat(own).chunks(length);
                sites.map(|series| dot(series, harmonic)).sum::<f64>()
            })
        });
        (model.layout.seasons.clone().zip(pulls)).for_each(|(p, pull)| gradient[p] = pull);
        for (own, &[slope, rate]) in self.slopes.iter().enumerate() {
            let by_log = self.pulls[own] * self.amounts[own] - self.spare[own];
            let result = (by_log - Lanes::all(1.0)) * rate + Lanes::all(1.0) - slope;
            gradient[own * WIDTH..][..WIDTH].copy_from_slice(&result.0);
        }
        let (cells, factors) = (model.description.cells() as f64, demixing.clone().lu());
        let Some(inverse) = factors.try_inverse() else {
            return f64::NEG_INFINITY;
        };
        // The determinant keeps its sign, since no trajectory gets past zero.
        let mut density = cells * factors.determinant().ln();
        for (p, (l, k)) in
            (model.layout.demixing.clone()).zip((0..).map(|p| (p / count, p % count)))
        {
            let product = Lanes::inner(
                &self.weighted[k * runs..][..runs],
                &self.centred[l * runs..],
            );
            gradient[p] = cells * inverse[(l, k)] - product;
            density -= 0.5 * demixing[(k, l)] * product;
        }
        density
    }

    /// Those of the profiles, their sizes, the means, the demixing matrix and the noise.
    fn add_priors(&self, gradient: &mut [f64]) -> f64 {
        let (model, unknowns, count) = (self.model, &self.unknowns, self.fields.len());
        let (layout, mut total) = (&model.layout, 0.0);
        let mut normal = |value: f64, (mean, sd): (f64, f64)| {
            total -= 0.5 * ((value - mean) / sd).powi(2);
            (mean - value) / (sd * sd)
        };
        let mut others = 0.0;
        for (k, p) in layout.sizes.clone().enumerate() {
            gradient[p] = normal(unknowns[p], model.size_prior(k));
        }
        for p in layout.seasons.clone() {
            gradient[p] += normal(unknowns[p], (0.0, SEASON));
        }
        for (index, p) in layout.demixing.clone().enumerate() {
            if index % (count + 1) == 0 {
                let log = unknowns[p].ln();
                gradient[p] += (normal(log, (DEMIXING[0], DEMIXING[1])) - 1.0) / unknowns[p];
                others -= log;
            } else {
                gradient[p] += normal(unknowns[p], (0.0, DEMIXING[2]));
            }
        }
        let shrinkage = Vec::from_iter(layout.sizes.clone().map(|p| (-unknowns[p]).exp()));
        for (p, k, entry) in model.entries().filter(|own| own.2 != Entry::Zero) {
            let (value, size) = (unknowns[p] * shrinkage[k], layout.sizes.start + k);
            let (density, slope) = entry.log_density(value, count);
            others += density - unknowns[size];
            gradient[p] += slope * shrinkage[k];
            gradient[size] -= slope * value + 1.0;
        }
        for (k, levels) in model
            .table(unknowns, &layout.levels)
            .column_iter()
            .enumerate()
        {
            let pull = model.level_precision(k, self.values) * levels;
            others -= 0.5 * pull.dot(&levels);
            add_scaled(
                &mut gradient[layout.levels.start + k * pull.len()..],
                -1.0,
                pull.as_slice(),
            );
        }
        for (p, row) in model.noises() {
            if let Some(prior) = model.description.parameters[row].prior {
                let value = unknowns[p].exp();
                let (density, slope) = prior.log_density(value);
                others += density + unknowns[p];
                gradient[p] += slope * value + 1.0;
            }
        }
        total + others
    }
}
