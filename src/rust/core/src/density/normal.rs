//! Normal distributions, by their moments or as a quadratic log density.

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::linalg::symmetric_eigen;
use crate::random::Stream;

/// The normal distribution of `mean + root * z`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Normal", into = "crate::saved::Normal")]
pub struct Normal {
    pub mean: DVector<f64>,
    /// Lower triangular.
    pub root: DMatrix<f64>,
}

impl Normal {
    pub fn new(mean: DVector<f64>, covariance: DMatrix<f64>) -> Option<Self> {
        let root = covariance.cholesky()?.unpack();
        (mean.iter().chain(&root).all(|x| x.is_finite())).then_some(Self { mean, root })
    }

    pub fn of_nothing() -> Self {
        Self {
            mean: DVector::zeros(0),
            root: DMatrix::zeros(0, 0),
        }
    }

    pub fn whiten(&self, x: &DVector<f64>) -> DVector<f64> {
        self.root
            .solve_lower_triangular_unchecked(&(x - &self.mean))
    }

    pub fn log_volume(&self) -> f64 {
        self.root.diagonal().iter().map(|x| x.ln()).sum()
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        &self.root * self.root.transpose()
    }
}

pub fn standard_normals(count: usize, rng: &mut Stream) -> DVector<f64> {
    DVector::from_fn(count, |_, _| rng.sample(StandardNormal))
}

/// Standard normals, or without a stream their means.
pub fn scores(count: usize, rng: &mut Option<&mut Stream>) -> DVector<f64> {
    rng.as_mut()
        .map_or_else(|| DVector::zeros(count), |rng| standard_normals(count, rng))
}

/// Applies `f` to the eigenvalues of a nearly symmetric matrix.
pub fn map_eigenvalues(matrix: &DMatrix<f64>, f: impl Fn(f64) -> f64) -> DMatrix<f64> {
    let symmetric = (matrix + matrix.transpose()) / 2.0;
    // nalgebra's own decomposition is quicker for small matrices only.
    if let Some((values, vectors)) = (matrix.nrows() > 100)
        .then(|| symmetric_eigen(&symmetric))
        .flatten()
    {
        return vectors.map_with_location(|_, k, own| own * f(values[k])) * vectors.transpose();
    }
    let mut eigen = SymmetricEigen::new(symmetric);
    eigen.eigenvalues.apply(|value| *value = f(*value));
    eigen.recompose()
}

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

    /// The log of the density's integral, up to a constant for its dimension.
    pub fn log_integral(&self) -> Option<f64> {
        let root = self.square.clone().cholesky()?;
        Some(0.5 * (self.linear.dot(&root.solve(&self.linear)) - root.ln_determinant()))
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
