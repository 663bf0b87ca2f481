//! Sampling the site effects must give the posterior that integrating them out does.

use rand::RngExt;
use stfactor_core::Monitor;
use stfactor_core::density::{At, Density, Prior, Target};
use stfactor_core::mcmc::{Run, Sampler, Settings, sample};
use stfactor_core::models::dpc::{Alternating, Role};
use stfactor_core::state_space::MAX_ORDER;

use crate::assert_gradients;
use crate::cases::Case;

const CHAINS: usize = 24;

pub fn settings(draws: usize) -> Settings {
    Settings {
        chains: CHAINS,
        draws,
        warmup: None,
        thin: 1,
        seed: 1,
        threads: 2,
        sampler: Sampler::Hamiltonian,
        ..Settings::default()
    }
}

/// A case with site effects, whose wave is also the mean's first covariate if it has one.
fn with_effects(seed: u64, integrated: bool) -> Option<Case> {
    let mut case = Case::new(seed);
    let effects = case.description.effects.as_mut()?;
    effects.integrated = integrated;
    if case.description.design.nrows() > 0 {
        let wave = effects.waves[1].as_ref()?;
        for (n, reading) in case.description.readings.iter().enumerate() {
            case.description.design[(0, n)] = wave[MAX_ORDER + reading.step];
        }
        effects.pooled[1] = Some(0);
    }
    Some(case)
}

#[test]
fn gradients_given_the_effects_equal_finite_differences() {
    for (seed, mut case) in (0..100).filter_map(|seed| Some((seed, with_effects(seed, false)?))) {
        let model = case.model();
        let target = Alternating::new(&model, &settings(1), &Monitor::default()).unwrap();
        // Held origins have a tiny variance, which puts more rounding into the differences.
        assert_gradients((&target, target.workspace()), &mut case.rng, 1e-4, seed);
    }
}

#[test]
fn the_surrogate_leaves_the_density_as_it_is_and_errs_only_to_second_order() {
    let monitor = Monitor::default();
    let mut tried = 0;
    for (seed, mut case) in (0..60).filter_map(|seed| Some((seed, with_effects(seed, false)?))) {
        let model = case.model();
        let [exact, mut quick] =
            [0; 2].map(|_| Alternating::new(&model, &settings(1), &monitor).unwrap());
        quick
            .fit_surrogate(f64::INFINITY, &settings(1), &monitor)
            .unwrap();
        let mode = exact.last_mode().unwrap();
        let direction = &mode.root * mode.mean.map(|_| case.rng.random_range(-1.0..1.0));
        // The effects and origins are not those of the surrogate's fit.
        let latent = Vec::from_iter(exact.first_latent().iter().map(|own| own + 0.3));
        let [at_mode, near, far] = [0.0, 0.03, 0.06].map(|step| {
            let x = &mode.mean + step * &direction;
            let [(value, gradient), (same, rough)] = [&exact, &quick].map(|target| {
                let (mut workspace, mut gradient) = (target.workspace(), 0.0 * &x);
                target.load(&mut workspace, &latent);
                let at = At::new(
                    Density::Posterior,
                    x.as_slice(),
                    Some(gradient.as_mut_slice()),
                    &monitor,
                );
                (target.log_density(&mut workspace, at).unwrap(), gradient)
            });
            assert_eq!(value, same);
            mode.root.tr_mul(&(gradient - rough)).norm()
        });
        assert!(at_mode < 1e-6, "seed {seed}: {at_mode}");
        if far > 1e-4 {
            tried += 1;
            assert!(
                (3.0..5.5).contains(&(far / near)),
                "seed {seed}: {near}, {far}"
            );
        }
    }
    assert!(
        tried > 10,
        "only {tried} surrogates differ from the gradient"
    );
}

/// The mean of a bounded function of each parameter, and its variance between independent chains.
pub fn means(run: &Run, count: usize) -> Vec<(f64, f64)> {
    let of = |k: usize| {
        let mean = |draws: &[f64]| {
            draws.chunks(count).map(|x| x[k].atan()).sum::<f64>() / (draws.len() / count) as f64
        };
        let means: Vec<f64> = run.chains.iter().map(|chain| mean(&chain.draws)).collect();
        let mean = means.iter().sum::<f64>() / CHAINS as f64;
        (
            mean,
            means.iter().map(|m| (m - mean).powi(2)).sum::<f64>() / (CHAINS * (CHAINS - 1)) as f64,
        )
    };
    (0..count).map(of).collect()
}

#[test]
#[ignore = "it takes long, so `make validate` runs it"]
fn both_routes_give_one_posterior() {
    let monitor = Monitor::default();
    for seed in [1, 4, 7, 10] {
        let [exact, sampled] = [true, false].map(|integrated| {
            let mut case = with_effects(seed, integrated).unwrap();
            // A few readings leave loadings with two signs, which is no concern of this test.
            for parameter in &mut case.description.parameters {
                if matches!(parameter.role, Role::Loading { .. }) {
                    parameter.prior = Some(Prior::Normal { mean: 1.0, sd: 0.3 });
                }
            }
            let count = case
                .description
                .parameters
                .iter()
                .filter(|p| p.prior.is_some())
                .count();
            let (model, settings) = (case.model(), settings(250));
            let run = if integrated {
                sample(&model, &settings, &monitor)
            } else {
                sample(
                    &Alternating::new(&model, &settings, &monitor).unwrap(),
                    &settings,
                    &monitor,
                )
            };
            means(&run.unwrap(), count)
        });
        assert_same_means(&exact, &sampled, seed);
    }
}

pub fn assert_same_means(exact: &[(f64, f64)], sampled: &[(f64, f64)], seed: u64) {
    for (k, (a, b)) in exact.iter().zip(sampled).enumerate() {
        let error = (a.1 + b.1).sqrt();
        assert!(
            error < 0.05 && (a.0 - b.0).abs() < 4.5 * error,
            "seed {seed}, parameter {k}: {a:?}, {b:?}"
        );
    }
}
