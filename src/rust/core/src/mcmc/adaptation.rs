//! Warm-up for Hamiltonian Monte Carlo: the step size, the metric and the path length.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::hmc::Hamiltonian;
use crate::density::{Point, map_eigenvalues};

const ACCEPTANCE: f64 = 0.82;
/// The metric is estimated from the windows between these shares of the warm-up.
const WINDOWS: [f64; 4] = [0.05, 0.2, 0.45, 0.85];
/// The current metric counts as this many draws.
const INERTIA: f64 = 3.0;
const TAIL_INERTIA: f64 = 20.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Adaptation", into = "crate::saved::Adaptation")]
pub struct Adaptation {
    pub(crate) length: usize,
    pub(crate) done: usize,
    /// Whether the density changes between iterations, being one given other unknowns.
    pub(crate) conditional: bool,
    pub(crate) window: Vec<Point>,
    /// Step sizes tried since the metric changed, and the running mean of their logarithms.
    pub(crate) tried: f64,
    pub(crate) mean_log_step: f64,
}

impl Adaptation {
    pub fn new(length: usize, conditional: bool) -> Self {
        Self {
            length,
            done: 0,
            conditional,
            window: Vec::new(),
            tried: 0.0,
            mean_log_step: 0.0,
        }
    }

    /// Learns from one iteration that ended at `point` and had the given acceptance probability.
    pub fn learn(&mut self, hmc: &mut Hamiltonian, point: &Point, probability: f64) {
        self.done += 1;
        // Stochastic approximation, with an average that forgets its early steps.
        self.tried += 1.0;
        let gain = 2.0 * (self.tried + 5.0).powf(-0.6);
        hmc.step = (hmc.step * (gain * (probability - ACCEPTANCE)).exp()).min(1.5);
        self.mean_log_step += (hmc.step.ln() - self.mean_log_step) * self.tried.powf(-0.75);

        let ends = WINDOWS.map(|share| (share * self.length as f64) as usize);
        if self.done > ends[0] {
            self.window.push(point.clone());
        }
        if ends[1..].contains(&self.done) && self.window.len() >= 10 {
            self.fit_metric(hmc);
            self.window.clear();
            self.tried = 0.0;
        }
        if self.done == self.length {
            hmc.step = self.mean_log_step.exp();
        }
    }

    /// Takes the geometric mean of the draws' covariance and the inverse of their gradients'
    /// covariance, which minimises the Fisher divergence to a normal. For a normal posterior it is
    /// exact once there are more draws than coordinates.
    fn fit_metric(&self, hmc: &mut Hamiltonian) {
        if self.conditional {
            // The gradients' covariance is the mean curvature of the conditional densities. Alone
            // it needs many draws, so the current metric keeps much weight.
            let size = hmc.root.nrows();
            let curvature = self.covariance(2.0 * size as f64, |point| {
                hmc.root.tr_mul(&point.gradient.rows(0, size))
            });
            if size > 0 {
                hmc.root *= map_eigenvalues(&curvature, |value| value.powf(-0.5));
            }
            for (k, sd) in hmc.tail.iter_mut().enumerate() {
                let squares = self
                    .window
                    .iter()
                    .map(|own| (*sd * own.gradient[size + k]).powi(2));
                let count = self.window.len() as f64 + TAIL_INERTIA;
                *sd /= ((squares.sum::<f64>() + TAIL_INERTIA) / count).sqrt();
            }
            return;
        }
        let Some(inverse) = hmc.root.clone().try_inverse() else {
            return;
        };
        let positions = self.covariance(INERTIA, |point| &inverse * &point.x);
        let gradients = self.covariance(INERTIA, |point| hmc.root.tr_mul(&point.gradient));
        let half = map_eigenvalues(&gradients, f64::sqrt);
        let inverse_half = map_eigenvalues(&gradients, |value| value.powf(-0.5));
        let middle = map_eigenvalues(&(&half * &positions * &half), f64::sqrt);
        let root =
            &hmc.root * map_eigenvalues(&(&inverse_half * &middle * &inverse_half), f64::sqrt);
        if root.iter().all(|x| x.is_finite()) {
            hmc.root = root;
            // Under the new metric, the draws' covariance has the eigenvalues of `middle`. Few
            // draws inflate the largest, by a factor that random matrix theory gives.
            let inflation = 1.0 + (middle.nrows() as f64 / self.window.len() as f64).sqrt();
            hmc.length = (middle.symmetric_eigenvalues().max().sqrt() / inflation).clamp(1.0, 4.0);
        }
    }

    fn covariance(&self, inertia: f64, of: impl Fn(&Point) -> DVector<f64>) -> DMatrix<f64> {
        let mut columns = DMatrix::from_columns(&self.window.iter().map(of).collect::<Vec<_>>());
        let mean = columns.column_mean();
        for mut column in columns.column_iter_mut() {
            column -= &mean;
        }
        let current = DMatrix::identity(mean.len(), mean.len()) * inertia;
        (&columns * columns.transpose() + current) / (self.window.len() as f64 + inertia)
    }
}
