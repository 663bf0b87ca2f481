//! The unbounded coordinates in which optimisers and samplers move the static parameters.
//!
//! An intercept moves as its distance from the value that makes the variable's mean match its
//! readings, which removes its ridge with loadings and slopes. An autoregression moves as its
//! partial autocorrelations, so it is always stationary.

use super::parameters::Values;
use super::{Evolution, Model, Parameter, Role};
use crate::density::{Guess, Prior};
use crate::state_space::MAX_ORDER;

type Lags = [f64; MAX_ORDER];

/// The Durbin-Levinson recursion, from partial autocorrelations to an autoregression's weights.
fn lag_weights(partial: &Lags, order: usize) -> Lags {
    let mut weights = *partial;
    for k in 1..order {
        let earlier = weights;
        for (weight, mirrored) in weights.iter_mut().zip(earlier[..k].iter().rev()) {
            *weight -= partial[k] * mirrored;
        }
    }
    weights
}

impl Model {
    /// The prior of a parameter that has a coordinate.
    fn moving<'a>(&self, parameter: &'a Parameter) -> Option<&'a Prior> {
        let redrawn =
            matches!(parameter.role, Role::SiteVariance { .. }) && self.integrated().is_none();
        parameter.prior.as_ref().filter(|_| !redrawn)
    }

    /// The parameters that have coordinates, in their order.
    pub(super) fn free(&self) -> impl Iterator<Item = (&Parameter, &Prior)> {
        self.parameters
            .iter()
            .filter_map(|p| Some((p, self.moving(p)?)))
    }

    pub(super) fn guess(&self, parameter: &Parameter) -> Guess {
        let steps = self.readings.steps() as f64;
        // A factor's shocks are seen through noise, so few of them count.
        let shocks = |factor: usize| {
            let share = match self.factors[factor].evolution {
                Evolution::White | Evolution::Autoregressive { .. } => 0.2,
                _ => 0.02,
            };
            share * steps * self.layout.segments[factor].len() as f64
        };
        let (information, jitter) = match parameter.role {
            Role::NoiseVariance { variable } => (self.counts[variable] / 2.0, 0.5),
            Role::FactorVariance { factor } => (shocks(factor), 1.0),
            Role::InitialVariance { factor } => {
                (self.layout.segments[factor].len() as f64 / 4.0, 0.7)
            }
            Role::Lag { factor, .. } => (shocks(factor), 0.4),
            Role::Period { factor } => (10.0 * shocks(factor), 0.05),
            Role::Loading { variable, factor } => (
                (self.counts[variable] / 4.0).min(20.0 * shocks(factor)),
                0.7,
            ),
            Role::Intercept { variable } | Role::Slope { variable, .. } => match self.effects {
                Some(_) => (10.0 * self.bases.basis.locations as f64, 0.1),
                None => (self.counts[variable], 0.1),
            },
            Role::Width { .. } => (10.0 * steps, 0.3),
            Role::SiteVariance { .. } => (self.bases.basis.locations as f64 / 2.0, 0.7),
        };
        let centre = match parameter.role {
            Role::Intercept { .. } => 0.0,
            role => role.link().coordinate(parameter.value, parameter.scale),
        };
        Guess {
            centre,
            jitter,
            sd: (1.0 + information).sqrt().recip(),
        }
    }

    /// Sets `values` from a sampler's coordinates.
    pub(super) fn assign_coordinates(&self, coordinates: &[f64], values: &mut Values) {
        let mut rest = coordinates.iter();
        let numbers = self.parameters.iter().map(|parameter| {
            match self.moving(parameter).and_then(|_| rest.next()) {
                None => parameter.value,
                Some(x) => parameter.role.link().at(*x, parameter.scale).0,
            }
        });
        self.assign(numbers, values);
        for (parameter, _) in self.free() {
            match parameter.role {
                Role::Intercept { variable } => {
                    values.intercepts[variable] += self.unexplained_mean(variable, values)
                }
                Role::Lag { factor, lag: 0 } => {
                    values.lags[factor] = lag_weights(&values.lags[factor], MAX_ORDER)
                }
                _ => {}
            }
        }
    }

    /// The log prior density of the coordinates. Adds to `gradient` the derivatives of the priors
    /// that are of intercepts themselves; [`Self::pull_back`] adds the others.
    pub(super) fn log_prior(
        &self,
        coordinates: &[f64],
        values: &Values,
        gradient: &mut Values,
    ) -> f64 {
        let mut total = 0.0;
        for ((parameter, prior), x) in self.free().zip(coordinates) {
            let (value, slope, _) = parameter.role.link().at(*x, parameter.scale);
            total += match (parameter.role, prior) {
                (Role::Intercept { variable }, Prior::Normal { .. }) => {
                    let (density, slope) = prior.log_density(values.intercepts[variable]);
                    gradient.intercepts[variable] += slope;
                    density
                }
                _ => prior.log_density(value).0 + slope.ln(),
            };
        }
        total
    }

    /// The chain rule, from a gradient by the values to one by the coordinates.
    pub(super) fn pull_back(
        &self,
        (coordinates, with_prior): (&[f64], bool),
        values: &Values,
        gradient: &mut Values,
        result: &mut [f64],
    ) {
        // Intercepts depend on levels, and each level on those of earlier variables.
        for (parameter, _) in self.free() {
            match parameter.role {
                Role::Intercept { variable } => {
                    self.pull_back_mean(variable, gradient.intercepts[variable], values, gradient)
                }
                Role::Lag { factor, lag: 0 } => self.pull_back_lags(factor, coordinates, gradient),
                _ => {}
            }
        }
        for (variable, carrier) in self.carriers.iter().enumerate().rev() {
            if let Some(j) = *carrier {
                self.pull_back_mean(
                    variable,
                    gradient.levels[j] / self.factors[j].gains[variable],
                    values,
                    gradient,
                );
            }
        }
        for (((parameter, prior), x), result) in self.free().zip(coordinates).zip(result) {
            let (value, slope, bend) = parameter.role.link().at(*x, parameter.scale);
            *result = *gradient.entry(parameter.role) * slope;
            if with_prior
                && !matches!(
                    (parameter.role, prior),
                    (Role::Intercept { .. }, Prior::Normal { .. })
                )
            {
                *result += prior.log_density(value).1 * slope + bend;
            }
        }
    }

    /// Spreads `slope`, the derivative by a variable's unexplained mean, over that mean's terms.
    fn pull_back_mean(&self, variable: usize, slope: f64, values: &Values, gradient: &mut Values) {
        (gradient.slopes.column_mut(variable)).axpy(
            -slope,
            &self.design_means.column(variable),
            1.0,
        );
        for (j, factor) in self.factors.iter().enumerate() {
            if self.carriers[variable].is_none() || factor.anchor < variable {
                let slope = slope * factor.gains[variable];
                gradient.loadings[(j, variable)] -= slope * values.levels[j];
                gradient.levels[j] -= slope * values.loadings[(j, variable)];
            }
        }
    }

    /// The weights are linear in each partial autocorrelation, so a difference is exact.
    fn pull_back_lags(&self, own: usize, coordinates: &[f64], gradient: &mut Values) {
        let (mut partial, mut order) = ([0.0; MAX_ORDER], 0);
        for ((parameter, _), x) in self.free().zip(coordinates) {
            if let Role::Lag { factor, lag } = parameter.role
                && factor == own
            {
                partial[lag] = x.tanh();
                order += 1;
            }
        }
        let by_weights = gradient.lags[own];
        for (k, result) in gradient.lags[own][..order].iter_mut().enumerate() {
            let at = |value: f64| -> f64 {
                let mut moved = partial;
                moved[k] = value;
                lag_weights(&moved, order)
                    .iter()
                    .zip(&by_weights[..order])
                    .map(|(w, g)| w * g)
                    .sum()
            };
            *result = at(1.0) - at(0.0);
        }
    }
}
