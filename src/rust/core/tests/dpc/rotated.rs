//! The route for many knots against dense algebra, and against the banded route.

use nalgebra::DMatrix;
use stfactor_core::Monitor;
use stfactor_core::density::{At, Density, Prior, Target};
use stfactor_core::mcmc::{Settings, sample};
use stfactor_core::models::dpc::{
    Change, Imputing, Kernel, Points, Region, Role, Rotated, RotatedChange, RotatedRequest,
    Rotation,
};
use stfactor_core::predict::{Conditional, Predictor, Wanted, condition_on_each};
use stfactor_core::state_space::MAX_ORDER;

use crate::alternating::{assert_same_means, means, settings};
use crate::cases::Case;
use crate::dense::Dense;
use crate::{assert_close, assert_draws, assert_gradients, points};

fn share_first(kernels: &mut [Kernel]) {
    kernels[0].widths.clear();
    kernels.fill(kernels[0].clone());
}

/// A case with one kernel, and site effects of time alone. Every fourth has no gaps.
fn rotatable(seed: u64) -> (Case, Rotation) {
    let mut case = Case::new(seed);
    let own = &mut case.description;
    share_first(&mut own.kernels);
    own.parameters
        .retain(|p| !matches!(p.role, Role::Width { .. }));
    if let Some(effects) = &mut own.effects {
        let wave = |t: usize| (0.7 * t as f64).sin();
        effects.waves[2] = Some((0..MAX_ORDER + 10).map(wave).collect());
        for (n, reading) in own.readings.iter().enumerate() {
            effects.design[(2, n)] = wave(MAX_ORDER + reading.step);
        }
    }
    let mut used: Vec<usize> = own.readings.iter().map(|r| r.site).collect();
    used.sort_unstable();
    used.dedup();
    let weights = own.kernels[0].weights.select_rows(&used);
    let eigen = weights.tr_mul(&weights).symmetric_eigen();
    let mut order: Vec<usize> = (0..weights.ncols()).collect();
    order.sort_by(|a, b| eigen.eigenvalues[*b].total_cmp(&eigen.eigenvalues[*a]));
    let knots = eigen.eigenvectors.select_columns(&order);
    // The turned weights have orthogonal columns, which a QR decomposition completes.
    let (sites, rank) = (used.len(), used.len().min(order.len()));
    let mut columns = DMatrix::from_fn(sites, sites, |a, b| ((a * sites + b * b) as f64).sin());
    columns
        .columns_mut(0, rank)
        .copy_from(&(weights * &knots).columns(0, rank));
    let (sites, triangle) = columns.qr().unpack();
    let singular = triangle.diagonal().as_slice()[..rank].to_vec();
    (
        case,
        Rotation {
            sites,
            singular,
            knots,
        },
    )
}

fn shared_points(case: &mut Case, count: usize) -> Points {
    let mut points = points(case, count);
    share_first(&mut points.kernels);
    points
}

fn ask(predictor: &impl Predictor, case: &Case, wanted: Wanted, draws: usize) -> Vec<Conditional> {
    let values = case.values();
    condition_on_each(
        predictor,
        &vec![&values[..]; draws],
        wanted,
        1,
        2,
        &Monitor::default(),
    )
    .unwrap()
}

#[test]
fn without_gaps_the_density_and_its_gradient_are_the_banded_ones() {
    let monitor = Monitor::default();
    for seed in (0..600).step_by(4) {
        let (case, rotation) = rotatable(seed);
        let model = case.model();
        let rotated = Rotated::new(&model, rotation).unwrap();
        let target = Imputing::new(&rotated, &Settings::default(), &monitor).unwrap();
        let x: Vec<f64> = (model.guesses().iter())
            .map(|guess| guess.centre + 0.1)
            .collect();
        let (mut found, mut expected) = (x.clone(), x.clone());
        let density = Density::Posterior;
        assert_close(
            target
                .log_density(
                    &mut target.workspace(),
                    At::new(density, &x, Some(&mut found), &monitor),
                )
                .unwrap(),
            model
                .log_density(
                    &mut model.workspace(),
                    At::new(density, &x, Some(&mut expected), &monitor),
                )
                .unwrap(),
            1e-9,
            seed,
        );
        for (found, expected) in found.into_iter().zip(expected) {
            assert_close(found, expected, 1e-7, seed);
        }
    }
}

#[test]
fn with_gaps_gradients_equal_finite_differences() {
    for seed in (0..60).filter(|seed| seed % 4 > 0) {
        let (mut case, rotation) = rotatable(seed);
        let model = case.model();
        let rotated = Rotated::new(&model, rotation).unwrap();
        let target = Imputing::new(&rotated, &Settings::default(), &Monitor::default()).unwrap();
        assert_gradients((&target, target.workspace()), &mut case.rng, 2e-6, seed);
    }
}

#[test]
fn means_and_without_gaps_variances_equal_dense_algebra() {
    for seed in 0..300 {
        let (mut case, rotation) = rotatable(seed);
        let points = shared_points(&mut case, 60);
        let (mean, covariance) = Dense::new(&case.description).condition(&points);
        let model = case.model();
        let rotated = Rotated::new(&model, rotation).unwrap();
        let request = RotatedRequest::new(&rotated, points).unwrap();
        let (means, moments) = (
            ask(&request, &case, Wanted::Means, 3),
            ask(&request, &case, Wanted::Moments, 1),
        );
        assert_eq!(means[0].values, means[2].values);
        for k in 0..mean.len() {
            let sd = covariance[(k, k)].sqrt();
            // Some queries are known exactly.
            assert!(
                (means[0].values[k] - mean[k]).abs() < 0.003 * sd + 1e-10,
                "seed {seed}"
            );
            if seed % 4 == 0 {
                assert_close(moments[0].values[k], mean[k], 1e-8, seed);
                assert_close(moments[0].variances[k], sd * sd, 1e-8, seed);
            }
        }
    }
}

#[test]
fn joint_draws_have_the_dense_distribution() {
    for seed in 0..24 {
        let (mut case, rotation) = rotatable(seed);
        let points = shared_points(&mut case, 12);
        let (mean, covariance) = Dense::new(&case.description).condition(&points);
        let model = case.model();
        let rotated = Rotated::new(&model, rotation).unwrap();
        let request = RotatedRequest::new(&rotated, points).unwrap();
        assert_draws(
            ask(&request, &case, Wanted::Draw, 4000),
            (&mean, &covariance),
            seed,
        );
    }
}

#[test]
fn a_regional_change_has_the_banded_moments() {
    const DRAWS: usize = 400;
    for seed in 0..12 {
        let (mut case, rotation) = rotatable(seed);
        let mut kernels = case.kernels_at(3);
        share_first(&mut kernels);
        let model = case.model();
        let change = || {
            let region = Region {
                variable: case.description.variables - 1,
                locations: 0..3,
                covariates: vec![1.0; case.description.design.nrows()],
            };
            let steps = (seed as isize % 6 - 3, 3 + seed as isize, 2);
            Change::new(
                &model,
                steps,
                vec![true; kernels.len()],
                vec![region],
                kernels.clone(),
            )
            .unwrap()
        };
        let exact = &ask(&change(), &case, Wanted::Moments, 1)[0];
        let rotated = Rotated::new(&model, rotation).unwrap();
        let parts = ask(
            &RotatedChange::new(&rotated, change()),
            &case,
            Wanted::Moments,
            DRAWS,
        );
        let errors = parts.iter().map(|part| part.values[0] - exact.values[0]);
        let between = errors.clone().map(|error| error * error).sum::<f64>() / DRAWS as f64;
        let within = parts.iter().map(|part| part.variances[0]).sum::<f64>() / DRAWS as f64;
        let slack = 4.0 / (DRAWS as f64).sqrt();
        assert!(
            (errors.sum::<f64>() / DRAWS as f64).abs() < slack * between.sqrt() + 1e-7,
            "seed {seed}"
        );
        assert!(
            (between + within - exact.variances[0]).abs()
                < slack * (1.5 * between + 0.25 * within) + 1e-12,
            "seed {seed}"
        );
    }
}

#[test]
#[ignore = "it takes long, so `make validate` runs it"]
fn both_routes_give_one_posterior() {
    let monitor = Monitor::default();
    for seed in [1, 2, 3, 7] {
        let (mut case, rotation) = rotatable(seed);
        for parameter in &mut case.description.parameters {
            if matches!(parameter.role, Role::Loading { .. }) {
                parameter.prior = Some(Prior::Normal { mean: 1.0, sd: 0.3 });
            }
        }
        let (model, settings) = (case.model(), settings(250));
        let rotated = Rotated::new(&model, rotation).unwrap();
        let target = Imputing::new(&rotated, &settings, &monitor).unwrap();
        let count = model.guesses().len();
        assert_same_means(
            &means(&sample(&model, &settings, &monitor).unwrap(), count),
            &means(&sample(&target, &settings, &monitor).unwrap(), count),
            seed,
        );
    }
}
