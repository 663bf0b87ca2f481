//! The range, the smoothnesses and the sources' correlations, from unbounded coordinates.
//!
//! The correlations are valid if `gamma`, each over a factor that depends on the two smoothnesses,
//! is a correlation matrix (section 2.1). `gamma` is built from partial correlations. The numbers
//! are complex, so that a tiny imaginary step gives an exact derivative.

use nalgebra::{Complex, DMatrix};

use super::Description;
use crate::density::Density;
use crate::spatial::digamma;

type Number = Complex<f64>;

/// The bounds of a free smoothness, and of a free range over the network's extent.
const SMOOTHNESS: (f64, f64) = (0.005, 20.0);
const RANGE: (f64, f64) = (1e-3, 100.0);

pub struct Correlations {
    density: Density,
    /// The free range and smoothnesses, each with the middle and half the length of its logarithm's
    /// interval; and then the free correlations. Each has a coordinate.
    bounded: Vec<(usize, f64, f64)>,
    pairs: Vec<(usize, usize)>,
}

/// The values that the coordinates set, and the log Jacobian of the map to them and to `gamma`.
pub struct Mapped {
    pub values: Vec<(usize, Number)>,
    pub log_jacobian: Number,
}

/// `ln Gamma(nu + 3/2) - ln Gamma(nu)`.
fn log_ratio(nu: Number) -> Number {
    let far = nu.re + 1.5;
    let slope = if nu.im == 0.0 {
        0.0
    } else {
        digamma(far) - digamma(nu.re)
    };
    Number::new(libm::lgamma(far) - libm::lgamma(nu.re), nu.im * slope)
}

impl Correlations {
    pub fn new(description: &Description, density: Density) -> Self {
        let is_free = |p: usize| description.parameters[p].prior.is_some();
        let mut bounded = Vec::new();
        if let Some(space) = &description.space {
            let extent = description.parameters[space.range].scale;
            let all = space.smoothness.iter().map(|&p| (p, SMOOTHNESS));
            for (p, (low, high)) in all.chain([(space.range, (RANGE.0 * extent, RANGE.1 * extent))])
            {
                bounded.extend(is_free(p).then_some((
                    p,
                    0.5 * (low * high).ln(),
                    0.5 * (high / low).ln(),
                )));
            }
        }
        let pairs = (0..description.sources()).flat_map(|i| (0..i).map(move |k| (i, k)));
        Self {
            density,
            bounded,
            pairs: pairs
                .filter(|pair| is_free(description.correlations[*pair]))
                .collect(),
        }
    }

    /// The parameter of each coordinate.
    pub fn parameters(&self, description: &Description) -> Vec<usize> {
        let pairs = self
            .pairs
            .iter()
            .map(|pair| description.correlations[*pair]);
        self.bounded.iter().map(|own| own.0).chain(pairs).collect()
    }

    /// A number from -1 to 1, and the root of one less its square. A maximum of the likelihood can
    /// lie on a bound, so there the bounds are at finite coordinates.
    fn squash(&self, x: Number) -> (Number, Number) {
        match self.density {
            Density::Likelihood => (x.sin(), x.cos()),
            Density::Posterior => (x.tanh(), x.cosh().inv()),
        }
    }

    /// The coordinates of the description's first guesses, roughly.
    pub fn guesses(&self, description: &Description) -> Vec<f64> {
        let value = |p: usize| description.parameters[p].value;
        let count = description.sources();
        let matrix = DMatrix::from_fn(count, count, |i, k| {
            if i == k {
                1.0
            } else {
                value(description.correlations[(i, k)])
            }
        });
        let root = matrix
            .cholesky()
            .map_or(DMatrix::identity(count, count), |root| root.unpack());
        let bounded = self
            .bounded
            .iter()
            .map(|(p, middle, half)| (value(*p).ln() - middle) / half);
        let partial = self
            .pairs
            .iter()
            .map(|&(i, k)| root[(i, k)] / root.row(i).columns_range(k..).norm());
        let unsquash = if self.density == Density::Likelihood {
            f64::asin
        } else {
            f64::atanh
        };
        bounded
            .chain(partial)
            .map(|z| unsquash(z.clamp(-0.95, 0.95)))
            .collect()
    }

    /// `None` if no valid covariance has the fixed correlations.
    pub fn map(&self, description: &Description, x: &[Number]) -> Option<Mapped> {
        let mut mapped = Mapped {
            values: Vec::new(),
            log_jacobian: 0.0.into(),
        };
        for (&(p, middle, half), x) in self.bounded.iter().zip(x) {
            let (z, rest) = self.squash(*x);
            mapped.values.push((p, (middle + half * z).exp()));
            mapped.log_jacobian += half * z + 2.0 * rest.ln();
        }
        let count = description.sources();
        let value = |p: &usize| {
            let free = mapped.values.iter().find(|own| own.0 == *p);
            free.map_or(description.parameters[*p].value.into(), |own| own.1)
        };
        let smoothness: Vec<Number> = description
            .space
            .iter()
            .flat_map(|space| &space.smoothness)
            .map(value)
            .collect();
        let ratios: Vec<Number> = smoothness.iter().map(|nu| log_ratio(*nu)).collect();
        let mut free = x[self.bounded.len()..].iter();
        let mut root = DMatrix::from_element(count, count, Number::from(0.0));
        for i in 0..count {
            let mut left = Number::from(1.0);
            for k in 0..i {
                let (p, mut factor) = (description.correlations[(i, k)], Number::from(1.0));
                if !smoothness.is_empty() {
                    factor = (0.5 * (ratios[i] + ratios[k])
                        - log_ratio(0.5 * (smoothness[i] + smoothness[k])))
                    .exp();
                }
                let known: Number = (0..k).map(|m| root[(i, m)] * root[(k, m)]).sum();
                let room = left * root[(k, k)];
                let (z, rest) = if description.parameters[p].prior.is_some() {
                    let (z, rest) = self.squash(*free.next()?);
                    mapped.values.push((p, factor * (known + z * room)));
                    mapped.log_jacobian += (room * rest * rest).ln();
                    (z, rest)
                } else {
                    let z = (description.parameters[p].value / factor - known) / room;
                    (z.re.abs() < 1.0).then(|| (z, (1.0 - z * z).sqrt()))?
                };
                root[(i, k)] = z * left;
                left *= rest;
            }
            root[(i, i)] = left;
        }
        Some(mapped)
    }
}
