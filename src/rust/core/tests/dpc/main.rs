//! Seeded property tests of the process convolution model against dense Gaussian algebra.

mod alternating;
mod cases;
mod dense;
mod rotated;

use cases::Case;
use dense::Dense;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use stfactor_core::density::{At, Density, Target};
use stfactor_core::models::dpc::{Change, Model, Points, Quantity, Query, Region, Request, Role};
use stfactor_core::observation::{Augmentable, Completed, ErrorParameter, Errors};
use stfactor_core::predict::{Conditional, Wanted, condition_on_each};
use stfactor_core::random::Stream;
use stfactor_core::state_space::Evolution;
use stfactor_core::{Error, Monitor};

fn assert_close(found: f64, expected: f64, tolerance: f64, seed: u64) {
    let gap = (found - expected).abs();
    assert!(
        gap < tolerance * expected.abs().max(1.0),
        "seed {seed}: {found} is not {expected}"
    );
}

/// Queries at new locations and of old and new series, before, among and after the readings.
fn points(case: &mut Case, count: usize) -> Points {
    let kernels = case.kernels_at(70);
    let Case { description, rng } = case;
    let mut queries = Vec::new();
    for _ in 0..count {
        let index = rng.random_range(0..description.readings.len());
        let variable = description.readings[index].variable;
        let known = description
            .effects
            .as_ref()
            .filter(|_| rng.random_bool(0.6));
        queries.push(Query {
            step: if rng.random_bool(0.5) {
                0
            } else {
                rng.random_range(-5..13) as isize
            },
            location: rng.random_range(0..70),
            series: known.map_or(1000 + variable, |effects| effects.series[index]),
            quantity: match rng.random_range(0..3) {
                0 => Quantity::Signal(variable),
                1 => Quantity::Response(variable),
                _ => Quantity::Factor(rng.random_range(0..description.factors.len())),
            },
        });
    }
    queries.sort_by_key(|query| (query.step, query.location));
    let mut random = |rows| DMatrix::from_fn(rows, count, |_, _| rng.random_range(-0.5..1.0));
    Points {
        queries,
        kernels,
        averaged: false,
        design: random(description.design.nrows()),
        effect_design: random(
            description
                .effects
                .as_ref()
                .map_or(0, |effects| effects.groups.len()),
        ),
    }
}

#[test]
fn the_likelihood_equals_dense_algebra() {
    for seed in 0..400 {
        let case = Case::new(seed);
        let found = case
            .model()
            .log_likelihood(&case.values(), &Monitor::default())
            .unwrap();
        assert_close(
            found,
            Dense::new(&case.description).log_likelihood(),
            1e-10,
            seed,
        );
    }
}

#[test]
fn the_likelihood_stays_exact_as_evolution_variances_vanish() {
    for seed in 0..100 {
        let mut case = Case::new(seed);
        for parameter in &mut case.description.parameters {
            if let Role::FactorVariance { factor } = parameter.role
                && !matches!(
                    case.description.factors[factor].evolution,
                    Evolution::Autoregressive { .. }
                )
            {
                parameter.value *= 10_f64.powi(-(seed as i32 % 20));
            }
        }
        let found = case
            .model()
            .log_likelihood(&case.values(), &Monitor::default())
            .unwrap();
        assert_close(
            found,
            Dense::new(&case.description).log_likelihood(),
            1e-10,
            seed,
        );
    }
}

#[test]
fn conditional_means_and_variances_equal_dense_algebra() {
    for seed in 0..200 {
        let mut case = Case::new(seed);
        // The larger number fills several batches of one step and quantity.
        let points = points(&mut case, if seed % 8 == 0 { 600 } else { 120 });
        let (mean, covariance) = Dense::new(&case.description).condition(&points);
        let (model, values) = (case.model(), case.values());
        let request = Request::new(&model, points).unwrap();
        for wanted in [Wanted::Moments, Wanted::Means] {
            // The second result comes from a used workspace.
            let both = condition_on_each(
                &request,
                &[&values, &values],
                wanted,
                0,
                1,
                &Monitor::default(),
            )
            .unwrap();
            assert_eq!(both[0].values, both[1].values);
            assert_eq!(both[0].variances, both[1].variances);
            for k in 0..mean.len() {
                assert_close(both[0].values[k], mean[k], 1e-8, seed);
                if wanted == Wanted::Moments {
                    assert_close(both[0].variances[k], covariance[(k, k)], 1e-8, seed);
                }
            }
        }
    }
}

#[test]
fn a_regional_change_equals_dense_algebra() {
    for seed in 0..150 {
        let mut case = Case::new(seed);
        let from = case.rng.random_range(-3..9) as isize;
        let to = from + case.rng.random_range(1..5) as isize;
        let window = 1 + seed as usize % 4;
        let half = 3 * window;
        let (variable, covariates) = (
            case.description.variables - 1,
            case.description.design.nrows(),
        );
        // The same three locations in both windows. Covariates rise by one, and effects play no
        // part.
        let query = |k: usize| Query {
            step: [from, to][k / half] + (k % half / 3) as isize,
            location: 1 + k % 3,
            quantity: Quantity::Signal(variable),
            series: 0,
        };
        let points = Points {
            queries: (0..2 * half).map(query).collect(),
            kernels: case.kernels_at(5),
            averaged: false,
            design: DMatrix::from_fn(covariates, 2 * half, |_, k| (k / half) as f64),
            effect_design: DMatrix::zeros(3, 2 * half),
        };
        let (mean, covariance) = Dense::new(&case.description).condition(&points);
        let contrast = DVector::from_fn(2 * half, |k, _| [-1.0, 1.0][k / half] / half as f64);

        let region = |locations| Region {
            variable,
            locations,
            covariates: vec![1.0; covariates],
        };
        let (model, counted) = (case.model(), vec![true; case.description.factors.len()]);
        let change = Change::new(
            &model,
            (from, to, window as isize),
            counted,
            vec![region(0..1), region(1..4)],
            points.kernels,
        )
        .unwrap();
        let found = condition_on_each(
            &change,
            &[&case.values()],
            Wanted::Moments,
            0,
            1,
            &Monitor::default(),
        )
        .unwrap();
        assert_close(found[0].values[1], contrast.dot(&mean), 1e-8, seed);
        assert_close(
            found[0].variances[1],
            contrast.dot(&(covariance * &contrast)),
            1e-8,
            seed,
        );
    }
}

#[test]
fn joint_draws_have_the_dense_distribution() {
    const DRAWS: usize = 4000;
    for seed in 0..24 {
        let mut case = Case::new(seed);
        let points = points(&mut case, 12);
        let (mean, covariance) = Dense::new(&case.description).condition(&points);
        let (model, values) = (case.model(), case.values());
        let request = Request::new(&model, points).unwrap();
        let draws = condition_on_each(
            &request,
            &[&values[..]; DRAWS],
            Wanted::Draw,
            seed,
            2,
            &Monitor::default(),
        );
        assert_draws(draws.unwrap(), (&mean, &covariance), seed);
    }
}

fn assert_draws(
    draws: Vec<Conditional>,
    (mean, covariance): (&DVector<f64>, &DMatrix<f64>),
    seed: u64,
) {
    let count = draws.len() as f64;
    let errors: Vec<_> = draws
        .into_iter()
        .map(|draw| DVector::from_vec(draw.values) - mean)
        .collect();
    let errors = DMatrix::from_columns(&errors);
    let (bias, scatter) = (errors.column_mean(), &errors * errors.transpose() / count);
    let allowed = |variance: f64| 4.5 * (variance / count).sqrt() + 1e-12;
    for a in 0..mean.len() {
        assert!(bias[a].abs() < allowed(covariance[(a, a)]), "seed {seed}");
        for b in 0..=a {
            let variance = covariance[(a, a)] * covariance[(b, b)] + covariance[(a, b)].powi(2);
            assert!(
                (scatter[(a, b)] - covariance[(a, b)]).abs() < allowed(variance),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn gradients_equal_finite_differences() {
    for seed in 0..200 {
        let mut case = Case::new(seed);
        let model = case.model();
        assert_gradients((&model, model.workspace()), &mut case.rng, 2e-6, seed);
    }
}

#[test]
fn gradients_of_weighted_readings_equal_finite_differences() {
    for seed in 0..100 {
        let mut case = Case::new(seed);
        let readings = &case.description.readings;
        let freedom = ErrorParameter {
            prior: None,
            value: 4.0,
        };
        let errors = Errors {
            values: readings.iter().map(|own| own.value).collect(),
            variables: readings.iter().map(|own| own.variable).collect(),

            degrees: vec![freedom; case.description.variables],
            ..Errors::default()
        };
        let model = Model::for_errors(case.description.clone(), Some(&errors)).unwrap();
        let mut random = |_| case.rng.random_range(0.05..2.0);
        let completed = Completed {
            values: (0..readings.len()).map(&mut random).collect(),
            weights: (0..readings.len()).map(&mut random).collect(),
        };
        let mut workspace = model.workspace();
        model.set_readings(&mut workspace, completed);
        assert_gradients((&model, workspace), &mut case.rng, 2e-6, seed);
    }
}

fn assert_gradients<T: Target>(
    (target, mut workspace): (&T, T::Workspace),
    rng: &mut Stream,
    tolerance: f64,
    seed: u64,
) {
    let monitor = Monitor::default();
    let x: Vec<f64> = target
        .guesses()
        .iter()
        .map(|g| g.centre + rng.random_range(-0.3..0.3))
        .collect();
    for density in [Density::Likelihood, Density::Posterior] {
        let mut gradient = vec![0.0; x.len()];
        let value = target
            .log_density(
                &mut workspace,
                At::new(density, &x, Some(&mut gradient), &monitor),
            )
            .unwrap();
        for (k, found) in gradient.into_iter().enumerate() {
            let mut at = |step: f64| {
                let mut moved = x.clone();
                moved[k] += step;
                target
                    .log_density(&mut workspace, At::new(density, &moved, None, &monitor))
                    .unwrap()
            };
            assert_eq!(at(0.0), value);
            let expected = (8.0 * (at(5e-4) - at(-5e-4)) - at(1e-3) + at(-1e-3)) / 6e-3;
            assert_close(found, expected, tolerance, seed);
        }
    }
}

#[test]
fn coordinates_and_reported_parameters_give_one_likelihood() {
    let monitor = Monitor::default();
    for seed in 0..50 {
        let mut case = Case::new(seed);
        let model = case.model();
        let x: Vec<f64> = model
            .guesses()
            .iter()
            .map(|_| case.rng.random_range(-1.0..1.0))
            .collect();
        let free = case
            .description
            .parameters
            .iter_mut()
            .filter(|p| p.prior.is_some());
        free.zip(model.parameters(&x))
            .for_each(|(parameter, value)| parameter.value = value);
        let found = model.log_density(
            &mut model.workspace(),
            At::new(Density::Likelihood, &x, None, &monitor),
        );
        assert_close(
            found.unwrap(),
            Dense::new(&case.description).log_likelihood(),
            1e-10,
            seed,
        );
    }
}

#[test]
fn a_used_workspace_evaluates_without_allocating() {
    let monitor = Monitor::default();
    for seed in 0..20 {
        let model = Case::new(seed).model();
        let mut workspace = model.workspace();
        let x: Vec<f64> = model.guesses().iter().map(|guess| guess.centre).collect();
        let mut gradient = x.clone();
        let mut evaluate = || {
            model
                .log_density(
                    &mut workspace,
                    At::new(Density::Posterior, &x, Some(&mut gradient), &monitor),
                )
                .unwrap();
        };
        assert!(allocation_counter::measure(&mut evaluate).count_total > 0);
        assert_eq!(allocation_counter::measure(&mut evaluate).count_total, 0);
    }
}

#[test]
fn trouble_comes_back_as_errors() {
    let (case, monitor) = (Case::new(4), Monitor::default());
    let negative: Vec<f64> = case.values().iter().map(|value| -value.abs()).collect();
    assert!(matches!(
        case.model().log_likelihood(&negative, &monitor),
        Err(Error::Factorisation { .. })
    ));

    let mut repeated = case.description.clone();
    repeated.readings[1] = repeated.readings[0];
    assert!(matches!(Model::new(repeated), Err(Error::Invalid(_))));

    monitor.cancel();
    assert_eq!(
        case.model().log_likelihood(&case.values(), &monitor),
        Err(Error::Cancelled)
    );
}
