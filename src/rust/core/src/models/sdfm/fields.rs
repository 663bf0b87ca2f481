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

/// What a field's covariance gives the other draws of a sweep.
pub(super) struct Field {
    /// Of its residuals over the sites. It is zero for a field that the model lacks.
    pub precision: DMatrix<f64>,
    /// The precision of the mean's free coefficients, and the matrix that takes the residuals to
    /// their linear term.
    coefficients: DMatrix<f64>,
    projection: DMatrix<f64>,
}

impl Model {
    pub(super) fn has_field(&self, v: usize, j: usize) -> bool {
        !self.is_absent(self.sides[v].shapes[(0, j)])
    }

    pub(super) fn shape(&self, (v, j): (usize, usize), values: &[f64]) -> [f64; 3] {
        std::array::from_fn(|k| values[self.sides[v].shapes[(k, j)]])
    }

    /// What the predictor's fields add to the means of side `v`.
    pub(super) fn linked_means(&self, v: usize, values: &[f64]) -> DMatrix<f64> {
        let side = &self.sides[v];
        if v == RESPONSE && !self.links.is_empty() {
            self.loadings(PREDICTOR, values).rows(0, side.sites()) * gather(&self.links, values)
        } else {
            DMatrix::zeros(side.sites(), side.fields())
        }
    }

    /// The fields' means from their covariates, with free coefficients at their prior means.
    pub(super) fn covariate_means(&self, v: usize, values: &[f64]) -> DMatrix<f64> {
        let side = &self.sides[v];
        &side.design * side.coefficients.map(|p| self.normal(p, values).0)
    }

    /// Sites by fields: the loadings less both parts of their means.
    pub(super) fn residuals(&self, v: usize, values: &[f64]) -> DMatrix<f64> {
        gather(&self.sides[v].loadings, values)
            - self.covariate_means(v, values)
            - self.linked_means(v, values)
    }

    /// Sets `matrix` to the covariance at the given `distances`, plus `extra` and `diagonal`.
    pub(super) fn fill_covariance(
        &self,
        (distances, [variance, range, nugget]): (&DMatrix<f64>, [f64; 3]),
        (extra, diagonal): (Option<&DMatrix<f64>>, &[f64]),
        matrix: &mut Banded,
    ) {
        matrix.fill(|s, row| {
            for (entry, distance) in row.iter_mut().zip(&column(distances, s)[s..]) {
                *entry = variance * self.matern.at(distance / range);
            }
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
        let too_small = |k: usize| {
            let own = &self.parameters[self.sides[v].shapes[(k, j)]];
            own.prior.is_some() && shape[k] < LEAST_SHAPE * own.scale
        };
        self.fill_covariance(
            (&self.tables[v].distances, shape),
            (Some(extra), variances),
            matrix,
        );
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

    /// The inverse of a field's covariance over the sites, given its mean.
    pub(super) fn inverse_covariance(
        &self,
        (v, j): (usize, usize),
        values: &[f64],
        matrix: &mut Banded,
    ) -> Result<DMatrix<f64>> {
        self.fill_covariance(
            (&self.tables[v].distances, self.shape((v, j), values)),
            (None, &[]),
            matrix,
        );
        matrix
            .factorise()
            .map_err(|_| Error::Degenerate("a field of loadings"))?;
        Ok(matrix.inverse())
    }

    fn field(&self, (v, j): (usize, usize), values: &[f64], matrix: &mut Banded) -> Result<Field> {
        let side = &self.sides[v];
        let free = self.free_among(side.coefficients.column(j));
        let mut precision = if self.has_field(v, j) {
            self.inverse_covariance((v, j), values, matrix)?
        } else {
            DMatrix::zeros(side.sites(), side.sites())
        };
        let design = side.design.select_columns(&free);
        let projection = design.tr_mul(&precision);
        let mut coefficients = &projection * design;
        for (a, &k) in free.iter().enumerate() {
            coefficients[(a, a)] += 1.0 / self.normal(side.coefficients[(k, j)], values).1;
        }
        let root = coefficients
            .clone()
            .cholesky()
            .ok_or(Error::Degenerate("a field's mean"))?;
        precision.gemm(-1.0, &projection.transpose(), &root.solve(&projection), 1.0);
        Ok(Field {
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
        let informing = if v == PREDICTOR && !self.links.is_empty() {
            self.sides[RESPONSE].sites()
        } else {
            0
        };
        let (mut steps, mut variances) = (vec![0.0; side.sites()], vec![0.0; side.sites()]);
        for (s, own) in regressions.iter().enumerate().skip(informing) {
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

        let field = self.field((v, j), values, matrix)?;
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
        matrix
            .factorise()
            .map_err(|_| Error::Degenerate("a field of loadings"))?;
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

    /// Draws the coefficients of the means. It comes last, as the other draws integrate them out.
    pub(super) fn draw_coefficients(
        &self,
        v: usize,
        fields: &[Field],
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let (side, residuals) = (&self.sides[v], self.residuals(v, values));
        for (j, field) in fields.iter().enumerate() {
            let density = Quadratic {
                square: field.coefficients.clone(),
                linear: &field.projection * residuals.column(j),
            };
            let steps = density
                .draw(rng)
                .ok_or(Error::Degenerate("a field's mean"))?;
            let free = column(&side.coefficients, j)
                .iter()
                .filter(|p| self.is_free(**p));
            for (&p, step) in free.zip(&steps) {
                values[p] = self.normal(p, values).0 + step;
            }
        }
        Ok(())
    }
}
