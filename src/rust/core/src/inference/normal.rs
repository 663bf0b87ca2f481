//! Normal full conditionals.

use nalgebra::{DMatrix, DVector};

use super::{Stream, scores};

/// The log density `linear' x - x' square x / 2`.
#[derive(Clone, Debug)]
pub struct Quadratic {
    pub square: DMatrix<f64>,
    pub linear: DVector<f64>,
}

impl Quadratic {
    pub fn zeros(size: usize) -> Self {
        Self {
            square: DMatrix::zeros(size, size),
            linear: DVector::zeros(size),
        }
    }

    /// Adds the density of a normal observation `weights' x`.
    pub fn observe(&mut self, weights: &DVector<f64>, mean: f64, variance: f64) {
        self.square.ger(1.0 / variance, weights, weights, 1.0);
        self.linear.axpy(mean / variance, weights, 1.0);
    }

    /// The density of the `chosen` coordinates, with the others at zero.
    pub fn select(&self, chosen: &[usize]) -> Self {
        let size = chosen.len();
        Self {
            square: DMatrix::from_fn(size, size, |a, b| self.square[(chosen[a], chosen[b])]),
            linear: DVector::from_fn(size, |a, _| self.linear[chosen[a]]),
        }
    }

    /// `None` if the square is not positive definite.
    pub fn draw(self, rng: &mut Stream) -> Option<DVector<f64>> {
        self.solve(&mut Some(rng))
    }

    /// A draw, or without a stream the mean.
    pub fn solve(self, rng: &mut Option<&mut Stream>) -> Option<DVector<f64>> {
        let (root, mut x) = (self.square.cholesky()?, self.linear);
        root.l_dirty().solve_lower_triangular_unchecked_mut(&mut x);
        x += scores(x.len(), rng);
        root.l_dirty()
            .tr_solve_lower_triangular_unchecked_mut(&mut x);
        x.iter().all(|x| x.is_finite()).then_some(x)
    }
}
