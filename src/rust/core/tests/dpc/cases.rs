//! Random small networks, over shapes, dynamics and gap patterns.

use rand::RngExt;
use stfactor_core::DMatrix;
use stfactor_core::inference::{Prior, Stream, stream};
use stfactor_core::models::dpc::{Description, Factor, Model, Parameter, Reading, Role};
use stfactor_core::state_space::Dynamics;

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
        let mut factors: Vec<Factor> = Vec::new();
        for _ in 0..rng.random_range(1..=4) {
            let (dynamics, anchor) = (dynamics(&mut rng), rng.random_range(0..variables));
            let taken = factors
                .iter()
                .any(|f| f.carries_level && f.anchor == anchor);
            let trend =
                [Dynamics::RandomWalk, Dynamics::SecondOrder { beta: 2.0 }].contains(&dynamics);
            factors.push(Factor {
                dynamics,
                anchor,
                carries_level: trend && !taken,
                initial_mean: rng.random_bool(0.5).then(|| rng.random_range(-1.0..1.0)),
                initial_variance: rng.random_range(0.3..4.0),
            });
        }
        let kernels = (factors.iter())
            .map(|_| {
                let knots = [1, 2, 3, 8, 11, 17][rng.random_range(0..6)];
                DMatrix::from_fn(locations, knots, |_, _| {
                    rng.random::<f64>() / (knots as f64).sqrt()
                })
            })
            .collect();
        let parameters = parameters(&mut rng, &factors, variables, covariates);
        let description = Description {
            variables,
            readings,
            design,
            factors,
            kernels,
            parameters,
        };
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
}

fn dynamics(rng: &mut Stream) -> Dynamics {
    match rng.random_range(0..8) {
        0 => Dynamics::White,
        1 | 2 => Dynamics::RandomWalk,
        3 => Dynamics::SecondOrder { beta: 2.0 },
        4 => Dynamics::SecondOrder {
            beta: rng.random_range(-1.9..1.99),
        },
        5 => Dynamics::Rotation {
            angle: rng.random_range(0.1..3.0),
        },
        _ => Dynamics::Autoregressive {
            coefficients: (0..rng.random_range(1..=3))
                .map(|_| {
                    if rng.random_bool(0.2) {
                        0.0
                    } else {
                        rng.random_range(-0.6..0.6)
                    }
                })
                .collect(),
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
                    location: (series / variables) as u32,
                    variable: (series % variables) as u32,
                    value: rng.random_range(0.0..4.0),
                });
            }
        }
    }
    readings
}

fn parameters(
    rng: &mut Stream,
    factors: &[Factor],
    variables: usize,
    covariates: usize,
) -> Vec<Parameter> {
    let mut roles: Vec<Role> = (0..factors.len())
        .map(|factor| Role::FactorVariance { factor })
        .collect();
    for variable in 0..variables {
        roles.push(Role::NoiseVariance { variable });
        if !factors
            .iter()
            .any(|f| f.carries_level && f.anchor == variable)
        {
            roles.push(Role::Intercept { variable });
        }
        roles.extend((0..covariates).map(|column| Role::Slope { variable, column }));
        let loaded = (0..factors.len()).filter(|&j| factors[j].anchor < variable);
        roles.extend(loaded.map(|factor| Role::Loading { variable, factor }));
    }
    let parameter = |role: Role| {
        let other = rng.random_bool(0.5);
        let (prior, value) = match role {
            Role::NoiseVariance { .. } | Role::FactorVariance { .. } => (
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
            _ => (
                Prior::Normal { mean: 0.2, sd: 1.5 },
                rng.random_range(-1.5..1.5),
            ),
        };
        Parameter {
            role,
            prior: rng.random_bool(0.85).then_some(prior),
            value,
            scale: rng.random_range(0.5..2.0),
        }
    };
    roles.into_iter().map(parameter).collect()
}
