//! Hamiltonian Monte Carlo with a dense metric and a random trajectory length.
//!
//! A step size that suits the bulk of a posterior can be unstable in its tails. A trajectory that fails
//! badly is therefore tried again with finer steps, under the rule of delayed rejection.
//!
//! Trajectories can be short if each keeps part of the last one's momentum (Horowitz's partial
//! refreshment). In many dimensions, the three-stage integrator of Blanes, Casas and Sanz-Serna
//! (2014) goes about twice as far for each gradient as the leapfrog does. In few, the metric can fit
//! the posterior closely, so the leapfrog is trigonometrically fitted: it follows a standard normal
//! without error, whatever its step.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::density::{Evaluator, Point, Target, standard_normals};
use crate::random::Stream;

const MOST_STEPS: usize = 64;
/// A third of a turn. Nearer to half a turn, a draw would only mirror the last one.
const OVERSHOOT: f64 = 2.1;
/// An energy error beyond this means that the trajectory has left the posterior.
const DIVERGENCE: f64 = 1000.0;

/// A trajectory whose acceptance probability is below this is tried again, with steps this much finer.
const UNSTABLE: f64 = 0.01;
const REFINEMENT: usize = 4;

/// For each gradient of an integrator's step: the kick before it, the drift, and the kick after it.
const THREE_STAGE: [[f64; 3]; 3] = {
    let (drift, kick) = (0.296_195_042_611_26, 0.118_880_109_665_48);
    [
        [kick, drift, 0.5 - kick],
        [0.0, 1.0 - 2.0 * drift, 0.5 - kick],
        [0.0, drift, kick],
    ]
};

/// The three shears that make a rotation by the angle `step`, in units of that step.
fn fitted_leapfrog(step: f64) -> [[f64; 3]; 1] {
    let kick = (0.5 * step).tan() / step;
    [[kick, step.sin() / step, kick]]
}

/// The end of a trajectory, and the logarithm of its Metropolis ratio.
struct Trajectory {
    point: Point,
    momentum: DVector<f64>,
    gain: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Hamiltonian", into = "crate::saved::Hamiltonian")]
pub struct Hamiltonian {
    /// A square root of the metric's covariance.
    pub root: DMatrix<f64>,
    /// Its diagonal for any further coordinates, which are too many for a dense metric.
    pub tail: Vec<f64>,
    pub(crate) three_stage: bool,
    /// The time that a trajectory advances for each gradient.
    pub step: f64,
    /// Scales the trajectories' length. It is the posterior's largest standard deviation under the metric,
    /// once that is known.
    pub length: f64,
    /// The correlation of a trajectory's first momentum with the one that the last trajectory left.
    pub(crate) persistence: f64,
    pub(crate) momentum: DVector<f64>,
}

/// Where a chain starts, and its first metric as [`Hamiltonian`] holds it.
#[derive(Clone)]
pub struct Start {
    pub centre: DVector<f64>,
    pub root: DMatrix<f64>,
    pub tail: Vec<f64>,
    pub three_stage: bool,
}

/// Adds `scale` times the metric's root, or its transpose, times `source` to `target`.
pub fn add_through(
    target: &mut DVector<f64>,
    (scale, transposed): (f64, bool),
    (root, tail): (&DMatrix<f64>, &[f64]),
    source: &DVector<f64>,
) {
    let size = root.nrows();
    let (mut head, from) = (target.rows_mut(0, size), source.rows(0, size));
    if transposed {
        head.gemv_tr(scale, root, &from, 1.0);
    } else {
        head.gemv(scale, root, &from, 1.0);
    }
    for (k, sd) in tail.iter().enumerate() {
        target[size + k] += scale * sd * source[size + k];
    }
}

pub struct Outcome {
    /// Of accepting the first try.
    pub probability: f64,
    pub accepted: bool,
    pub diverged: bool,
}

impl Hamiltonian {
    pub fn new(start: &Start, (length, persistence): (f64, f64), rng: &mut Stream) -> Self {
        Self {
            momentum: standard_normals(start.centre.len(), rng),
            root: start.root.clone(),
            tail: start.tail.clone(),
            three_stage: start.three_stage,
            step: (start.centre.len() as f64).powf(-0.25),
            length,
            persistence,
        }
    }

    /// Moves `point`, which must have its gradient. The trajectory has about `least` steps or more,
    /// unless those would carry it far beyond the mode.
    pub fn advance<T: Target>(
        &mut self,
        (point, least): (&mut Point, f64),
        evaluator: &mut Evaluator<T>,
        rng: &mut Stream,
    ) -> Result<Outcome> {
        // On a normal posterior, a quarter turn gives an independent draw.
        let duration = (FRAC_PI_2 * self.length).max((least * self.step).min(OVERSHOOT))
            * rng.random_range(0.6..1.25);
        let stages = if self.three_stage {
            THREE_STAGE.len()
        } else {
            1
        };
        let mut step = self.step * stages as f64;
        let steps = ((duration / step).round() as usize).clamp(1, MOST_STEPS / stages);
        step = step.min(1.1 * duration / steps as f64);
        let fresh = (1.0 - self.persistence.powi(2)).sqrt() * standard_normals(point.x.len(), rng);
        let momentum = self.persistence * &self.momentum + fresh;

        let mut trajectory = self.follow(point, momentum.clone(), (step, steps), evaluator)?;
        let probability = trajectory.gain.exp().min(1.0);
        let mut accepted = rng.random::<f64>() < probability;
        if !accepted && probability < UNSTABLE {
            let finer = (step / REFINEMENT as f64, steps * REFINEMENT);
            trajectory = self.follow(point, momentum.clone(), finer, evaluator)?;
            if trajectory.gain.is_finite() {
                // The move back must get as far as a second try too.
                let (end, reversed) = (&trajectory.point, -&trajectory.momentum);
                let back = (self.follow(end, reversed, (step, steps), evaluator)?.gain).exp();
                let ratio = trajectory.gain.exp() * (1.0 - back) / (1.0 - probability);
                accepted = back < UNSTABLE && rng.random::<f64>() < ratio;
            }
        }
        let diverged = !trajectory.gain.is_finite();
        if accepted {
            (*point, self.momentum) = (trajectory.point, trajectory.momentum);
        } else {
            self.momentum = -momentum;
        }
        Ok(Outcome {
            probability,
            accepted,
            diverged,
        })
    }

    /// The integrator's steps. A trajectory that diverges has a gain of minus infinity.
    fn follow<T: Target>(
        &self,
        from: &Point,
        mut momentum: DVector<f64>,
        (step, steps): (f64, usize),
        evaluator: &mut Evaluator<T>,
    ) -> Result<Trajectory> {
        let start = from.value - 0.5 * momentum.norm_squared();
        let (mut point, mut gain) = (from.clone(), 0.0);
        let metric = (&self.root, &self.tail[..]);
        let kick = |momentum: &mut DVector<f64>, share: f64, point: &Point| {
            add_through(momentum, (share * step, true), metric, &point.gradient)
        };
        let leapfrog = fitted_leapfrog(step);
        let stages: &[_] = if self.three_stage {
            &THREE_STAGE
        } else {
            &leapfrog
        };
        for [before, drift, after] in (0..steps).flat_map(|_| stages) {
            if *before > 0.0 {
                kick(&mut momentum, *before, &point);
            }
            add_through(&mut point.x, (drift * step, false), metric, &momentum);
            point = evaluator.at(point.x, true)?;
            kick(&mut momentum, *after, &point);
            gain = point.value - 0.5 * momentum.norm_squared() - start;
            if gain.is_nan() || gain < -DIVERGENCE {
                gain = f64::NEG_INFINITY;
                break;
            }
        }
        Ok(Trajectory {
            point,
            momentum,
            gain,
        })
    }
}

/// One transition of `x` under a diagonal metric, by so many three-stage steps. It suits thousands
/// of coordinates and hundreds of gradients: it works in place, and asks `density` for a value only
/// at the two ends. A coordinate whose `sds` is zero stays. Returns the probability of acceptance.
pub fn long_trajectory(
    (x, sds): (&mut Vec<f64>, &[f64]),
    (step, steps): (f64, usize),
    rng: &mut Stream,
    mut density: impl FnMut(&[f64], &mut [f64], bool) -> f64,
) -> f64 {
    let (mut end, mut gradient) = (x.clone(), vec![0.0; x.len()]);
    let mut momentum = standard_normals(x.len(), rng);
    let start = density(x, &mut gradient, true) - 0.5 * momentum.norm_squared();
    let (step, last) = (
        step * THREE_STAGE.len() as f64,
        THREE_STAGE.len() * steps - 1,
    );
    let (mut due, mut value) = (0.0, f64::NAN);
    for (stage, [before, drift, after]) in (0..=last).zip(THREE_STAGE.iter().cycle()) {
        let (kick, drift) = ((due + before) * step, drift * step);
        let moving = end.iter_mut().zip(momentum.as_mut_slice());
        for ((x, momentum), (sd, slope)) in moving.zip(sds.iter().zip(&gradient)) {
            *momentum += kick * sd * slope;
            *x += drift * sd * *momentum;
        }
        (due, value) = (*after, density(&end, &mut gradient, stage == last));
    }
    for ((momentum, sd), slope) in momentum.iter_mut().zip(sds).zip(&gradient) {
        *momentum += due * step * sd * slope;
    }
    let ratio = (value - 0.5 * momentum.norm_squared() - start).exp();
    if rng.random::<f64>() < ratio {
        *x = end;
    }
    if ratio.is_nan() { 0.0 } else { ratio.min(1.0) }
}
