//! Draws from the prior and the model, written from their definition.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;
use stfactor_core::density::Prior;
use stfactor_core::models::Reading;
use stfactor_core::models::sdfm::{Description, Side};
use stfactor_core::random::Stream;

use crate::cases::STEPS;

/// Values before the first step: more than any equation uses.
const BEFORE: usize = 4;

fn normal(rng: &mut Stream) -> f64 {
    rng.sample(StandardNormal)
}

fn is_stationary(v: usize, side: &Side, values: &[f64]) -> bool {
    let count = side.level();
    let mut companion = DMatrix::from_fn(2 * count, 2 * count, |a, b| f64::from(a == b + count));
    for (k, own) in side
        .regressors
        .iter()
        .enumerate()
        .filter(|(_, own)| own.side == v)
    {
        for j in 0..count {
            companion[(j, (own.lag - 1) * count + own.factor)] = values[side.weights[(k, j)]];
        }
    }
    // Powers shrink or grow at the rate of the largest eigenvalue.
    (0..30).fold(companion, |power, _| &power * &power).norm() < 1.0
}

fn draw_parameters(description: &Description, rng: &mut Stream) -> Vec<f64> {
    loop {
        let drawn = description
            .parameters
            .iter()
            .map(|parameter| match parameter.prior {
                Some(Prior::Normal { mean, sd }) => mean + sd * normal(rng),
                Some(Prior::LogNormal { mean, sd }) => (mean + sd * normal(rng)).exp(),
                _ => parameter.value,
            });
        let values: Vec<f64> = drawn.chain([0.0]).collect();
        if (0..2).all(|v| is_stationary(v, &description.sides[v], &values)) {
            return values;
        }
    }
}

/// The mean of a field, and a square root of its covariance.
fn field_prior(
    description: &Description,
    (v, j): (usize, usize),
    values: &[f64],
) -> (DVector<f64>, DMatrix<f64>) {
    let (side, predictor) = (&description.sides[v], &description.sides[1]);
    let [variance, range, nugget] = [0, 1, 2].map(|k| values[side.shapes[(k, j)]]);
    let covariance = DMatrix::from_fn(side.sites(), side.sites(), |a, b| {
        let distance = (side.positions.column(a) - side.positions.column(b)).norm();
        variance * ((-distance / range).exp() + nugget * f64::from(a == b))
    });
    let mut mean = &side.design * side.coefficients.column(j).map(|p| values[p]);
    for k in (0..description.links.nrows()).filter(|_| v == 0) {
        let centre = f64::from(k == predictor.level()) * predictor.centre;
        let field = predictor
            .loadings
            .column(k)
            .rows(0, side.sites())
            .map(|p| values[p] - centre);
        mean += values[description.links[(k, j)]] * field;
    }
    (mean, covariance.cholesky().unwrap().unpack())
}

fn fields(description: &Description, v: usize) -> impl Iterator<Item = usize> {
    let side = &description.sides[v];
    (0..side.fields()).filter(|j| side.shapes[(0, *j)] < description.parameters.len())
}

/// For each field, how far it lies from its mean, in its own standard deviations.
pub fn field_distances(description: &Description, values: &[f64]) -> Vec<f64> {
    let distance = |(v, j): (usize, usize)| {
        let (mean, root) = field_prior(description, (v, j), values);
        let field = description.sides[v].loadings.column(j).map(|p| values[p]);
        root.solve_lower_triangular(&(field - mean)).unwrap().norm()
    };
    (0..2)
        .flat_map(|v| fields(description, v).map(move |j| (v, j)))
        .map(distance)
        .collect()
}

fn draw_space(description: &Description, v: usize, values: &mut [f64], rng: &mut Stream) {
    let side = &description.sides[v];
    let is_free = |p: usize| {
        description
            .parameters
            .get(p)
            .is_some_and(|own| own.prior.is_some())
    };
    for j in fields(description, v) {
        let (mean, root) = field_prior(description, (v, j), values);
        let field = mean + root * DVector::from_fn(side.sites(), |_, _| normal(rng));
        for (&p, value) in side
            .loadings
            .column(j)
            .iter()
            .zip(&field)
            // Pinned loadings inform the links as readings do, so those are drawn too.
            .filter(|(p, _)| is_free(**p) || (v == 0 && !description.links.is_empty()))
        {
            values[p] = *value;
        }
    }
    for &p in side.noise.iter().filter(|p| is_free(**p)) {
        values[p] = values[side.pooling[0]] * (values[side.pooling[1]] * normal(rng)).exp();
    }
}

/// Sets the paths of side `v`, which have a row for each step and those before.
fn draw_paths(v: usize, side: &Side, values: &[f64], paths: &mut [DMatrix<f64>], rng: &mut Stream) {
    for (j, factor) in side.factors.iter().enumerate() {
        let mut initial = || factor.initial_mean + factor.initial_variance.sqrt() * normal(rng);
        if factor.angles.is_empty() {
            (0..BEFORE).for_each(|t| paths[v][(t, j)] = initial());
        }
        for angle in &factor.angles {
            let mut initial = || factor.initial_mean + factor.initial_variance.sqrt() * normal(rng);
            let ((sin, cos), sd) = (angle.sin_cos(), values[factor.variance].sqrt());
            let mut pair = (initial(), initial());
            paths[v][(BEFORE - 1, j)] += pair.0;
            for t in BEFORE..BEFORE + STEPS {
                pair = (
                    cos * pair.0 + sin * pair.1 + sd * normal(rng),
                    cos * pair.1 - sin * pair.0 + sd * normal(rng),
                );
                paths[v][(t, j)] += pair.0;
            }
        }
    }
    for t in BEFORE..BEFORE + STEPS {
        for (j, factor) in side
            .factors
            .iter()
            .enumerate()
            .filter(|(_, f)| f.angles.is_empty())
        {
            let mut value = values[factor.variance].sqrt() * normal(rng);
            for (back, weight) in factor.lags.iter().enumerate() {
                value += weight * paths[v][(t - 1 - back, j)];
            }
            for (k, own) in side.regressors.iter().enumerate() {
                let at = |lag: usize| paths[own.side][(t - lag, own.factor)];
                value += values[side.weights[(k, j)]]
                    * (at(own.lag) - f64::from(own.differenced) * at(own.lag + 1));
            }
            paths[v][(t, j)] = value;
        }
    }
}

/// Returns parameters from the prior, and gives the description readings with gaps under them.
pub fn simulate(description: &mut Description, rng: &mut Stream) -> Vec<f64> {
    let mut values = draw_parameters(description, rng);
    let mut paths = [0, 1].map(|v| DMatrix::zeros(BEFORE + STEPS, description.sides[v].level()));
    let absent = description.parameters.len();
    for v in [1, 0] {
        draw_space(description, v, &mut values, rng);
        let side = &mut description.sides[v];
        draw_paths(v, side, &values, &mut paths, rng);
        for (step, site) in (0..STEPS).flat_map(|step| (0..4 + v).map(move |site| (step, site))) {
            if (step + site) % 4 != 0 && side.noise[site] != absent {
                let factors = paths[v].row(BEFORE + step).insert_column(side.level(), 1.0);
                let signal = factors.dot(&side.loadings.row(site).map(|p| values[p]));
                let value = signal + values[side.noise[site]].sqrt() * normal(rng);
                side.readings.push(Reading {
                    step,
                    site,
                    variable: v,
                    value,
                });
            }
        }
    }
    values.pop();
    for (parameter, value) in description.parameters.iter_mut().zip(&values) {
        if parameter.prior.is_none() {
            parameter.value = *value;
        }
    }
    values
}
