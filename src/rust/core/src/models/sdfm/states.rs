//! All states given the static parameters: their banded precision, and from its factor the marginal
//! likelihood, a draw, or their moments. A *row* is the state of one step, from the earliest value
//! before the first step on.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::equations::Equation;
use super::{Factor, Model};
use crate::error::ensure;
use crate::linalg::symmetric::{pack_products, packed, triangle};
use crate::linalg::{Banded, Matrix, PANEL, add_scaled, dot};
use crate::random::Stream;
use crate::{Error, Result};

#[derive(Clone)]
pub struct States {
    pub precision: Banded,
    /// The linear term, which the factorisation whitens, and then the mean or a draw.
    pub vector: Vec<f64>,
}

impl States {
    /// Turns a factorisation into one joint draw, or without `rng` into the mean.
    pub fn solve(&mut self, rng: Option<&mut Stream>) {
        if let Some(rng) = rng {
            for x in &mut self.vector {
                *x += rng.sample::<f64, _>(StandardNormal);
            }
        }
        self.precision.backward(&mut self.vector);
    }
}

impl Model {
    pub(super) fn rows(&self) -> usize {
        self.layout.depth + self.steps
    }

    pub(super) fn factor_of(&self, equation: &Equation) -> &Factor {
        &self.sides[equation.side].factors[equation.factor]
    }

    pub(super) fn states(&self) -> Result<States> {
        let (size, depth, reach) = (self.layout.size(), self.layout.depth, self.layout.reach());
        let precision = Banded::new(self.rows() * size, |i| {
            let backwards = self.lead > 0 && i / size < depth + self.lead;
            i / size * size
                + if backwards {
                    (depth + 1) * size
                } else {
                    reach[i % size]
                }
        })?;
        Ok(States {
            vector: precision.vector(),
            precision,
        })
    }

    /// The log density of the readings, constants included. `at` has a value for each parameter.
    pub fn log_likelihood(&self, at: &[f64]) -> Result<f64> {
        ensure(
            at.len() + 1 == self.parameters.len(),
            "each parameter has a value",
        )?;
        self.factorise(&[at, &[0.0]].concat(), &mut self.states()?)
    }

    /// Returns the log-likelihood.
    pub(super) fn factorise(&self, values: &[f64], states: &mut States) -> Result<f64> {
        states.vector.fill(0.0);
        let mut deviance = self.set_equations(values, states) + self.add_beginning(values, states);
        for v in 0..self.sides.len() {
            deviance += self.add_readings(v, values, states);
        }
        deviance += states
            .precision
            .factorise()
            .map_err(|i| Error::Factorisation {
                step: (i / self.layout.size() + 1)
                    .saturating_sub(self.layout.depth + self.lead)
                    .max(1),
            })?;
        states.precision.forward(&mut states.vector);
        Ok(-0.5 * (deviance - dot(&states.vector, &states.vector)))
    }

    /// Sets the precision to that of the equations of all steps. Like the next two, it returns its
    /// part of the deviance.
    fn set_equations(&self, values: &[f64], states: &mut States) -> f64 {
        let (size, depth) = (self.layout.size(), self.layout.depth);
        let first = depth + self.lead;
        // A row enters the equations of the next steps at these lags. Only the ends differ.
        let lags = |row: usize| (first.saturating_sub(row), depth.min(self.rows() - 1 - row));
        let (mut patterns, mut chosen) = (Vec::new(), Vec::with_capacity(self.rows()));
        for row in 0..self.rows() {
            if row == 0 || (row >= self.lead && lags(row) != lags(row - 1)) {
                patterns.push(self.pattern(values, lags(row), states.precision.row_length()));
            }
            chosen.push(patterns.len() - 1);
        }
        let mut rows = chosen.iter().flat_map(|&k| (0..size).map(move |i| (k, i)));
        states.precision.copy_rows(|_| {
            let (k, i) = rows.next().expect("rows are asked for in order");
            patterns[k].row(i)
        });
        let variances = self
            .layout
            .equations
            .iter()
            .map(|e| values[self.factor_of(e).variance]);
        (self.steps - self.lead) as f64 * variances.map(f64::ln).sum::<f64>()
    }

    /// The precision between a row and those from it on, from the equations in which it has a lag
    /// within the given bounds. It is laid out for [`Banded::copy_rows`].
    fn pattern(&self, values: &[f64], (least, most): (usize, usize), length: usize) -> Matrix {
        let size = self.layout.size();
        let mut pattern = Matrix::zeros(size, length.max(PANEL + (self.layout.depth + 1) * size));
        for equation in &self.layout.equations {
            let variance = values[self.factor_of(equation).variance];
            for early in equation
                .terms
                .iter()
                .filter(|term| (least..=most).contains(&term.lag))
            {
                let (row, weight) = (
                    pattern.row_mut(early.coordinate),
                    early.weight(values, false) / variance,
                );
                for late in equation.terms.iter().filter(|term| term.lag <= early.lag) {
                    let column = (early.lag - late.lag) * size + late.coordinate;
                    if let Some(offset) = column.checked_sub(early.coordinate) {
                        row[PANEL + offset] += weight * late.weight(values, false);
                    }
                }
            }
        }
        pattern
    }

    /// Adds the prior of the values before the first step. With a lead, those that no step uses
    /// follow the equations backwards, which leaves the law of all others as it is.
    fn add_beginning(&self, values: &[f64], states: &mut States) -> f64 {
        let (size, first) = (self.layout.size(), self.layout.depth + self.lead);
        let mut deviance = 0.0;
        for (i, (equation, used)) in self
            .layout
            .equations
            .iter()
            .zip(self.layout.used())
            .enumerate()
        {
            let factor = self.factor_of(equation);
            let (mean, variance) = (factor.initial_mean, factor.initial_variance);
            let backwards = if self.lead == 0 { 0 } else { first - used };
            for row in backwards..first {
                states.precision.row_mut(row * size + i)[0] += 1.0 / variance;
                states.vector[row * size + i] += mean / variance;
                deviance += variance.ln() + mean * mean / variance;
            }
            let variance = values[factor.variance];
            for row in 0..backwards {
                let terms = (equation.terms.iter()).map(|term| {
                    (
                        (row + term.lag) * size + term.coordinate,
                        term.weight(values, true),
                    )
                });
                for (a, weight) in terms.clone() {
                    for (b, other) in terms.clone().filter(|(b, _)| *b >= a) {
                        states.precision.row_mut(a)[b - a] += weight * other / variance;
                    }
                }
                deviance += variance.ln();
            }
        }
        deviance
    }

    fn add_readings(&self, v: usize, values: &[f64], states: &mut States) -> f64 {
        let (side, table) = (&self.sides[v], &self.tables[v]);
        let (fields, level) = (side.fields(), side.level());
        let precisions: Vec<f64> = (side.noise.iter().zip(&table.counts))
            .map(|(&p, count)| if *count > 0.0 { 1.0 / values[p] } else { 0.0 })
            .collect();
        let loadings = Matrix::from_small(&self.loadings(v, values));
        let products = Matrix::from_rows(side.sites(), triangle(fields), |s, row| {
            pack_products(&loadings.row(s)[..fields], precisions[s], row);
        });
        let weighted = Matrix::from_rows(side.sites(), fields, |s, row| {
            add_scaled(row, precisions[s], loadings.row(s));
        });
        let (information, pulls) = (
            table.weights.times(&products),
            table.values.times(&weighted),
        );

        // Each observed coordinate with its factor, and where it finds its products with later
        // ones.
        let members = self.layout.members[v].iter().enumerate();
        let observed: Vec<(usize, usize)> = members
            .flat_map(|(j, own)| own.iter().map(move |i| (*i, j)))
            .collect();
        let partners = |a: usize| {
            let (i, j) = observed[a];
            (observed[a..].iter().map(|&(k, l)| (k - i, packed(j, l)))).collect::<Vec<_>>()
        };
        let partners: Vec<_> = (0..observed.len()).map(partners).collect();
        let mut deviance = 0.0;
        for step in 0..self.steps {
            let start = (self.layout.depth + step) * self.layout.size();
            let (information, pulls) = (information.row(step), pulls.row(step));
            for (&(i, j), partners) in observed.iter().zip(&partners) {
                states.vector[start + i] += pulls[j] - information[packed(j, level)];
                let row = states.precision.row_mut(start + i);
                for &(offset, product) in partners {
                    row[offset] += information[product];
                }
            }
            deviance += information[packed(level, level)] - 2.0 * pulls[level];
        }
        let sites = precisions
            .iter()
            .zip(table.counts.iter().zip(&table.squares));
        let constants = sites.filter(|(precision, _)| **precision > 0.0).map(
            |(precision, (count, squares))| count * (TAU / precision).ln() + squares * precision,
        );
        deviance + constants.sum::<f64>()
    }

    /// Each side's factors, by row, from the states' mean or draw.
    pub(super) fn paths(&self, states: &States) -> Vec<Matrix> {
        let size = self.layout.size();
        let of_side = |members: &Vec<Vec<usize>>| {
            Matrix::from_rows(self.rows(), members.len(), |row, factors| {
                let state = &states.vector[row * size..][..size];
                for (factor, own) in factors.iter_mut().zip(members) {
                    *factor = own.iter().map(|i| state[*i]).sum();
                }
            })
        };
        self.layout.members.iter().map(of_side).collect()
    }
}
