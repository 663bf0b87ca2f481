//! The routines of faer and RustFFT that the core uses, for doubles.
//!
//! Both libraries are generic, so their code is compiled in whichever crate names the type of the
//! numbers. Naming it here compiles that code once, and not again with each change to the core or
//! for its tests. No function here may be generic or inlined. Matrices are in column-major order.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par, Side};
use rustfft::{FftDirection, FftPlanner};

pub use rustfft::num_complex::Complex64;

/// A fast Fourier transform of one length.
pub type Fft = Arc<dyn rustfft::Fft<f64>>;

/// Makes transforms, which share their tables where they can.
pub struct Planner(Box<dyn FnMut(usize, FftDirection) -> Fft>);

impl Default for Planner {
    #[inline(never)]
    fn default() -> Self {
        let mut planner = FftPlanner::new();
        Self(Box::new(move |length, direction| {
            planner.plan_fft(length, direction)
        }))
    }
}

impl Planner {
    pub fn forward(&mut self, length: usize) -> Fft {
        (self.0)(length, FftDirection::Forward)
    }

    pub fn inverse(&mut self, length: usize) -> Fft {
        (self.0)(length, FftDirection::Inverse)
    }
}

fn entries(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut entries = Vec::with_capacity(matrix.nrows() * matrix.ncols());
    (matrix.col_iter()).for_each(|column| entries.extend(column.iter()));
    entries
}

/// From a lower triangle: the eigenvalues in rising order, and a column for each one's vector.
#[inline(never)]
pub fn symmetric_eigen(matrix: &[f64], size: usize) -> Option<(Vec<f64>, Vec<f64>)> {
    let matrix = MatRef::from_column_major_slice(matrix, size, size);
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    let values = (0..size).map(|i| eigen.S()[i]);
    Some((values.collect(), entries(eigen.U())))
}

/// The lower triangular root, from the lower triangle of a positive definite matrix.
#[inline(never)]
pub fn cholesky(matrix: &[f64], size: usize) -> Option<Vec<f64>> {
    let matrix = MatRef::from_column_major_slice(matrix, size, size);
    Some(entries(matrix.llt(Side::Lower).ok()?.L()))
}

/// Sets `out` to `left * right`, or to that of `left`'s transpose. Unlike all others here, these
/// matrices are in row-major order, and come with the distance between their rows.
#[inline(never)]
pub fn multiply(
    out: (&mut [f64], usize),
    (left, transposed): ((&[f64], usize), bool),
    right: (&[f64], usize),
    [rows, columns, depth]: [usize; 3],
) {
    let left = match transposed {
        true => MatRef::from_column_major_slice_with_stride(left.0, rows, depth, left.1),
        false => MatRef::from_row_major_slice_with_stride(left.0, rows, depth, left.1),
    };
    let right = MatRef::from_row_major_slice_with_stride(right.0, depth, columns, right.1);
    let out = MatMut::from_column_major_slice_with_stride_mut(out.0, columns, rows, out.1);
    matmul(
        out,
        Accum::Replace,
        right.transpose(),
        left.transpose(),
        1.0,
        Par::Seq,
    );
}
