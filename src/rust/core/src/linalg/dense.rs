//! Factorisations of large symmetric matrices. They go through faer, whose blocked methods are
//! several times faster than nalgebra's from about a hundred rows on.

use nalgebra::DMatrix;

/// The eigenvalues in rising order, and a column for each one's vector.
pub fn symmetric_eigen(matrix: &DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    if !matrix.iter().all(|x| x.is_finite()) {
        return None;
    }
    if matrix.is_empty() {
        return Some((Vec::new(), matrix.clone()));
    }
    let size = matrix.nrows();
    let (values, vectors) = stfactor_numerics::symmetric_eigen(matrix.as_slice(), size)?;
    Some((values, DMatrix::from_vec(size, size, vectors)))
}

/// The lower triangular root, from the lower triangle of a positive definite matrix.
pub fn cholesky(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let root = stfactor_numerics::cholesky(matrix.as_slice(), size)?;
    Some(DMatrix::from_vec(size, size, root))
}
