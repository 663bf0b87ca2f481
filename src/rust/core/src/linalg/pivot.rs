//! The small diagonal blocks of a blocked factorisation.

/// Coordinates eliminated at once.
pub const PANEL: usize = 8;

pub type Tile = [[f64; PANEL]; PANEL];

/// Factors the lower triangle of `tile` as `L L'`. Returns the inverse of `L` and the logarithm of
/// the determinant of the tile with its rows times `scales`, or `None` if the tile is not positive
/// definite.
///
/// `scales` should bring the pivots near one, as their product is formed before its logarithm.
#[inline(always)]
pub fn inverse_cholesky(mut tile: Tile, scales: &[f64; PANEL]) -> Option<(Tile, f64)> {
    for i in 0..PANEL {
        let row = tile[i];
        for (above, value) in tile[..i].iter_mut().zip(row) {
            above[i] = value;
        }
    }
    inverse_cholesky_of_upper(tile, scales)
}

/// The same, for the upper triangle.
#[inline(always)]
pub fn inverse_cholesky_of_upper(mut tile: Tile, scales: &[f64; PANEL]) -> Option<(Tile, f64)> {
    // Row operations on the tile and on an identity matrix. Whole rows vectorise, and the square
    // roots stay off the critical path.
    let mut inverse: Tile = const {
        let (mut identity, mut i) = ([[0.0; PANEL]; PANEL], 0);
        while i < PANEL {
            identity[i][i] = 1.0;
            i += 1;
        }
        identity
    };
    let mut pivots = [0.0; PANEL];
    for k in 0..PANEL {
        let (pivot_row, inverse_row) = (tile[k], inverse[k]);
        pivots[k] = pivot_row[k];
        let reciprocal = 1.0 / pivots[k];
        for i in k + 1..PANEL {
            let ratio = pivot_row[i] * reciprocal;
            for j in 0..PANEL {
                tile[i][j] -= ratio * pivot_row[j];
                inverse[i][j] -= ratio * inverse_row[j];
            }
        }
    }
    let log_determinant = pivots
        .iter()
        .zip(scales)
        .map(|(p, scale)| p * scale)
        .product::<f64>()
        .ln();
    if !(pivots.iter().all(|p| *p > 0.0) && log_determinant.is_finite()) {
        return None;
    }
    for (row, root) in inverse.iter_mut().zip(pivots.map(|p| 1.0 / p.sqrt())) {
        *row = row.map(|x| x * root);
    }
    Some((inverse, log_determinant))
}
