//! Slice sampling of one number, which needs no tuning.

use rand::RngExt;

use super::Stream;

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
