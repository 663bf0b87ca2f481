//! The pinned sites' part in the moves on sufficient statistics. Their readings decide how far the
//! basis can go, so their free loadings must keep up with it.

use nalgebra::{DMatrix, DVector};

use super::span::Span;
use super::{Model, PREDICTOR, RESPONSE};
use crate::density::Quadratic;
use crate::mcmc::BasisChange;
use crate::random::Stream;

pub(super) struct Pinned {
    /// The site's loadings and level, and its readings' likelihood of any such.
    loadings: DVector<f64>,
    likelihood: Quadratic,
    /// The factors' means over its readings, if its level can make up for a change in those.
    means: Option<DVector<f64>>,
}

impl Pinned {
    /// The loadings, and the likelihood of any others under which the site keeps its mean.
    pub fn about_its_mean(&self) -> (DVector<f64>, Quadratic) {
        let (level, own) = (self.loadings.len() - 1, &self.likelihood);
        let mut kept = own.select(&Vec::from_iter(0..level));
        let sums = own.square.column(level);
        match &self.means {
            Some(means) => {
                kept.square.ger(-1.0, means, &sums.rows(0, level), 1.0);
                kept.linear.axpy(-own.linear[level], means, 1.0);
            }
            None => kept
                .linear
                .axpy(-self.loadings[level], &sums.rows(0, level), 1.0),
        }
        (self.loadings.rows(0, level).into(), kept)
    }

    /// What the level must gain for that.
    pub fn level_step(&self, change: &BasisChange) -> f64 {
        self.means.as_ref().map_or(0.0, |means| {
            let own = self.loadings.rows(0, means.len());
            means.dot(&(own - &change.transposed * own))
        })
    }
}

impl Model {
    /// `regressions` are the sites' on the factors as they were when the `span` was made.
    pub(super) fn pinned_readings(
        &self,
        (v, pinned): (usize, &[usize]),
        (span, regressions): (&Span, &[Quadratic]),
        values: &[f64],
    ) -> Vec<Pinned> {
        let (side, level) = (&self.sides[v], self.sides[v].level());
        if pinned.is_empty() {
            return Vec::new();
        }
        // The factors have changed by the inverse of what the other sites' loadings have.
        let mut change: DMatrix<f64> = span.loadings.rows(0, side.fields()).into();
        change.try_inverse_mut();
        let of_site = |(a, &s): (usize, &usize)| {
            let weight = self.noise_precision(v, s, values);
            let square = &change * &regressions[s].square * change.transpose() * weight;
            let follows = self.is_free(side.loadings[(s, level)]) && square[(level, level)] > 0.0;
            Pinned {
                loadings: span.loadings.row(side.fields() + a).transpose(),
                means: follows
                    .then(|| square.column(level).rows(0, level) / square[(level, level)]),
                likelihood: Quadratic {
                    square,
                    linear: &change * &regressions[s].linear * weight,
                },
            }
        };
        pinned.iter().enumerate().map(of_site).collect()
    }

    /// The log density of a side's levels, and of the response's fields if that side's enter their
    /// means.
    pub(super) fn pinned_density(&self, v: usize, spans: &[Span], values: &[f64]) -> f64 {
        let density = |v: usize, first: usize| -> f64 {
            let [fields, means] = self.parts_of_residuals(v, spans, values);
            let residuals = fields - means;
            (spans[v]
                .fields
                .iter()
                .zip(residuals.column_iter())
                .skip(first))
            .map(|(field, own)| -0.5 * own.dot(&(&field.precision * own)))
            .sum()
        };
        let linking = v == PREDICTOR && self.is_linked(RESPONSE);
        density(v, self.sides[v].level()) + if linking { density(RESPONSE, 0) } else { 0.0 }
    }

    /// Draws each pinned site's free loadings and level, unless they enter the response's means.
    pub(super) fn draw_pinned(
        &self,
        (v, pinned, regressions): (usize, &[usize], &[Quadratic]),
        spans: &mut [Span],
        values: &[f64],
        rng: &mut Stream,
    ) {
        let (side, [fields, means]) = (&self.sides[v], self.parts_of_residuals(v, spans, values));
        let (span, mut residuals) = (&mut spans[v], fields - means);
        let readings = self.pinned_readings((v, pinned), (span, regressions), values);
        for ((a, &s), site) in (side.fields()..).zip(pinned).zip(readings) {
            let (free, mut steps) = (self.free_among(side.loadings.row(s)), site.likelihood);
            if s < self.linking_sites(v) || free.is_empty() {
                continue;
            }
            steps.linear.gemv(-1.0, &steps.square, &site.loadings, 1.0);
            for (j, field) in span.fields.iter().enumerate() {
                steps.square[(j, j)] += field.precision[(a, a)];
                steps.linear[j] -= field.precision.column(a).dot(&residuals.column(j));
            }
            for (&j, step) in free
                .iter()
                .zip(steps.select(&free).draw(rng).iter().flatten())
            {
                span.loadings[(a, j)] += step;
                residuals[(a, j)] += step;
            }
        }
    }
}
