//! Priors of single static parameters.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Normal about a centre that the model supplies.
    Centred {
        sd: f64,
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
    /// The log density at `value`, up to a constant, and its derivative. For a variance, both the
    /// density and the derivative are by its logarithm.
    pub fn log_density(&self, value: f64) -> (f64, f64) {
        match *self {
            Self::Normal { mean, sd } => {
                let z = (value - mean) / sd;
                (-0.5 * z * z, -z / sd)
            }
            Self::Centred { sd } => Self::Normal { mean: 0.0, sd }.log_density(value),
            Self::InverseGamma { shape, scale } => {
                (-shape * value.ln() - scale / value, scale / value - shape)
            }
            Self::HalfNormal { sd } => {
                let square = value / (sd * sd);
                (0.5 * (square.ln() - square), 0.5 * (1.0 - square))
            }
        }
    }
}
