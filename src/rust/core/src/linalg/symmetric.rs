//! Small symmetric matrices, one in each of some [`Lanes`]. Each holds its lower triangle, row
//! after row.

use super::Lanes;

/// The entries of a matrix of that size.
#[inline(always)]
pub const fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where an entry lies.
#[inline(always)]
pub const fn packed(i: usize, j: usize) -> usize {
    if i >= j {
        triangle(i) + j
    } else {
        triangle(j) + i
    }
}

/// Sets `products` to `scale` times `x x'`, packed.
#[inline(always)]
pub fn pack_products(x: &[f64], scale: f64, products: &mut [f64]) {
    for (i, first) in x.iter().enumerate() {
        for (product, second) in products[triangle(i)..].iter_mut().zip(&x[..=i]) {
            *product = scale * first * second;
        }
    }
}

/// A sum of logarithms, of which several terms share one.
pub struct LogSum {
    sum: Lanes,
    product: Lanes,
    terms: usize,
}

impl Default for LogSum {
    fn default() -> Self {
        Self {
            sum: Lanes::ZERO,
            product: Lanes::all(1.0),
            terms: 0,
        }
    }
}

impl LogSum {
    /// A negative term counts as zero, which makes the sum infinite.
    #[inline(always)]
    pub fn add(&mut self, term: Lanes) {
        self.product = self.product * term.map(|x| if x > 0.0 { x } else { 0.0 });
        self.terms += 1;
        if self.terms.is_multiple_of(12) {
            self.sum += std::mem::replace(&mut self.product, Lanes::all(1.0)).map(f64::ln);
        }
    }

    pub fn total(&self) -> Lanes {
        self.sum + self.product.map(f64::ln)
    }
}

/// Inverts by the sweep operator, without pivoting, and shows `visit` each pivot. `column` is
/// scratch of the matrix's size.
#[inline(always)]
pub fn invert(matrix: &mut [Lanes], column: &mut [Lanes], mut visit: impl FnMut(usize, Lanes)) {
    let size = column.len();
    for k in 0..size {
        for (i, entry) in column.iter_mut().enumerate() {
            *entry = matrix[packed(i, k)];
        }
        visit(k, column[k]);
        let inverse = column[k].map(f64::recip);
        for i in (0..size).filter(|i| *i != k) {
            let scaled = column[i] * inverse;
            for (entry, other) in matrix[triangle(i)..][..=i].iter_mut().zip(&*column) {
                *entry -= scaled * *other;
            }
        }
        for (i, entry) in column.iter().enumerate() {
            matrix[packed(i, k)] = *entry * inverse;
        }
        matrix[packed(k, k)] = inverse * -1.0;
    }
    for entry in matrix {
        *entry = *entry * -1.0;
    }
}

/// Row `i` of the matrix, times a vector.
#[inline(always)]
pub fn row_times(matrix: &[Lanes], i: usize, vector: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (j, value) in vector.iter().enumerate() {
        sum += matrix[packed(i, j)] * *value;
    }
    sum
}

/// Replaces a positive semidefinite matrix by its lower triangular root.
pub fn take_root(matrix: &mut [Lanes], size: usize) {
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let known = Lanes::dot(&matrix[triangle(i)..][..j], &matrix[triangle(j)..][..j]);
        let rest = matrix[packed(i, j)] - known;
        matrix[packed(i, j)] = if i == j {
            rest.map(|x| x.max(0.0).sqrt())
        } else {
            rest * matrix[packed(j, j)].map(|x| if x > 0.0 { x.recip() } else { 0.0 })
        };
    }
}
