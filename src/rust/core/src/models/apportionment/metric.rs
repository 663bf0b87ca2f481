//! The diagonal metric of the trajectories, from the Fisher information at a reference point.
//!
//! Let a log contribution have the prior precision `q`, and the contribution itself the information
//! `h` from its readings. With the knee `sqrt(q / h)`, the curvature in its coordinate is near `q`
//! wherever the chain goes, so one step size serves sources that are present and absent.

use nalgebra::DMatrix;

use super::density::{DEMIXING, Posterior, SEASON, SPARSE};
use super::fields::across;
use super::{Entry, Model};
use crate::linalg::{Lanes, WIDTH, add_scaled, dot, exp};
use crate::{Error, Result};

impl Model {
    /// The readings' information on each contribution, profile entry, log floor and log fraction.
    fn information(&self, reference: &[f64]) -> Vec<f64> {
        let ((_, species, count), layout) = (self.shape(), &self.layout);
        let (profiles, noise) = (
            self.table(reference, &layout.profiles),
            self.noise(reference),
        );
        let mut all = vec![0.0; reference.len()];
        for (run, blocks) in self.blocks.chunks(species).enumerate() {
            let amounts: Vec<Lanes> = (0..count)
                .map(|k| Lanes::of_block(k * self.runs() + run, |p| exp(reference[p])))
                .collect();
            for (v, (block, noise)) in blocks.iter().zip(&noise).enumerate() {
                let mut signal = Lanes::ZERO;
                (0..count).for_each(|k| signal += amounts[k] * profiles[(v, k)]);
                let variance = noise.variances(block, signal);
                let precision = (block.measured + block.censored) * variance.map(f64::recip);
                let change = signal * precision * noise.own[1];
                let weight = precision + change * change * 2.0;
                for (k, amount) in amounts.iter().enumerate() {
                    let own = weight * profiles[(v, k)].powi(2);
                    let cells = &mut all[(k * self.runs() + run) * WIDTH..];
                    add_scaled(cells, 1.0, &own.0);
                    all[layout.profiles.start + k * species + v] +=
                        (weight * *amount * *amount).sum();
                }
                let shares = [block.variances, signal * signal].map(|own| own * precision);
                for (part, share) in shares.iter().enumerate() {
                    all[layout.noise.start + part * species + v] +=
                        2.0 * noise.own[part].powi(2) * (*share * *share).sum();
                }
            }
        }
        all
    }
}

impl Posterior<'_> {
    /// The expected squared length of field `j` under the precision of field `k`.
    fn overlaps(&self) -> DMatrix<f64> {
        let (model, count) = (self.model, self.fields.len());
        let mut overlaps = DMatrix::zeros(count, count);
        for (j, source) in model.description.sources.iter().enumerate() {
            let shape = source.space.map(|p| self.values[p]);
            let space = model.among_sites(|distance| model.correlation(distance, shape));
            let time_scale = self.values[model.description.time_scale];
            let weights = Vec::from_iter(model.gaps().map(|(_, gap)| across(gap, time_scale).0));
            for (k, field) in self.fields.iter().enumerate() {
                let beside = dot(&field.beside[1..], &weights);
                let time = field.diagonal.iter().sum::<f64>() + 2.0 * beside;
                overlaps[(k, j)] = time * field.space.dot(&space);
            }
        }
        overlaps
    }

    /// Sets the knees, and returns each coordinate's conditional standard deviation. That is zero
    /// for one that is held.
    pub fn tune(&mut self, reference: &[f64]) -> Result<Vec<f64>> {
        let (model, count) = (self.model, self.fields.len());
        let (layout, times) = (&model.layout, model.description.times.len());
        let (information, mut sds) = (model.information(reference), vec![0.0; reference.len()]);
        let demixing: DMatrix<f64> = model.table(reference, &layout.demixing).into();
        let mixing = (demixing.clone().try_inverse()).ok_or(Error::Degenerate("the sources"))?;
        for (level, (l, s)) in (layout.levels.clone())
            .zip((0..count).flat_map(|l| (0..model.description.sites()).map(move |s| (l, s))))
        {
            let weights = || {
                let fields = self.fields.iter().enumerate();
                fields.map(|(k, field)| (demixing[(k, l)].powi(2) * field.space[(s, s)], field))
            };
            for (t, p) in (model.position(s * times, l)..).take(times).enumerate() {
                let prior: f64 = weights()
                    .map(|(weight, field)| weight * field.diagonal[t])
                    .sum();
                self.knees[p] = (prior / information[p])
                    .sqrt()
                    .min(20.0 * reference[p].exp().max(1.0));
                sds[p] = prior.max(1.0).powf(-0.5);
            }
            let sum = |of: &[f64]| of.iter().sum::<f64>();
            let own =
                weights().map(|(weight, f)| weight * (sum(&f.diagonal) + 2.0 * sum(&f.beside)));
            sds[level] =
                (own.sum::<f64>() + model.level_precision(l, self.values)[(s, s)]).powf(-0.5);
        }
        let mut weighted = vec![0.0; model.width * WIDTH];
        let pairs = (0..count).flat_map(|l| model.harmonics.iter().map(move |own| (l, own)));
        for (p, (l, harmonic)) in layout.seasons.clone().zip(pairs) {
            let curvatures = self.fields.iter().enumerate().map(|(k, field)| {
                field.apply_in_time(harmonic, &mut weighted);
                demixing[(k, l)].powi(2) * field.space.sum() * dot(harmonic, &weighted)
            });
            sds[p] = (curvatures.sum::<f64>() + SEASON.powi(-2)).powf(-0.5);
        }
        let squares = mixing.map(|own| own * own).transpose();
        let curvatures = self.overlaps() * &squares + squares * model.description.cells() as f64;
        for (p, curvature) in layout.demixing.clone().zip(&curvatures) {
            sds[p] = (curvature + DEMIXING[2].powi(-2)).powf(-0.5);
        }
        let mut sizes = Vec::from_iter((0..count).map(|k| model.size_prior(k).1.powi(-2)));
        for (p, k, entry) in model.entries().filter(|own| own.2 != Entry::Zero) {
            let (prior, on_size) = match entry {
                Entry::Known { mean, sd } => (1.0 / sd, 2.0 + (mean / sd).powi(2)),
                _ => (SPARSE[1].1 / 3.0, 1.5),
            };
            let prior = prior * (-reference[layout.sizes.start + k]).exp();
            (self.knees[p], sds[p]) = ((information[p] + prior * prior).powf(-0.5), 1.0);
            sizes[k] += on_size;
        }
        (layout.sizes.clone().zip(sizes)).for_each(|(p, own)| sds[p] = own.powf(-0.5));
        for (p, row) in model.noises() {
            // Where the readings hardly bound it from below, it still meets a wall above.
            let free = model.description.parameters[row].prior.is_some();
            sds[p] = f64::from(free) * (information[p] + 16.0).powf(-0.5);
        }
        Ok(sds)
    }
}
