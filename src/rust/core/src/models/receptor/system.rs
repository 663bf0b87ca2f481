//! A unit's readings, reduced from sites times species to sites times sources.
//!
//! At a visit, the profiles over the noise's standard deviations are `Q R` with orthonormal `Q`.
//! What `Q` leaves of the scaled readings is pure noise, and their scores on it have the covariance
//! `B = I + R C R'`, with `C` that of the contributions. `C` is never inverted, so sites may
//! coincide.

use std::f64::consts::TAU;

use super::Model;
use super::patterns::Visit;
use crate::linalg::{Banded, Matrix, Shape, add_scaled, dot, vectorised};
use crate::{Error, Result};

/// What all visits with one mask share.
pub struct Reduction {
    /// By species: one over the noise's standard deviation, which is zero for a gap.
    pub weights: Vec<f64>,
    /// By species: the slope of the reading's variance in the noise variance.
    pub inflations: Vec<f64>,
    /// `Q'` and `R`. Where the rank falls short, a row of both is zero.
    pub basis: Matrix,
    pub root: Matrix,
    /// The noise's part of the deviance, without the logarithms of the readings' weights.
    pub constant: f64,
}

impl Reduction {
    #[inline(always)]
    fn set(&mut self, model: &Model, mask: &[(f64, f64)], (profiles, values): (&Matrix, &[f64])) {
        self.constant = 0.0;
        for (j, ((known, weight), &p)) in mask.iter().zip(&model.description.noise).enumerate() {
            self.weights[j] = ((values[p] + known) / weight).sqrt().recip();
            self.inflations[j] = weight.recip();
            if known.is_finite() {
                self.constant += (TAU * (values[p] + known)).ln();
            }
        }
        self.root.clear();
        let (basis, stride) = self.basis.parts_mut();
        for k in 0..profiles.rows {
            let (earlier, rest) = basis.split_at_mut(k * stride);
            let own = &mut rest[..self.weights.len()];
            for ((entry, profile), weight) in own.iter_mut().zip(profiles.row(k)).zip(&self.weights)
            {
                *entry = profile * weight;
            }
            let whole = dot(own, own);
            // Gram-Schmidt, twice over, which is as accurate as reflections are.
            for (i, other) in earlier.chunks_exact(stride).enumerate().cycle().take(2 * k) {
                let share = dot(own, other);
                add_scaled(own, -share, other);
                self.root[(i, k)] += share;
            }
            let left = dot(own, own);
            let scale = if left > 1e-26 * whole {
                left.sqrt().recip()
            } else {
                0.0
            };
            self.root[(k, k)] = left * scale;
            own.iter_mut().for_each(|entry| *entry *= scale);
        }
    }
}

/// One thread's buffers, which hold the system of the last visits that they were given.
pub struct System {
    pub reductions: Vec<Reduction>,
    /// The species' means.
    pub means: Vec<f64>,
    /// `R C`, its transpose, and `B^-1`.
    pub cross: Matrix,
    pub cross_transposed: Matrix,
    pub inverse: Matrix,
    /// Room to factorise `B`, for each number of visits.
    factors: Vec<Option<Banded>>,
    scratch: [Matrix; 2],
    sources: usize,
}

impl System {
    pub fn new(model: &Model) -> Self {
        let (species, sources) = (model.description.species(), model.description.sources());
        let square = Matrix::zeros(model.width(), model.width());
        let reduction = |_| Reduction {
            weights: vec![0.0; species],
            inflations: vec![0.0; species],
            basis: Matrix::zeros(sources, species),
            root: Matrix::zeros(sources, sources),
            constant: 0.0,
        };
        Self {
            reductions: model.patterns.masks.iter().map(reduction).collect(),
            means: vec![0.0; species],
            cross: square.clone(),
            cross_transposed: square.clone(),
            inverse: square.clone(),
            factors: vec![None; model.distances.nrows() + 1],
            scratch: [square.clone(), square],
            sources,
        }
    }

    pub fn set_parameters(&mut self, model: &Model, values: &[f64]) {
        let description = &model.description;
        let profiles = Matrix::from_small(&description.profiles.map(|p| values[p]).transpose());
        self.means.fill(0.0);
        for (k, &p) in description.means.iter().enumerate() {
            add_scaled(&mut self.means, values[p], profiles.row(k));
        }
        vectorised(
            #[inline(always)]
            || {
                for (reduction, mask) in self.reductions.iter_mut().zip(&model.patterns.masks) {
                    reduction.set(model, mask, (&profiles, values));
                }
            },
        );
    }

    /// Returns the part of one unit's deviance that does not depend on its readings.
    pub fn set_visits(&mut self, visits: &[Visit], covariance: &Matrix) -> Result<f64> {
        let (count, size, width) = (
            self.sources,
            visits.len() * self.sources,
            covariance.columns,
        );
        let root = |visit: &Visit| self.reductions[visit.mask].root.left(0, 0);
        for (a, visit) in visits.iter().enumerate() {
            let rows = covariance.right(visit.place * count, 0);
            self.cross
                .output(a * count)
                .set(root(visit), rows, Shape::full(count, width, count));
        }
        self.cross_transposed
            .transpose_from(&self.cross, size, width);
        for (a, visit) in visits.iter().enumerate() {
            let rows = self.cross_transposed.right(visit.place * count, 0);
            self.inverse
                .output(a * count)
                .set(root(visit), rows, Shape::full(count, size, count));
        }
        let factor = match &mut self.factors[visits.len()] {
            Some(factor) => factor,
            empty => empty.insert(Banded::dense(size)?),
        };
        factor.fill(|i, row| {
            row.copy_from_slice(&self.inverse.row(i)[i..size]);
            row[0] += 1.0;
        });
        let log_determinant = factor
            .factorise()
            .map_err(|_| Error::Degenerate("the contributions"))?;
        factor.invert();
        for i in 0..size {
            self.inverse.row_mut(i)[i..size].copy_from_slice(&factor.row_mut(i)[..size - i]);
            for j in i + 1..size {
                self.inverse[(j, i)] = self.inverse[(i, j)];
            }
        }
        Ok(log_determinant
            + visits
                .iter()
                .map(|visit| self.reductions[visit.mask].constant)
                .sum::<f64>())
    }

    /// From a row of a pattern, sets the scaled `errors` about the means and their `scores`.
    /// Returns the sum of squares that the scores leave.
    #[inline(always)]
    pub fn score(
        &self,
        visits: &[Visit],
        row: &[f64],
        errors: &mut [f64],
        scores: &mut [f64],
    ) -> f64 {
        let (species, mut left) = (self.means.len(), 0.0);
        for (a, visit) in visits.iter().enumerate() {
            let (own, errors) = (
                &self.reductions[visit.mask],
                &mut errors[a * species..][..species],
            );
            let readings = row[1 + a * species..].iter().zip(&self.means);
            for ((error, (value, mean)), weight) in
                errors.iter_mut().zip(readings).zip(&own.weights)
            {
                *error = (value - row[0] * mean) * weight;
            }
            left += dot(errors, errors);
            for (k, score) in scores[a * self.sources..][..self.sources]
                .iter_mut()
                .enumerate()
            {
                *score = dot(errors, own.basis.row(k));
                left -= *score * *score;
            }
        }
        left
    }

    /// Adds `R' middle R` to `target`, which has a row and a column for each contribution.
    pub fn add_sandwich(
        &mut self,
        visits: &[Visit],
        middle: &Matrix,
        (target, width): (&mut Matrix, usize),
    ) {
        let (count, size) = (self.sources, visits.len() * self.sources);
        let [half, transposed] = &mut self.scratch;
        let spread = |from: &Matrix, to: &mut Matrix, columns: usize| {
            for (a, visit) in visits.iter().enumerate() {
                let root = self.reductions[visit.mask].root.left_transposed(0, 0);
                let shape = Shape::full(count, columns, count);
                to.output(visit.place * count)
                    .add(root, from.right(a * count, 0), shape);
            }
        };
        half.clear();
        spread(middle, half, size);
        transposed.transpose_from(half, width, size);
        spread(transposed, target, width);
    }
}
