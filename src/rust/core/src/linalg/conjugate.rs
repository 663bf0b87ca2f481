//! Preconditioned conjugate gradients, which find the mean of a normal distribution from products
//! with its precision. Models use them to draw their gaps.

use super::{add_scaled, dot};
use crate::{Error, Monitor, Result};

const MOST_STEPS: usize = 20_000;

/// Each step takes a known amount off the squared error, in standard deviations and summed over all
/// unknowns (Hestenes and Stiefel). The solver stops when `steps` together gain less than `gain`.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub steps: usize,
    pub gain: f64,
}

/// Moves `solution` to where `slope`, the gradient of minus the log density, vanishes.
/// `precondition` and `precision` each set their second argument to a product with their first.
pub fn conjugate_gradients(
    (solution, mut slope): (&mut [f64], Vec<f64>),
    mut precondition: impl FnMut(&[f64], &mut [f64]),
    mut precision: impl FnMut(&[f64], &mut [f64]),
    tolerance: Tolerance,
    monitor: &Monitor,
) -> Result<()> {
    let (mut direction, mut image) = (vec![0.0; slope.len()], vec![0.0; slope.len()]);
    let (mut gained, mut last_size) = (Vec::new(), f64::INFINITY);
    while gained.len() < tolerance.steps
        || gained.iter().rev().take(tolerance.steps).sum::<f64>() > tolerance.gain
    {
        monitor.check()?;
        precondition(&slope, &mut image);
        let size = dot(&image, &slope);
        if size < 1e-20 {
            break;
        }
        for (direction, downhill) in direction.iter_mut().zip(&image) {
            *direction = size / last_size * *direction - downhill;
        }
        precision(&direction, &mut image);
        let length = size / dot(&direction, &image);
        if length.is_nan() || length <= 0.0 || gained.len() == MOST_STEPS {
            return Err(Error::Unsolved);
        }
        add_scaled(solution, length, &direction);
        add_scaled(&mut slope, length, &image);
        gained.push(length * size);
        last_size = size;
    }
    Ok(())
}
