//! A generalised Gibbs move between the factors and the sites' levels.
//!
//! Adding a constant to a factor, and taking its loadings times that constant out of the levels,
//! leaves the likelihood as it is. The constants of all factors are jointly normal under the priors.

use nalgebra::{DMatrix, DVector};

use super::model::gather;
use super::moments::Moments;
use super::span::Span;
use super::{Model, PREDICTOR};
use crate::density::Quadratic;
use crate::random::Stream;

impl Model {
    pub(super) fn shift(
        &self,
        moments: &mut Moments,
        spans: &mut [Span],
        values: &[f64],
        rng: &mut Stream,
    ) {
        let (mut density, mut shiftable) = (self.shifted_paths(moments, values), Vec::new());
        // How each side's levels change with each constant.
        let mut slopes = Vec::new();
        for ((side, span), own) in self.sides.iter().zip(&*spans).zip(&moments.factors) {
            let mut slope = DMatrix::zeros(span.loadings.nrows(), moments.constant);
            (slope.columns_range_mut(own.clone()))
                .copy_from(&-span.loadings.columns(0, side.level()));
            slopes.push(slope);
            if self.free_among(side.loadings.column(side.level())).len() == side.sites() {
                let plain = own
                    .clone()
                    .zip(&side.factors)
                    .filter(|own| own.1.angles.is_empty());
                shiftable.extend(plain.map(|own| own.0));
            }
        }
        for (v, side) in self.sides.iter().enumerate() {
            let [fields, means] = self.parts_of_residuals(v, spans, values);
            for j in (0..side.fields()).filter(|j| self.is_linked(v) || *j == side.level()) {
                let mut slope = &slopes[v] * f64::from(j == side.level());
                if self.is_linked(v) {
                    let link = values[self.links[(self.sides[PREDICTOR].level(), j)]];
                    let first = slope.nrows() - slopes[PREDICTOR].nrows();
                    (slope.rows_range_mut(first..)).copy_from(&(-link * &slopes[PREDICTOR]));
                }
                let weighted = (&spans[v].fields[j].precision * &slope).transpose();
                density.linear -= &weighted * (fields.column(j) - means.column(j));
                density.square += weighted * slope;
            }
        }
        // The square depends on nothing that moves here, so skipping the move is always valid.
        let Some(drawn) = density.select(&shiftable).draw(rng) else {
            return;
        };
        let mut constants = DVector::zeros(moments.constant);
        (shiftable.iter().zip(&drawn)).for_each(|(j, own)| constants[*j] = *own);
        for ((side, span), slope) in self.sides.iter().zip(spans).zip(slopes) {
            (span.loadings.column_mut(side.level())).gemv(1.0, &slope, &constants, 1.0);
        }
        moments.transform(|mut block| {
            let (mut factors, ones) =
                block.columns_range_pair_mut(..constants.len(), constants.len());
            factors.ger(1.0, &ones, &constants, 1.0);
        });
    }

    /// The density of a constant for each factor, under the factors' own prior.
    fn shifted_paths(&self, moments: &Moments, values: &[f64]) -> Quadratic {
        let (count, steps) = (moments.constant, self.steps as f64);
        let (mut density, starts) = (Quadratic::zeros(count), &moments.starts[0]);
        for (v, side) in self.sides.iter().enumerate() {
            let shocks = moments.shocks(v, &gather(&side.weights, values));
            let own = moments.factors[v].clone().zip(&side.factors);
            for ((j, factor), shock) in own.zip(shocks.column_iter()) {
                if factor.angles.is_empty() {
                    let mean = shock.dot(&moments.products.column(count)) / steps;
                    density.observe(
                        &shock.rows(0, count).into(),
                        -mean,
                        values[factor.variance] / steps,
                    );
                    let (depth, sum) = (starts[(count, count)], starts[(j, count)]);
                    density.square[(j, j)] += depth / factor.initial_variance;
                    density.linear[j] +=
                        (depth * factor.initial_mean - sum) / factor.initial_variance;
                }
            }
        }
        density
    }
}
