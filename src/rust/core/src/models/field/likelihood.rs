//! The log-likelihood of a full table, and its gradient.

use std::f64::consts::TAU;

use super::law::{Law, unpack};
use super::pools::{Each, Kriged};
use super::precision::{Factorisation, Half, rescale, split};
use super::scores::{Scores, Solved};
use super::table::Table;
use super::{LOCAL, Model};
use crate::linalg::symmetric::triangle;
use crate::linalg::{Lanes, WIDTH, vectorised};
use crate::parallel::share_out;
use crate::{Monitor, Result};

/// A table without gaps, by frequency.
#[derive(Clone, Default)]
pub struct Complete {
    pub values: Table,
    /// Under Student errors: the noise that is no part of the table, in units of its scale. It is
    /// taken from the values as that scale moves.
    pub excess: Table,
    /// Any levels, which the values are without.
    pub levels: Option<Box<Complete>>,
}

#[derive(Default)]
pub struct Buffers {
    standardised: Table,
    solved: Table,
    images: Table,
    levels: Option<Box<Buffers>>,
}

/// The inner product of two blocks in each series.
fn by_series(a: &[Lanes], b: &[Lanes], variables: usize) -> Vec<Lanes> {
    let mut sums = vec![Lanes::ZERO; variables];
    vectorised(
        #[inline(always)]
        || {
            for (a, b) in a.chunks_exact(variables).zip(b.chunks_exact(variables)) {
                for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
                    *sum += *a * *b;
                }
            }
        },
    );
    sums
}

/// Takes each variable's own multiple of `source` from `data`.
fn subtract(data: &mut [Lanes], source: &[Lanes], multiples: &[f64]) {
    let size = multiples.len();
    vectorised(
        #[inline(always)]
        || {
            for (row, source) in data.chunks_exact_mut(size).zip(source.chunks_exact(size)) {
                for ((value, source), multiple) in row.iter_mut().zip(source).zip(multiples) {
                    *value -= *source * *multiple;
                }
            }
        },
    );
}

impl Model {
    /// From a value for each reading and each gap, each series' level together with its part of the
    /// mean, and any excess noise.
    pub(super) fn complete(
        &self,
        (readings, gaps): (&[f64], &[f64]),
        levels: &[f64],
        excess: &[f64],
    ) -> Complete {
        let mut values = self.table(readings.iter().copied(), gaps.iter().copied());
        let levels = self
            .levels
            .as_ref()
            .map(|own| Box::new(own.complete((levels, &[]), &[], &[])));
        if let Some(levels) = &levels {
            self.add_levels(&mut values, &levels.values, -1.0);
        }
        self.frame.analyse(&mut values);
        Complete {
            excess: match excess {
                [] => Vec::new(),
                _ => self.transformed(excess.iter().copied(), []),
            },
            values,
            levels,
        }
    }

    fn standardise(&self, law: &Law, complete: &Complete, block: usize, data: &mut [Lanes]) {
        let frame = &self.frame;
        data.copy_from_slice(frame.block(&complete.values, block));
        for (term, row) in self
            .terms
            .iter()
            .zip(self.description.coefficients.row_iter())
        {
            let coefficients: Vec<f64> = row.iter().map(|p| law.values[*p]).collect();
            subtract(data, frame.block(term, block), &coefficients);
        }
        let sizes = law.sizes_of(block).iter();
        rescale(data, &sizes.map(|x| x.map(f64::recip)).collect::<Vec<_>>());
        if !complete.excess.is_empty() {
            let sds: Vec<f64> = (0..frame.variables).map(|v| law.noise_sd(v)).collect();
            subtract(data, frame.block(&complete.excess, block), &sds);
        }
    }

    /// Adds the derivatives by each parameter to `gradient`, which ends with a spare number.
    pub(super) fn evaluate(
        &self,
        (law, complete): (&Law, &Complete),
        buffers: &mut Buffers,
        gradient: &mut [f64],
        monitor: &Monitor,
    ) -> Result<f64> {
        let (frame, size) = (&self.frame, self.frame.variables);
        let Buffers {
            standardised,
            solved,
            images,
            levels,
        } = buffers;
        for table in [&mut *standardised, solved, images] {
            table.resize(complete.values.len(), Lanes::ZERO);
        }
        frame.each_block(standardised, |(), b, data| {
            self.standardise(law, complete, b, data)
        });
        let halves = self.frequencies.each_ref().map(|own| Half::new(law, own));
        let blocks = solved
            .chunks_mut(frame.rows)
            .zip(images.chunks_mut(frame.rows));
        let parts = share_out(blocks.enumerate(), |(), (b, (data, image))| {
            monitor.check()?;
            frame.rotate(standardised, &law.modes.to_modes, b, data);
            let counted = Lanes::of_block(b, |i| f64::from(i < frame.sites));
            let shared: Vec<Lanes> = law.scales.iter().flat_map(|own| own.shared(b)).collect();
            let pieces = split(frame, data).into_iter().zip(split(frame, image));
            let of_half = |(half, (values, image)): (&Half, (&mut [Lanes], &mut [Lanes]))| {
                let factor = Factorisation::new(law, half, b, size);
                let shifts = &factor.solve(half, values, size);
                let solved = Solved {
                    values,
                    shifts,
                    counted,
                };
                let scores = factor.score(half, &solved, (&shared, image), size);
                ((factor.log_determinant * counted).sum(), scores)
            };
            Ok(halves.iter().zip(pieces).map(of_half).collect::<Vec<_>>())
        });
        let parts: Vec<Vec<(f64, Scores)>> = parts.into_iter().collect::<Result<_>>()?;
        let determinant: f64 = parts.iter().flatten().map(|own| own.0).sum();
        let by_weight = self.pull_back_scales(law, &halves, parts, gradient);
        let products = frame.cross(solved, images);
        let mut by_sites = law
            .sites
            .map(|own| Kriged::zeros(frame.sites, own.means.ncols()));
        (law.modes).pull_back(
            (&self.description, law),
            (&products, &by_weight),
            (gradient, &mut by_sites),
        );
        monitor.check()?;
        frame.each_block(images, |(), b, data| {
            frame.rotate(solved, &law.modes.to_sites, b, data);
        });
        let rest = self.pull_back_series(
            (law, complete),
            (standardised, images),
            (gradient, &mut by_sites),
        );
        for (pool, by_own) in self.pools.iter().zip(by_sites.iter()) {
            pool.pull_back(&law.values, by_own, gradient);
        }
        let mut value = -0.5 * (determinant + rest + frame.cells() as f64 * TAU.ln());
        if let (Some(model), Some(law), Some(complete)) =
            (&self.levels, &law.levels, &complete.levels)
        {
            value += model.evaluate(
                (law, complete),
                levels.get_or_insert_default(),
                gradient,
                monitor,
            )?;
        }
        Ok(value)
    }

    /// Returns the derivatives by the modes' weights.
    fn pull_back_scales(
        &self,
        law: &Law,
        halves: &[Half; 2],
        mut parts: Vec<Vec<(f64, Scores)>>,
        gradient: &mut [f64],
    ) -> Vec<f64> {
        let (description, size) = (&self.description, self.frame.variables);
        let mut by_weight = vec![Lanes::ZERO; parts.len()];
        for (k, scale) in law.scales.iter().enumerate() {
            let mut by_parts = scale.parts.each_ref().map(|own| 0.0 * own);
            for (b, own) in parts.iter().enumerate() {
                let [even, odd] = [0, 1].map(|h| &own[h].1.covariances[k * triangle(size)..]);
                let scores: Vec<Lanes> = (0..triangle(size)).map(|n| even[n] + odd[n]).collect();
                let regional = Lanes::of_block(b, |i| f64::from(i == 0)) * law.weights(b);
                let counted = Lanes::of_block(b, |i| f64::from(i < self.frame.sites));
                let weights = [regional, law.weights(b) - regional, counted];
                for (sum, weight) in by_parts.iter_mut().zip(weights) {
                    *sum += unpack(size, &scores, |own| (own * weight).sum());
                }
                let shared = super::scores::for_traces(&scale.shared(b), size, counted);
                by_weight[b] += Lanes::dot(&scores, &shared);
            }
            if let Some(own) = description.scales.get(k) {
                for (part, score) in own.parts.iter().zip(&by_parts) {
                    part.pull_back((&law.values, &description.spreads), score, gradient);
                }
            } else {
                for (v, (p, spread)) in description
                    .noise
                    .iter()
                    .zip(&description.spreads)
                    .enumerate()
                {
                    gradient[*p] += by_parts[LOCAL][(v, v)] * law.noise_share / (spread * spread);
                }
            }
        }
        for (h, mut sum) in parts.swap_remove(0).into_iter().enumerate() {
            parts.iter().for_each(|own| sum.1.half.add(&own[h].1.half));
            let frequencies = (&halves[h], &self.frequencies[h]);
            (sum.1.half).pull_back((description, law), frequencies, gradient);
        }
        Lanes::flat(&by_weight).to_vec()
    }

    /// Adds the derivatives by all that standardises the series. `solved` is the standardised table
    /// times its precision. Returns its sum of squares, plus twice the logarithm of the Jacobian.
    fn pull_back_series(
        &self,
        (law, complete): (&Law, &Complete),
        (standardised, solved): (&[Lanes], &[Lanes]),
        (gradient, by_sites): (&mut [f64], &mut Each<Kriged>),
    ) -> f64 {
        let (frame, description, mut deviance) = (&self.frame, &self.description, 0.0);
        for b in 0..frame.blocks {
            let with = |table: &[Lanes]| match table {
                [] => vec![Lanes::ZERO; frame.variables],
                _ => by_series(
                    frame.block(solved, b),
                    frame.block(table, b),
                    frame.variables,
                ),
            };
            let (squares, excess, sizes) =
                (with(standardised), with(&complete.excess), law.sizes_of(b));
            for (term, row) in self.terms.iter().zip(description.coefficients.row_iter()) {
                for ((p, sum), size) in row.iter().zip(with(term)).zip(sizes) {
                    gradient[*p] += (sum * size.map(f64::recip)).sum();
                }
            }
            for (v, noise) in description.noise.iter().enumerate() {
                let excess = excess[v] * law.noise_sd(v);
                gradient[*noise] += 0.5 * excess.sum() / law.values[*noise];
                deviance +=
                    squares[v].sum() + 2.0 * frame.steps as f64 * sizes[v].map(f64::ln).sum();
                for lane in 0..frame.used(b) {
                    let by_size = squares[v].0[lane] + excess.0[lane] - frame.steps as f64;
                    let site = b * WIDTH + lane;
                    by_sites.scales.means[site] += by_size;
                    by_sites.gains[v].means[site] += by_size * f64::from(self.is_read[(site, v)]);
                }
            }
        }
        deviance
    }
}
