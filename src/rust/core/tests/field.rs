//! The field model's gradient, against differences of its density. The R tests compare that
//! density, and predictions, with dense algebra.

use rand::RngExt;
use stfactor_core::density::{At, Density, Link, Prior, Target};
use stfactor_core::models::field::{
    Description, Each, Model, Part, Places, Pool, Posterior, Space, Temporal, TimeScale,
};
use stfactor_core::models::{Parameter, Reading};
use stfactor_core::observation::{ErrorParameter, Errors};
use stfactor_core::random::{Stream, stream};
use stfactor_core::{DMatrix, Monitor};

/// Stands for the position past the last parameter, until that is known.
const ABSENT: usize = usize::MAX;

struct Builder {
    rng: Stream,
    parameters: Vec<Parameter>,
    links: Vec<Link>,
    /// How many parameters there will be.
    count: usize,
}

impl Builder {
    fn add(&mut self, link: Link, prior: Prior, (low, high): (f64, f64)) -> usize {
        self.parameters.push(Parameter {
            prior: Some(prior),
            value: self.rng.random_range(low..high),
            scale: 1.0,
        });
        self.links.push(link);
        self.parameters.len() - 1
    }

    fn positive(&mut self, low: f64, high: f64) -> usize {
        let prior = Prior::LogNormal { mean: 0.0, sd: 1.0 };
        self.add(Link::Above(0.0), prior, (low, high))
    }

    fn signed(&mut self, link: Link) -> usize {
        self.add(link, Prior::Normal { mean: 0.1, sd: 0.7 }, (-0.6, 0.6))
    }

    fn scale(&mut self, evolution: Temporal, variables: usize) -> TimeScale {
        let parts = [0; 3].map(|_| Part {
            sds: (0..variables).map(|_| self.positive(0.2, 1.0)).collect(),
            correlations: DMatrix::from_fn(variables, variables, |i, j| match i > j {
                true => self.add(Link::Correlation, Prior::Beta { shape: 2.5 }, (-0.6, 0.6)),
                false => self.count,
            }),
        });
        TimeScale { evolution, parts }
    }

    fn space(&mut self) -> Space {
        Space {
            range: self.positive(0.5, 3.0),
            smoothness: self.positive(0.3, 2.0),
            anisotropy: [0; 2].map(|_| self.signed(Link::Linear)),
            ranges: vec![self.positive(1.0, 4.0)],
            slopes: vec![self.positive(0.1, 1.0)],
        }
    }

    /// Every third site has no parameters of its own.
    fn pool(&mut self, sds: [usize; 2], sites: usize, fields: usize) -> Pool {
        let members = DMatrix::from_fn(sites, fields, |s, _| match s % 3 {
            2 => self.count,
            _ => self.add(Link::Linear, Prior::Flat, (-0.3, 0.3)),
        });
        Pool { members, sds }
    }
}

fn build(seed: u64, (sites, steps, variables): (usize, usize, usize), count: usize) -> Description {
    let mut own = Builder {
        rng: stream(seed, 0),
        parameters: Vec::new(),
        links: Vec::new(),
        count,
    };
    let cells = (0..sites * steps * variables).map(|k| Reading {
        site: k % sites,
        step: k / sites % steps,
        variable: k / sites / steps,
        value: (k as f64).sin(),
    });
    // The first site never reads the last of several variables.
    let readings: Vec<Reading> = cells
        .filter(|r| own.rng.random::<f64>() < 0.8 && (r.site > 0 || r.variable == 0))
        .collect();
    let cycle = Temporal::Cycle {
        period: own.add(
            Link::Above(2.0),
            Prior::Normal { mean: 6.0, sd: 3.0 },
            (4.5, 9.0),
        ),
        time: own.add(Link::Between(1.0, 60.0), Prior::Flat, (2.0, 40.0)),
        harmonics: vec![own.positive(0.3, 1.0)],
    };
    let times = [
        own.positive(0.5, 20.0),
        own.positive(2.0, 5.0),
        own.positive(0.5, 3.0),
    ];
    let evolutions = [
        Temporal::White,
        Temporal::RandomWalk,
        Temporal::Autoregressive {
            times: times[..1].to_vec(),
        },
        Temporal::Autoregressive {
            times: times[1..].to_vec(),
        },
        cycle,
    ];
    let scales = evolutions
        .map(|evolution| own.scale(evolution, variables))
        .to_vec();
    let levels = Some((own.scale(Temporal::Constant, variables), Some(own.space())));
    let soft = Link::Softplus {
        floor: 0.05,
        knee: 0.2,
        power: 0.5,
    };
    let noise = (0..variables)
        .map(|_| own.add(soft, Prior::Flat, (0.1, 0.5)))
        .collect();
    let space = Some(own.space());
    let coefficients = DMatrix::from_fn(2, variables, |_, _| own.signed(Link::Linear));
    let sds: Vec<_> = (0..2 + variables)
        .map(|_| [0; 2].map(|_| own.positive(0.1, 0.4)))
        .collect();
    Description {
        pools: Each {
            scales: own.pool(sds[0], sites, 1),
            loadings: own.pool(sds[1], sites, 2),
            gains: sds[2..]
                .iter()
                .map(|sds| own.pool(*sds, sites, 1))
                .collect(),
        },
        design: DMatrix::from_fn(2, readings.len(), |c, _| {
            if c == 0 { 1.0 } else { own.rng.random() }
        }),
        sites: Places {
            positions: DMatrix::from_fn(3, sites, |_, _| own.rng.random()),
            covariates: DMatrix::from_fn(1, sites, |_, _| own.rng.random()),
        },
        spreads: (0..variables).map(|v| 0.7 + v as f64).collect(),
        fitted_sites: sites - 1,
        pool_ranges: vec![0.5, 2.0],
        parameters: own.parameters,
        links: own.links,
        steps,
        readings,
        coefficients,
        space,
        scales,
        levels,
        noise,
    }
}

#[test]
fn the_gradient_equals_differences_of_the_density() {
    let shapes = [
        (4, 9, 1),
        (7, 12, 2),
        (19, 7, 1),
        (5, 2, 3),
        (6, 1, 2),
        (5, 40, 2),
    ];
    for (case, shape) in shapes.into_iter().enumerate() {
        let seed = case as u64;
        let description = build(seed, shape, build(seed, shape, ABSENT).parameters.len());
        let student = Errors {
            values: description.readings.iter().map(|own| own.value).collect(),
            variables: description
                .readings
                .iter()
                .map(|own| own.variable)
                .collect(),

            degrees: vec![
                ErrorParameter {
                    prior: None,
                    value: 4.0
                };
                shape.2
            ],
            ..Errors::default()
        };
        let model = Model::new(description).unwrap();
        let posterior = Posterior::new(&model, (case % 2 == 1).then_some(&student)).unwrap();
        let (mut workspace, mut rng) = (posterior.workspace(), stream(seed, 1));
        let latent = posterior.first_latent();
        let latent: Vec<f64> = latent.iter().map(|own| own + rng.random::<f64>()).collect();
        posterior.load(&mut workspace, &latent);
        let x: Vec<f64> = posterior.guesses().iter().map(|own| own.centre).collect();
        let mut density = |x: &[f64], gradient: Option<&mut [f64]>| {
            (posterior.log_density(
                &mut workspace,
                At::new(Density::Posterior, x, gradient, &Monitor::default()),
            ))
            .unwrap()
        };
        let mut gradient = vec![0.0; x.len()];
        density(&x, Some(&mut gradient));
        for (k, found) in gradient.iter().enumerate() {
            let [up, down] = [1e-5, -1e-5].map(|step| {
                let mut moved = x.clone();
                moved[k] += step;
                density(&moved, None)
            });
            let expected = (up - down) / 2e-5;
            assert!(
                (found - expected).abs() < 2e-6 * (1.0 + expected.abs()),
                "case {case}, coordinate {k}: {found} against {expected}"
            );
        }
    }
}
