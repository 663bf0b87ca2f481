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
/// Its diagonal part counts as this many gradients.
const TAIL_INERTIA: f64 = 40.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Adaptation", into = "crate::saved::Adaptation")]
pub struct Adaptation {
    pub(crate) length: usize,
    pub(crate) done: usize,
    /// Whether the density changes between iterations, being one given other unknowns.
    pub(crate) conditional: bool,
    /// The draws since the metric changed.
    pub(crate) window: Vec<Point>,
    /// For such a density, where the trajectories to those draws began. Saved chains can lack the
    /// earliest ones.
    pub(crate) starts: Vec<Point>,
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
            starts: Vec::new(),
            tried: 0.0,
            mean_log_step: 0.0,
        }
    }

    /// Learns from one trajectory, which began at `from` and left the chain at `point`.
    pub fn learn(&mut self, hmc: &mut Hamiltonian, [from, point]: [&Point; 2], probability: f64) {
        self.done += 1;
        // Stochastic approximation, with an average that forgets its early steps.
        self.tried += 1.0;
        let gain = 2.0 * (self.tried + 5.0).powf(-0.6);
        hmc.step = (hmc.step * (gain * (probability - ACCEPTANCE)).exp()).min(1.5);
        self.mean_log_step += (hmc.step.ln() - self.mean_log_step) * self.tried.powf(-0.75);

        let ends = WINDOWS.map(|share| (share * self.length as f64) as usize);
        if self.done > ends[0] {
            self.starts.extend(self.conditional.then(|| from.clone()));
            self.window.push(point.clone());
        }
        if ends[1..].contains(&self.done) && self.window.len() >= 10 {
            self.fit_metric(hmc);
            self.window.clear();
            self.starts.clear();
            self.tried = 0.0;
        }
        if self.done == self.length {
            hmc.step = self.mean_log_step.exp();
        }
    }

    /// Takes the geometric mean of the draws' covariance and the inverse of their gradients'
    /// covariance, which minimises the Fisher divergence to a normal. For a normal posterior it is
    /// exact once there are more draws than coordinates, and never spoils a metric that is exact.
    fn fit_metric(&self, hmc: &mut Hamiltonian) {
        let size = hmc.root.nrows();
        for (k, sd) in hmc.tail.iter_mut().enumerate() {
            // The gradients' variance is the mean curvature.
            let points = self.window.iter().chain(&self.starts);
            let squares = points.map(|own| (*sd * own.gradient[size + k]).powi(2));
            let (count, sum) = (
                (self.window.len() + self.starts.len()) as f64,
                squares.sum::<f64>(),
            );
            *sd /= ((sum + TAIL_INERTIA) / (count + TAIL_INERTIA)).sqrt();
        }
        let Some(inverse) = hmc.root.clone().try_inverse().filter(|_| size > 0) else {
            return;
        };
        let positions = self.covariance(|point| &inverse * point.x.rows(0, size));
        let gradients = self.covariance(|point| hmc.root.tr_mul(&point.gradient.rows(0, size)));
        let half = map_eigenvalues(&gradients, f64::sqrt);
        let inverse_half = map_eigenvalues(&gradients, |value| value.powf(-0.5));
        let middle = map_eigenvalues(&(&half * &positions * &half), f64::sqrt);
        let root =
            &hmc.root * map_eigenvalues(&(&inverse_half * &middle * &inverse_half), f64::sqrt);
        if !root.iter().all(|x| x.is_finite()) {
            return;
        }
        hmc.root = root;
        if !self.conditional {
            // Under the new metric, the draws' covariance has the eigenvalues of `middle`. Few
            // draws inflate the largest, by a factor that random matrix theory gives.
            let inflation = 1.0 + (size as f64 / self.window.len() as f64).sqrt();
            hmc.length = (middle.symmetric_eigenvalues().max().sqrt() / inflation).clamp(1.0, 4.0);
        }
    }

    /// Under one density. If that changes, only the two ends of a trajectory can be compared.
    fn covariance(&self, of: impl Fn(&Point) -> DVector<f64>) -> DMatrix<f64> {
        let mut columns = Vec::from_iter(self.window.iter().map(&of));
        if self.conditional {
            let ends = columns.iter().rev().zip(self.starts.iter().rev());
            columns = ends.map(|(end, start)| end - of(start)).collect();
        } else {
            let mean = columns.iter().sum::<DVector<f64>>() / columns.len() as f64;
            columns.iter_mut().for_each(|column| *column -= &mean);
        }
        let columns = DMatrix::from_columns(&columns);
        let current = DMatrix::identity(columns.nrows(), columns.nrows()) * INERTIA;
        (&columns * columns.transpose() + current) / (columns.ncols() as f64 + INERTIA)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::density::standard_normals;
    use crate::random::stream;

    #[test]
    fn the_metric_finds_the_covariance_of_a_normal_whose_mean_moves() {
        let mut rng = stream(1, 0);
        let root = DMatrix::from_row_slice(3, 3, &[2.0, 0.0, 0.0, 0.9, 0.4, 0.0, -0.3, 0.2, 1.0]);
        let precision = (&root * root.transpose()).try_inverse().unwrap();
        let mut hmc = Hamiltonian {
            root: DMatrix::identity(3, 3),
            tail: Vec::new(),
            three_stage: false,
            step: 1.0,
            length: 1.0,
            persistence: 0.0,
            momentum: DVector::zeros(3),
        };
        let mut adaptation = Adaptation::new(200, true);
        for iteration in 0..200 {
            // As when a chain goes on from a checkpoint that has no starts.
            if iteration == 111 {
                adaptation.starts.clear();
            }
            let mean = 10.0 * standard_normals(3, &mut rng);
            let ends = [(); 2].map(|()| {
                let apart = &root * standard_normals(3, &mut rng);
                Point {
                    gradient: -&precision * &apart,
                    x: &mean + apart,
                    value: 0.0,
                }
            });
            adaptation.learn(&mut hmc, ends.each_ref(), ACCEPTANCE);
        }
        let whitened = hmc.root.tr_mul(&precision) * &hmc.root;
        assert!((whitened - DMatrix::identity(3, 3)).amax() < 1e-3);
    }
}
