//! How each series evolves, written as the maps and shocks that the filter applies.
//!
//! One time step is: an invertible map of the series' slots, then `new = carry * old + shock` on
//! the leading slots, then another invertible map.

use std::f64::consts::TAU;

use crate::linalg::{MAX_SLOTS, Mix};

/// The highest order of an autoregression.
pub const MAX_ORDER: usize = MAX_SLOTS;

/// How a factor's series evolve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evolution {
    Constant,
    White,
    RandomWalk,
    LocalTrend,
    /// A parameter with the role of a period takes the place of this one.
    Cycle {
        period: f64,
    },
    Autoregressive {
        order: usize,
    },
    /// The sum of one rotating pair for each harmonic.
    Seasonal {
        period: f64,
        harmonics: usize,
    },
}

impl Evolution {
    pub(crate) fn is_trend(self) -> bool {
        matches!(self, Self::Constant | Self::RandomWalk | Self::LocalTrend)
    }

    /// For a season, the angle by which each harmonic's pair rotates in a step.
    pub fn angles(self) -> Vec<f64> {
        match self {
            Self::Seasonal { period, harmonics } => {
                (1..=harmonics).map(|k| TAU * k as f64 / period).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The weights of a series' own past that are no parameters, the last step first.
    pub fn known_lags(self) -> Vec<f64> {
        match self {
            Self::Autoregressive { .. } => Vec::new(),
            _ => self
                .dynamics()
                .iter()
                .filter_map(Dynamics::lags)
                .flatten()
                .collect(),
        }
    }

    /// The state-space components that make up the factor, before their parameters are set.
    pub(crate) fn dynamics(self) -> Vec<Dynamics> {
        match self {
            Self::White => vec![Dynamics::White],
            Self::Constant | Self::RandomWalk => vec![Dynamics::RandomWalk],
            Self::LocalTrend => vec![Dynamics::SecondOrder { beta: 2.0 }],
            Self::Cycle { period } => vec![Dynamics::SecondOrder {
                beta: 2.0 * (TAU / period).cos(),
            }],
            Self::Autoregressive { order } => vec![Dynamics::Autoregressive {
                coefficients: vec![0.0; order],
            }],
            Self::Seasonal { .. } => self
                .angles()
                .into_iter()
                .map(|angle| Dynamics::Rotation { angle })
                .collect(),
        }
    }
}

/// The evolution of one series, with `v` its shock.
#[derive(Clone, Debug, PartialEq)]
pub enum Dynamics {
    /// `x[t] = x[t-1]`. It is not among the observed coordinates: the model adds its terms itself.
    Constant,
    /// `x[t] = v`.
    White,
    /// `x[t] = x[t-1] + v` (Calder's equation 8).
    RandomWalk,
    /// `x[t] = beta x[t-1] - x[t-2] + v` (equation 9). With `beta = 2` it is a local linear trend.
    SecondOrder { beta: f64 },
    /// `x[t] = sum over k of coefficients[k] x[t-1-k] + v`.
    Autoregressive { coefficients: Vec<f64> },
    /// A pair that rotates by `angle` and takes a shock on each member. The first is observed.
    Rotation { angle: f64 },
}

/// `size` independent series with the same dynamics.
#[derive(Clone, Debug)]
pub struct Component {
    /// Adjacent components with as many slots can share a segment of the observed coordinates.
    pub segment: usize,
    pub size: usize,
    pub dynamics: Dynamics,
    /// The variance of a shock (Calder's `lambda_nu`).
    pub variance: f64,
    /// The independent normal prior before the first time step: a mean for each slot and series.
    pub initial_means: Vec<f64>,
    pub initial_variance: f64,
}

impl Dynamics {
    /// The numbers that one series carries to the next time step.
    pub(crate) fn slots(&self) -> usize {
        match self {
            Self::White => 0,
            Self::Constant | Self::RandomWalk => 1,
            Self::SecondOrder { .. } | Self::Rotation { .. } => 2,
            Self::Autoregressive { coefficients } => coefficients.len(),
        }
    }

    /// The leading slots that take a shock.
    pub(super) fn shocked_slots(&self) -> usize {
        match self {
            Self::Constant | Self::White => 0,
            Self::Rotation { .. } => 2,
            _ => 1,
        }
    }

    /// The weights of `x[t-1]`, `x[t-2]` and so on, for a series that is an autoregression with
    /// shocks.
    pub(crate) fn lags(&self) -> Option<Vec<f64>> {
        match self {
            Self::Constant | Self::Rotation { .. } => None,
            Self::White => Some(Vec::new()),
            Self::RandomWalk => Some(vec![1.0]),
            Self::SecondOrder { beta } => Some(vec![*beta, -1.0]),
            Self::Autoregressive { coefficients } => Some(coefficients.clone()),
        }
    }

    pub(super) fn carry(&self) -> f64 {
        match self {
            Self::Autoregressive { coefficients } => coefficients[coefficients.len() - 1],
            _ => 1.0,
        }
    }

    /// The inverse of the map before the shock.
    pub(super) fn undo_before(&self, starts: &[usize], size: usize) -> Option<Mix> {
        let pair = |weights: [[f64; 2]; 2]| Some(Mix::new(starts, size, |a, b| weights[a][b]));
        match *self {
            Self::SecondOrder { beta } => pair([[0.0, 1.0], [-1.0, beta]]),
            Self::Rotation { angle } => {
                let (sin, cos) = angle.sin_cos();
                pair([[cos, -sin], [sin, cos]])
            }
            // The last coefficient can be zero, so the oldest lag only moves to the front here.
            Self::Autoregressive { .. } if starts.len() > 1 => {
                Some(Mix::new(starts, size, |a, b| {
                    f64::from((a + 1) % starts.len() == b)
                }))
            }
            _ => None,
        }
    }

    /// The inverse of the map after the shock.
    pub(super) fn undo_after(&self, starts: &[usize], size: usize) -> Option<Mix> {
        match self {
            Self::Autoregressive { coefficients } if starts.len() > 1 => {
                Some(Mix::new(starts, size, |a, b| match (a, b) {
                    (0, 1..) => -coefficients[b - 1],
                    _ => f64::from(a == b),
                }))
            }
            _ => None,
        }
    }

    /// One step into the past, before the trailing slots take their shocks. Each of these
    /// processes follows the same law in reversed time.
    pub(super) fn reversed(&self, starts: &[usize], size: usize) -> Option<Mix> {
        match self {
            Self::Autoregressive { coefficients } => {
                let last = starts.len() - 1;
                Some(Mix::new(starts, size, |a, b| {
                    if a == last {
                        coefficients[last - b]
                    } else {
                        f64::from(a + 1 == b)
                    }
                }))
            }
            _ => self.undo_before(starts, size),
        }
    }
}
