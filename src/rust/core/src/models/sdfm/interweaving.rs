//! Draws the dynamics of the response's factors with their shocks held, and not their paths. This
//! is the ancillarity-sufficiency interweaving of Yu and Meng (2011).
//!
//! A path pins its own weights and variance, however little the readings say of it. That stalls a
//! faint factor, and one that the predictor all but decides.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::model::gather;
use super::{Model, RESPONSE};
use crate::density::Quadratic;
use crate::linalg::{Matrix, add_scaled, column, dot};
use crate::mcmc::slice_sample;
use crate::random::Stream;

/// Where a shock's variance times the readings' information is below this, the predictor all but
/// decides the factor. Its own weights then trade against the predictor's lagged ones, so they also
/// take Metropolis steps of this standard deviation with those integrated out.
pub(super) const FAINT: f64 = 3.0;
const JUMP: f64 = 0.4;

/// A factor's path, how it follows each regressor, and the conditional of its couplings' steps.
struct Regression {
    path: Vec<f64>,
    responses: DMatrix<f64>,
    steps: Quadratic,
}

/// Runs a lag polynomial's recursion over `series`, whose first values are its start.
fn filtered(polynomial: &[f64], mut series: Vec<f64>) -> Vec<f64> {
    for t in polynomial.len() - 1..series.len() {
        series[t] -= (1..polynomial.len())
            .map(|lag| polynomial[lag] * series[t - lag])
            .sum::<f64>();
    }
    series
}

impl Model {
    /// By row of the paths: the readings' information on factor `j`, and their pull on it.
    fn evidence(&self, j: usize, paths: &Matrix, values: &[f64]) -> [Vec<f64>; 2] {
        let (side, table) = (&self.sides[RESPONSE], &self.tables[RESPONSE]);
        let (loadings, level) = (self.loadings(RESPONSE, values), side.level());
        let weighted = Matrix::from_rows(side.sites(), side.fields(), |s, row| {
            let weight = self.noise_precision(RESPONSE, s, values) * loadings[(s, j)];
            (0..row.len()).for_each(|k| row[k] = weight * loadings[(s, k)]);
        });
        let own: Vec<f64> = (0..side.sites())
            .map(|s| self.noise_precision(RESPONSE, s, values) * loadings[(s, j)])
            .collect();
        let (products, depth) = (table.weights.times(&weighted), self.layout.depth);
        let [mut information, mut pulls] = [(); 2].map(|()| vec![0.0; self.rows()]);
        for (step, row) in (depth..self.rows()).enumerate() {
            let fitted =
                dot(&products.row(step)[..level], paths.row(row)) + products[(step, level)];
            information[row] = products[(step, j)];
            pulls[row] = dot(&own, table.values.row(step)) - fitted;
        }
        [information, pulls]
    }

    pub(super) fn interweave(&self, paths: &mut [Matrix], values: &mut [f64], rng: &mut Stream) {
        let (side, depth, rows) = (&self.sides[RESPONSE], self.layout.depth, self.rows());
        let is_plain = |j: &usize| {
            let factor = &side.factors[*j];
            factor.lags.is_empty()
                && factor.angles.is_empty()
                && self.group(RESPONSE, *j).len() == 1
        };
        let others = Vec::from_iter(
            (0..side.regressors.len()).filter(|k| side.regressors[*k].side != RESPONSE),
        );
        let mut design = DMatrix::zeros(rows, side.regressors.len());
        for (k, row) in others
            .iter()
            .flat_map(|k| (depth..rows).map(move |row| (*k, row)))
        {
            let own = side.regressors[k];
            let at = |lag: usize| paths[own.side][(row - lag, own.factor)];
            design[(row, k)] = at(own.lag)
                - if own.differenced {
                    at(own.lag + 1)
                } else {
                    0.0
                };
        }
        for j in (0..side.level()).filter(|j| self.lead == 0 && is_plain(j)) {
            let [information, pulls] = self.evidence(j, &paths[RESPONSE], values);
            let old: Vec<f64> = paths[RESPONSE].column(j).collect();
            let likelihood = |path: &[f64]| -> f64 {
                let steps = path.iter().zip(&old).map(|(new, old)| new - old);
                (steps.zip(pulls.iter().zip(&information)))
                    .map(|(step, (pull, information))| step * (pull - 0.5 * information * step))
                    .sum()
            };
            let polynomial = |weights: &DMatrix<f64>| {
                let mut own = self.polynomial(RESPONSE, (RESPONSE, j), &-weights.column(j));
                own[0] = 1.0;
                own
            };
            // The start, and then all that enters the factor at each step.
            let (mut weights, mut inputs) = (gather(&side.weights, values), old.clone());
            let mut lags = polynomial(&weights);
            (depth..rows)
                .for_each(|t| inputs[t] = (0..=depth).map(|lag| lags[lag] * old[t - lag]).sum());
            let coupled = &design * weights.column(j);

            for k in self.free_weights((RESPONSE, j), true) {
                let (mean, variance) = self.normal(side.weights[(k, j)], values);
                weights[(k, j)] = slice_sample(weights[(k, j)], 0.3, rng, |value| {
                    weights[(k, j)] = value;
                    match self.is_stationary(RESPONSE, &[j], &weights) {
                        true => {
                            likelihood(&filtered(&polynomial(&weights), inputs.clone()))
                                - 0.5 * (value - mean).powi(2) / variance
                        }
                        false => f64::NEG_INFINITY,
                    }
                });
                values[side.weights[(k, j)]] = weights[(k, j)];
            }
            lags = polynomial(&weights);
            let shocks =
                Vec::from_iter((0..rows).map(|t| f64::from(t >= depth) * (inputs[t] - coupled[t])));
            let (effects, path) = (
                filtered(&lags, shocks.clone()),
                filtered(&lags, inputs.clone()),
            );

            let p = side.factors[j].variance;
            let before = values[p];
            let gain = |variance: f64| (variance / before).sqrt() - 1.0;
            self.draw_positive((p, 1.0), values, rng, |u| {
                let mut scaled = path.clone();
                add_scaled(&mut scaled, gain(u.exp()), &effects);
                likelihood(&scaled)
            });
            add_scaled(&mut inputs, gain(values[p]), &shocks);

            let free = self.free_weights((RESPONSE, j), false);
            let regress = |weights: &DMatrix<f64>, values: &[f64]| {
                let lags = polynomial(weights);
                let path = filtered(&lags, inputs.clone());
                let mut responses = DMatrix::zeros(rows, side.regressors.len());
                for &k in &free {
                    responses.set_column(k, &filtered(&lags, column(&design, k).to_vec()).into());
                }
                let weighted = responses.map_with_location(|t, _, own| own * information[t]);
                let rest =
                    DVector::from_fn(rows, |t, _| pulls[t] - information[t] * (path[t] - old[t]));
                let density = Quadratic {
                    square: responses.transpose() * weighted,
                    linear: responses.tr_mul(&rest),
                };
                let steps = self.posterior(&density, (column(&side.weights, j), &free), values);
                Regression {
                    path,
                    responses,
                    steps,
                }
            };
            let mut chosen = regress(&weights, values);
            let seen = values[p] * information.iter().sum::<f64>() / rows as f64;
            let jumps = seen < FAINT && !free.is_empty();
            for k in self
                .free_weights((RESPONSE, j), true)
                .into_iter()
                .filter(|_| jumps)
            {
                let (p, mut trial) = (side.weights[(k, j)], weights.clone());
                trial[(k, j)] += JUMP * rng.sample::<f64, _>(StandardNormal);
                if !self.is_stationary(RESPONSE, &[j], &trial) {
                    continue;
                }
                let ((mean, variance), proposed) =
                    (self.normal(p, values), regress(&trial, values));
                let evidence = |own: &Regression, weight: f64| {
                    likelihood(&own.path) + own.steps.log_integral().unwrap_or(f64::NAN)
                        - 0.5 * (weight - mean).powi(2) / variance
                };
                let gain = evidence(&proposed, trial[(k, j)]) - evidence(&chosen, values[p]);
                if rng.random::<f64>().ln() < gain {
                    (values[p], chosen, weights) = (trial[(k, j)], proposed, trial);
                }
            }
            let Regression {
                mut path,
                responses,
                steps,
            } = chosen;
            for (&k, step) in free.iter().zip(steps.draw(rng).iter().flatten()) {
                values[side.weights[(k, j)]] += step;
                add_scaled(&mut path, *step, column(&responses, k));
            }
            (0..rows).for_each(|t| paths[RESPONSE][(t, j)] = path[t]);
        }
    }
}
