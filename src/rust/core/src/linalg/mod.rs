//! Small dense kernels, which write into the caller's buffers, and the matrices built on them.

mod banded;
mod conjugate;
mod cosine;
mod dense;
mod elementary;
mod lanes;
mod matrix;
mod mix;
mod pivot;
mod product;
pub mod symmetric;

use nalgebra::DMatrix;

pub use banded::Banded;
pub use conjugate::{Tolerance, conjugate_gradients};
pub use cosine::{Cosine, CosineScratch};
pub use dense::{cholesky, symmetric_eigen};
pub use elementary::{exp, exp_m1, ln, softplus, standard_normal};
pub use lanes::{Lanes, WIDTH};
pub use matrix::{Buffer, Matrix, padded};
pub use mix::{MAX_SLOTS, Mix};
pub use pivot::{PANEL, Tile, inverse_cholesky, inverse_cholesky_of_upper};
pub use product::{Left, Output, Right, Shape, Update, multiply};

/// Runs `body` compiled for the widest instruction set of this processor. Mark the closure and
/// whatever it calls `#[inline(always)]`.
#[inline]
pub fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// A column as a plain slice.
#[inline(always)]
pub fn column<T>(matrix: &DMatrix<T>, index: usize) -> &[T] {
    &matrix.data.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

#[inline(always)]
pub fn column_mut(matrix: &mut DMatrix<f64>, index: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[index * rows..][..rows]
}

/// `target += scale * source`, over the shorter of the two.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += scale * s;
    }
}

/// The inner product, summed in independent lanes so that it can be vectorised.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a_lanes, a_rest) = a[..length].as_chunks::<4>();
    let (b_lanes, b_rest) = b[..length].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (x, y) in a_lanes.iter().zip(b_lanes) {
        for lane in 0..4 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}
