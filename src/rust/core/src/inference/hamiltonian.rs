//! Hamiltonian Monte Carlo with a dense metric and a random path length.

use std::f64::consts::FRAC_PI_2;

use nalgebra::DMatrix;
use rand::RngExt;

use super::modes::standard_normals;
use super::target::{Evaluator, Point};
use super::{Stream, Target};
use crate::Result;

const MOST_STEPS: usize = 64;
/// An energy error beyond this means that the path has left the posterior.
const DIVERGENCE: f64 = 1000.0;

#[derive(Clone, Debug)]
pub struct Hamiltonian {
    /// A square root of the metric's covariance.
    pub root: DMatrix<f64>,
    pub step: f64,
    /// The posterior's largest standard deviation under the metric.
    pub reach: f64,
}

pub struct Transition {
    pub probability: f64,
    pub accepted: bool,
    pub diverged: bool,
}

impl Hamiltonian {
    pub fn new(root: DMatrix<f64>) -> Self {
        let step = (root.nrows() as f64).powf(-0.25);
        Self {
            root,
            step,
            reach: 1.0,
        }
    }

    /// Moves `point`, which must have its gradient.
    pub fn advance<T: Target>(
        &self,
        point: &mut Point,
        evaluator: &mut Evaluator<T>,
        rng: &mut Stream,
    ) -> Result<Transition> {
        // On a normal posterior, a quarter turn gives an independent draw. The occasional short
        // step gets the chain out of places where the usual one is unstable.
        let duration = FRAC_PI_2 * self.reach * rng.random_range(0.6..1.25);
        let longest = self.step
            * if rng.random_bool(0.05) {
                rng.random_range(0.15..0.6)
            } else {
                1.0
            };
        let steps = ((duration / longest).round() as usize).clamp(1, MOST_STEPS);
        let step = longest.min(1.1 * duration / steps as f64);

        let mut momentum = standard_normals(point.x.len(), rng);
        let start = point.value - 0.5 * momentum.norm_squared();
        let mut current = point.clone();
        let mut gain = 0.0;
        for _ in 0..steps {
            momentum.gemv_tr(0.5 * step, &self.root, &current.gradient, 1.0);
            current.x.gemv(step, &self.root, &momentum, 1.0);
            current = evaluator.at(current.x, true)?;
            momentum.gemv_tr(0.5 * step, &self.root, &current.gradient, 1.0);
            gain = current.value - 0.5 * momentum.norm_squared() - start;
            if gain.is_nan() || gain < -DIVERGENCE {
                return Ok(Transition {
                    probability: 0.0,
                    accepted: false,
                    diverged: true,
                });
            }
        }
        let probability = gain.exp().min(1.0);
        let accepted = rng.random::<f64>() < probability;
        if accepted {
            *point = current;
        }
        Ok(Transition {
            probability,
            accepted,
            diverged: false,
        })
    }
}
