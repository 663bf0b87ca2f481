//! The table given the readings.
//!
//! Its mean in the gaps makes the precision times the table vanish there. Taking a draw from the
//! prior away first, and adding it back after, makes that a draw (Matheron's rule). Student errors
//! have unequal variances, so the table holds only the part of the noise that all readings have.
//! Its cells are then unknown at the readings too, which see them through the *excess* noise.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::Model;
use super::law::Law;
use super::paths::{Normals, Timeline};
use super::precision::{Precision, rescale};
use super::preconditioner::Preconditioner;
use super::table::Table;
use crate::linalg::symmetric::{take_root, triangle};
use crate::linalg::{Lanes, Tolerance, conjugate_gradients};
use crate::observation::Residuals;
use crate::random::Stream;
use crate::{Monitor, Result};

/// For the draws of a chain. The squared error that is left is far below the chance variation of
/// any sum of squares.
pub const FOR_CHAINS: Tolerance = Tolerance {
    steps: 3,
    gain: 0.05,
};

/// The share of the noise that the table holds, under the `weights` of any Student errors.
pub fn noise_share(weights: &[f64]) -> f64 {
    weights
        .iter()
        .copied()
        .reduce(f64::max)
        .map_or(1.0, |most| 0.95 / most)
}

/// A stream for each block, so that threads change no draw.
pub fn block_streams(count: usize, rng: &mut Stream) -> Vec<Stream> {
    (0..count)
        .map(|_| Stream::seed_from_u64(rng.random()))
        .collect()
}

pub struct Solver<'a> {
    pub model: &'a Model,
    pub precision: &'a Precision,
    pub preconditioner: &'a Preconditioner,
    /// For each reading; empty for normal errors.
    pub weights: &'a [f64],
    pub tolerance: Tolerance,
    pub monitor: &'a Monitor,
}

/// A draw from the prior, in the readings' units.
pub struct PriorDraw {
    pub levels: Table,
    pub signal: Table,
    /// The signal with the table's noise.
    pub table: Table,
}

impl Model {
    /// This model, and then that of any levels, each with its law.
    pub(super) fn layers<'a>(&'a self, law: &'a Law) -> impl Iterator<Item = (&'a Self, &'a Law)> {
        std::iter::once((self, law)).chain(self.levels.as_deref().zip(law.levels.as_deref()))
    }

    /// Adds noise to a signal. That comes standardised and by mode, and so do any levels.
    pub(super) fn finish_draw(&self, law: &Law, modes: &[Table], rng: &mut Stream) -> PriorDraw {
        let (frame, streams) = (&self.frame, block_streams(self.frame.blocks, rng));
        let mut parts = self.layers(law).zip(modes).map(|((model, law), modes)| {
            let mut part = model.frame.zeros();
            model.frame.each_block(&mut part, |(), b, data| {
                model.frame.rotate(modes, &law.modes.to_sites, b, data);
                rescale(data, law.sizes_of(b));
            });
            part
        });
        let [mut signal, levels] = [0; 2].map(|_| parts.next().unwrap_or_default());
        self.add_levels(&mut signal, &levels, 1.0);
        let mut table = signal.clone();
        frame.each_block(&mut table, |(), b, data| {
            let (rng, used) = (&mut streams[b].clone(), frame.used(b));
            let sds: Vec<Lanes> = (law.sizes_of(b).iter().enumerate())
                .map(|(v, size)| *size * (law.noise_sd(v) * law.noise_share.sqrt()))
                .collect();
            let mut normals = Normals { rng, used };
            for (value, sd) in data.iter_mut().zip(sds.iter().cycle()) {
                *value += normals.draw() * *sd;
            }
        });
        PriorDraw {
            levels,
            signal,
            table,
        }
    }

    /// A draw, standardised and by mode, of the sum of the time scales that are `wanted`.
    pub(super) fn draw_modes(
        &self,
        law: &Law,
        wanted: impl Fn(usize) -> bool + Sync,
        rng: &mut Stream,
    ) -> Table {
        let (frame, streams) = (&self.frame, block_streams(self.frame.blocks, rng));
        let (timeline, mut modes) = (Timeline::around(frame.steps, &[]), frame.zeros());
        frame.each_block(&mut modes, |(), b, data| {
            let (rng, used) = (&mut streams[b].clone(), frame.used(b));
            let mut normals = Normals { rng, used };
            for k in (0..self.description.scales.len()).filter(|k| wanted(*k)) {
                let covariance = law.covariance(&law.scales[k], b);
                (law.scales[k].process).add_draw(
                    covariance,
                    (&timeline, false),
                    data,
                    &mut normals,
                );
            }
        });
        modes
    }

    pub(super) fn draw_prior(&self, law: &Law, rng: &mut Stream) -> PriorDraw {
        let modes: Vec<Table> = self
            .layers(law)
            .map(|(model, law)| model.draw_modes(law, |_| true, rng))
            .collect();
        self.finish_draw(law, &modes, rng)
    }

    /// A draw that changes smoothly with the law, under the same random numbers. Those therefore
    /// belong to the sites, as modes with like variances turn quickly into each other.
    pub(super) fn draw_smoothly(&self, law: &Law, rng: &mut Stream) -> PriorDraw {
        let mut of_layer = |(model, law): (&Self, &Law)| {
            let (frame, size) = (&model.frame, model.frame.variables);
            let (timeline, mut modes) = (Timeline::around(frame.steps, &[]), frame.zeros());
            let identity: Vec<Lanes> = (0..size)
                .flat_map(|i| (0..=i).map(move |j| Lanes::all(f64::from(i == j))))
                .collect();
            for scale in &law.scales[..model.description.scales.len()] {
                let mut series = frame.zeros();
                for (b, data) in series.chunks_mut(frame.rows).enumerate() {
                    let normals = &mut Normals {
                        rng,
                        used: frame.used(b),
                    };
                    scale
                        .process
                        .add_draw(identity.clone(), (&timeline, false), data, normals);
                }
                frame.each_block(&mut modes, |rotated: &mut Table, b, data| {
                    rotated.resize(frame.rows, Lanes::ZERO);
                    frame.rotate(&series, &law.modes.to_modes, b, rotated);
                    let mut root = law.covariance(scale, b);
                    take_root(&mut root, size);
                    for (row, source) in data.chunks_exact_mut(size).zip(rotated.chunks_exact(size))
                    {
                        for (v, own) in row.iter_mut().enumerate() {
                            *own += Lanes::dot(&root[triangle(v)..][..=v], source);
                        }
                    }
                });
            }
            modes
        };
        let modes: Vec<Table> = self.layers(law).map(&mut of_layer).collect();
        self.finish_draw(law, &modes, rng)
    }

    /// The whole noise variance of a cell, before any weight.
    pub(super) fn noise_variance(&self, law: &Law, cell: usize) -> f64 {
        let (site, _, v) = self.frame.locate(cell);
        (law.size(site, v) * law.noise_sd(v)).powi(2)
    }
}

pub fn gather<'a>(table: &'a [Lanes], cells: &'a [usize]) -> impl Iterator<Item = f64> + 'a {
    cells.iter().map(|cell| Lanes::flat(table)[*cell])
}

impl Solver<'_> {
    fn excess_variances(&self) -> impl Iterator<Item = f64> {
        let (model, law) = (self.model, &self.precision.law);
        (self.weights.iter().zip(&model.cells)).map(move |(weight, cell)| {
            model.noise_variance(law, *cell) * (weight.recip() - law.noise_share)
        })
    }

    /// For readings with excess noise: about their cells' variances, given all else.
    fn reading_variances(&self, excess: &[f64]) -> Vec<f64> {
        let (model, law) = (self.model, &self.precision.law);
        let variance = |(precision, cell): (&f64, &usize)| {
            let ((site, _, v), noise) =
                (model.frame.locate(*cell), model.noise_variance(law, *cell));
            let whole = self.preconditioner.diagonal[site * model.frame.variables + v].recip();
            (((whole - noise).max(0.0) + noise * law.noise_share).recip() + precision).recip()
        };
        excess.iter().zip(&model.cells).map(variance).collect()
    }

    /// The precision times a table.
    pub fn pulls(&self, mut table: Table) -> Table {
        self.precision
            .apply(&self.model.frame, &mut table, &mut Vec::new());
        table
    }

    /// Replaces a table's unknown cells, which are only where the solver starts, by their means
    /// given the readings. `linear` is a linear term of the gaps' log density, and may be empty.
    pub fn fill(&self, table: &mut Table, linear: &[f64]) -> Result<()> {
        let (model, count) = (self.model, self.model.gaps.len());
        let excess: Vec<f64> = self.excess_variances().map(f64::recip).collect();
        let variances = self.reading_variances(&excess);
        let unknown = [&model.gaps, &model.cells[..excess.len()]].concat();
        if unknown.is_empty() {
            return Ok(());
        }
        let (mut work, mut spare) = (self.pulls(table.clone()), Vec::new());
        let mut slope: Vec<f64> = gather(&work, &unknown).collect();
        slope
            .iter_mut()
            .zip(linear)
            .for_each(|(own, linear)| *own -= linear);
        let precondition = |slope: &[f64], image: &mut [f64]| {
            image.copy_from_slice(slope);
            let (gaps, readings) = image.split_at_mut(count);
            self.preconditioner.apply(gaps);
            readings
                .iter_mut()
                .zip(&variances)
                .for_each(|(own, variance)| *own *= variance);
        };
        let precision = |direction: &[f64], image: &mut [f64]| {
            work.fill(Lanes::ZERO);
            let flat = Lanes::flat_mut(&mut work);
            unknown
                .iter()
                .zip(direction)
                .for_each(|(cell, own)| flat[*cell] = *own);
            self.precision.apply(&model.frame, &mut work, &mut spare);
            image
                .iter_mut()
                .zip(gather(&work, &unknown))
                .for_each(|(own, value)| *own = value);
            for (k, precision) in excess.iter().enumerate() {
                image[count + k] += precision * direction[count + k];
            }
        };
        let mut solution: Vec<f64> = gather(table, &unknown).collect();
        let start = (&mut solution[..], slope);
        conjugate_gradients(start, precondition, precision, self.tolerance, self.monitor)?;
        let flat = Lanes::flat_mut(table);
        unknown
            .iter()
            .zip(solution)
            .for_each(|(cell, own)| flat[*cell] = own);
        Ok(())
    }

    /// A draw of the table given the `residuals` of the readings, less its draw from the `prior`.
    /// The solver starts from `gaps`, if there are any.
    pub fn correction(
        &self,
        (residuals, gaps): (&[f64], &[f64]),
        prior: &PriorDraw,
        rng: &mut Stream,
    ) -> Result<Table> {
        let less_prior = |own: &[f64], cells: &[usize]| -> Vec<f64> {
            own.iter()
                .zip(gather(&prior.table, cells))
                .map(|(own, drawn)| own - drawn)
                .collect()
        };
        let mut readings = less_prior(residuals, &self.model.cells);
        for (own, variance) in readings.iter_mut().zip(self.excess_variances()) {
            *own -= variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
        }
        let mut table = self
            .model
            .table(readings, less_prior(gaps, &self.model.gaps));
        self.fill(&mut table, &[])?;
        Ok(table)
    }

    /// The arguments are those of [`Self::correction`].
    pub fn draw(&self, (residuals, gaps): (&[f64], &[f64]), rng: &mut Stream) -> Result<Drawn> {
        self.draw_from(
            self.model.draw_prior(&self.precision.law, rng),
            (residuals, gaps),
            rng,
        )
    }

    pub fn draw_from(
        &self,
        prior: PriorDraw,
        (residuals, gaps): (&[f64], &[f64]),
        rng: &mut Stream,
    ) -> Result<Drawn> {
        let model = self.model;
        let correction = self.correction((residuals, gaps), &prior, rng)?;
        let mut pulls = correction.clone();
        let levels = self
            .precision
            .apply(&model.frame, &mut pulls, &mut Vec::new());
        Ok(Drawn {
            prior,
            correction,
            pulls,
            levels,
        })
    }
}

/// A draw given the readings, as one from the prior and its correction.
pub struct Drawn {
    pub prior: PriorDraw,
    pub correction: Table,
    /// What [`Precision::apply`] makes of the correction.
    pub pulls: Table,
    pub levels: Table,
}

impl Drawn {
    /// The gaps' values, and then each series' level, each with its mean.
    pub fn latent(&self, model: &Model, law: &Law) -> Vec<f64> {
        let mut latent = model.latent_means(&law.values);
        let gaps =
            gather(&self.prior.table, &model.gaps).zip(gather(&self.correction, &model.gaps));
        let cells = model.levels.as_ref().map_or(&[][..], |own| &own.cells);
        let levels = gather(&self.prior.levels, cells).zip(gather(&self.levels, cells));
        latent
            .iter_mut()
            .zip(gaps.chain(levels))
            .for_each(|(own, (drawn, more))| *own += drawn + more);
        latent
    }

    /// The signal in the gaps, and what it leaves of the readings' `residuals`.
    pub fn signal(&self, (model, law): (&Model, &Law), residuals: &[f64]) -> (Vec<f64>, Residuals) {
        let (prior, correction, pulls) = (&self.prior, &self.correction, &self.pulls);
        let signal = |cell: &usize| {
            let [drawn, whole, pull] =
                [&prior.signal, correction, pulls].map(|own| Lanes::flat(own)[*cell]);
            drawn + whole - law.noise_share * model.noise_variance(law, *cell) * pull
        };
        let noise = Residuals {
            errors: residuals
                .iter()
                .zip(&model.cells)
                .map(|(own, cell)| own - signal(cell))
                .collect(),
            variances: model
                .cells
                .iter()
                .map(|cell| model.noise_variance(law, *cell))
                .collect(),
        };
        (model.gaps.iter().map(signal).collect(), noise)
    }
}
