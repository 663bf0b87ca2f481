//! Priors of single static parameters, and the links that free them of their bounds.

/// A prior is cut off at the bounds of its parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    /// Nothing but what the model's hierarchy says.
    Flat,
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Normal about a centre that the model supplies.
    Centred {
        sd: f64,
    },
    LogNormal {
        mean: f64,
        sd: f64,
    },
    /// On one of several shares that sum to one.
    Dirichlet {
        concentration: f64,
    },
    /// On a correlation: a symmetric beta distribution from minus one to one.
    Beta {
        shape: f64,
    },
    /// On a variance.
    InverseGamma {
        shape: f64,
        scale: f64,
    },
    /// On the square root of a variance.
    HalfNormal {
        sd: f64,
    },
}

impl Prior {
    /// The log density at `value`, up to a constant, and its derivative.
    pub fn log_density(&self, value: f64) -> (f64, f64) {
        match *self {
            Self::Flat => (0.0, 0.0),
            Self::Normal { mean, sd } => {
                let z = (value - mean) / sd;
                (-0.5 * z * z, -z / sd)
            }
            Self::Centred { sd } => Self::Normal { mean: 0.0, sd }.log_density(value),
            Self::LogNormal { mean, sd } => {
                let (density, slope) = Self::Normal { mean, sd }.log_density(value.ln());
                (density - value.ln(), (slope - 1.0) / value)
            }
            Self::InverseGamma { shape, scale } => {
                let power = shape + 1.0;
                (
                    -power * value.ln() - scale / value,
                    (scale / value - power) / value,
                )
            }
            Self::Dirichlet { concentration } => (
                (concentration - 1.0) * value.ln(),
                (concentration - 1.0) / value,
            ),
            Self::Beta { shape } => {
                let rest = 1.0 - value * value;
                (
                    (shape - 1.0) * rest.ln(),
                    -2.0 * (shape - 1.0) * value / rest,
                )
            }
            Self::HalfNormal { sd } => {
                let square = value / (sd * sd);
                (-0.5 * (square.ln() + square), -0.5 * (1.0 + square) / value)
            }
        }
    }

    /// The log density of a positive parameter's logarithm, up to a constant.
    pub fn of_logarithm(&self, logarithm: f64) -> f64 {
        self.log_density(logarithm.exp()).0 + logarithm
    }
}

/// How a parameter follows from its unbounded coordinate `x` and its typical size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Linear,
    /// `bound + size * exp(x)`.
    Above(f64),
    /// Between two bounds.
    Between(f64, f64),
    /// `floor + (knee * softplus(x))^power`. Variances that share a known total lie on a ridge that
    /// is straight here, and bends sharply in their logarithms.
    Softplus {
        floor: f64,
        knee: f64,
        power: f64,
    },
    /// Between minus one and one.
    Correlation,
}

impl Link {
    pub fn coordinate(self, value: f64, size: f64) -> f64 {
        match self {
            Self::Linear => value / size,
            Self::Above(bound) => ((value - bound) / size).ln(),
            Self::Between(low, high) => ((value - low) / (high - value)).ln(),
            Self::Softplus { floor, knee, power } => {
                let ratio = (value - floor).powf(power.recip()) / knee;
                ratio + (-(-ratio).exp_m1()).ln()
            }
            Self::Correlation => value.atanh(),
        }
    }

    /// The value, its derivative by `x`, and the derivative of that derivative's logarithm.
    pub fn at(self, x: f64, size: f64) -> (f64, f64, f64) {
        match self {
            Self::Linear => (size * x, size, 0.0),
            Self::Above(bound) => (bound + size * x.exp(), size * x.exp(), 1.0),
            Self::Between(low, high) => {
                let (share, width) = ((1.0 + (-x).exp()).recip(), high - low);
                (
                    low + width * share,
                    width * share * (1.0 - share),
                    1.0 - 2.0 * share,
                )
            }
            Self::Softplus { floor, knee, power } => {
                let (share, soft) = (
                    (1.0 + (-x).exp()).recip(),
                    x.max(0.0) + (-x.abs()).exp().ln_1p(),
                );
                let (value, rate) = ((knee * soft).powf(power), share / soft);
                (
                    floor + value,
                    power * value * rate,
                    (power - 1.0) * rate + 1.0 - share,
                )
            }
            Self::Correlation => (x.tanh(), x.cosh().powi(-2), -2.0 * x.tanh()),
        }
    }
}
