//! A change of coordinates that takes the skew out of a posterior.
//!
//! A variance that may be near zero has a long left tail on the log scale, which both samplers
//! explore slowly. Each coordinate gets its own Yeo-Johnson power transform, which pulls one tail
//! in and pushes the other out. The Jacobian keeps the posterior exactly the same.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::modes::Mode;
use crate::Result;
use crate::density::{At, Guess, Latent, Problem, Redrawn, Target, Unknowns};

/// The skew is measured this many standard deviations from the mode.
const PROBE: f64 = 2.0;
/// Powers lie within this of one, and a smaller departure than `SLIGHT` is ignored.
const STRONGEST: f64 = 0.6;
const SLIGHT: f64 = 0.02;

/// The transform of one coordinate. It has a slope of one at `centre`, which it keeps in place.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(
    from = "crate::saved::PowerTransform",
    into = "crate::saved::PowerTransform"
)]
pub struct PowerTransform {
    pub(crate) centre: f64,
    pub(crate) sd: f64,
    /// Above one, the left tail is pulled in.
    pub(crate) power: f64,
}

impl PowerTransform {
    const NONE: Self = Self {
        centre: 0.0,
        sd: 1.0,
        power: 1.0,
    };

    fn apply(&self, original: f64) -> f64 {
        let z = (original - self.centre) / self.sd;
        let power = if z >= 0.0 {
            self.power
        } else {
            2.0 - self.power
        };
        self.centre + self.sd * ((power * z.abs().ln_1p()).exp_m1() / power).copysign(z)
    }

    /// For a transformed coordinate: the original one, the logarithm of its derivative, and that
    /// logarithm's own derivative.
    fn undo(&self, transformed: f64) -> (f64, f64, f64) {
        if self.power == 1.0 {
            return (transformed, 0.0, 0.0);
        }
        let z = (transformed - self.centre) / self.sd;
        let power = if z >= 0.0 {
            self.power
        } else {
            2.0 - self.power
        };
        let log_base = (power * z.abs()).ln_1p();
        (
            self.centre + self.sd * (log_base / power).exp_m1().copysign(z),
            (1.0 / power - 1.0) * log_base,
            (1.0 - power) * z.signum() / (self.sd * (1.0 + power * z.abs())),
        )
    }

    /// The power under which the two probes are as far out as a normal would have them.
    fn power_for(left_drop: f64, right_drop: f64) -> f64 {
        let ratio = (right_drop.max(0.01) / left_drop.max(0.01)).sqrt();
        let reach = |power: f64| ((1.0 + PROBE).powf(power) - 1.0) / power;
        let (mut low, mut high) = (1.0 - STRONGEST, 1.0 + STRONGEST);
        for _ in 0..20 {
            let middle = 0.5 * (low + high);
            *(if reach(middle) / reach(2.0 - middle) > ratio {
                &mut high
            } else {
                &mut low
            }) = middle;
        }
        if ratio.is_nan() || (low - 1.0).abs() < SLIGHT {
            1.0
        } else {
            low
        }
    }
}

pub fn log_jacobian(transforms: &[PowerTransform], transformed: &[f64]) -> f64 {
    transforms
        .iter()
        .zip(transformed)
        .map(|(own, y)| own.undo(*y).1)
        .sum()
}

/// A target in transformed coordinates.
pub struct YeoJohnson<'a, T> {
    target: &'a T,
    transforms: Vec<PowerTransform>,
}

impl<'a, T: Target> YeoJohnson<'a, T> {
    pub fn new(target: &'a T, transforms: Vec<PowerTransform>) -> Self {
        Self { target, transforms }
    }

    /// Fits the transforms to a lone mode. One transform would not suit several modes, so they get none.
    pub fn fit(problem: &Problem<'a, T>, modes: &[Mode]) -> Result<Vec<PowerTransform>> {
        let size = modes[0].top.x.len();
        Ok(match modes {
            [Mode { top, normal, .. }] => {
                let covariance = normal.covariance();
                problem.map((0..size).collect(), |evaluator, k| {
                    // The other coordinates follow by their regression on this one.
                    let sd = covariance[(k, k)].sqrt();
                    let offset = covariance.column(k) * (PROBE / sd);
                    let left = top.value - evaluator.at(&top.x - &offset, false)?.value;
                    let right = top.value - evaluator.at(&top.x + &offset, false)?.value;
                    Ok(PowerTransform {
                        centre: top.x[k],
                        sd,
                        power: PowerTransform::power_for(left, right),
                    })
                })?
            }
            _ => vec![PowerTransform::NONE; size],
        })
    }

    fn undo(&self, transformed: &[f64], original: &mut [f64]) -> f64 {
        let mut log_jacobian = 0.0;
        for ((transform, y), x) in self.transforms.iter().zip(transformed).zip(original) {
            let (value, log_slope, _) = transform.undo(*y);
            *x = value;
            log_jacobian += log_slope;
        }
        log_jacobian
    }
}

impl<T: Target> Target for YeoJohnson<'_, T> {
    type Workspace = (T::Workspace, DVector<f64>);

    fn workspace(&self) -> Self::Workspace {
        (
            self.target.workspace(),
            DVector::zeros(self.transforms.len()),
        )
    }

    fn guesses(&self) -> Vec<Guess> {
        self.target.guesses()
    }

    fn cost(&self) -> f64 {
        self.target.cost()
    }

    fn log_density(&self, (workspace, original): &mut Self::Workspace, mut at: At) -> Result<f64> {
        let log_jacobian = self.undo(at.x, original.as_mut_slice());
        let value = (self.target).log_density(
            workspace,
            At::new(
                at.density,
                original.as_slice(),
                at.gradient.as_deref_mut(),
                at.monitor,
            ),
        )?;
        for ((slope, transform), y) in at
            .gradient
            .into_iter()
            .flatten()
            .zip(&self.transforms)
            .zip(at.x)
        {
            let (_, log_slope, bend) = transform.undo(*y);
            *slope = *slope * log_slope.exp() + bend;
        }
        Ok(value + log_jacobian)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        let mut original = x.to_vec();
        self.undo(x, &mut original);
        self.target.parameters(&original)
    }

    fn first_latent(&self) -> Vec<f64> {
        self.target.first_latent()
    }

    fn latent(&self) -> Latent {
        self.target.latent()
    }

    /// The transforms have a slope of one at the mode.
    fn gradient_shift(&self, latent: &[f64]) -> Option<DVector<f64>> {
        self.target.gradient_shift(latent)
    }

    fn load(&self, (workspace, _): &mut Self::Workspace, latent: &[f64]) {
        self.target.load(workspace, latent);
    }

    fn redraw(
        &self,
        (workspace, original): &mut Self::Workspace,
        now: Unknowns,
    ) -> Result<Redrawn> {
        self.undo(now.x, original.as_mut_slice());
        let redrawn = self.target.redraw(
            workspace,
            Unknowns::new(original.as_mut_slice(), now.latent, now.rng, now.monitor),
        )?;
        for ((transformed, transform), original) in
            now.x.iter_mut().zip(&self.transforms).zip(original.iter())
        {
            *transformed = transform.apply(*original);
        }
        Ok(redrawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_equal_finite_differences() {
        for power in [0.4, 0.9, 1.0, 1.6] {
            let transform = PowerTransform {
                centre: 0.7,
                sd: 1.9,
                power,
            };
            for y in [-9.0, 0.1, 0.8, 6.0] {
                let (below, at, above) = (
                    transform.undo(y - 1e-5),
                    transform.undo(y),
                    transform.undo(y + 1e-5),
                );
                assert!(((above.0 - below.0) / 2e-5 / at.1.exp() - 1.0).abs() < 1e-8);
                assert!((transform.apply(at.0) - y).abs() < 1e-12);
                assert!(((above.1 - below.1) / 2e-5 - at.2).abs() < 1e-8);
            }
        }
    }
}
