//! Row-major storage whose rows start on cache lines and end on whole SIMD vectors.

use std::ops::{Deref, DerefMut, Index, IndexMut, Range};

use nalgebra::DMatrix;

use super::{Left, Output, Right, add_scaled, column, vectorised};
use crate::{Error, Result};

/// Numbers in the widest SIMD vector, and in a cache line.
const LANE: usize = 8;

/// `length` rounded up to whole vectors.
pub fn padded(length: usize) -> usize {
    length.next_multiple_of(LANE)
}

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Lane([f64; LANE]);

/// Numbers that start on a cache line.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Vec<Lane>);

impl Buffer {
    /// Makes room for `length` numbers; new ones are zero. Lack of memory is an error, where a
    /// plain allocation would abort the host process.
    pub fn grow(&mut self, length: usize) -> Result<()> {
        let lanes = length.div_ceil(LANE);
        if lanes > self.0.len() {
            self.0
                .try_reserve_exact(lanes - self.0.len())
                .map_err(|_| Error::Memory {
                    megabytes: length >> 17,
                })?;
            self.0.resize(lanes, Lane([0.0; LANE]));
        }
        Ok(())
    }

    /// Asks the processor to fetch those of the numbers in `range` that exist into its cache, while
    /// other work goes on.
    #[inline(always)]
    pub fn prefetch(&self, range: Range<usize>) {
        for _lane in self
            .0
            .iter()
            .take(range.end / LANE)
            .skip(range.start / LANE)
        {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: Every x86-64 processor has this instruction, and it changes no memory.
            unsafe {
                use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
                _mm_prefetch::<_MM_HINT_T1>(_lane.0.as_ptr().cast());
            }
        }
    }
}

impl Deref for Buffer {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// A padded matrix. A spare vector at the end lets a product read whole vectors from any column.
#[derive(Clone, Debug)]
pub struct Matrix {
    data: Buffer,
    stride: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = padded(columns);
        let lanes = vec![Lane([0.0; LANE]); rows * stride / LANE + 1];
        Self {
            data: Buffer(lanes),
            stride,
            rows,
            columns,
        }
    }

    /// `fill(t, row)` sets each row.
    pub fn from_rows(rows: usize, columns: usize, mut fill: impl FnMut(usize, &mut [f64])) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for t in 0..rows {
            fill(t, &mut matrix.row_mut(t)[..columns]);
        }
        matrix
    }

    pub fn from_small(small: &DMatrix<f64>) -> Self {
        let mut matrix = Self::zeros(small.nrows(), small.ncols());
        let (data, stride) = matrix.parts_mut();
        for j in 0..small.ncols() {
            for (row, value) in data.chunks_exact_mut(stride).zip(column(small, j)) {
                row[j] = *value;
            }
        }
        matrix
    }

    /// The transpose of a small matrix, which is the quicker copy.
    pub fn from_columns(small: &DMatrix<f64>) -> Self {
        Self::from_rows(small.ncols(), small.nrows(), |i, row| {
            row.copy_from_slice(column(small, i))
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

    /// The sum of the rows, each times its weight.
    pub fn combine_rows(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        vectorised(
            #[inline(always)]
            || {
                for (i, weight) in weights.iter().enumerate() {
                    add_scaled(&mut sums, *weight, self.row(i));
                }
            },
        );
        sums
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> impl Iterator<Item = f64> {
        (0..self.rows).map(move |t| self[(t, j)])
    }

    pub fn clear(&mut self) {
        self.data.fill(0.0);
    }

    /// Row `i`, with its padding.
    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.data[i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.data[i * self.stride..][..self.stride]
    }

    /// All entries, and the distance between rows.
    pub fn parts(&self) -> (&[f64], usize) {
        (&self.data, self.stride)
    }

    #[inline(always)]
    pub fn parts_mut(&mut self) -> (&mut [f64], usize) {
        (&mut self.data, self.stride)
    }

    /// Copies the lower triangle of the leading `size` rows onto the upper one.
    pub fn mirror(&mut self, size: usize) {
        let (data, stride) = self.parts_mut();
        for i in 1..size {
            let (above, row) = data.split_at_mut(i * stride);
            for (target, value) in above.chunks_exact_mut(stride).zip(&row[..i]) {
                target[i] = *value;
            }
        }
    }

    /// Sets the leading block to the transpose of the leading `rows` by `columns` of `other`.
    pub fn transpose_from(&mut self, other: &Self, rows: usize, columns: usize) {
        let (data, stride) = self.parts_mut();
        for i in 0..rows {
            for (line, value) in data.chunks_exact_mut(stride).zip(&other.row(i)[..columns]) {
                line[i] = *value;
            }
        }
    }

    /// The submatrix from `(row, column)` on, as the left factor of a product.
    pub fn left(&self, row: usize, column: usize) -> Left<'_> {
        Left::rows(&self.data[row * self.stride + column..], self.stride)
    }

    /// The transpose of that submatrix.
    pub fn left_transposed(&self, row: usize, column: usize) -> Left<'_> {
        Left::transposed(&self.data[row * self.stride + column..], self.stride)
    }

    pub fn right(&self, row: usize, column: usize) -> Right<'_> {
        Right(&self.data[row * self.stride + column..], self.stride)
    }

    pub fn output(&mut self, row: usize) -> Output<'_> {
        Output(&mut self.data[row * self.stride..], self.stride)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.data[i * self.stride + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.data[i * self.stride + j]
    }
}
