//! A move along the ridge between the factors and the site effects.
//!
//! Take a column of the effects that is a function `z(t)` of time alone. Adding `d z(t)` to a
//! knot's path, and taking the same signal out of every site's effect, leaves all readings' means
//! as they were. Only the priors say how far `d` can go, and it is normal under them, so it is
//! drawn exactly. Drawing states and effects in turn would creep along these directions.
//!
//! The coefficient of the same column in the mean can take the effects' place too, so it moves
//! along.

use nalgebra::{DMatrix, DVector};

use super::{Alternating, Scratch};
use crate::density::{Prior, Quadratic};
use crate::linalg::column;
use crate::models::dpc::parameters::Values;

use crate::models::dpc::{Effects, Model, Parameter, Role};
use crate::random::Stream;
use crate::state_space::{Component, MAX_ORDER};

/// `path` holds a series from [`MAX_ORDER`] steps before the first. Returns its initial values less
/// `mean`, and then its shocks, each over its standard deviation.
fn whiten<'a>(
    component: &Component,
    lags: &'a [f64],
    path: &'a [f64],
    mean: f64,
) -> impl Iterator<Item = f64> + 'a {
    let (initial, shock) = (
        component.initial_variance.sqrt().recip(),
        component.variance.sqrt().recip(),
    );
    let before = path[MAX_ORDER - lags.len()..MAX_ORDER]
        .iter()
        .map(move |x| (x - mean) * initial);
    before.chain((MAX_ORDER..path.len()).map(move |t| {
        let expected: f64 = lags
            .iter()
            .zip(path[..t].iter().rev())
            .map(|(lag, x)| lag * x)
            .sum();
        (path[t] - expected) * shock
    }))
}

/// The mean's free coefficients of the effects' column `b`: each one's variable and role, and its
/// prior's mean and standard deviation.
fn pooled_coefficients(
    model: &Model,
    effects: &Effects,
    b: usize,
    values: &Values,
) -> Vec<(usize, Role, f64, f64)> {
    let constant = effects.waves[b].iter().flatten().all(|z| *z == 1.0);
    let coefficient = |(parameter, prior): (&Parameter, &Prior)| {
        let variable = match parameter.role {
            Role::Slope { variable, column } if Some(column) == effects.pooled[b] => variable,
            Role::Intercept { variable } if constant => variable,
            _ => return None,
        };
        match *prior {
            Prior::Normal { mean, sd } => Some((variable, parameter.role, mean, sd)),
            Prior::Centred { sd } => Some((
                variable,
                parameter.role,
                model.unexplained_mean(variable, values),
                sd,
            )),
            _ => None,
        }
    };
    model.free().filter_map(coefficient).collect()
}

impl Alternating<'_> {
    /// Moves the first `columns` of the effects, with the paths and the mean. Without random
    /// numbers it moves to the highest point, and leaves the mean as it is.
    pub(super) fn shift(
        &self,
        scratch: &mut Scratch,
        columns: usize,
        mut rng: Option<&mut Stream>,
    ) {
        let (model, effects, series) = (self.model, self.effects, &self.series);
        let Scratch { inner, paths, .. } = scratch;
        let (values, components, bases) =
            (&mut inner.values, &inner.solver.components, &inner.bases);
        let layout = &model.layout;
        let movable: Vec<_> = components
            .iter()
            .filter_map(|c| Some((c, c.dynamics.lags()?)))
            .collect();
        let coordinates: Vec<usize> = movable
            .iter()
            .flat_map(|(c, _)| layout.segments[c.segment].clone())
            .collect();
        let mut row = vec![0.0; layout.observed()];
        let mut signals = DMatrix::zeros(coordinates.len(), series.len());
        for (mut signal, &(location, variable)) in signals.column_iter_mut().zip(series) {
            bases
                .basis
                .signal(layout, location, values.loadings_of(variable), &mut row);
            signal
                .iter_mut()
                .zip(&coordinates)
                .for_each(|(target, k)| *target = row[*k]);
        }

        for (b, wave) in effects.waves.iter().enumerate().take(columns) {
            let Some(wave) = wave else {
                continue;
            };
            let mut pooled = pooled_coefficients(model, effects, b, values);
            pooled.retain(|_| rng.is_some());
            let mut signals = signals
                .clone()
                .resize_vertically(coordinates.len() + pooled.len(), 0.0);
            for (k, &(own, ..)) in pooled.iter().enumerate() {
                for (s, &(_, variable)) in series.iter().enumerate() {
                    signals[(coordinates.len() + k, s)] = f64::from(own == variable);
                }
            }
            let mut weighted = signals.transpose();
            for (mut line, &(_, variable)) in weighted.row_iter_mut().zip(series) {
                line /= effects.variance(values, variable, b);
            }
            let mut precision = &signals * &weighted;
            let mut linear: DVector<f64> = weighted.tr_mul(&values.effects.row(b).transpose());
            let mut position = 0;
            for (component, lags) in &movable {
                let direction: Vec<f64> = whiten(component, lags, wave, 0.0).collect();
                let stiffness: f64 = direction.iter().map(|d| d * d).sum();
                for k in layout.segments[component.segment].clone() {
                    let path = whiten(
                        component,
                        lags,
                        column(paths, k),
                        *component.initial_means.first().unwrap_or(&0.0),
                    );
                    precision[(position, position)] += stiffness;
                    linear[position] -= path.zip(&direction).map(|(x, d)| x * d).sum::<f64>();
                    position += 1;
                }
            }
            for &(_, role, mean, sd) in &pooled {
                precision[(position, position)] += sd.powi(-2);
                linear[position] -= (*values.entry(role) - mean) / (sd * sd);
                position += 1;
            }
            // The precision depends on nothing that moves here, so skipping a move is always valid.
            let quadratic = Quadratic {
                square: precision,
                linear,
            };
            let Some(distances) = quadratic.solve(&mut rng) else {
                continue;
            };
            for (effect, change) in values
                .effects
                .row_mut(b)
                .iter_mut()
                .zip(signals.tr_mul(&distances).iter())
            {
                *effect -= change;
            }
            for (&(_, role, ..), distance) in
                pooled.iter().zip(distances.iter().skip(coordinates.len()))
            {
                *values.entry(role) += distance;
            }
            for (k, distance) in coordinates.iter().zip(distances.iter()) {
                paths
                    .column_mut(*k)
                    .iter_mut()
                    .zip(wave)
                    .for_each(|(x, z)| *x += distance * z);
            }
        }
    }
}
