//! Hierarchical centring (Gelfand, Sahu and Carlin, 1995) of the site effects.
//!
//! Effects compete with intercepts, slopes and loadings to explain each series' readings, so fixed
//! effects would pin those parameters. What stays fixed instead is each series' *totals*: its
//! effects, plus the part of its intercept, covariates and trends' origins that the effects could
//! take over. Totals and origins count from their [`super::drift`].

use nalgebra::DMatrix;

use super::Alternating;
use crate::linalg::{add_scaled, column, column_mut, dot};
use crate::models::dpc::parameters::Values;

/// The loaded latent numbers.
pub struct Held {
    variances: DMatrix<f64>,
    totals: DMatrix<f64>,
    origins: Vec<f64>,
    /// For each series, the regression of its `crosses` on its effects' columns.
    shares: Vec<DMatrix<f64>>,
}

impl Alternating<'_> {
    /// Effects with a small variance can take over little, and get a small share.
    fn shares(&self, variances: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
        let share = |(s, &(_, i)): (usize, &(usize, usize))| match self.precision(
            &self.grams[s],
            self.tuning.noise[i],
            column(variances, i),
        ) {
            Some(precision) => precision.solve(&self.tuning.crosses[s]) / self.tuning.noise[i],
            None => &self.tuning.crosses[s] * 0.0,
        };
        self.series.iter().enumerate().map(share).collect()
    }

    /// Where a trend starts at a series' location.
    fn start(&self, factor: usize, (location, variable): (usize, usize), values: &Values) -> f64 {
        let knots = self.model.layout.segments[factor].clone();
        let origins = &values.origins[self.model.origins_of(factor)];
        self.model.starting_level(factor, variable, values)
            + dot(&self.basis.weights.row(location)[knots], origins)
    }

    /// Adds `sign` times each series' matrix, times its constant, its slopes and `x`, to the
    /// effects in `values`.
    pub(super) fn add_terms(
        &self,
        matrices: &[DMatrix<f64>],
        (x, sign): (&[f64], f64),
        values: &mut Values,
    ) {
        for (s, (matrix, &series)) in matrices.iter().zip(&self.series).enumerate() {
            let loadings = values.loadings_of(series.1).iter().enumerate();
            let starts: f64 = loadings
                .map(|(j, loading)| loading * self.start(j, series, values))
                .sum();
            let constant = [values.intercepts[series.1] + starts];
            let coefficients = [&constant, column(&values.slopes, series.1), x];
            for (k, coefficient) in coefficients.into_iter().flatten().enumerate() {
                let effects = column_mut(&mut values.effects, s);
                add_scaled(effects, sign * coefficient, column(matrix, k));
            }
        }
    }

    fn add_origin_drift(&self, (x, sign): (&[f64], f64), origins: &mut [f64]) {
        for (k, coordinate) in x.iter().enumerate() {
            add_scaled(
                origins,
                sign * coordinate,
                column(&self.tuning.origin_drift, k),
            );
        }
    }

    /// The latent numbers that stand for the effects, variances and origins in `values` at `x`.
    pub(super) fn hold(&self, values: &Values, x: &[f64]) -> Vec<f64> {
        let mut held = values.clone();
        self.add_terms(&self.shares(&values.site_variances), (x, 1.0), &mut held);
        self.add_origin_drift((x, -1.0), &mut held.origins);
        [
            held.site_variances.as_slice(),
            held.effects.as_slice(),
            &held.origins,
        ]
        .concat()
    }

    pub(super) fn unpack(&self, latent: &[f64]) -> Held {
        let (columns, variables) = (self.effects.groups.len(), self.tuning.noise.len());
        let (variances, rest) = latent.split_at(columns * variables);
        let (totals, origins) = rest.split_at(columns * self.series.len());
        let variances = DMatrix::from_column_slice(columns, variables, variances);
        Held {
            shares: self.shares(&variances),
            variances,
            totals: DMatrix::from_column_slice(columns, self.series.len(), totals),
            origins: origins.to_vec(),
        }
    }

    /// Sets all of `values`, from the coordinates `x` and what is held.
    pub(super) fn place(&self, held: &Held, x: &[f64], values: &mut Values) {
        self.model.assign_coordinates(x, values);
        values.site_variances.copy_from(&held.variances);
        values.effects.copy_from(&held.totals);
        values.origins.clone_from(&held.origins);
        self.add_origin_drift((x, 1.0), &mut values.origins);
        self.add_terms(&held.shares, (x, -1.0), values);
    }

    /// The log density of the effects and origins. Passes the gradient by the effects on to what
    /// they depend on, so that it becomes the gradient by the totals.
    pub(super) fn account(&self, held: &Held, values: &Values, gradient: &mut Values) -> f64 {
        let mut total = self.model.account_for_origins(values, gradient);
        for (s, (share, &series)) in held.shares.iter().zip(&self.series).enumerate() {
            let (location, i) = series;
            let slopes = column_mut(&mut gradient.effects, s);
            for (b, effect) in column(&values.effects, s).iter().enumerate() {
                let scaled = effect / self.effects.variance(values, i, b);
                total -= 0.5 * effect * scaled;
                slopes[b] -= scaled;
            }
            for (k, target) in column_mut(&mut gradient.slopes, i).iter_mut().enumerate() {
                *target -= dot(slopes, column(share, k + 1));
            }
            let by_constant = -dot(slopes, column(share, 0));
            gradient.intercepts[i] += by_constant;
            for (j, factor) in self.model.factors.iter().enumerate() {
                let by_start = by_constant * values.loadings[(j, i)];
                gradient.loadings[(j, i)] += by_constant * self.start(j, series, values);
                if factor.initial_mean.is_none() {
                    gradient.levels[j] += by_start * factor.gains[i];
                }
                add_scaled(
                    &mut gradient.origins[self.model.origins_of(j)],
                    by_start,
                    &self.basis.weights.row(location)[self.model.layout.segments[j].clone()],
                );
            }
        }
        total
    }

    /// Adds to `result` what the drift makes of the gradient by the totals and origins.
    pub(super) fn follow_drift(&self, held: &Held, gradient: &Values, result: &mut [f64]) {
        let first = 1 + gradient.slopes.nrows();
        for (k, slope) in result.iter_mut().enumerate() {
            *slope += dot(column(&self.tuning.origin_drift, k), &gradient.origins);
            for (s, share) in held.shares.iter().enumerate() {
                *slope -= dot(column(share, first + k), column(&gradient.effects, s));
            }
        }
    }
}
