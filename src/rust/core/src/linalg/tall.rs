//! Matrices with a row for each time step and few columns, and their products.

use std::ops::{Deref, DerefMut};

use nalgebra::DMatrix;

use super::{Matrix, add_scaled, vectorised};

/// A [`Matrix`] that knows its shape.
#[derive(Clone, Debug)]
pub struct Tall {
    matrix: Matrix,
    pub rows: usize,
    pub columns: usize,
}

impl Tall {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            matrix: Matrix::zeros(rows, columns),
            rows,
            columns,
        }
    }

    /// `fill(t, row)` sets each row.
    pub fn from_rows(rows: usize, columns: usize, mut fill: impl FnMut(usize, &mut [f64])) -> Self {
        let mut tall = Self::zeros(rows, columns);
        for t in 0..rows {
            fill(t, &mut tall.row_mut(t)[..columns]);
        }
        tall
    }

    pub fn from_small(small: &DMatrix<f64>) -> Self {
        Self::from_rows(small.nrows(), small.ncols(), |i, row| {
            row.iter_mut()
                .zip(small.row(i).iter())
                .for_each(|(to, from)| *to = *from);
        })
    }

    /// `self * other`.
    pub fn times(&self, other: &Self) -> Self {
        assert_eq!(self.columns, other.rows);
        other.after((self.parts(), false), self.rows)
    }

    /// `self' * other`.
    pub fn transposed_times(&self, other: &Self) -> Self {
        assert_eq!(self.rows, other.rows);
        other.after((self.parts(), true), self.columns)
    }

    /// The same, as a small matrix.
    pub fn cross(&self, other: &Self) -> DMatrix<f64> {
        let product = self.transposed_times(other);
        DMatrix::from_fn(product.rows, product.columns, |i, j| product[(i, j)])
    }

    /// `left * self`, where `left` has so many rows. It comes as entries, the distance between their
    /// rows, and whether to transpose them. At these depths faer is the faster kernel.
    pub fn after(&self, left: ((&[f64], usize), bool), rows: usize) -> Self {
        let mut product = Self::zeros(rows, self.columns);
        let shape = [rows, self.columns, self.rows];
        stfactor_numerics::multiply(product.parts_mut(), left, self.parts(), shape);
        product
    }

    /// The rows from `first` on, each replaced by the sum of `weights[lag]` times the row `lag`
    /// before it.
    pub fn filter(&self, weights: &[f64], first: usize) -> Self {
        let mut filtered = Self::zeros(self.rows - first, self.columns);
        let (target, stride) = filtered.parts_mut();
        let length = (self.rows - first) * stride;
        vectorised(
            #[inline(always)]
            || {
                for (lag, weight) in weights.iter().enumerate().filter(|(_, w)| **w != 0.0) {
                    add_scaled(&mut target[..length], *weight, self.right(first - lag, 0).0);
                }
            },
        );
        filtered
    }

    pub fn column(&self, j: usize) -> impl Iterator<Item = f64> {
        (0..self.rows).map(move |t| self[(t, j)])
    }
}

impl Deref for Tall {
    type Target = Matrix;
    #[inline(always)]
    fn deref(&self) -> &Matrix {
        &self.matrix
    }
}

impl DerefMut for Tall {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Matrix {
        &mut self.matrix
    }
}
