//! Simple kriging: a normal field at new places, given what is known of it at the sites.

use nalgebra::{DMatrix, DVector};

use crate::density::standard_normals;
use crate::linalg::{Matrix, cholesky, vectorised};
use crate::random::Stream;
use crate::{Error, Result};

/// Sites are few and places many, so each site has a row, along which sums are vectorised.
pub struct Kriging {
    /// Sites by places: their covariances, and the sites' precision times those.
    cross: Matrix,
    pub weights: Matrix,
}

impl Kriging {
    pub fn new(cross: Matrix, precision: &Matrix) -> Self {
        Self {
            weights: precision.times(&cross),
            cross,
        }
    }

    /// What the sites take from each place's variance.
    pub fn explained(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.cross.columns];
        vectorised(
            #[inline(always)]
            || {
                for s in 0..self.cross.rows {
                    let terms = self.weights.row(s).iter().zip(self.cross.row(s));
                    (sums.iter_mut().zip(terms)).for_each(|(sum, (a, b))| *sum += a * b);
                }
            },
        );
        sums
    }

    /// A lower triangular root of the kriging errors' covariance. `prior` gives the places'
    /// covariances, and `variance` the scale of any jitter.
    pub fn error_root(
        &self,
        prior: impl Fn(usize, usize) -> f64,
        variance: impl Fn(usize) -> f64,
    ) -> Result<DMatrix<f64>> {
        let (size, explained) = (
            self.cross.columns,
            self.cross.transposed_times(&self.weights),
        );
        let lower = |a: usize, b: usize| {
            if a < b {
                0.0
            } else {
                prior(a, b) - explained[(b, a)]
            }
        };
        jittered_root(DMatrix::from_fn(size, size, lower), variance)
    }

    /// A joint draw of the kriging errors.
    pub fn draw_errors(
        &self,
        prior: impl Fn(usize, usize) -> f64,
        rng: &mut Stream,
    ) -> Result<DVector<f64>> {
        Ok(self.error_root(&prior, |a| prior(a, a))? * standard_normals(self.cross.columns, rng))
    }
}

/// The Cholesky factor of the lower triangle of a kriging covariance. Places that coincide, or lie
/// close in a smooth field, make that singular, so the diagonal gets the least jitter that serves,
/// as a share of each place's `variance`.
pub fn jittered_root(
    mut covariance: DMatrix<f64>,
    variance: impl Fn(usize) -> f64,
) -> Result<DMatrix<f64>> {
    for share in [1e-11, 1e-9, 1e-7, 1e-5, 1e-3] {
        (0..covariance.nrows()).for_each(|a| covariance[(a, a)] += share * variance(a));
        if let Some(root) = cholesky(&covariance) {
            return Ok(root);
        }
    }
    Err(Error::Degenerate("the new places"))
}
