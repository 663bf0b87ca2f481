//! Maximum likelihood, with standard errors from the curvature.

use nalgebra::{DMatrix, DVector};

use super::modes::{Mode, find_modes, highest_of};
use crate::density::{Density, Problem, Target};
use crate::mcmc::Settings;
use crate::random::stream;
use crate::{Monitor, Result};

pub struct Estimate {
    /// The free parameters, with their covariance by the delta method.
    pub parameters: Vec<f64>,
    pub covariance: DMatrix<f64>,
    pub log_likelihood: f64,
    pub converged: bool,
}

const TOLERANCE: f64 = 1e-8;

impl Estimate {
    pub(crate) fn at(target: &impl Target, mode: &Mode) -> Self {
        let x = &mode.top.x;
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
            * &mode.normal.root;
        Self {
            parameters: target.parameters(x.as_slice()),
            covariance: &spread * spread.transpose(),
            log_likelihood: mode.top.value,
            converged: mode.converged,
        }
    }
}

pub fn maximise_likelihood<T: Target>(
    target: &T,
    seed: u64,
    threads: usize,
    monitor: &Monitor,
) -> Result<Estimate> {
    let problem = Problem::new(target, Density::Likelihood, threads, monitor)?;
    Ok(Estimate::at(
        target,
        &find_modes(&problem, TOLERANCE, &mut stream(seed, 0))?[0],
    ))
}

/// The highest maximum from so many `starts`, and the log-likelihood that each reached.
pub(crate) fn maximise_from<T: Target>(
    target: &T,
    starts: usize,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<(Mode, Vec<f64>)> {
    let problem = Problem::new(target, Density::Likelihood, settings.threads, monitor)?;
    highest_of(&problem, starts, TOLERANCE, &mut stream(settings.seed, 0))
}
