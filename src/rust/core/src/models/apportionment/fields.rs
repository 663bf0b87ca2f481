//! The independent fields behind the contributions: their correlations, and the draws of those.

use nalgebra::{DMatrix, DVector};

use super::{Model, Source};
use crate::linalg::{Lanes, Left, Matrix, Output, Right, Shape, WIDTH, dot};
use crate::mcmc::slice_sample;
use crate::random::Stream;
use crate::{Error, Result};

const DEGENERATE: Error = Error::Degenerate("the sites' contributions");

/// The precision of one field, which is a product of one over the sites and a tridiagonal one over
/// the times.
pub(super) struct Field {
    pub space: DMatrix<f64>,
    /// The diagonal, and the entry between each time and the one before. Both are zero in the padding.
    pub diagonal: Vec<f64>,
    pub beside: Vec<f64>,
    /// Of the whole precision.
    pub log_determinant: f64,
}

impl Field {
    /// Sets `result` to the precision over time, times one site's `series`.
    #[inline(always)]
    pub fn apply_in_time(&self, series: &[f64], result: &mut [f64]) {
        for ((result, own), weight) in result.iter_mut().zip(series).zip(&self.diagonal) {
            *result = weight * own;
        }
        for ((result, before), weight) in result[1..].iter_mut().zip(series).zip(&self.beside[1..])
        {
            *result += weight * before;
        }
        for ((result, after), weight) in result.iter_mut().zip(&series[1..]).zip(&self.beside[1..])
        {
            *result += weight * after;
        }
    }
}

/// Sets `result` to a square matrix times `rows`, which has as many rows of equal length.
#[inline(always)]
pub(super) fn combine(matrix: &DMatrix<f64>, rows: &[Lanes], result: &mut [Lanes]) {
    let (size, length) = (matrix.nrows(), rows.len() / matrix.nrows() * WIDTH);
    Output(Lanes::flat_mut(result), length).set(
        Left::transposed(matrix.as_slice(), size),
        Right(Lanes::flat(rows), length),
        Shape::full(size, length, size),
    );
}

/// An autoregression's weight across a gap, and the variance that it leaves.
pub(super) fn across(gap: f64, time_scale: f64) -> (f64, f64) {
    let rate = (gap / time_scale).min(150.0);
    ((-rate).exp(), -(-2.0 * rate).exp_m1())
}

impl Model {
    /// Between different sites or places.
    pub(super) fn correlation(&self, distance: f64, [range, nugget]: [f64; 2]) -> f64 {
        f64::from(self.description.spatial) * self.matern.at(distance / range) / (1.0 + nugget)
    }

    /// The same for many distances.
    pub(super) fn correlations(&self, distances: &Matrix, shape: [f64; 2]) -> Matrix {
        (self.matern).covariances(distances, (shape[0].recip(), self.correlation(0.0, shape)))
    }

    /// Half of a level's variance is its site's own.
    pub(super) fn level_correlation(&self, distance: f64) -> f64 {
        f64::from(self.description.spatial) * 0.5 * (-distance / self.description.level_range).exp()
    }

    pub(super) fn among_sites(&self, correlation: impl Fn(f64) -> f64) -> DMatrix<f64> {
        (self.distances).map_with_location(|a, b, own| if a == b { 1.0 } else { correlation(own) })
    }

    pub(super) fn level_contrasts(&self) -> Result<DMatrix<f64>> {
        let correlations = self.among_sites(|distance| self.level_correlation(distance));
        let precision = correlations.cholesky().ok_or(DEGENERATE)?.inverse();
        let sums = precision.column_sum();
        Ok(precision - &sums * sums.transpose() / sums.sum())
    }

    /// With its log determinant.
    fn space_precision(&self, shape: [f64; 2]) -> Option<(DMatrix<f64>, f64)> {
        let root = self
            .among_sites(|own| self.correlation(own, shape))
            .cholesky()?;
        Some((root.inverse(), -root.ln_determinant()))
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = (usize, f64)> {
        (1..).zip(
            self.description
                .times
                .windows(2)
                .map(|pair| pair[1] - pair[0]),
        )
    }

    pub(super) fn field(&self, source: &Source, values: &[f64]) -> Result<Field> {
        let shape = source.space.map(|p| values[p]);
        let (space, log_determinant) = self.space_precision(shape).ok_or(DEGENERATE)?;
        let mut field = Field {
            space,
            diagonal: vec![0.0; self.width * WIDTH],
            beside: vec![0.0; self.width * WIDTH],
            log_determinant: self.description.times.len() as f64 * log_determinant,
        };
        field.diagonal[0] = 1.0;
        for (t, gap) in self.gaps() {
            let (weight, variance) = across(gap, values[self.description.time_scale]);
            field.diagonal[t - 1] += weight * weight / variance;
            (field.diagonal[t], field.beside[t]) = (1.0 / variance, -weight / variance);
            field.log_determinant -= self.description.sites() as f64 * variance.ln();
        }
        Ok(field)
    }

    fn draw_positive(
        &self,
        p: usize,
        values: &mut [f64],
        rng: &mut Stream,
        likelihood: impl Fn(f64) -> f64,
    ) {
        if let Some(prior) = self.description.parameters[p].prior {
            let density = |u: f64| prior.of_logarithm(u) + likelihood(u.exp());
            values[p] = slice_sample(values[p].ln(), 0.5, rng, density).exp();
        }
    }

    /// Draws the time scale, given all the `fields`.
    pub(super) fn draw_time_scale(
        &self,
        fields: &[Lanes],
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let (sites, length) = (self.description.sites(), self.width * WIDTH);
        // For each length of gap: its count, and the products of the values at its two ends.
        let mut classes = std::collections::BTreeMap::<u64, [f64; 4]>::new();
        for (source, own) in self
            .description
            .sources
            .iter()
            .zip(fields.chunks(self.runs()))
        {
            let mut weighted = own.to_vec();
            combine(&self.field(source, values)?.space, own, &mut weighted);
            let (own, weighted) = (Lanes::flat(own), Lanes::flat(&weighted));
            let product = |a: usize, b: usize| -> f64 {
                (0..sites)
                    .map(|s| own[s * length + a] * weighted[s * length + b])
                    .sum()
            };
            for (t, gap) in self.gaps() {
                let terms = [1.0, product(t, t), product(t, t - 1), product(t - 1, t - 1)];
                let sums = classes.entry(gap.to_bits()).or_default();
                sums.iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            }
        }
        self.draw_positive(self.description.time_scale, values, rng, |time_scale| {
            let of_class = |(gap, [count, after, both, before]): (&u64, &[f64; 4])| {
                let (weight, variance) = across(f64::from_bits(*gap), time_scale);
                let squares = after - 2.0 * weight * both + weight * weight * before;
                -0.5 * (count * sites as f64 * variance.ln() + squares / variance)
            };
            classes.iter().map(of_class).sum()
        });
        Ok(())
    }

    /// Draws a source's range, nugget and `level_sd`, given its field and `levels`.
    pub(super) fn draw_shapes(
        &self,
        source: &Source,
        (own, levels): (&[Lanes], DVector<f64>),
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let (sites, length) = (self.description.sites(), self.width * WIDTH);
        let (own, field) = (Lanes::flat(own), self.field(source, values)?);
        let mut weighted = own.to_vec();
        for (series, result) in own.chunks(length).zip(weighted.chunks_mut(length)) {
            field.apply_in_time(series, result);
        }
        let scatter = DMatrix::from_fn(sites, sites, |a, b| {
            dot(&own[a * length..][..length], &weighted[b * length..])
        });
        for (part, &p) in source.space.iter().enumerate() {
            let shape = source.space.map(|p| values[p]);
            self.draw_positive(p, values, rng, |value| {
                let mut shape = shape;
                shape[part] = value;
                (self.space_precision(shape)).map_or(f64::NEG_INFINITY, |(precision, log)| {
                    0.5 * (self.description.times.len() as f64 * log - precision.dot(&scatter))
                })
            });
        }
        let squares = levels.dot(&(&self.contrasts * &levels));
        self.draw_positive(source.level_sd, values, rng, |sd| {
            -((sites - 1) as f64) * sd.ln() - 0.5 * squares / (sd * sd)
        });
        Ok(())
    }
}
