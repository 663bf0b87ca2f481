//! Maximum likelihood, with standard errors from the curvature.

use nalgebra::{DMatrix, DVector};

use super::modes::find_modes;
use super::workers::Problem;
use super::{Density, Target, stream};
use crate::{Monitor, Result};

pub struct Estimate {
    /// The free parameters, with their covariance by the delta method.
    pub parameters: Vec<f64>,
    pub covariance: DMatrix<f64>,
    pub log_likelihood: f64,
    pub converged: bool,
}

pub fn maximise_likelihood<T: Target>(
    target: &T,
    seed: u64,
    threads: usize,
    monitor: &Monitor,
) -> Result<Estimate> {
    let problem = Problem::new(target, Density::Likelihood, threads, monitor)?;
    let best = find_modes(&problem, 1e-8, &mut stream(seed, 0))?.swap_remove(0);
    let x = &best.top.x;
    let derivative = |k: usize| {
        const STEP: f64 = 1e-5;
        let at = |step: f64| {
            let mut moved = x.clone();
            moved[k] += step;
            DVector::from_vec(target.parameters(moved.as_slice()))
        };
        (at(STEP) - at(-STEP)) / (2.0 * STEP)
    };
    let spread = DMatrix::from_columns(&(0..x.len()).map(derivative).collect::<Vec<_>>())
        * &best.normal.root;
    Ok(Estimate {
        parameters: target.parameters(x.as_slice()),
        covariance: &spread * spread.transpose(),
        log_likelihood: best.top.value,
        converged: best.converged,
    })
}
