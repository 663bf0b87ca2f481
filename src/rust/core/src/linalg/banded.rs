//! Cholesky's factorisation of a symmetric matrix whose rows end early, as a precision of states in
//! time does. A dense matrix is the case in which none does.

use nalgebra::DMatrix;

use super::{
    Buffer, Left, Matrix, Output, PANEL, Right, Shape, Tile, add_scaled, dot,
    inverse_cholesky_of_upper, padded, vectorised,
};
use crate::Result;

/// The upper triangle, in panels of [`PANEL`] rows that start at their diagonal tile. The
/// factorisation `U'U` replaces that tile by the inverse of its lower factor, and the rest by `U`.
#[derive(Clone, Debug)]
pub struct Banded {
    data: Buffer,
    /// Each panel's position in `data`, and its width.
    panels: Vec<(usize, usize)>,
    /// For each panel's rows of the factor, their columns past the diagonal tile.
    rests: Vec<[usize; PANEL]>,
    size: usize,
    widest: usize,
    rows: Matrix,
}

impl Banded {
    /// Row `i` has no entry in column `end(i)` or later.
    pub fn new(size: usize, end: impl Fn(usize) -> usize) -> Result<Self> {
        let (mut panels, mut rests, mut length, mut reach) = (Vec::new(), Vec::new(), 0, 0);
        for first in (0..size).step_by(PANEL) {
            rests.push(std::array::from_fn(|a| {
                let i = (first + a).min(size - 1);
                reach = end(i).clamp(i + 1, size).max(reach);
                reach.saturating_sub(first + PANEL)
            }));
            panels.push((length, padded(reach) - first));
            length += PANEL * (padded(reach) - first);
        }
        let widest = panels.iter().map(|panel| panel.1).max().unwrap_or(0);
        let mut data = Buffer::default();
        data.grow(length)?;
        Ok(Self {
            data,
            panels,
            rests,
            size,
            widest,
            rows: Matrix::zeros(PANEL, widest),
        })
    }

    pub fn dense(size: usize) -> Result<Self> {
        Self::new(size, |_| size)
    }

    /// A vector of zeros for [`Self::forward`] and [`Self::backward`], which need whole panels.
    pub fn vector(&self) -> Vec<f64> {
        vec![0.0; padded(self.size)]
    }

    pub fn clear(&mut self) {
        self.data.fill(0.0);
        self.complete();
    }

    /// Gives the rows that fill up the last panel a one on the diagonal.
    fn complete(&mut self) {
        for i in self.size..padded(self.size) {
            self.row_mut(i)[0] = 1.0;
        }
    }

    /// Row `i`, from its diagonal on.
    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        let ((start, width), a) = (self.panels[i / PANEL], i % PANEL);
        &mut self.data[start + a * width..][a..width]
    }

    /// Sets the matrix. `fill(i, row)` gets row `i` from its diagonal to the last column.
    pub fn fill(&mut self, mut fill: impl FnMut(usize, &mut [f64])) {
        self.clear();
        for i in 0..self.size {
            let length = self.size - i;
            fill(i, &mut self.row_mut(i)[..length]);
        }
    }

    /// Sets the matrix. `source(i)` is called in order, and has the entries of row `i` from
    /// [`PANEL`] before its diagonal on, and is long enough for any row; those left of the diagonal
    /// are ignored.
    #[inline(always)]
    pub fn copy_rows<'a>(&mut self, mut source: impl FnMut(usize) -> &'a [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (p, &(start, width)) in self.panels.iter().enumerate() {
                    let rows = self.data[start..].chunks_exact_mut(width).take(PANEL);
                    for (a, row) in rows.enumerate() {
                        if p * PANEL + a < self.size {
                            let (from, _) =
                                source(p * PANEL + a)[PANEL - a..][..width].as_chunks::<PANEL>();
                            for (to, from) in row.as_chunks_mut::<PANEL>().0.iter_mut().zip(from) {
                                // Adding zero keeps this short loop from becoming a library call.
                                *to = from.map(|x| x + 0.0);
                            }
                        } else {
                            row.fill(0.0);
                        }
                    }
                }
            },
        );
        self.complete();
    }

    /// The length that [`Self::copy_rows`] needs.
    pub fn row_length(&self) -> usize {
        PANEL + self.widest
    }

    /// An entry within the rows' reach.
    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (i, j) = (i.min(j), i.max(j));
        let ((start, width), a) = (self.panels[i / PANEL], i % PANEL);
        self.data[start + a * width..][..width][j - i + a]
    }

    /// Returns the log determinant, or the first row of the panel that is not positive definite.
    pub fn factorise(&mut self) -> std::result::Result<f64, usize> {
        let mut log_determinant = 0.0;
        for (p, &(start, width)) in self.panels.iter().enumerate() {
            let own = &mut self.data[start..][..PANEL * width];
            let (inverse, share) = vectorised(
                #[inline(always)]
                || factorise_tile(own, width),
            )
            .ok_or(p * PANEL)?;
            log_determinant += share;
            let rest = width - PANEL;
            // The inverse is triangular, so its upper half needs half the depth.
            for (first, end) in [(0, PANEL / 2), (PANEL / 2, PANEL)] {
                self.rows.output(first).set(
                    Left::rows(inverse[first..].as_flattened(), PANEL),
                    Right(&own[PANEL..], width),
                    Shape::full(end - first, rest, end),
                );
            }
            for (a, row) in own.chunks_exact_mut(width).enumerate() {
                row[..PANEL].copy_from_slice(&inverse[a]);
                row[PANEL..].copy_from_slice(&self.rows.row(a)[..rest]);
            }
            for (column, later) in (0..rest).step_by(PANEL).zip(&self.panels[p + 1..]) {
                let (rests, last) = (&self.rests[p], self.rests[p][PANEL - 1]);
                let first = rests.iter().filter(|rest| **rest <= column).count();
                Output(&mut self.data[later.0..], later.1).subtract(
                    self.rows.left_transposed(first, column),
                    self.rows.right(first, column),
                    Shape::full(PANEL.min(last - column), rest - column, PANEL - first),
                );
            }
        }
        Ok(log_determinant)
    }

    /// `x = U'^-1 x`, after a factorisation.
    pub fn forward(&self, x: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (p, &(start, width)) in self.panels.iter().enumerate() {
                    let (own, rest) = x[p * PANEL..].split_at_mut(PANEL);
                    let given: [f64; PANEL] = std::array::from_fn(|a| own[a]);
                    for (value, row) in own.iter_mut().zip(self.data[start..].chunks_exact(width)) {
                        *value = dot(&row[..PANEL], &given);
                        add_scaled(rest, -*value, &row[PANEL..]);
                    }
                }
            },
        );
    }

    /// `x = U^-1 x`, after a factorisation.
    pub fn backward(&self, x: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for (p, &(start, width)) in self.panels.iter().enumerate().rev() {
                    let (own, rest) = x[p * PANEL..].split_at_mut(PANEL);
                    let mut solved = [0.0; PANEL];
                    for (value, row) in own.iter().zip(self.data[start..].chunks_exact(width)) {
                        add_scaled(&mut solved, value - dot(&row[PANEL..], rest), &row[..PANEL]);
                    }
                    own.copy_from_slice(&solved);
                }
            },
        );
    }

    /// Replaces a factorisation by the inverse's entries within the rows' reach (Takahashi's
    /// recursion).
    pub fn invert(&mut self) {
        // The inverse among the rows that the current panel reaches, from `corner` on.
        let room = padded(self.size).min(2 * self.widest);
        let (mut window, mut corner) = (Matrix::zeros(room, room), room);
        let mut cross = self.rows.clone();
        for &(start, width) in self.panels.iter().rev() {
            let (own, rest) = (&mut self.data[start..][..PANEL * width], width - PANEL);
            if corner == 0 {
                corner = room - rest;
                let (entries, stride) = window.parts_mut();
                for i in 0..rest {
                    entries.copy_within(
                        i * stride..i * stride + rest,
                        (corner + i) * stride + corner,
                    );
                }
            }
            let inverse = Left::transposed(own, width);
            let mut tile: Tile = [[0.0; PANEL]; PANEL];
            let square = Shape::full(PANEL, PANEL, PANEL);
            Output(tile.as_flattened_mut(), PANEL).set(inverse, Right(own, width), square);
            cross.clear();
            if rest > 0 {
                let (weights, reached) =
                    (Right(&own[PANEL..], width), window.right(corner, corner));
                self.rows
                    .output(0)
                    .set(inverse, weights, Shape::full(PANEL, rest, PANEL));
                cross.output(0).subtract(
                    self.rows.left(0, 0),
                    reached,
                    Shape::full(PANEL, rest, rest),
                );
            }
            corner -= PANEL;
            for (a, row) in own.chunks_exact_mut(width).enumerate() {
                for b in 0..=a {
                    let entry = tile[a][b] - dot(&cross.row(a)[..rest], self.rows.row(b));
                    (
                        window[(corner + a, corner + b)],
                        window[(corner + b, corner + a)],
                    ) = (entry, entry);
                }
                row[PANEL..].copy_from_slice(&cross.row(a)[..rest]);
                window.row_mut(corner + a)[corner + PANEL..][..rest].copy_from_slice(&row[PANEL..]);
                for (k, entry) in row[PANEL..].iter().enumerate() {
                    window[(corner + PANEL + k, corner + a)] = *entry;
                }
            }
            for (a, row) in own.chunks_exact_mut(width).enumerate() {
                row[..PANEL].copy_from_slice(&window.row(corner + a)[corner..][..PANEL]);
            }
        }
    }

    /// The inverse of a dense matrix, which replaces its factorisation.
    pub fn inverse(&mut self) -> DMatrix<f64> {
        self.invert();
        DMatrix::from_fn(self.size, self.size, |i, j| self.get(i, j))
    }
}

/// The inverse of the lower factor of a panel's diagonal tile, and the tile's log determinant.
#[inline(always)]
fn factorise_tile(panel: &[f64], width: usize) -> Option<(Tile, f64)> {
    let mut tile = [[0.0; PANEL]; PANEL];
    let (mut scales, mut exponents) = ([0.0; PANEL], 0);
    for (a, row) in panel.chunks_exact(width).enumerate().take(PANEL) {
        tile[a].copy_from_slice(&row[..PANEL]);
        // Powers of two keep the product of the pivots in range, whatever the data's units.
        let biased = ((row[a].to_bits() >> 52) & 0x7ff).min(2045);
        scales[a] = f64::from_bits((2046 - biased) << 52);
        exponents += biased as i32 - 1023;
    }
    let (inverse, scaled) = inverse_cholesky_of_upper(tile, &scales)?;
    Some((
        inverse,
        scaled + f64::from(exponents) * std::f64::consts::LN_2,
    ))
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    #[test]
    fn determinants_solutions_and_inverses_equal_dense_algebra() {
        let mut rng = stream(3, 0);
        for case in 0..120 {
            let (size, band) = (1 + case, [1, 3, 12, 30, 200][case % 5]);
            let unit = [1.0, 1e-60, 1e60][case % 3];
            let ends: Vec<usize> = (0..size).map(|i| i + rng.random_range(1..=band)).collect();
            let mut banded = Banded::new(size, |i| ends[i]).unwrap();
            let mut dense = DMatrix::zeros(size, size);
            banded.clear();
            for (i, j) in (0..size).flat_map(|i| (i..ends[i].min(size)).map(move |j| (i, j))) {
                let entry = unit
                    * if i == j {
                        2.0 * band as f64
                    } else {
                        rng.random_range(-1.0..1.0)
                    };
                (dense[(i, j)], dense[(j, i)], banded.row_mut(i)[j - i]) = (entry, entry, entry);
            }
            let exact = dense.cholesky().unwrap();
            let found = banded.factorise().unwrap();
            assert!((found - exact.ln_determinant()).abs() < 1e-9, "case {case}");

            let mut x = banded.vector();
            x[..size].fill_with(|| rng.random());
            let solution = exact.solve(&DVector::from_column_slice(&x[..size]));
            banded.forward(&mut x);
            banded.backward(&mut x);
            assert!(
                solution
                    .iter()
                    .zip(&x)
                    .all(|(a, b)| unit * (a - b).abs() < 1e-13)
            );

            let inverse = exact.inverse();
            banded.invert();
            for (i, j) in (0..size).flat_map(|i| (i..ends[i].min(size)).map(move |j| (i, j))) {
                assert!(
                    unit * (banded.get(j, i) - inverse[(i, j)]).abs() < 1e-13,
                    "case {case}"
                );
            }
        }
    }

    #[test]
    fn an_indefinite_matrix_names_its_panel() {
        let mut banded = Banded::dense(20).unwrap();
        banded.fill(|i, row| row[0] = if i == 11 { -1.0 } else { 1.0 });
        assert_eq!(banded.factorise(), Err(8));
    }
}
