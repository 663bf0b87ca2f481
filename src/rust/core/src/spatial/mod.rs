//! Distances and correlations between places, and kriging.

mod areas;
mod kriging;
mod matern;

use nalgebra::DMatrix;

pub use areas::Areas;
pub use kriging::{Kriging, jittered_root};
pub use matern::{Matern, MaternTable, digamma, matern, matern_interpolated, matern_values};

/// Straight-line distances between the columns of `from` (rows) and of `to` (columns). On the globe
/// the columns have three coordinates, which keeps every Matern correlation valid.
pub fn distances(from: &DMatrix<f64>, to: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(from.ncols(), to.ncols(), |a, b| {
        from.column(a).metric_distance(&to.column(b))
    })
}
