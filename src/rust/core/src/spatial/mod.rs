//! Distances and correlations between places, and kriging.

mod areas;
mod kriging;
mod matern;

use nalgebra::DMatrix;

use crate::linalg::{column, column_mut, vectorised};

pub use areas::Areas;
pub use kriging::{Kriging, jittered_root};
pub use matern::{Matern, MaternTable, digamma, matern, matern_interpolated, matern_values};

/// Straight-line distances between the columns of `from` (rows) and of `to` (columns). On the globe
/// the columns have three coordinates, which keeps every Matern correlation valid.
pub fn distances(from: &DMatrix<f64>, to: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut result, from) = (DMatrix::zeros(from.ncols(), to.ncols()), from.transpose());
    vectorised(
        #[inline(always)]
        || {
            for b in 0..to.ncols() {
                let own = column_mut(&mut result, b);
                for (k, end) in column(to, b).iter().enumerate() {
                    for (square, start) in own.iter_mut().zip(column(&from, k)) {
                        *square += (start - end) * (start - end);
                    }
                }
                own.iter_mut().for_each(|square| *square = square.sqrt());
            }
        },
    );
    result
}
