//! BFGS ascent. It is written here because it must back away from points of zero density, start
//! from a given covariance, hand that covariance back, and stop when cancelled.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

use crate::density::{Evaluator, Point, Target};
use crate::{Error, Result};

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

/// Limited-memory BFGS (Nocedal), for thousands of coordinates. What it has learnt of the curvature
/// carries over to later ascents, whose densities may differ a little.
#[derive(Default)]
pub struct LimitedMemory {
    /// The last moves, and the fall of the gradient over each.
    history: VecDeque<(DVector<f64>, DVector<f64>)>,
}

impl LimitedMemory {
    const LENGTH: usize = 60;

    fn direction(&self, gradient: &DVector<f64>, variances: &DVector<f64>) -> DVector<f64> {
        let (mut direction, mut shares) = (gradient.clone(), Vec::new());
        for (moved, turned) in self.history.iter().rev() {
            shares.push(moved.dot(&direction) / moved.dot(turned));
            direction.axpy(-shares[shares.len() - 1], turned, 1.0);
        }
        let scale = self.history.back().map_or(0.3, |(moved, turned)| {
            moved.dot(turned) / turned.component_mul(variances).dot(turned)
        });
        direction = scale * direction.component_mul(variances);
        for ((moved, turned), share) in self.history.iter().zip(shares.iter().rev()) {
            direction.axpy(
                share - turned.dot(&direction) / moved.dot(turned),
                moved,
                1.0,
            );
        }
        direction
    }

    /// Moves `x` by at most so many `steps`, or until one gains less than `tolerance`, and returns
    /// the gain and the last gradient. `variances` are a guess at the posterior's; a zero holds its
    /// coordinate.
    pub fn ascend<T: Target>(
        &mut self,
        evaluator: &mut Evaluator<T>,
        (x, variances): (&mut DVector<f64>, &DVector<f64>),
        (steps, tolerance): (usize, f64),
    ) -> Result<(f64, DVector<f64>)> {
        let mut top = evaluator.at(x.clone(), true)?;
        let first = top.value;
        if !first.is_finite() {
            return Err(Error::NoStart);
        }
        for _ in 0..steps {
            let direction = self.direction(&top.gradient, variances);
            if direction.dot(&top.gradient) < 2.0 * tolerance {
                break;
            }
            let Some(next) = line_search(evaluator, &top, &direction)? else {
                self.history.clear();
                break;
            };
            let (moved, turned) = (&next.x - &top.x, &top.gradient - &next.gradient);
            if moved.dot(&turned) > 1e-12 * moved.norm() * turned.norm() {
                self.history.push_back((moved, turned));
            }
            if self.history.len() > Self::LENGTH {
                self.history.pop_front();
            }
            top = next;
        }
        *x = top.x;
        Ok((top.value - first, top.gradient))
    }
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
