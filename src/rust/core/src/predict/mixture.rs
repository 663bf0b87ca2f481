//! Moments and quantiles of an equally weighted mixture of normals, after a transform is undone.

use crate::linalg::{Lanes, WIDTH, exp, exp_m1, standard_normal, vectorised};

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

impl Transform {
    pub fn undo(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log => value.exp(),
            Self::Sqrt => value.max(0.0).powi(2),
        }
    }

    /// The mean and variance in original units of a normal on the transformed scale.
    #[inline(always)]
    pub(super) fn moments(self, mean: f64, sd: f64) -> (f64, f64) {
        let (m2, s2) = (mean * mean, sd * sd);
        match self {
            Self::Identity => (mean, s2),
            Self::Log => {
                let beyond = |x: f64, within: f64| if x > 700.0 { f64::INFINITY } else { within };
                let power = mean + 0.5 * s2;
                let centre = beyond(power, exp(power.clamp(-700.0, 700.0)));
                (centre, centre * centre * beyond(s2, exp_m1(s2.min(700.0))))
            }
            Self::Sqrt => {
                let (mass, density) = standard_normal(mean / sd);
                let edge = mean * sd * density;
                let second = (m2 + s2) * mass + edge;
                let fourth =
                    (m2 * m2 + 6.0 * m2 * s2 + 3.0 * s2 * s2) * mass + (m2 + 5.0 * s2) * edge;
                let variance = if mean > 10.0 * sd {
                    2.0 * s2 * (2.0 * m2 + s2)
                } else {
                    (fourth - second * second).max(0.0)
                };
                (second, variance)
            }
        }
    }
}

/// The parts, in blocks. The last is filled up with copies of the first part, which have no weight.
#[derive(Default)]
pub struct Mixture {
    means: Vec<Lanes>,
    sds: Vec<Lanes>,
    precisions: Vec<Lanes>,
    weights: Vec<Lanes>,
    count: usize,
}

impl Mixture {
    /// Takes means and variances.
    pub fn set(&mut self, parts: impl ExactSizeIterator<Item = (f64, f64)>) {
        let (count, blocks) = (parts.len(), parts.len().div_ceil(WIDTH));
        if count != self.count {
            let weight = |k: usize| f64::from(k < count) / count as f64;
            self.weights = (0..blocks).map(|b| Lanes::of_block(b, weight)).collect();
            for own in [&mut self.means, &mut self.sds, &mut self.precisions] {
                own.resize(blocks, Lanes::ZERO);
            }
            self.count = count;
        }
        let [means, sds, precisions] =
            [&mut self.means, &mut self.sds, &mut self.precisions].map(|own| Lanes::flat_mut(own));
        for ((mean, variance), part) in means.iter_mut().zip(&mut *sds).zip(parts) {
            (*mean, *variance) = part;
        }
        for own in [means, &mut *sds] {
            let first = own[0];
            own[count..].fill(first);
        }
        vectorised(
            #[inline(always)]
            || {
                for (sd, precision) in sds.iter_mut().zip(precisions) {
                    *sd = sd.sqrt().max(1e-150);
                    *precision = sd.recip();
                }
            },
        );
    }

    /// The means over the parts of some terms, which `f` makes of a part's mean, standard deviation
    /// and the reciprocal of that.
    #[inline(always)]
    fn average<const N: usize>(&self, f: impl Fn(f64, f64, f64) -> [f64; N]) -> [f64; N] {
        vectorised(
            #[inline(always)]
            || {
                let mut sums = [Lanes::ZERO; N];
                let blocks = self.means.iter().zip(&self.sds).zip(&self.precisions);
                for (((means, sds), precisions), weights) in blocks.zip(&self.weights) {
                    let mut terms = [Lanes::ZERO; N];
                    for lane in 0..WIDTH {
                        let own = f(means.0[lane], sds.0[lane], precisions.0[lane]);
                        for (term, own) in terms.iter_mut().zip(own) {
                            term.0[lane] = own;
                        }
                    }
                    for (sum, term) in sums.iter_mut().zip(terms) {
                        *sum += *weights * term;
                    }
                }
                sums.map(Lanes::sum)
            },
        )
    }

    pub fn summary(&self, transform: Transform, score: f64) -> Summary {
        let normal = self.moments(Transform::Identity);
        let (mean, sd) = self.moments(transform);
        let narrowest = self.least(|_, sds| sds);
        let [lower, median, upper] =
            [-score, 0.0, score].map(|z| transform.undo(self.quantile(z, normal, narrowest)));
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
        let [mass] = self.average(
            #[inline(always)]
            |mean, _, precision| [standard_normal((mean - x) * precision).0],
        );
        mass.min(1.0)
    }

    /// The mean and standard deviation.
    pub fn moments(&self, transform: Transform) -> (f64, f64) {
        // Each arm gets a loop of its own, without branches.
        let (mean, variance) = match transform {
            Transform::Identity => self.moments_by(
                #[inline(always)]
                |m, s| Transform::Identity.moments(m, s),
            ),
            Transform::Log => self.moments_by(
                #[inline(always)]
                |m, s| Transform::Log.moments(m, s),
            ),
            Transform::Sqrt => self.moments_by(
                #[inline(always)]
                |m, s| Transform::Sqrt.moments(m, s),
            ),
        };
        // Differences of exponentials that overflow are not numbers.
        let overflows = |x: f64| x.is_nan() && transform == Transform::Log;
        let [mean, sd] =
            [mean, variance.abs().sqrt()].map(|x| if overflows(x) { f64::INFINITY } else { x });
        (mean, sd)
    }

    /// The mean and variance, given each part's. Sums are taken about the first part's mean, so
    /// that no digits cancel.
    fn moments_by(&self, moments: impl Fn(f64, f64) -> (f64, f64)) -> (f64, f64) {
        let origin = moments(self.means[0].0[0], self.sds[0].0[0]).0;
        let [shift, square] = self.average(
            #[inline(always)]
            |mean, sd, _| {
                let (centre, variance) = moments(mean, sd);
                let gap = centre - origin;
                [gap, variance + gap * gap]
            },
        );
        (origin + shift, square - shift * shift)
    }

    /// The least over the parts of what `f` makes of their means and standard deviations.
    fn least(&self, f: impl Fn(Lanes, Lanes) -> Lanes) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                let mut least = Lanes::all(f64::MAX);
                for (means, sds) in self.means.iter().zip(&self.sds) {
                    for (least, new) in least.0.iter_mut().zip(f(*means, *sds).0) {
                        *least = if new < *least { new } else { *least };
                    }
                }
                least.0.into_iter().fold(f64::MAX, f64::min)
            },
        )
    }

    /// The quantile at the probability of the normal score `z`. Householder's iteration of the third
    /// order starts from the matching normal, and one step is usually enough. Bisection catches any
    /// that leaves the bracket of the parts' own quantiles.
    fn quantile(&self, z: f64, (mean, sd): (f64, f64), narrowest: f64) -> f64 {
        let (wanted, mut x, mut bracket) = (standard_normal(z).0, mean + z * sd, None);
        for _ in 0..100 {
            let [mass, slope, second, third] = self.average(
                #[inline(always)]
                |mean, _, precision| {
                    let score = (x - mean) * precision;
                    let (mass, density) = standard_normal(score);
                    let (slope, bend) = (density * precision, density * precision * precision);
                    let twist = bend * precision * (score * score - 1.0);
                    [mass, slope, -bend * score, twist]
                },
            );
            let newton = (mass - wanted) / slope;
            let (a, b) = (newton * second / slope, newton * newton * third / slope);
            let next = x - newton * (1.0 - a / 2.0) / (1.0 - a + b / 6.0);
            // The error left after a step is about its fourth power.
            if newton.abs() < 1e-2 * narrowest && next.is_finite() {
                return next;
            }
            let (low, high) = bracket.get_or_insert_with(|| {
                let least = |sign: f64| self.least(|means, sds| (means + sds * z) * sign);
                (least(1.0), -least(-1.0))
            });
            if mass > wanted {
                *high = x.min(*high);
            } else {
                *low = x.max(*low);
            }
            if low >= high {
                return if mass > wanted { *low } else { *high };
            }
            x = if next > *low && next < *high {
                next
            } else {
                0.5 * (*low + *high)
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

    fn normal_cdf(z: f64) -> f64 {
        0.5 * libm::erfc(-z / 2.0_f64.sqrt())
    }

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
                let own = Lanes::flat(&mixture.means)
                    .iter()
                    .zip(Lanes::flat(&mixture.sds));
                let mass: f64 = own.take(parts).map(|(m, s)| normal_cdf((x - m) / s)).sum();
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
                    grid.map(|z| 0.5e-3 * standard_normal(z).1 * value(z).iter().sum::<f64>())
                        .sum()
                };
                let summary = mixture.summary(transform, 2.0);
                assert!((summary.mean / moment(1) - 1.0).abs() < 1e-8);
                assert!((summary.sd.powi(2) / (moment(2) - moment(1).powi(2)) - 1.0).abs() < 1e-8);
            }
        }
    }
}
