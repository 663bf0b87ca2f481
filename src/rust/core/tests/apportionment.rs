//! The log-normal receptor model's density, against its definition in dense algebra, and its
//! gradient against finite differences.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use stfactor_core::density::Prior;
use stfactor_core::models::apportionment::{Description, Entry, Model, Source, Species};
use stfactor_core::models::{Parameter, Reading};
use stfactor_core::random::stream;

const SITES: usize = 3;
const TIMES: usize = 35;
const SCALES: [f64; 3] = [2.0, 0.1, 30.0];

/// Two sources behind three species. The first 11 parameters are the derived ones.
fn description(student: bool) -> Description {
    let mut rng = stream(1, 0);
    let free = |value: f64| Parameter {
        prior: Some(Prior::LogNormal {
            mean: value.ln(),
            sd: 0.7,
        }),
        value,
        scale: 1.0,
    };
    let fields = [2.0, 0.8, 0.2, 0.3, 0.7, 2.0, 0.1, 0.5];
    let noise = [0.2, 0.1].repeat(3);
    let all = (0..SITES * TIMES * 3)
        .filter(|i| i % 7 != 0)
        .map(|i| Reading {
            step: i / 3 % TIMES,
            site: i / 3 / TIMES,
            variable: i % 3,
            value: SCALES[i % 3] * rng.random_range(0.1..3.0),
        });
    let readings = Vec::from_iter(all);
    let known = Entry::Known { mean: 0.4, sd: 0.2 };
    let entries = [
        [Entry::Total, Entry::Sparse, Entry::Zero],
        [Entry::Total, known, Entry::Sparse],
    ];
    Description {
        variances: (readings.iter().map(|own| (0.2 * own.value).powi(2))).collect(),
        censored: (0..readings.len()).map(|i| i % 5 == 0).collect(),
        readings,
        times: (0..TIMES).map(|t| (t + t / 3) as f64).collect(),
        periods: vec![20.0],
        positions: DMatrix::from_fn(2, SITES, |k, s| ((k + 2 * s) as f64).sin()),
        spatial: true,
        time_scale: 11,
        smoothness: 0.5,
        level_range: 1.5,
        species: Vec::from_iter(SCALES.iter().enumerate().map(|(v, &scale)| Species {
            scale,
            stated: (v > 0).then_some([0.1 * scale, 0.15]),
            noise: [19 + 2 * v, 20 + 2 * v],
        })),
        sources: Vec::from_iter((0..2).map(|k| Source {
            entries: entries[k].to_vec(),
            space: [12 + 4 * k, 13 + 4 * k],
            level_sd: 14 + 4 * k,
        })),
        total: Some(0),
        student,
        parameters: [1.0; 11]
            .into_iter()
            .chain(fields)
            .chain(noise)
            .map(free)
            .collect(),
        starts: Vec::new(),
        steps: 1,
    }
}

fn normal(x: &DVector<f64>, covariance: DMatrix<f64>) -> f64 {
    -0.5 * x.dot(&covariance.cholesky().unwrap().solve(x))
}

fn log_likelihood(own: &Description, model: &Model, unknowns: &[f64]) -> f64 {
    let density = |z: f64| match own.student {
        true => 0.375 * (1.0 + z * z / 4.0).powf(-2.5),
        false => (-0.5 * z * z).exp(),
    };
    let of_reading = |(i, reading): (usize, &Reading)| {
        let (v, cell) = (reading.variable, reading.site * TIMES + reading.step);
        let part = |k: usize| {
            unknowns[model.layout.profiles.start + 3 * k + v]
                * unknowns[model.position(cell, k)].exp()
        };
        let (signal, noise) = (part(0) + part(1), &unknowns[model.layout.noise.clone()]);
        let sd = (0.2 * reading.value / SCALES[v] * noise[v].exp().hypot(f64::from(v > 0)))
            .hypot(noise[3 + v].exp() * signal);
        let z = (reading.value / SCALES[v] - signal) / sd;
        if !own.censored[i] {
            return (density(z) / sd).ln();
        }
        // The midpoint rule, in the angle whose tangent is the score.
        let width = (z.atan() + std::f64::consts::FRAC_PI_2) / 2e4;
        let angles = (0..20_000).map(|k| z.atan() - (f64::from(k) + 0.5) * width);
        (width
            * angles
                .map(|a| density(a.tan()) / a.cos().powi(2))
                .sum::<f64>())
        .ln()
    };
    own.readings.iter().enumerate().map(of_reading).sum()
}

fn log_prior(own: &Description, model: &Model, unknowns: &[f64]) -> f64 {
    let (layout, value) = (&model.layout, |p: usize| own.parameters[p].value);
    let levels = DMatrix::from_column_slice(SITES, 2, &unknowns[layout.levels.clone()]);
    let demixing = DMatrix::from_column_slice(2, 2, &unknowns[layout.demixing.clone()]);
    let seasons = &unknowns[layout.seasons.clone()];
    let centred = DMatrix::from_fn(SITES * TIMES, 2, |cell, k| {
        let (sin, cos) = (std::f64::consts::TAU * own.times[cell % TIMES] / 20.0).sin_cos();
        let season = seasons[2 * k] * cos + seasons[2 * k + 1] * sin;
        unknowns[model.position(cell, k)] - levels[(cell / TIMES, k)] - season
    });
    let space = |range: f64, share: f64| {
        DMatrix::from_fn(SITES, SITES, |a, b| {
            let distance = own
                .positions
                .column(a)
                .metric_distance(&own.positions.column(b));
            share * (-distance / range).exp() + (1.0 - share) * f64::from(a == b)
        })
    };
    let score = |x: f64, mean: f64, sd: f64| -0.5 * ((x - mean) / sd).powi(2);
    let mut total = (SITES * TIMES) as f64 * demixing.determinant().ln();
    total += seasons.iter().map(|own| score(*own, 0.0, 0.4)).sum::<f64>();
    for (k, source) in own.sources.iter().enumerate() {
        let time = DMatrix::from_fn(TIMES, TIMES, |a, b| {
            (-(own.times[a] - own.times[b]).abs() / value(own.time_scale)).exp()
        });
        let sites = space(value(source.space[0]), 1.0 / (1.0 + value(source.space[1])));
        total += normal(
            &(&centred * demixing.row(k).transpose()),
            sites.kronecker(&time),
        );
        let contrasts = DMatrix::from_row_slice(2, SITES, &[1.0, -1.0, 0.0, 1.0, 0.0, -1.0]);
        let among =
            &contrasts * space(1.5, 0.5) * contrasts.transpose() * value(source.level_sd).powi(2);
        total += normal(&(contrasts * levels.column(k)), among)
            + score(levels.column(k).mean(), 0.0, 0.05);
        let (log, size) = (demixing[(k, k)].ln(), unknowns[layout.sizes.start + k]);
        total += score(log, 0.3, 0.5) - log + score(demixing[(k, 1 - k)], 0.0, 0.4);
        total += score(size, -0.35, [0.5, 2.0][k]);
        for (v, entry) in source.entries.iter().enumerate() {
            let x = unknowns[layout.profiles.start + 3 * k + v] / size.exp();
            total += match entry {
                Entry::Zero => continue,
                Entry::Sparse => {
                    let part = |rate: f64| rate * (-rate * x).exp();
                    (part(2000.0) + part(100.0) + 2.0 * part(3.0)).ln()
                }
                Entry::Total => x.ln() - 2.0 * x,
                Entry::Known { mean, sd } => score(x, *mean, *sd),
            } - size;
        }
    }
    let noise = unknowns[layout.noise.clone()].iter().enumerate();
    total
        + noise
            .map(|(p, log)| score(*log, [0.2_f64, 0.1][p / 3].ln(), 0.7))
            .sum::<f64>()
}

fn random_point(model: &Model, seed: u64) -> Vec<f64> {
    let mut rng = stream(seed, 1);
    let mut x = Vec::from_iter((0..model.layout.noise.end).map(|_| rng.random_range(-0.5..0.5)));
    model
        .layout
        .profiles
        .clone()
        .for_each(|p| x[p] = 5.0 * x[p] - 1.5);
    [0, 3]
        .iter()
        .for_each(|p| x[model.layout.demixing.start + p] += 1.5);
    x
}

#[test]
fn the_density_is_that_of_its_definition() {
    for student in [true, false] {
        let (own, model) = (
            description(student),
            Model::new(description(student)).unwrap(),
        );
        let values = Vec::from_iter(own.parameters.iter().map(|own| own.value));
        let mut posterior = model.posterior(&values).unwrap();
        let constants = [1, 2, 3].map(|seed| {
            let x = random_point(&model, seed);
            let found = posterior.log_density(&x, &mut x.clone(), true).0;
            found
                - log_likelihood(&own, &model, &posterior.unknowns)
                - log_prior(&own, &model, &posterior.unknowns)
        });
        assert!(
            constants
                .iter()
                .all(|own| (own - constants[0]).abs() < 1e-5),
            "{constants:?}"
        );
    }
}

#[test]
fn the_gradient_is_that_of_the_density() {
    for student in [true, false] {
        let model = Model::new(description(student)).unwrap();
        let values = Vec::from_iter(description(student).parameters.iter().map(|own| own.value));
        let (mut posterior, x) = (model.posterior(&values).unwrap(), random_point(&model, 1));
        let mut gradient = x.clone();
        posterior.log_density(&x, &mut gradient, false);
        let sds = posterior.tune(&posterior.unknowns.clone()).unwrap();
        let x = posterior.coordinates(&posterior.unknowns);
        posterior.log_density(&x, &mut gradient, false);
        for p in (0..x.len()).filter(|p| sds[*p] > 0.0) {
            let [low, high] = [-1e-5, 1e-5].map(|step| {
                let mut moved = x.clone();
                moved[p] += step;
                let (density, jacobian) = posterior.log_density(&moved, &mut x.clone(), true);
                density + jacobian
            });
            let slope = (high - low) / 2e-5;
            assert!(
                (slope - gradient[p]).abs() < 1e-5 * (1.0 + slope.abs()),
                "{p}: {slope}"
            );
        }
    }
}
