//! Each site's regression on the factors: its loadings and level, and its noise variance.

use nalgebra::{DMatrix, DVector};

use super::fields::Field;
use super::model::gather;
use super::{Model, RESPONSE};
use crate::density::Quadratic;
use crate::linalg::Matrix;
use crate::linalg::symmetric::{pack_products, packed, triangle};
use crate::mcmc::slice_sample;
use crate::random::Stream;

/// Below this share of its typical size, a noise variance leaves the states' factorisation with no
/// correct digits. Such values count as impossible.
const LEAST_NOISE: f64 = 1e-9;

impl Model {
    /// For each site, the sums over its readings that its regression on the factors and a constant
    /// needs.
    pub(super) fn regressions(&self, v: usize, path: &Matrix) -> Vec<Quadratic> {
        let (side, table) = (&self.sides[v], &self.tables[v]);
        let (fields, level) = (side.fields(), side.level());
        let factors = Matrix::from_rows(self.steps, fields, |step, row| {
            row[..level].copy_from_slice(&path.row(self.layout.depth + step)[..level]);
            row[level] = 1.0;
        });
        let products = Matrix::from_rows(self.steps, triangle(fields), |step, row| {
            pack_products(&factors.row(step)[..fields], 1.0, row);
        });
        let squares = table.weights.transposed_times(&products);
        let linear = table.values.transposed_times(&factors);
        let of_site = |s: usize| Quadratic {
            square: DMatrix::from_fn(fields, fields, |j, k| squares[(s, packed(j, k))]),
            linear: DVector::from_column_slice(&linear.row(s)[..fields]),
        };
        (0..side.sites()).map(of_site).collect()
    }

    /// Draws each site's loadings and level together, given those of the other sites.
    pub(super) fn draw_sites(
        &self,
        (v, regressions): (usize, &[Quadratic]),
        fields: &[Vec<Field>],
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let (side, loadings) = (&self.sides[v], self.loadings(v, values));
        let mut residuals = self.residuals(v, values);
        // The response's fields inform the predictor's, where those enter their means.
        let informed = self.linking_sites(v);
        let (links, mut linked) = (
            gather(&self.links, values),
            self.residuals(RESPONSE, values),
        );
        for (s, own) in regressions.iter().enumerate() {
            let free = self.free_among(side.loadings.row(s));
            if free.is_empty() {
                continue;
            }
            let weight = self.noise_precision(v, s, values);
            let mut steps = Quadratic {
                square: &own.square * weight,
                linear: (&own.linear - &own.square * loadings.row(s).transpose()) * weight,
            };
            for (j, field) in fields[v].iter().enumerate() {
                steps.square[(j, j)] += field.precision[(s, s)];
                steps.linear[j] -= field.precision.column(s).dot(&residuals.column(j));
            }
            for (j, field) in fields[RESPONSE].iter().enumerate().filter(|_| s < informed) {
                let (link, pull) = (
                    links.column(j),
                    field.precision.column(s).dot(&linked.column(j)),
                );
                steps.square.ger(field.precision[(s, s)], &link, &link, 1.0);
                steps.linear.axpy(pull, &link, 1.0);
            }
            // The square depends on nothing that moves here, so skipping a site is always valid.
            for (&j, step) in free
                .iter()
                .zip(steps.select(&free).draw(rng).iter().flatten())
            {
                values[side.loadings[(s, j)]] += step;
                residuals[(s, j)] += step;
                for k in (0..links.ncols()).filter(|_| s < informed) {
                    linked[(s, k)] -= step * links[(j, k)];
                }
            }
        }
    }

    /// Zero for a site without readings.
    pub(super) fn noise_precision(&self, v: usize, s: usize, values: &[f64]) -> f64 {
        if self.tables[v].counts[s] > 0.0 {
            1.0 / values[self.sides[v].noise[s]]
        } else {
            0.0
        }
    }

    /// Draws the sites' noise variances, whose logarithms are normal, and then that normal's own
    /// parameters. Returns the variances' log density under it.
    pub(super) fn draw_noise(
        &self,
        (v, regressions): (usize, &[Quadratic]),
        values: &mut [f64],
        rng: &mut Stream,
    ) -> f64 {
        let (side, table, loadings) = (&self.sides[v], &self.tables[v], self.loadings(v, values));
        let [median, spread] = side.pooling;
        let (centre, sd) = (values[median].ln(), values[spread]);
        let mut logarithms = Vec::new();
        for (s, &p) in side
            .noise
            .iter()
            .enumerate()
            .filter(|(_, p)| !self.is_absent(**p))
        {
            if let Some(prior) = self.parameters[p].prior {
                let (own, h, count) = (
                    &regressions[s],
                    loadings.row(s).transpose(),
                    table.counts[s],
                );
                let squares =
                    (table.squares[s] + h.dot(&(&own.square * &h - 2.0 * &own.linear))).max(0.0);
                let least = (LEAST_NOISE * self.parameters[p].scale).ln();
                let log_density = |u: f64| {
                    let deviance = count * u + squares * (-u).exp() + ((u - centre) / sd).powi(2);
                    if u < least {
                        f64::NEG_INFINITY
                    } else {
                        prior.log_density(u.exp()).0 - 0.5 * deviance
                    }
                };
                let width = 4.0 / (0.5 * count + sd.powi(-2)).sqrt();
                values[p] = slice_sample(values[p].ln(), width, rng, log_density).exp();
            }
            logarithms.push(values[p].ln());
        }
        let count = logarithms.len() as f64;
        let scatter = |centre: f64| logarithms.iter().map(|u| (u - centre).powi(2)).sum::<f64>();
        self.draw_positive((median, 3.0 * sd / count.sqrt()), values, rng, |u| {
            -0.5 * scatter(u) / (sd * sd)
        });
        let squares = scatter(values[median].ln());
        let likelihood = |u: f64| -count * u - 0.5 * squares * (-2.0 * u).exp();
        self.draw_positive((spread, 3.0 / count.sqrt()), values, rng, likelihood);
        likelihood(values[spread].ln()) - logarithms.iter().sum::<f64>()
    }
}
