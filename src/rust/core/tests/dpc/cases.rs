//! Random small networks, over shapes, dynamics, kernels, site effects and gap patterns.

use rand::RngExt;
use stfactor_core::DMatrix;
use stfactor_core::density::Prior;
use stfactor_core::models::Reading;
use stfactor_core::models::dpc::{
    Description, Effects, Factor, Kernel, Model, Parameter, Role, Width,
};
use stfactor_core::random::{Stream, stream};
use stfactor_core::state_space::Evolution;
use stfactor_core::state_space::MAX_ORDER;

pub struct Case {
    pub description: Description,
    pub rng: Stream,
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let mut rng = stream(seed, 0);
        let variables = rng.random_range(1..=3);
        let locations = if seed % 10 == 9 {
            40
        } else {
            rng.random_range(1..=6)
        };
        let readings = readings(&mut rng, seed, locations, variables);
        let covariates = rng.random_range(0..=2);
        let design = DMatrix::from_fn(covariates, readings.len(), |_, _| {
            rng.random_range(0.0..2.0)
        });
        let (mut factors, mut kernels): (Vec<Factor>, Vec<Kernel>) = (Vec::new(), Vec::new());
        for _ in 0..rng.random_range(1..=4) {
            let (evolution, anchor) = (evolution(&mut rng), rng.random_range(0..variables));
            let taken = factors
                .iter()
                .any(|f| f.carries_level && f.anchor == anchor);
            factors.push(Factor {
                evolution,
                anchor,
                carries_level: [Evolution::RandomWalk, Evolution::LocalTrend].contains(&evolution)
                    && !taken,
                gains: (0..variables).map(|_| rng.random_range(0.5..2.0)).collect(),
                initial_mean: rng.random_bool(0.5).then(|| rng.random_range(-1.0..1.0)),
                initial_variance: rng.random_range(0.3..4.0),
            });
            let knots = [1, 2, 3, 8, 11, 17][rng.random_range(0..6)];
            let width = rng.random_bool(0.3).then(|| Width {
                index: 0,
                locations: (0..locations).collect(),
                density: rng.random_bool(0.5).then_some(0.2),
            });
            kernels.push(Kernel {
                weights: DMatrix::from_fn(locations, knots, |_, _| {
                    rng.random::<f64>() / (knots as f64).sqrt()
                }),
                widths: width.into_iter().collect(),
            });
        }
        let effects =
            (seed % 3 == 1 && locations < 10).then(|| effects(&mut rng, &readings, variables));
        let mut description = Description {
            variables,
            readings,
            design,
            factors,
            kernels,
            effects,
            parameters: Vec::new(),
        };
        description.parameters = roles(&description)
            .into_iter()
            .map(|role| parameter(&mut rng, role, seed))
            .collect();
        Self { description, rng }
    }

    pub fn model(&self) -> Model {
        Model::new(self.description.clone()).unwrap()
    }

    pub fn values(&self) -> Vec<f64> {
        self.description
            .parameters
            .iter()
            .map(|p| p.value)
            .collect()
    }

    /// Kernels like the model's, at other locations. Those of one size are often the same.
    pub fn kernels_at(&mut self, locations: usize) -> Vec<Kernel> {
        let mut kernels = self.description.kernels.clone();
        for kernel in &mut kernels {
            kernel.weights =
                DMatrix::from_fn(locations, kernel.weights.ncols(), |_, _| self.rng.random());
            kernel
                .widths
                .iter_mut()
                .for_each(|width| width.locations = (0..locations).collect());
        }
        for k in 1..kernels.len() {
            let alike = |own: &&Kernel| own.weights.shape() == kernels[k].weights.shape();
            if let Some(earlier) = kernels[..k].iter().find(alike)
                && self.rng.random_bool(0.7)
            {
                kernels[k].weights = earlier.weights.clone();
            }
        }
        kernels
    }
}

fn evolution(rng: &mut Stream) -> Evolution {
    match rng.random_range(0..9) {
        8 => Evolution::Constant,
        0 => Evolution::White,
        1 | 2 => Evolution::RandomWalk,
        3 => Evolution::LocalTrend,
        4 => Evolution::Cycle { period: 7.0 },
        5 => Evolution::Seasonal {
            period: rng.random_range(4.0..30.0),
            harmonics: rng.random_range(1..=2),
        },
        _ => Evolution::Autoregressive {
            order: rng.random_range(1..=3),
        },
    }
}

/// No gaps, scattered gaps, empty time steps, or series that start and stop.
fn readings(rng: &mut Stream, seed: u64, locations: usize, variables: usize) -> Vec<Reading> {
    let steps = rng.random_range(1..=if locations > 10 { 3 } else { 9 });
    let mut running = vec![true; locations * variables];
    let mut readings = Vec::new();
    for step in 0..steps {
        let empty = rng.random_bool(0.4);
        for (series, running) in running.iter_mut().enumerate() {
            *running ^= rng.random_bool(0.2);
            let seen = [true, rng.random_bool(0.6), !empty, *running][seed as usize % 4];
            if seen || (step == steps / 2 && series < variables) {
                readings.push(Reading {
                    step,
                    site: series / variables,
                    variable: series % variables,
                    value: rng.random_range(0.0..4.0),
                });
            }
        }
    }
    readings
}

/// An intercept, a wave and a covariate for each series, of which the last two share a variance.
fn effects(rng: &mut Stream, readings: &[Reading], variables: usize) -> Effects {
    let key = |r: &Reading| r.site * variables + r.variable;
    let mut keys: Vec<usize> = readings.iter().map(key).collect();
    keys.sort_unstable();
    keys.dedup();
    let steps = MAX_ORDER + readings[readings.len() - 1].step + 1;
    let waves = [
        vec![1.0; steps],
        (0..steps).map(|t| (t as f64).cos()).collect(),
    ];
    Effects {
        design: DMatrix::from_fn(3, readings.len(), |b, n| match waves.get(b) {
            Some(wave) => wave[MAX_ORDER + readings[n].step],
            None => rng.random_range(-1.0..1.0),
        }),
        groups: vec![0, 1, 1],
        series: readings
            .iter()
            .map(|r| keys.binary_search(&key(r)).unwrap())
            .collect(),
        count: keys.len(),
        integrated: true,
        waves: waves.into_iter().map(Some).chain([None]).collect(),
        pooled: vec![None; 3],
    }
}

fn roles(
    Description {
        variables,
        design,
        factors,
        kernels,
        effects,
        ..
    }: &Description,
) -> Vec<Role> {
    let mut roles = Vec::new();
    for (factor, Factor { evolution, .. }) in factors.iter().enumerate() {
        roles
            .extend((*evolution != Evolution::Constant).then_some(Role::FactorVariance { factor }));
        if *evolution != Evolution::White && (factor + variables) % 2 == 0 {
            roles.push(Role::InitialVariance { factor });
        }
        match *evolution {
            Evolution::Cycle { .. } => roles.push(Role::Period { factor }),
            Evolution::Autoregressive { order } => {
                roles.extend((0..order).map(|lag| Role::Lag { factor, lag }))
            }
            _ => {}
        }
    }
    if kernels.iter().any(|kernel| !kernel.widths.is_empty()) {
        roles.push(Role::Width { index: 0 });
    }
    for variable in 0..*variables {
        roles.push(Role::NoiseVariance { variable });
        if !factors
            .iter()
            .any(|f| f.carries_level && f.anchor == variable)
        {
            roles.push(Role::Intercept { variable });
        }
        roles.extend((0..design.nrows()).map(|column| Role::Slope { variable, column }));
        let loaded = (0..factors.len()).filter(|&j| factors[j].anchor < variable);
        roles.extend(loaded.map(|factor| Role::Loading { variable, factor }));
    }
    for variable in (0..*variables).filter(|_| effects.is_some()) {
        roles.extend([0, 1].map(|group| Role::SiteVariance { variable, group }));
    }
    roles
}

fn parameter(rng: &mut Stream, role: Role, seed: u64) -> Parameter {
    let other = rng.random_bool(0.5);
    let (normal, log_normal) = (Prior::Normal { mean: 0.2, sd: 1.5 }, |mean| {
        Prior::LogNormal { mean, sd: 0.3 }
    });
    let (prior, value) = match role {
        Role::NoiseVariance { .. }
        | Role::FactorVariance { .. }
        | Role::InitialVariance { .. }
        | Role::SiteVariance { .. } => (
            if other {
                Prior::HalfNormal { sd: 0.8 }
            } else {
                Prior::InverseGamma {
                    shape: 2.0,
                    scale: 0.7,
                }
            },
            rng.random_range(-3.0..0.5_f64).exp(),
        ),
        Role::Intercept { .. } if other => (Prior::Centred { sd: 1.3 }, 0.4),
        Role::Lag { .. } => (normal, f64::from(other) * rng.random_range(-0.6..0.6)),
        Role::Period { .. } => (log_normal(2.0), rng.random_range(2.2..40.0)),
        Role::Width { .. } => (log_normal(-0.5), rng.random_range(0.4..1.0)),
        _ => (normal, rng.random_range(-1.5..1.5)),
    };
    let free = if matches!(role, Role::Lag { .. }) {
        !seed.is_multiple_of(5)
    } else {
        rng.random_bool(0.85)
    };
    Parameter {
        role,
        prior: free.then_some(prior),
        value,
        scale: rng.random_range(0.5..2.0),
    }
}
