//! Hamiltonian Monte Carlo with a dense metric and a random path length.
//!
//! A step size that suits the bulk of a posterior can be unstable in its tails. A path that fails
//! badly is therefore tried again with finer steps, under the rule of delayed rejection.
//!
//! Paths can be short if each keeps part of the last one's momentum (Horowitz's partial
//! refreshment).

use std::f64::consts::FRAC_PI_2;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::normal::standard_normals;
use super::target::{Evaluator, Point};
use super::{Stream, Target};
use crate::Result;

const MOST_STEPS: usize = 64;
/// An energy error beyond this means that the path has left the posterior.
const DIVERGENCE: f64 = 1000.0;

/// A path whose acceptance probability is below this is tried again, with steps this much finer.
const UNSTABLE: f64 = 0.01;
const REFINEMENT: usize = 4;

/// The end of a path, and the logarithm of its Metropolis ratio.
struct Path {
    point: Point,
    momentum: DVector<f64>,
    gain: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hamiltonian {
    /// A square root of the metric's covariance.
    pub root: DMatrix<f64>,
    pub step: f64,
    /// Scales the paths' length. It is the posterior's largest standard deviation under the metric,
    /// once that is known.
    pub reach: f64,
    /// The correlation of a path's first momentum with the one that the last path left.
    persistence: f64,
    momentum: DVector<f64>,
}

pub struct Transition {
    /// Of accepting the first try.
    pub probability: f64,
    pub accepted: bool,
    pub diverged: bool,
}

impl Hamiltonian {
    pub fn new(root: DMatrix<f64>, (reach, persistence): (f64, f64), rng: &mut Stream) -> Self {
        let step = (root.nrows() as f64).powf(-0.25);
        Self {
            momentum: standard_normals(root.nrows(), rng),
            root,
            step,
            reach,
            persistence,
        }
    }

    /// Moves `point`, which must have its gradient.
    pub fn advance<T: Target>(
        &mut self,
        point: &mut Point,
        evaluator: &mut Evaluator<T>,
        rng: &mut Stream,
    ) -> Result<Transition> {
        // On a normal posterior, a quarter turn gives an independent draw.
        let duration = FRAC_PI_2 * self.reach * rng.random_range(0.6..1.25);
        let steps = ((duration / self.step).round() as usize).clamp(1, MOST_STEPS);
        let step = self.step.min(1.1 * duration / steps as f64);
        let fresh = (1.0 - self.persistence.powi(2)).sqrt() * standard_normals(point.x.len(), rng);
        let momentum = self.persistence * &self.momentum + fresh;

        let mut path = self.follow(point, momentum.clone(), (step, steps), evaluator)?;
        let probability = path.gain.exp().min(1.0);
        let mut accepted = rng.random::<f64>() < probability;
        if !accepted && probability < UNSTABLE {
            path = self.follow(
                point,
                momentum.clone(),
                (step / REFINEMENT as f64, steps * REFINEMENT),
                evaluator,
            )?;
            if path.gain.is_finite() {
                // The move back must get as far as a second try too.
                let back = self
                    .follow(&path.point, -&path.momentum, (step, steps), evaluator)?
                    .gain
                    .exp();
                let ratio = path.gain.exp() * (1.0 - back) / (1.0 - probability);
                accepted = back < UNSTABLE && rng.random::<f64>() < ratio;
            }
        }
        let diverged = !path.gain.is_finite();
        if accepted {
            (*point, self.momentum) = (path.point, path.momentum);
        } else {
            self.momentum = -momentum;
        }
        Ok(Transition {
            probability,
            accepted,
            diverged,
        })
    }

    /// Leapfrog steps. A path that diverges has a gain of minus infinity.
    fn follow<T: Target>(
        &self,
        from: &Point,
        mut momentum: DVector<f64>,
        (step, steps): (f64, usize),
        evaluator: &mut Evaluator<T>,
    ) -> Result<Path> {
        let start = from.value - 0.5 * momentum.norm_squared();
        let (mut point, mut gain) = (from.clone(), 0.0);
        for _ in 0..steps {
            momentum.gemv_tr(0.5 * step, &self.root, &point.gradient, 1.0);
            point.x.gemv(step, &self.root, &momentum, 1.0);
            point = evaluator.at(point.x, true)?;
            momentum.gemv_tr(0.5 * step, &self.root, &point.gradient, 1.0);
            gain = point.value - 0.5 * momentum.norm_squared() - start;
            if gain.is_nan() || gain < -DIVERGENCE {
                gain = f64::NEG_INFINITY;
                break;
            }
        }
        Ok(Path {
            point,
            momentum,
            gain,
        })
    }
}
