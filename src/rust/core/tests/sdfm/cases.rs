//! Small models of every structure. Their priors are tight, off zero and unequal, so that each term
//! of a move matters.

use stfactor_core::DMatrix;
use stfactor_core::density::Prior;
use stfactor_core::models::Parameter;
use stfactor_core::models::sdfm::{Description, Factor, Regressor, Side};

pub const STEPS: usize = 6;
/// Stands for an absent term until the parameters are counted.
const ABSENT: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    Walk,
    Local,
    Season,
    /// An autoregression of this order.
    Lags(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Coupling {
    Full,
    Diagonal,
    Changes,
}

pub struct Options {
    pub blocks: Vec<Vec<Block>>,
    pub coupling: Coupling,
    pub full: bool,
    pub linked: bool,
    pub anchored: bool,
    pub levels: bool,
}

struct Parameters(Vec<Parameter>);

impl Parameters {
    fn add(&mut self, prior: Option<Prior>, value: f64) -> usize {
        self.0.push(Parameter {
            prior,
            value,
            scale: 1.0,
        });
        self.0.len() - 1
    }

    /// A number from -1 to 1 that differs from one parameter to the next.
    fn wobble(&self) -> f64 {
        (1.7 * self.0.len() as f64).sin()
    }

    fn normal(&mut self, sd: f64) -> usize {
        let (mean, sd) = (
            0.6 * sd * self.wobble(),
            sd * (1.0 + 0.3 * self.wobble().powi(2)),
        );
        self.add(Some(Prior::Normal { mean, sd }), 0.0)
    }

    fn positive(&mut self, median: f64) -> usize {
        let mean = median.ln() + 0.5 * self.wobble();
        self.add(Some(Prior::LogNormal { mean, sd: 0.5 }), median)
    }
}

fn factor(j: usize, block: Block, options: &Options, parameters: &mut Parameters) -> Factor {
    Factor {
        lags: match block {
            Block::Walk => vec![1.0],
            Block::Local => vec![2.0, -1.0],
            _ => Vec::new(),
        },
        angles: if block == Block::Season {
            vec![1.1, 2.2]
        } else {
            Vec::new()
        },
        group: if options.full && matches!(block, Block::Lags(_)) {
            99
        } else {
            j
        },
        variance: if options.anchored {
            parameters.positive(0.5)
        } else {
            parameters.add(None, 0.6 + 0.3 * j as f64)
        },
        initial_mean: 0.5 - 0.4 * j as f64,
        initial_variance: 0.5 + 0.4 * j as f64,
    }
}

fn regressors(v: usize, options: &Options) -> Vec<Regressor> {
    let mut all = Vec::new();
    for (factor, block) in options.blocks[v].iter().enumerate() {
        if let Block::Lags(order) = *block {
            all.extend((1..=order).map(|lag| Regressor {
                side: v,
                factor,
                lag,
                differenced: false,
            }));
        }
    }
    let differenced = options.coupling == Coupling::Changes;
    for lag in (0..2).filter(|_| v == 0) {
        all.extend((0..options.blocks[1].len()).map(|factor| Regressor {
            side: 1,
            factor,
            lag,
            differenced,
        }));
    }
    all
}

/// The first two sites stand at one place. With links, the predictor has no readings at the second.
fn side(v: usize, options: &Options, parameters: &mut Parameters) -> Side {
    let (blocks, sites) = (&options.blocks[v], 4 + v);
    let (level, fields) = (blocks.len(), blocks.len() + 1);
    let present = |j: usize| j < level || options.levels;
    let factors: Vec<Factor> = (0..level)
        .map(|j| factor(j, blocks[j], options, parameters))
        .collect();
    let regressors = regressors(v, options);
    let weights = DMatrix::from_fn(regressors.len(), level, |k, j| {
        let own = regressors[k];
        let follows = match options.coupling {
            Coupling::Full => matches!(blocks[j], Block::Lags(_)),
            Coupling::Diagonal => own.factor == j,
            Coupling::Changes => true,
        };
        let weighs = if own.side == v {
            factors[own.factor].group == factors[j].group
        } else {
            follows
        };
        if weighs {
            parameters.normal(0.5)
        } else {
            ABSENT
        }
    });
    // Pinned loadings would inform their field's parameters, so with anchors those are held, and
    // the sites are independent.
    let anchored = |j: usize| options.anchored && j < level;
    Side {
        positions: DMatrix::from_fn(2, sites, |k, s| (s.max(1) as f64 * (1.0 + k as f64)).sin()),
        design: DMatrix::from_fn(sites, 2, |s, k| if k == 0 { 1.0 } else { (s as f64).cos() }),
        readings: Vec::new(),
        centre: 0.4 * f64::from(options.levels),
        loadings: DMatrix::from_fn(sites, fields, |s, j| {
            match (present(j), anchored(j) && s <= j) {
                (false, _) => ABSENT,
                (_, true) => parameters.add(None, f64::from(s == j)),
                _ => parameters.add(Some(Prior::Flat), 0.0),
            }
        }),
        coefficients: DMatrix::from_fn(2, fields, |k, j| {
            match (present(j), anchored(j) || k + j == 2) {
                (false, _) => ABSENT,
                (_, true) => parameters.add(None, 0.3),
                _ => parameters.normal(0.7),
            }
        }),
        shapes: DMatrix::from_fn(3, fields, |k, j| match (present(j), anchored(j)) {
            (false, _) => ABSENT,
            (_, true) => parameters.add(None, [3e-10, 1.0, 1e9][k]),
            _ => parameters.positive([0.2, 1.0, 0.3][k]),
        }),
        noise: (0..sites)
            .map(|s| {
                if options.linked && (v, s) == (1, 1) {
                    ABSENT
                } else {
                    parameters.add(Some(Prior::Flat), 1.0)
                }
            })
            .collect(),
        pooling: [parameters.positive(0.8), parameters.positive(0.4)],
        factors,
        regressors,
        weights,
    }
}

pub fn describe(options: &Options) -> Description {
    let mut parameters = Parameters(Vec::new());
    let mut sides: Vec<Side> = (0..2).map(|v| side(v, options, &mut parameters)).collect();
    let shape = if options.linked {
        (sides[1].fields(), sides[0].fields())
    } else {
        (0, 0)
    };
    let links = DMatrix::from_fn(shape.0, shape.1, |_, _| parameters.normal(0.5));
    let absent = parameters.0.len();
    for side in &mut sides {
        let tables = [
            &mut side.weights,
            &mut side.loadings,
            &mut side.coefficients,
            &mut side.shapes,
        ];
        for p in tables.into_iter().flatten().chain(&mut side.noise) {
            *p = absent.min(*p);
        }
    }
    Description {
        sides,
        links,
        steps: STEPS,
        lead: 0,
        smoothness: 0.5,
        parameters: parameters.0,
    }
}
