//! Slice sampling, which needs no tuning.

use std::f64::consts::TAU;

use nalgebra::DMatrix;
use rand::RngExt;

use crate::random::Stream;

const MOST_WIDTHS: usize = 20;

/// One update of `x` that leaves `log_density` invariant, by stepping out and shrinking.
pub fn slice_sample(
    x: f64,
    width: f64,
    rng: &mut Stream,
    mut log_density: impl FnMut(f64) -> f64,
) -> f64 {
    let level = log_density(x) + rng.random::<f64>().ln();
    let mut low = x - width * rng.random::<f64>();
    let mut high = low + width;
    let leftwards = rng.random_range(0..MOST_WIDTHS);
    for (end, step, most) in [
        (&mut low, -width, leftwards),
        (&mut high, width, MOST_WIDTHS - 1 - leftwards),
    ] {
        for _ in 0..most {
            if log_density(*end) > level {
                *end += step;
            } else {
                break;
            }
        }
    }
    // The interval closes on `x`, so only a density that is not a number there uses all tries.
    for _ in 0..200 {
        let trial = low + (high - low) * rng.random::<f64>();
        if log_density(trial) > level {
            return trial;
        }
        *(if trial < x { &mut low } else { &mut high }) = trial;
    }
    x
}

/// One update of `current` under a normal that is cut off where it is not `allowed`, along the
/// ellipse through an `other` draw of the whole normal (Murray, Adams and MacKay).
pub fn elliptical_slice(
    current: DMatrix<f64>,
    (mean, other): (&DMatrix<f64>, &DMatrix<f64>),
    rng: &mut Stream,
    allowed: impl Fn(&DMatrix<f64>) -> bool,
) -> DMatrix<f64> {
    let mut angle = TAU * rng.random::<f64>();
    let (mut low, mut high) = (angle - TAU, angle);
    for _ in 0..60 {
        let trial = mean + (&current - mean) * angle.cos() + (other - mean) * angle.sin();
        if allowed(&trial) {
            return trial;
        }
        *(if angle < 0.0 { &mut low } else { &mut high }) = angle;
        angle = low + (high - low) * rng.random::<f64>();
    }
    current
}
