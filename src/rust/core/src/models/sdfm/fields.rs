//! The Gaussian random fields of the loadings and levels (section 3.1), and their parameters.
//!
//! The free coefficients of a field's mean are integrated out of every draw but their own.

use nalgebra::{DMatrix, DVector};

use super::model::gather;
use super::{Model, PREDICTOR, RESPONSE};
use crate::density::{Quadratic, standard_normals};
use crate::linalg::{Banded, add_scaled, column, dot};
use crate::mcmc::{Walk, Warmup};
use crate::random::Stream;
use crate::{Error, Result};

/// Metropolis steps of a field's variance, range and nugget in each sweep.
const TRIES: usize = 2;
/// Below this share of a field's typical variance, or this nugget, its covariance can't be
/// factorised. Such values count as impossible.
const LEAST_SHAPE: f64 = 1e-7;

const DEGENERATE: Error = Error::Degenerate("a field of loadings");

/// What a field's covariance gives the other draws of a sweep. All is zero for a field that the
/// model lacks.
pub(super) struct Field {
    /// The covariance's inverse and log determinant.
    pub inverse: DMatrix<f64>,
    pub log_determinant: f64,
    /// Of the residuals, with the mean's free coefficients integrated out.
    pub precision: DMatrix<f64>,
    /// The precision of those coefficients, and the matrix that takes the residuals to their linear
    /// term.
    pub coefficients: DMatrix<f64>,
    pub projection: DMatrix<f64>,
}

impl Model {
    pub(super) fn has_field(&self, v: usize, j: usize) -> bool {
        !self.is_absent(self.sides[v].shapes[(0, j)])
    }

    pub(super) fn shape(&self, (v, j): (usize, usize), values: &[f64]) -> [f64; 3] {
        std::array::from_fn(|k| values[self.sides[v].shapes[(k, j)]])
    }

    /// Whether the predictor's fields enter the means of side `v`.
    pub(super) fn is_linked(&self, v: usize) -> bool {
        v == RESPONSE && !self.links.is_empty()
    }

    /// How many of a side's sites, from the first, have fields that enter the other side's means.
    pub(super) fn linking_sites(&self, v: usize) -> usize {
        usize::from(v == PREDICTOR && self.is_linked(RESPONSE)) * self.sides[RESPONSE].sites()
    }

    pub(super) fn is_too_small(&self, p: usize, value: f64) -> bool {
        self.is_free(p) && value < LEAST_SHAPE * self.parameters[p].scale
    }

    /// Sites by fields: the loadings less their means, with free coefficients at their prior means.
    pub(super) fn residuals(&self, v: usize, values: &[f64]) -> DMatrix<f64> {
        let side = &self.sides[v];
        let mut residuals = gather(&side.loadings, values)
            - &side.design * side.coefficients.map(|p| self.normal(p, values).0);
        if self.is_linked(v) {
            residuals -= self.loadings(PREDICTOR, values).rows(0, side.sites())
                * gather(&self.links, values);
        }
        residuals
    }

    /// Sets `matrix` to a field's covariance over the sites, plus `extra` and `diagonal`.
    fn fill_covariance(
        &self,
        (v, [variance, range, nugget]): (usize, [f64; 3]),
        (extra, diagonal): (Option<&DMatrix<f64>>, &[f64]),
        matrix: &mut Banded,
    ) {
        matrix.fill(|s, row| {
            self.matern.fill(
                row,
                &column(&self.tables[v].distances, s)[s..],
                (range.recip(), variance),
            );
            if let Some(extra) = extra {
                add_scaled(row, 1.0, &column(extra, s)[s..]);
            }
            row[0] += variance * nugget + diagonal.get(s).unwrap_or(&0.0);
        });
    }

    /// The covariance that the free coefficients add.
    pub(super) fn coefficient_covariance(
        &self,
        (v, j): (usize, usize),
        values: &[f64],
    ) -> DMatrix<f64> {
        let side = &self.sides[v];
        let variances = side
            .coefficients
            .column(j)
            .map(|p| self.normal(p, values).1);
        &side.design * DMatrix::from_diagonal(&variances) * side.design.transpose()
    }

    /// The log density of a field's `residuals`, seen with errors of the given `variances`.
    pub(super) fn field_density(
        &self,
        ((v, j), shape): ((usize, usize), [f64; 3]),
        (residuals, variances, extra): (&[f64], &[f64], &DMatrix<f64>),
        matrix: &mut Banded,
    ) -> f64 {
        let too_small = |k: usize| self.is_too_small(self.sides[v].shapes[(k, j)], shape[k]);
        self.fill_covariance((v, shape), (Some(extra), variances), matrix);
        match matrix.factorise() {
            Ok(log_determinant) if !too_small(0) && !too_small(2) => {
                let mut white = matrix.vector();
                white[..residuals.len()].copy_from_slice(residuals);
                matrix.forward(&mut white);
                -0.5 * (log_determinant + dot(&white, &white))
            }
            _ => f64::NEG_INFINITY,
        }
    }

    /// The inverse and the log determinant of a field's covariance over the sites, given its mean.
    pub(super) fn inverse_covariance(
        &self,
        (v, j): (usize, usize),
        values: &[f64],
        matrix: &mut Banded,
    ) -> Result<(DMatrix<f64>, f64)> {
        if !self.has_field(v, j) {
            return Ok((
                DMatrix::zeros(self.sides[v].sites(), self.sides[v].sites()),
                0.0,
            ));
        }
        self.fill_covariance((v, self.shape((v, j), values)), (None, &[]), matrix);
        let log_determinant = matrix.factorise().map_err(|_| DEGENERATE)?;
        Ok((matrix.inverse(), log_determinant))
    }

    /// From those, and the covariates in the same coordinates.
    pub(super) fn field(
        &self,
        (v, j): (usize, usize),
        (inverse, log_determinant): (DMatrix<f64>, f64),
        design: &DMatrix<f64>,
        values: &[f64],
    ) -> Result<Field> {
        let positions = self.sides[v].coefficients.column(j);
        let free = self.free_among(positions);
        let design = design.select_columns(&free);
        let projection = design.tr_mul(&inverse);
        let mut coefficients = &projection * design;
        for (a, &k) in free.iter().enumerate() {
            coefficients[(a, a)] += 1.0 / self.normal(positions[k], values).1;
        }
        let solved = (coefficients.clone().cholesky().ok_or(DEGENERATE)?).solve(&projection);
        let mut precision = inverse.clone();
        precision.gemm(-1.0, &projection.transpose(), &solved, 1.0);
        Ok(Field {
            inverse,
            log_determinant,
            precision,
            coefficients,
            projection,
        })
    }

    /// Draws a field's variance, range and nugget with its values integrated out, so that a small
    /// variance can't trap them, and then those values.
    pub(super) fn draw_field(
        &self,
        ((v, j), regressions): ((usize, usize), &[Quadratic]),
        (walk, warmup): (&mut Walk, Option<Warmup>),
        values: &mut [f64],
        (matrix, rng): (&mut Banded, &mut Stream),
    ) -> Result<Field> {
        let (side, loadings) = (&self.sides[v], self.loadings(v, values));
        // Given the other fields, each site's readings estimate its value. Values that enter the
        // response's means stay as they are, and so count as exact.
        let (mut steps, mut variances) = (vec![0.0; side.sites()], vec![0.0; side.sites()]);
        for (s, own) in regressions.iter().enumerate().skip(self.linking_sites(v)) {
            let information = own.square[(j, j)] * self.noise_precision(v, s, values);
            if self.is_free(side.loadings[(s, j)]) && information > 0.0 {
                steps[s] = (own.linear[j] - own.square.column(j).tr_dot(&loadings.row(s)))
                    / own.square[(j, j)];
                variances[s] = 1.0 / information;
            }
        }
        let residuals: DVector<f64> = self.residuals(v, values).column(j).into();
        let estimates = &residuals + DVector::from_column_slice(&steps);
        self.draw_shape(
            (v, j),
            (estimates.as_slice(), &variances),
            (walk, warmup),
            values,
            (matrix, rng),
        );

        let inverse = self.inverse_covariance((v, j), values, matrix)?;
        let field = self.field((v, j), inverse, &side.design, values)?;
        let moving = |s: usize| variances[s] > 0.0;
        let mut linear = matrix.vector();
        matrix.fill(|s, row| {
            row[0] = 1.0;
            if moving(s) {
                let precision = column(&field.precision, s);
                for (k, entry) in row.iter_mut().enumerate().filter(|(k, _)| moving(s + k)) {
                    *entry = precision[s + k];
                }
                row[0] += 1.0 / variances[s];
                linear[s] = steps[s] / variances[s] - dot(precision, residuals.as_slice());
            }
        });
        matrix.factorise().map_err(|_| DEGENERATE)?;
        matrix.forward(&mut linear);
        add_scaled(
            &mut linear,
            1.0,
            standard_normals(side.sites(), rng).as_slice(),
        );
        matrix.backward(&mut linear);
        for s in (0..side.sites()).filter(|s| moving(*s)) {
            values[side.loadings[(s, j)]] += linear[s];
        }
        Ok(field)
    }

    fn draw_shape(
        &self,
        (v, j): (usize, usize),
        (estimates, variances): (&[f64], &[f64]),
        (walk, warmup): (&mut Walk, Option<Warmup>),
        values: &mut [f64],
        (matrix, rng): (&mut Banded, &mut Stream),
    ) {
        let positions = column(&self.sides[v].shapes, j);
        let free = self.free_among(positions);
        if free.is_empty() {
            return;
        }
        let extra = self.coefficient_covariance((v, j), values);
        let mut log_density = |shape: [f64; 3]| {
            let priors = positions.iter().zip(shape);
            let priors = priors
                .filter_map(|(&p, value)| Some(self.parameters[p].prior?.of_logarithm(value.ln())));
            priors.sum::<f64>()
                + self.field_density(((v, j), shape), (estimates, variances, &extra), matrix)
        };
        let mut shape = self.shape((v, j), values);
        let mut current = log_density(shape);
        for _ in 0..TRIES {
            let (mut trial, mut density) = (shape, 0.0);
            let gain = |step: &DVector<f64>| {
                free.iter()
                    .zip(step)
                    .for_each(|(&k, step)| trial[k] *= step.exp());
                density = log_density(trial);
                density - current
            };
            if walk.advance(warmup, rng, gain) {
                (shape, current) = (trial, density);
            }
        }
        free.iter().for_each(|&k| values[positions[k]] = shape[k]);
    }

    /// Draws how the predictor's fields enter the means of the response's `fields`.
    pub(super) fn draw_links(&self, fields: &[Field], values: &mut [f64], rng: &mut Stream) {
        if self.free_among(&self.links).is_empty() {
            return;
        }
        let design: DMatrix<f64> = self
            .loadings(PREDICTOR, values)
            .rows(0, self.sides[RESPONSE].sites())
            .into();
        let residuals = self.residuals(RESPONSE, values);
        for (j, field) in fields.iter().enumerate() {
            let weighted = &field.precision * &design;
            let likelihood = Quadratic {
                square: weighted.tr_mul(&design),
                linear: weighted.tr_mul(&residuals.column(j)),
            };
            let (positions, free) = (
                column(&self.links, j),
                self.free_among(self.links.column(j)),
            );
            let steps = self
                .posterior(&likelihood, (positions, &free), values)
                .draw(rng);
            for (&k, step) in free.iter().zip(steps.iter().flatten()) {
                values[positions[k]] += step;
            }
        }
    }
}
