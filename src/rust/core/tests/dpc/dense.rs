//! The model as one big normal distribution, built from its definition alone.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use stfactor_core::models::dpc::{Description, Kernel, Points, Quantity, Query, Role};
use stfactor_core::state_space::Dynamics;
use stfactor_core::state_space::Evolution;

/// Times from `-REACH` to `REACH`, where the first step is at zero.
const REACH: usize = 16;

pub struct Dense<'a> {
    model: &'a Description,
    /// For each factor, one knot's mean and covariance over time.
    paths: Vec<(DVector<f64>, DMatrix<f64>)>,
}

/// A linear function of the knots' values at one time.
struct Linear {
    time: usize,
    constant: f64,
    weights: Vec<DVector<f64>>,
    noise: f64,
    /// Whose site effects it has, and their covariates times their standard deviations.
    series: usize,
    effects: Vec<f64>,
}

/// One series as a linear map of independent inputs: its initial values, then its shocks.
fn path(dynamics: &Dynamics) -> (DMatrix<f64>, usize) {
    let times = 2 * REACH + 1;
    let unit = |k: usize| DVector::<f64>::from_fn(3 * times, |i, _| f64::from(i == k));
    let mut x = vec![DVector::zeros(3 * times); times];
    let lags = match dynamics {
        Dynamics::Constant => unreachable!("no factor is constant"),
        Dynamics::White => vec![],
        Dynamics::RandomWalk => vec![1.0],
        Dynamics::SecondOrder { beta } => vec![*beta, -1.0],
        Dynamics::Autoregressive { coefficients } => coefficients.clone(),
        Dynamics::Rotation { angle } => {
            for (sign, others) in [
                (1.0, (REACH..times).collect::<Vec<_>>()),
                (-1.0, (0..REACH - 1).rev().collect()),
            ] {
                let (sin, cos) = (sign * angle).sin_cos();
                let (mut a, mut b) = (unit(0), unit(1));
                for t in others {
                    (a, b) = (
                        cos * &a + sin * &b + unit(2 + t),
                        cos * &b - sin * &a + unit(2 + times + t),
                    );
                    x[t] = a.clone();
                }
            }
            x[REACH - 1] = unit(0);
            return (DMatrix::from_columns(&x), 2);
        }
    };
    let order = lags.len();
    for k in 0..order {
        x[REACH - 1 - k] = unit(k);
    }
    for t in REACH..times {
        x[t] = (0..order).fold(unit(order + t), |sum, k| sum + lags[k] * &x[t - 1 - k]);
    }
    for t in (0..REACH - order).rev() {
        x[t] = (0..order).fold(unit(order + t), |sum, k| sum + lags[k] * &x[t + 1 + k]);
    }
    (DMatrix::from_columns(&x), order)
}

impl<'a> Dense<'a> {
    pub fn new(model: &'a Description) -> Self {
        let mut dense = Self {
            model,
            paths: Vec::new(),
        };
        let levels = dense.levels();
        for (j, factor) in model.factors.iter().enumerate() {
            let (mut mean, mut covariance) = (
                DVector::zeros(2 * REACH + 1),
                DMatrix::zeros(2 * REACH + 1, 2 * REACH + 1),
            );
            for (map, initial) in dense.dynamics(j).iter().map(path) {
                let inputs = |first: f64, rest: f64| {
                    DVector::from_fn(map.nrows(), |i, _| if i < initial { first } else { rest })
                };
                let variances = inputs(
                    match dense.value(Role::InitialVariance { factor: j }) {
                        0.0 => factor.initial_variance,
                        estimated => estimated,
                    },
                    dense.value(Role::FactorVariance { factor: j }),
                );
                mean += map.tr_mul(&inputs(factor.initial_mean.unwrap_or(levels[j]), 0.0));
                covariance += map.tr_mul(&DMatrix::from_diagonal(&variances)) * &map;
            }
            dense.paths.push((mean, covariance));
        }
        dense
    }

    /// The independent processes that add up to a factor.
    fn dynamics(&self, factor: usize) -> Vec<Dynamics> {
        vec![match self.model.factors[factor].evolution {
            Evolution::White => Dynamics::White,
            Evolution::Constant | Evolution::RandomWalk => Dynamics::RandomWalk,
            Evolution::LocalTrend => Dynamics::SecondOrder { beta: 2.0 },
            Evolution::Cycle { .. } => Dynamics::SecondOrder {
                beta: 2.0 * (TAU / self.value(Role::Period { factor })).cos(),
            },
            Evolution::Autoregressive { order } => Dynamics::Autoregressive {
                coefficients: (0..order)
                    .map(|lag| self.value(Role::Lag { factor, lag }))
                    .collect(),
            },
            Evolution::Seasonal { period, harmonics } => {
                return (1..=harmonics)
                    .map(|k| Dynamics::Rotation {
                        angle: TAU * k as f64 / period,
                    })
                    .collect();
            }
        }]
    }

    fn weights(&self, kernel: &Kernel, location: usize) -> DVector<f64> {
        let row = kernel.weights.row(location).transpose();
        let Some(width) = kernel.widths.first() else {
            return row;
        };
        let variance = self.value(Role::Width { index: width.index }).powi(2);
        let bell = row.map(|square| (-square / (2.0 * variance)).exp());
        &bell
            * width
                .density
                .map_or(1.0 / bell.sum(), |constant| constant / variance)
    }

    fn value(&self, role: Role) -> f64 {
        match role {
            Role::Loading { variable, factor } if self.model.factors[factor].anchor == variable => {
                1.0
            }
            _ => self
                .model
                .parameters
                .iter()
                .find(|p| p.role == role)
                .map_or(0.0, |p| p.value),
        }
    }

    fn covariates(&self, variable: usize, design: &DMatrix<f64>, index: usize) -> f64 {
        let term =
            |column: usize| self.value(Role::Slope { variable, column }) * design[(column, index)];
        (0..design.nrows()).map(term).sum()
    }

    /// The levels at which each anchor variable's mean equals that of its readings.
    fn levels(&self) -> DVector<f64> {
        let Description {
            factors,
            readings,
            design,
            ..
        } = self.model;
        let mut system = DMatrix::identity(factors.len(), factors.len());
        let mut means = DVector::zeros(factors.len());
        for (j, factor) in factors.iter().enumerate().filter(|(_, f)| f.carries_level) {
            let variable = factor.anchor;
            let own = readings
                .iter()
                .enumerate()
                .filter(|(_, r)| r.variable == variable);
            let left: Vec<f64> = own
                .map(|(n, r)| r.value - self.covariates(variable, design, n))
                .collect();
            means[j] = left.iter().sum::<f64>() / left.len() as f64;
            for factor in 0..factors.len() {
                system[(j, factor)] = self.value(Role::Loading { variable, factor })
                    * factors[factor].gains[variable];
            }
        }
        system.lu().solve(&means).unwrap()
    }

    fn linear(
        &self,
        Points {
            queries,
            kernels,
            design,
            effect_design,
            ..
        }: &Points,
        index: usize,
    ) -> Linear {
        let query = &queries[index];
        let effects = match (query.quantity, &self.model.effects) {
            (Quantity::Signal(variable) | Quantity::Response(variable), Some(effects)) => (effects
                .groups
                .iter())
            .zip(&effect_design.column(index))
            .map(|(&group, z)| z * self.value(Role::SiteVariance { variable, group }).sqrt())
            .collect(),
            _ => Vec::new(),
        };
        let (constant, noise) = match query.quantity {
            Quantity::Factor(_) => (0.0, 0.0),
            Quantity::Signal(variable) | Quantity::Response(variable) => (
                self.value(Role::Intercept { variable }) + self.covariates(variable, design, index),
                f64::from(matches!(query.quantity, Quantity::Response(_)))
                    * self.value(Role::NoiseVariance { variable }),
            ),
        };
        let loading = |factor: usize| match query.quantity {
            Quantity::Factor(j) => f64::from(j == factor),
            Quantity::Signal(variable) | Quantity::Response(variable) => {
                self.value(Role::Loading { variable, factor })
            }
        };
        let weights = kernels
            .iter()
            .enumerate()
            .map(|(j, k)| loading(j) * self.weights(k, query.location));
        Linear {
            time: (query.step + REACH as isize) as usize,
            constant,
            weights: weights.collect(),
            noise,
            series: query.series,
            effects,
        }
    }

    fn readings(&self) -> Vec<Linear> {
        let Description {
            readings,
            kernels,
            design,
            effects,
            ..
        } = self.model;
        let queries = readings.iter().enumerate().map(|(index, reading)| Query {
            step: reading.step as isize,
            location: reading.site,
            quantity: Quantity::Response(reading.variable),
            series: effects.as_ref().map_or(0, |effects| effects.series[index]),
        });
        let points = Points {
            queries: queries.collect(),
            kernels: kernels.clone(),
            averaged: false,
            design: design.clone(),
            effect_design: effects
                .as_ref()
                .map_or(DMatrix::zeros(0, 0), |effects| effects.design.clone()),
        };
        (0..readings.len())
            .map(|index| self.linear(&points, index))
            .collect()
    }

    fn moments(&self, all: &[Linear]) -> (DVector<f64>, DMatrix<f64>) {
        let paths = || self.paths.iter().enumerate();
        let mean = |a: &Linear| {
            a.constant
                + paths()
                    .map(|(j, path)| a.weights[j].sum() * path.0[a.time])
                    .sum::<f64>()
        };
        let covariance = |a: &Linear, b: &Linear| {
            let effects = a
                .effects
                .iter()
                .zip(&b.effects)
                .map(|(x, y)| x * y)
                .sum::<f64>();
            f64::from(a.series == b.series) * effects
                + paths()
                    .map(|(j, path)| a.weights[j].dot(&b.weights[j]) * path.1[(a.time, b.time)])
                    .sum::<f64>()
        };
        (
            DVector::from_iterator(all.len(), all.iter().map(mean)),
            DMatrix::from_fn(all.len(), all.len(), |a, b| {
                covariance(&all[a], &all[b]) + f64::from(a == b) * all[a].noise
            }),
        )
    }

    fn observed(&self) -> DVector<f64> {
        DVector::from_iterator(
            self.model.readings.len(),
            self.model.readings.iter().map(|r| r.value),
        )
    }

    pub fn log_likelihood(&self) -> f64 {
        let (mean, covariance) = self.moments(&self.readings());
        let (error, factor) = (self.observed() - mean, covariance.cholesky().unwrap());
        -0.5 * (error.len() as f64 * TAU.ln()
            + factor.ln_determinant()
            + error.dot(&factor.solve(&error)))
    }

    /// The queries' joint distribution given the readings.
    pub fn condition(&self, points: &Points) -> (DVector<f64>, DMatrix<f64>) {
        let mut all = self.readings();
        let (n, m) = (all.len(), points.queries.len());
        all.extend((0..m).map(|index| self.linear(points, index)));
        let (mean, covariance) = self.moments(&all);
        let cross = covariance.view((0, n), (n, m));
        let gain = covariance
            .view((0, 0), (n, n))
            .cholesky()
            .unwrap()
            .solve(&cross);
        (
            mean.rows(n, m) + gain.tr_mul(&(self.observed() - mean.rows(0, n))),
            covariance.view((n, n), (m, m)) - gain.tr_mul(&cross),
        )
    }
}
