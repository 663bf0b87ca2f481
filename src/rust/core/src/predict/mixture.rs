//! Moments and quantiles of an equally weighted mixture of normals, after a transform is undone.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// How a variable was transformed before fitting.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    Identity,
    Log,
    /// A negative root stands for zero, which keeps the inverse monotone.
    Sqrt,
}

#[derive(Clone, Copy, Debug)]
pub struct Summary {
    pub mean: f64,
    pub sd: f64,
    pub median: f64,
    pub lower: f64,
    pub upper: f64,
    /// The probability of lying above a threshold; not a number if there is none.
    pub above: f64,
}

fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

impl Transform {
    pub fn undo(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log => value.exp(),
            Self::Sqrt => value.max(0.0).powi(2),
        }
    }

    /// The mean and variance in original units of a normal on the transformed scale.
    pub(super) fn moments(self, mean: f64, sd: f64) -> (f64, f64) {
        let (m2, s2) = (mean * mean, sd * sd);
        match self {
            Self::Identity => (mean, s2),
            Self::Log => {
                let centre = (mean + 0.5 * s2).exp();
                (centre, centre * centre * s2.exp_m1())
            }
            Self::Sqrt if mean > 10.0 * sd => (m2 + s2, 2.0 * s2 * (2.0 * m2 + s2)),
            Self::Sqrt => {
                let (mass, edge) = (normal_cdf(mean / sd), mean * sd * normal_density(mean / sd));
                let second = (m2 + s2) * mass + edge;
                let fourth =
                    (m2 * m2 + 6.0 * m2 * s2 + 3.0 * s2 * s2) * mass + (m2 + 5.0 * s2) * edge;
                (second, (fourth - second * second).max(0.0))
            }
        }
    }
}

/// The means and standard deviations of the parts.
#[derive(Default)]
pub struct Mixture(Vec<(f64, f64)>);

impl Mixture {
    /// Takes means and variances.
    pub fn set(&mut self, parts: impl Iterator<Item = (f64, f64)>) {
        self.0.clear();
        self.0
            .extend(parts.map(|(mean, variance)| (mean, variance.sqrt().max(1e-150))));
    }

    pub fn summary(&self, transform: Transform, score: f64) -> Summary {
        let normal = self.moments(Transform::Identity);
        let (mean, sd) = self.moments(transform);
        let [lower, median, upper] =
            [-score, 0.0, score].map(|z| transform.undo(self.quantile(z, normal)));
        Summary {
            mean,
            sd,
            median,
            lower,
            upper,
            above: f64::NAN,
        }
    }

    /// The probability of lying above a `threshold` in original units.
    pub fn above(&self, transform: Transform, threshold: f64) -> f64 {
        let x = match transform {
            Transform::Identity => threshold,
            _ if threshold < 0.0 => f64::NEG_INFINITY,
            Transform::Log => threshold.ln(),
            Transform::Sqrt => threshold.sqrt(),
        };
        let tails = self.0.iter().map(|(m, s)| normal_cdf((m - x) / s));
        tails.sum::<f64>() / self.0.len() as f64
    }

    /// The mean and standard deviation, by Welford's recursion.
    pub fn moments(&self, transform: Transform) -> (f64, f64) {
        let (mut mean, mut spread) = (0.0, 0.0);
        for (seen, &(m, s)) in self.0.iter().enumerate() {
            let (centre, variance) = transform.moments(m, s);
            if centre.is_infinite() {
                return (centre, centre);
            }
            let gap = centre - mean;
            mean += gap / (seen + 1) as f64;
            spread += variance + gap * (centre - mean);
        }
        (mean, (spread / self.0.len() as f64).sqrt())
    }

    /// The quantile at the probability of the normal score `z`. Halley's iteration starts from the
    /// matching normal, and bisection catches any step that leaves the bracket.
    fn quantile(&self, z: f64, (mean, sd): (f64, f64)) -> f64 {
        let (mut low, mut high, mut narrowest) = (f64::MAX, f64::MIN, f64::MAX);
        for &(m, s) in &self.0 {
            (low, high, narrowest) = (low.min(m + z * s), high.max(m + z * s), narrowest.min(s));
        }
        if low >= high {
            return low;
        }
        let wanted = normal_cdf(z) * self.0.len() as f64;
        let mut x = (mean + z * sd).clamp(low, high);
        for _ in 0..100 {
            let (mut excess, mut slope, mut bend) = (-wanted, 0.0, 0.0);
            for &(m, s) in &self.0 {
                let precision = 1.0 / s;
                let score = (x - m) * precision;
                let density = normal_density(score) * precision;
                excess += normal_cdf(score);
                slope += density;
                bend -= density * score * precision;
            }
            let newton = excess / slope;
            let step = newton / (1.0 - 0.5 * newton * bend / slope);
            // The error left after a step is about its cube.
            if newton.abs() < 2e-3 * narrowest {
                return x - step;
            }
            *(if excess > 0.0 { &mut high } else { &mut low }) = x;
            x = if x - step > low && x - step < high {
                x - step
            } else {
                0.5 * (low + high)
            };
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    #[test]
    fn quantiles_invert_the_distribution_function() {
        let mut rng = stream(2, 0);
        let mut mixture = Mixture::default();
        for case in 0..500 {
            let spread = [0.01, 1.0, 30.0][case % 3];
            let parts = 1 + case % 20;
            mixture.set((0..parts).map(|_| {
                (
                    spread * rng.random::<f64>(),
                    rng.random_range(-4.0..2.0_f64).exp(),
                )
            }));
            let summary = mixture.summary(Transform::Identity, 1.7);
            for (x, z) in [
                (summary.lower, -1.7),
                (summary.median, 0.0),
                (summary.upper, 1.7),
            ] {
                let mass: f64 = mixture.0.iter().map(|(m, s)| normal_cdf((x - m) / s)).sum();
                assert!(
                    (mass / parts as f64 - normal_cdf(z)).abs() < 1e-8,
                    "case {case}"
                );
            }
        }
    }

    #[test]
    fn moments_in_original_units_equal_quadrature() {
        for transform in [Transform::Identity, Transform::Log, Transform::Sqrt] {
            for parts in [[(0.3, 0.5), (-0.4, 0.1)], [(5.0, 0.04), (4.0, 0.3)]] {
                let mut mixture = Mixture::default();
                mixture.set(parts.into_iter());
                let moment = |power: i32| -> f64 {
                    let grid = (-12_000..=12_000).map(|k| f64::from(k) * 1e-3);
                    let value =
                        |z: f64| parts.map(|(m, v)| transform.undo(m + z * v.sqrt()).powi(power));
                    grid.map(|z| 0.5e-3 * normal_density(z) * value(z).iter().sum::<f64>())
                        .sum()
                };
                let summary = mixture.summary(transform, 2.0);
                assert!((summary.mean / moment(1) - 1.0).abs() < 1e-8);
                assert!((summary.sd.powi(2) / (moment(2) - moment(1).powi(2)) - 1.0).abs() < 1e-8);
            }
        }
    }
}
