//! Factorisations of large symmetric matrices. They go through faer, whose blocked methods are
//! several times faster than nalgebra's from about a hundred rows on.

use faer::{MatRef, Side};
use nalgebra::DMatrix;

fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn owned(matrix: MatRef<'_, f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

/// The eigenvalues in rising order, and a column for each one's vector.
pub fn symmetric_eigen(matrix: &DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    if !matrix.iter().all(|x| x.is_finite()) {
        return None;
    }
    if matrix.is_empty() {
        return Some((Vec::new(), matrix.clone()));
    }
    let eigen = view(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    let values = (0..matrix.nrows()).map(|i| eigen.S()[i]);
    Some((values.collect(), owned(eigen.U())))
}

/// The lower triangular root, from the lower triangle of a positive definite matrix.
pub fn cholesky(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    Some(owned(view(matrix).llt(Side::Lower).ok()?.L()))
}
