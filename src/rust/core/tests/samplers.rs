//! The samplers and the optimiser, on densities whose moments are known.

use nalgebra::DVector;
use stfactor_core::density::{At, Guess, Latent, Target};
use stfactor_core::mcmc::{Method, Run, Sampler, Settings, sample};
use stfactor_core::optimise::maximise_likelihood;
use stfactor_core::{Error, Monitor, Result};

/// A log density of two coordinates, differentiated numerically, and its latent numbers.
struct Plane(fn(f64, f64) -> f64, &'static [f64]);

impl Target for Plane {
    type Workspace = ();

    fn workspace(&self) {}

    fn guesses(&self) -> Vec<Guess> {
        vec![
            Guess {
                centre: 0.3,
                jitter: 3.0,
                sd: 1.0
            };
            2
        ]
    }

    fn cost(&self) -> f64 {
        1.0
    }

    fn log_density(&self, _: &mut (), at: At) -> Result<f64> {
        let (f, h) = (self.0, 1e-5);
        if let Some(gradient) = at.gradient {
            gradient[0] = (f(at.x[0] + h, at.x[1]) - f(at.x[0] - h, at.x[1])) / (2.0 * h);
            gradient[1] = (f(at.x[0], at.x[1] + h) - f(at.x[0], at.x[1] - h)) / (2.0 * h);
        }
        Ok(f(at.x[0], at.x[1]))
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        x.to_vec()
    }

    fn first_latent(&self) -> Vec<f64> {
        self.1.to_vec()
    }

    /// Two latent numbers shift the gradient, though the density does not move with them.
    fn gradient_shift(&self, latent: &[f64]) -> Option<DVector<f64>> {
        (latent.len() == 2).then(|| DVector::from_row_slice(latent))
    }
}

const NORMAL: Plane = Plane(
    |a, b| -0.5 * ((a - 1.0).powi(2) / 4.0 + (b - 3.0 * a).powi(2) / 0.01),
    &[],
);
/// `exp(a)` is gamma with shape 1/2, as a variance near zero is, and `b` is normal about `a`.
const SKEWED: Plane = Plane(|a, b| 0.5 * a - a.exp() - 0.5 * (b - a).powi(2), &[]);
const BANANA: Plane = Plane(|a, b| -0.5 * (a * a + (b - a * a).powi(2) / 0.25), &[]);
/// A quarter of the mass lies about `a = -4`, and the rest about `a = 4`.
const TWO_MODES: Plane = Plane(
    |a, b| {
        ((-2.0 * (a + 4.0).powi(2)).exp() + 1.5 * (-0.5 * (a - 4.0).powi(2)).exp()).ln()
            - 0.5 * b * b
    },
    &[],
);

fn settings(sampler: Sampler, draws: usize) -> Settings {
    Settings {
        chains: 40,
        draws,
        seed: 1,
        threads: 2,
        sampler,
        ..Settings::default()
    }
}

fn run(target: &Plane, settings: &Settings) -> Run {
    sample(target, settings, &Monitor::default()).unwrap()
}

/// The chains are independent, so their spread gives the Monte Carlo error, which must be small.
fn assert_mean(run: &Run, f: fn(f64, f64) -> f64, expected: f64) {
    let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let means: Vec<f64> = (run.chains.iter())
        .map(|c| mean(c.draws.chunks(2).map(|x| f(x[0], x[1])).collect()))
        .collect();
    let found = mean(means.clone());
    let error = (mean(means.iter().map(|m| (m - found).powi(2)).collect()) / 39.0).sqrt();
    assert!(
        error < 0.015 * expected.abs(),
        "the error {error} is too large for {expected}"
    );
    assert!(
        (found - expected).abs() < 4.0 * error,
        "{found} +- {error} is not {expected}"
    );
}

#[test]
fn every_sampler_gives_a_normal_its_moments() {
    for sampler in [Sampler::Auto, Sampler::Independence, Sampler::Hamiltonian] {
        let run = run(&NORMAL, &settings(sampler, 4000));
        assert_mean(&run, |a, _| a, 1.0);
        assert_mean(&run, |a, _| (a - 1.0).powi(2), 4.0);
        assert_mean(&run, |a, b| (b - 3.0 * a).powi(2), 0.01);
        let independence = run.chains[0].record.method != Method::Hamiltonian(Latent::None);
        assert_eq!(independence, sampler != Sampler::Hamiltonian);
    }
}

/// A target whose evaluations count as dear.
struct Dear(Plane);

impl Target for Dear {
    type Workspace = ();

    fn workspace(&self) {}

    fn guesses(&self) -> Vec<Guess> {
        self.0.guesses()
    }

    fn cost(&self) -> f64 {
        1e9
    }

    fn log_density(&self, _: &mut (), at: At) -> Result<f64> {
        self.0.log_density(&mut (), at)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        x.to_vec()
    }
}

#[test]
fn a_dear_density_is_over_relaxed_and_spare_threads_change_no_draw() {
    // `exp(a)` is gamma with shape 3.
    let target = Dear(Plane(|a, b| 3.0 * a - a.exp() - 0.5 * (b - a).powi(2), &[]));
    let run = |settings: Settings| sample(&target, &settings, &Monitor::default()).unwrap();
    let many = run(settings(Sampler::Auto, 10_000));
    assert_eq!(
        many.chains[0].record.method,
        Method::OverRelaxed { redraws: false }
    );
    assert_mean(&many, |a, _| a, 0.922_784_335);
    assert_mean(&many, |a, _| a.exp(), 3.0);
    assert_mean(&many, |a, _| (a - 0.922_784_335).powi(2), 0.394_934_067);
    assert_mean(&many, |a, b| (b - a).powi(2), 1.0);
    let spare = run(Settings {
        chains: 1,
        threads: 3,
        ..settings(Sampler::Auto, 300)
    });
    assert_eq!(spare.chains[0].draws, many.chains[0].draws[..600]);
}

#[test]
fn a_long_tail_gets_its_mass() {
    for sampler in [Sampler::Auto, Sampler::Hamiltonian] {
        let run = run(&SKEWED, &settings(sampler, 5000));
        // The digamma and trigamma functions at 1/2.
        assert_mean(&run, |a, _| a, -1.963_510_026);
        assert_mean(&run, |a, _| (a + 1.963_510_026).powi(2), 4.934_802_201);
        assert_mean(&run, |a, _| a.exp(), 0.5);
    }
}

#[test]
fn a_curved_ridge_is_left_to_hamiltonian_paths() {
    let run = run(&BANANA, &settings(Sampler::Auto, 15_000));
    assert!(
        run.chains
            .iter()
            .all(|chain| chain.record.method == Method::Hamiltonian(Latent::None))
    );
    assert_mean(&run, |_, b| b, 1.0);
    assert_mean(&run, |a, b| (b - a * a).powi(2), 0.25);
}

#[test]
fn momentum_that_persists_keeps_the_posterior() {
    let banana = run(&Plane(BANANA.0, &[0.0]), &settings(Sampler::Auto, 30_000));
    assert_eq!(
        banana.chains[0].record.method,
        Method::Hamiltonian(Latent::Cheap)
    );
    assert_mean(&banana, |_, b| b, 1.0);
    assert_mean(&banana, |a, b| (b - a * a).powi(2), 0.25);
}

#[test]
fn a_wrong_shift_keeps_the_posterior() {
    let target = Plane(SKEWED.0, &[0.2, -0.3]);
    let run = run(&target, &settings(Sampler::Independence, 20_000));
    assert_eq!(
        run.chains[0].record.method,
        Method::OverRelaxed { redraws: true }
    );
    assert_mean(&run, |a, _| a, -1.963_510_026);
    assert_mean(&run, |a, _| a.exp(), 0.5);
    assert_mean(&run, |a, b| (b - a).powi(2), 1.0);
}

#[test]
fn a_shift_that_misleads_is_given_up() {
    let run = run(
        &Plane(NORMAL.0, &[0.0, 15.0]),
        &settings(Sampler::Auto, 200),
    );
    let kernels = run.chains.iter().map(|chain| chain.record.method);
    assert!(
        kernels
            .into_iter()
            .all(|own| own == Method::Hamiltonian(Latent::Cheap))
    );
    assert!(run.chains.iter().all(|chain| chain.record.warmup == 125));
}

#[test]
fn chains_jump_between_modes_in_the_right_proportion() {
    for sampler in [Sampler::Auto, Sampler::Hamiltonian] {
        let mut seeds = (1..10).map(|seed| {
            run(
                &TWO_MODES,
                &Settings {
                    seed,
                    ..settings(sampler, 2000)
                },
            )
        });
        let run = seeds
            .find(|run| run.modes == 2)
            .expect("some search finds both modes");
        assert_mean(&run, |a, _| f64::from(a < 0.0), 0.25);
    }
}

#[test]
fn threads_change_no_draw_and_thinning_skips_draws() {
    for target in [NORMAL, BANANA] {
        let base = Settings {
            chains: 3,
            ..settings(Sampler::Auto, 60)
        };
        let draws = |settings: Settings| -> Vec<Vec<f64>> {
            run(&target, &settings)
                .chains
                .into_iter()
                .map(|c| c.draws)
                .collect()
        };
        let all = draws(base.clone());
        assert_ne!(all[0], all[1]);
        assert_eq!(
            all,
            draws(Settings {
                threads: 1,
                ..base.clone()
            })
        );
        let every_third: Vec<f64> = all[2]
            .chunks(2)
            .skip(2)
            .step_by(3)
            .flatten()
            .copied()
            .collect();
        assert_eq!(
            every_third,
            draws(Settings {
                draws: 20,
                thin: 3,
                ..base
            })[2]
        );
    }
}

#[test]
fn the_optimiser_finds_a_maximum_and_its_curvature() {
    let estimate = maximise_likelihood(&NORMAL, 1, 2, &Monitor::default()).unwrap();
    assert!(estimate.converged && estimate.log_likelihood > -1e-8);
    assert!((estimate.parameters[1] - 3.0).abs() < 1e-3);
    for (found, expected) in estimate.covariance.iter().zip([4.0, 12.0, 12.0, 36.01]) {
        assert!(
            (found / expected - 1.0).abs() < 1e-2,
            "{found} is not {expected}"
        );
    }
}

#[test]
fn a_density_without_a_start_is_an_error() {
    let result = sample(
        &Plane(|_, _| f64::NAN, &[]),
        &settings(Sampler::Auto, 10),
        &Monitor::default(),
    );
    assert!(matches!(result, Err(Error::NoStart)));
}

#[test]
fn each_draw_has_its_log_density_and_says_whether_it_diverged() {
    let walled = Plane(
        |a, b| if a < 2.5 { (BANANA.0)(a, b) } else { f64::NAN },
        &[],
    );
    let run = run(&walled, &settings(Sampler::Hamiltonian, 200));
    assert!(run.chains.iter().any(|chain| chain.record.failed > 0));
    for chain in &run.chains {
        let diverged = chain.diagnostics.iter().filter(|own| own.diverged);
        assert_eq!(diverged.count(), chain.record.failed);
        for (x, own) in chain.draws.chunks(2).zip(&chain.diagnostics) {
            assert!((own.log_density - (walled.0)(x[0], x[1])).abs() < 1e-9);
        }
    }
}
