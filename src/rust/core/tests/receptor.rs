//! The receptor model's gradients, in the coordinates of both densities.

use rand::RngExt;
use stfactor_core::density::{At, Density, Prior, Target};
use stfactor_core::models::receptor::{Coordinates, Description, Model, Space};
use stfactor_core::models::{Parameter, Reading};
use stfactor_core::random::{Stream, stream};
use stfactor_core::{DMatrix, Monitor};

/// Up to four sites, of which two coincide, with gaps of some kind and perhaps uncertainties.
fn readings(species: usize, rng: &mut Stream) -> Vec<(Reading, f64)> {
    let (steps, gaps, uncertain) = (
        rng.random_range(3..40),
        rng.random_range(0..3),
        rng.random_bool(0.3),
    );
    let mut readings = Vec::new();
    for (step, site) in (0..steps).flat_map(|step| (0..4).map(move |site| (step, site))) {
        let closed = gaps > 0 && rng.random_bool(0.3);
        for species in 0..species {
            if !closed && (gaps < 2 || rng.random_bool(0.6)) {
                let variance = f64::from(uncertain) * rng.random::<f64>();
                readings.push((
                    Reading {
                        step,
                        site,
                        variable: species,
                        value: 3.0 * rng.random::<f64>(),
                    },
                    variance,
                ));
            }
        }
    }
    readings
}

/// A model of random shape, in which any parameters may be fixed.
fn random_model(seed: u64) -> Model {
    let mut rng = stream(seed, 0);
    let (sources, species) = (rng.random_range(1..5), rng.random_range(5..11));
    let (readings, held) = (
        readings(species, &mut rng),
        [0.0, 0.3, 0.7][seed as usize % 3],
    );
    let mut parameters = Vec::new();
    let mut add = |prior: Prior, value: f64| {
        let prior = (!rng.random_bool(held)).then_some(prior);
        parameters.push(Parameter {
            prior,
            value: value * rng.random_range(0.5..1.0),
            scale: rng.random_range(0.5..2.0),
        });
        parameters.len() - 1
    };
    let (normal, positive) = (
        Prior::Normal { mean: 0.2, sd: 1.3 },
        Prior::LogNormal { mean: 0.1, sd: 0.8 },
    );
    let mut profiles = DMatrix::from_fn(species, sources, |j, k| {
        if j < sources && j != k {
            usize::MAX
        } else {
            add(Prior::Dirichlet { concentration: 1.7 }, 0.09)
        }
    });
    let mut correlations =
        DMatrix::from_fn(
            sources,
            sources,
            |i, k| if i > k { add(normal, 0.2) } else { 0 },
        );
    correlations.fill_upper_triangle_with_lower_triangle();
    let mut each = |count: usize, prior: Prior, value: f64| {
        (0..count).map(|_| add(prior, value)).collect::<Vec<_>>()
    };
    let (means, sds, noise) = (
        each(sources, normal, 3.0),
        each(sources, positive, 4.0),
        each(species, positive, 0.5),
    );
    let space = (!seed.is_multiple_of(4)).then(|| Space {
        positions: DMatrix::from_fn(2, 4, |k, s| (s.max(1) as f64 * (1.0 + k as f64)).sin()),
        smoothness: each(sources, positive, 1.5),
        range: each(1, positive, 1.0)[0],
    });
    profiles.apply(|p| *p = parameters.len().min(*p));
    Model::new(Description {
        readings: readings.iter().map(|own| own.0).collect(),
        variances: readings.iter().map(|own| own.1).collect(),
        profiles,
        means,
        sds,
        correlations,
        noise,
        space,
        parameters,
    })
    .unwrap()
}

#[test]
fn gradients_equal_finite_differences() {
    let monitor = Monitor::default();
    for (seed, density) in
        (0..120).flat_map(|seed| [(seed, Density::Likelihood), (seed, Density::Posterior)])
    {
        let (model, mut rng) = (random_model(seed), stream(seed, 1));
        let target = Coordinates::new(&model, density);
        let x: Vec<f64> = target
            .guesses()
            .iter()
            .map(|guess| guess.centre + rng.random_range(-0.1..0.1))
            .collect();
        let (mut workspace, mut gradient) = (target.workspace(), x.clone());
        let value = target
            .log_density(
                &mut workspace,
                At::new(density, &x, Some(&mut gradient), &monitor),
            )
            .unwrap();
        assert!(value.is_finite(), "seed {seed}");
        for (k, slope) in gradient.iter().enumerate() {
            let mut at = |step: f64| {
                let mut moved = x.clone();
                moved[k] += step;
                target
                    .log_density(&mut workspace, At::new(density, &moved, None, &monitor))
                    .unwrap()
            };
            let expected = (at(1e-5) - at(-1e-5)) / 2e-5;
            assert!(
                (slope - expected).abs() < 1e-6 * (10.0 + expected.abs()),
                "seed {seed}, {k}: {slope}, {expected}"
            );
        }
    }
}
