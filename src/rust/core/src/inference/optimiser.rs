//! BFGS ascent. It is written here because it must back away from points of zero density, start
//! from a given covariance, hand that covariance back, and stop when cancelled.

use nalgebra::{DMatrix, DVector};

use super::Target;
use super::target::{Evaluator, Point};
use crate::Result;

const MOST_ITERATIONS: usize = 1000;
/// No coordinate moves further at once. A longer leap can land a log variance on the plateau near
/// zero variance, where the gradient no longer points back.
const LONGEST_MOVE: f64 = 1.5;
/// Rounding in the density hides gains much smaller than this.
pub const HIDDEN_GAIN: f64 = 1e-4;

pub struct Ascent {
    pub top: Point,
    /// The estimate of minus the inverse Hessian.
    pub covariance: DMatrix<f64>,
    pub converged: bool,
}

/// Climbs until a step is expected to gain less than `tolerance` twice running, or `arrived` says
/// that the rest of the way is known.
pub fn ascend<T: Target>(
    evaluator: &mut Evaluator<T>,
    start: DVector<f64>,
    mut covariance: DMatrix<f64>,
    tolerance: f64,
    arrived: impl Fn(&Point) -> bool,
) -> Result<Ascent> {
    let mut top = evaluator.at(start, true)?;
    let (mut quiet, mut converged) = (0, false);
    for _ in 0..MOST_ITERATIONS {
        if !top.value.is_finite() || arrived(&top) {
            break;
        }
        let direction = &covariance * &top.gradient;
        let expected = 0.5 * direction.dot(&top.gradient);
        quiet = if expected < tolerance { quiet + 1 } else { 0 };
        if quiet == 2 {
            converged = true;
            break;
        }
        let Some(next) = line_search(evaluator, &top, &direction)? else {
            converged = expected < tolerance.max(HIDDEN_GAIN);
            break;
        };
        let (moved, turned) = (&next.x - &top.x, &top.gradient - &next.gradient);
        let curvature = moved.dot(&turned);
        if curvature > 1e-12 * moved.norm() * turned.norm() {
            let image = &covariance * &turned;
            covariance.ger(
                (1.0 + turned.dot(&image) / curvature) / curvature,
                &moved,
                &moved,
                1.0,
            );
            covariance.ger(-1.0 / curvature, &image, &moved, 1.0);
            covariance.ger(-1.0 / curvature, &moved, &image, 1.0);
        }
        top = next;
    }
    Ok(Ascent {
        top,
        covariance,
        converged,
    })
}

/// Finds a step that meets Wolfe's conditions, or failing that the best one that gains enough.
fn line_search<T: Target>(
    evaluator: &mut Evaluator<T>,
    from: &Point,
    direction: &DVector<f64>,
) -> Result<Option<Point>> {
    let slope = direction.dot(&from.gradient);
    let longest = LONGEST_MOVE / direction.amax();
    let mut length = longest.min(1.0);
    let mut best: Option<Point> = None;
    let mut shortened = false;
    for _ in 0..20 {
        let trial = evaluator.at(&from.x + length * direction, true)?;
        let gain = trial.value - from.value;
        if gain > 1e-4 * length * slope && best.as_ref().is_none_or(|b| trial.value > b.value) {
            let still_steep = direction.dot(&trial.gradient) > 0.9 * slope;
            best = Some(trial);
            if !still_steep || shortened || length >= longest {
                break;
            }
            length = longest.min(4.0 * length);
        } else if best.is_some() {
            break;
        } else {
            // The top of the parabola through both values and the first slope.
            let share = 0.5 * length * slope / (length * slope - gain);
            length *= if share.is_nan() {
                0.1
            } else {
                share.clamp(0.1, 0.5)
            };
            shortened = true;
        }
    }
    Ok(best)
}
