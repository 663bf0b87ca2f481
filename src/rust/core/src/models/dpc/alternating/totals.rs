//! What stays fixed while the static parameters move.
//!
//! Effects compete with intercepts, slopes and loadings to explain each series' readings, so fixed
//! effects would pin those parameters. What stays fixed instead is each series' *totals*: its
//! effects, plus the part of its other terms that the effects could take over.
//!
//! A field counts in two parts: its origin, which is held, and its typical path from there. The path
//! adapts to any change of loadings that other trends can mimic, so it counts only for the rest.

use nalgebra::{DMatrix, DVector};

use super::{Alternating, Held};
use crate::linalg::{add_scaled, dot};
use crate::models::dpc::Model;
use crate::models::dpc::parameters::{Values, column, column_mut};

/// The matrix that takes a column of loadings to its part outside the span of the trends' loadings.
pub fn beyond_trends(model: &Model, values: &Values) -> DMatrix<f64> {
    let variables = values.noise_variances.len();
    let trends: Vec<usize> = (0..model.factors.len())
        .filter(|j| model.factors[*j].evolution.is_trend())
        .collect();
    let identity = DMatrix::identity(variables, variables);
    if trends.is_empty() {
        return identity;
    }
    let weights = DMatrix::from_diagonal(&DVector::from_fn(variables, |i, _| {
        values.noise_variances[i].sqrt().recip()
    }));
    let span = values.loadings.select_rows(&trends).transpose();
    let weighted = &weights * &span;
    let lengths = DMatrix::from_diagonal(&DVector::from_fn(trends.len(), |j, _| {
        weighted.column(j).norm().recip()
    }));
    match (weighted * &lengths).pseudo_inverse(1e-6) {
        Ok(inverse) => identity - span * lengths * inverse * weights,
        Err(_) => identity,
    }
}

impl Alternating<'_> {
    /// Effects with a small variance can take over little, and get a small share.
    pub(super) fn shares(&self, variances: &DMatrix<f64>, origins: &[f64]) -> Vec<DMatrix<f64>> {
        let origins = self.model.observed_origins(origins);
        let mut fields = DVector::zeros(self.model.factors.len());
        let share = |(s, &(location, i)): (usize, &(usize, usize))| {
            let first = self.crosses[s].ncols();
            let mut cross = self.crosses[s]
                .clone()
                .resize_horizontally(first + fields.len(), 0.0);
            self.basis.fields(
                &self.model.layout,
                location,
                &origins,
                fields.as_mut_slice(),
            );
            cross
                .columns_range_mut(first..)
                .ger(1.0, &self.crosses[s].column(0), &fields, 0.0);
            match self.precision(s, self.noise[i], column(variances, i)) {
                Some(precision) => precision.solve(&cross) / self.noise[i],
                None => cross * 0.0,
            }
        };
        self.series.iter().enumerate().map(share).collect()
    }

    /// Adds `sign` times the shares of the other terms to `target`.
    pub(super) fn add_shares(
        &self,
        shares: &[DMatrix<f64>],
        values: &Values,
        sign: f64,
        target: &mut DMatrix<f64>,
    ) {
        let beyond = &values.loadings * self.beyond_trends.transpose();
        for (s, (share, &(_, i))) in shares.iter().zip(&self.series).enumerate() {
            let loadings = values.loadings_of(i).iter().enumerate();
            let levels: f64 = loadings
                .map(|(j, loading)| loading * self.model.starting_level(j, i, values))
                .sum();
            let parts = [
                &[values.intercepts[i] + levels],
                column(&values.slopes, i),
                column(&beyond, i),
                values.loadings_of(i),
            ];
            for (k, coefficient) in parts.into_iter().flatten().enumerate() {
                add_scaled(column_mut(target, s), sign * coefficient, column(share, k));
            }
        }
    }

    /// The latent numbers that stand for the effects and variances in `values`.
    pub(super) fn hold(&self, values: &Values) -> Vec<f64> {
        let mut totals = values.effects.clone();
        self.add_shares(
            &self.shares(&values.site_variances, &values.origins),
            values,
            1.0,
            &mut totals,
        );
        [
            values.site_variances.as_slice(),
            totals.as_slice(),
            &values.origins,
        ]
        .concat()
    }

    pub(super) fn place(&self, held: &Held, values: &mut Values) {
        values.site_variances.copy_from(&held.variances);
        let mut effects = std::mem::take(&mut values.effects);
        effects.copy_from(&held.totals);
        self.add_shares(&held.shares, values, -1.0, &mut effects);
        values.effects = effects;
        values.origins.clone_from(&held.origins);
    }

    /// The effects' log density. Passes the gradient by the effects on to what they depend on.
    pub(super) fn account(&self, held: &Held, values: &Values, gradient: &mut Values) -> f64 {
        let mut total = 0.0;
        let mut beyond = &values.loadings * 0.0;
        for (s, (share, &(_, i))) in held.shares.iter().zip(&self.series).enumerate() {
            let slopes = column_mut(&mut gradient.effects, s);
            for (b, (slope, effect)) in slopes
                .iter_mut()
                .zip(column(&values.effects, s))
                .enumerate()
            {
                let scaled = effect / self.effects.variance(values, i, b);
                total -= 0.5 * effect * scaled;
                *slope -= scaled;
            }
            let parts = [
                &mut gradient.intercepts[i..=i],
                column_mut(&mut gradient.slopes, i),
                column_mut(&mut beyond, i),
                column_mut(&mut gradient.loadings, i),
            ];
            for (k, target) in parts.into_iter().flatten().enumerate() {
                *target -= dot(slopes, column(share, k));
            }
            let by_constant = dot(slopes, column(share, 0));
            for (j, factor) in self.model.factors.iter().enumerate() {
                gradient.loadings[(j, i)] -= by_constant * self.model.starting_level(j, i, values);
                if factor.initial_mean.is_none() {
                    gradient.levels[j] -= by_constant * values.loadings[(j, i)] * factor.gains[i];
                }
            }
        }
        gradient.loadings += beyond * &self.beyond_trends;
        total
    }
}
