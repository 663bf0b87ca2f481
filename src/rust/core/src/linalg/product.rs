//! The matrix product inside the factorisations, with SIMD chosen at run time.
//!
//! The products are thin (a depth of 8 is typical), so general libraries spend as long packing
//! their operands as multiplying them. This one reads padded rows in place.

use pulp::{Arch, Simd, WithSimd};

use super::padded;

/// The left factor, read one number at a time, so that it can be a transpose.
#[derive(Clone, Copy)]
pub struct Left<'a> {
    data: &'a [f64],
    row_step: usize,
    depth_step: usize,
}

impl<'a> Left<'a> {
    pub fn rows(data: &'a [f64], stride: usize) -> Self {
        Self {
            data,
            row_step: stride,
            depth_step: 1,
        }
    }

    pub fn transposed(data: &'a [f64], stride: usize) -> Self {
        Self {
            data,
            row_step: 1,
            depth_step: stride,
        }
    }
}

/// The right factor: row-major data and the distance between rows.
#[derive(Clone, Copy)]
pub struct Right<'a>(pub &'a [f64], pub usize);

/// The result: row-major data and the distance between rows.
pub struct Output<'a>(pub &'a mut [f64], pub usize);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Update {
    Assign,
    Add,
    Subtract,
}

/// The entries to compute. Others up to the end of a whole vector may be overwritten as well.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    rows: usize,
    columns: usize,
    depth: usize,
    /// The columns wanted in the first row; each later row wants one more.
    first_width: usize,
}

impl Shape {
    pub fn full(rows: usize, columns: usize, depth: usize) -> Self {
        Self {
            rows,
            columns,
            depth,
            first_width: columns,
        }
    }

    /// The rows `first_row..first_row + rows` of a lower triangle.
    pub fn lower(first_row: usize, rows: usize, depth: usize) -> Self {
        Self {
            rows,
            columns: first_row + rows,
            depth,
            first_width: first_row + 1,
        }
    }
}

/// Combines `left * right` with `output`.
///
/// # Panics
/// If an operand is too short for `shape`, with its rows padded to whole vectors.
#[inline(always)]
pub fn multiply(output: Output, update: Update, left: Left, right: Right, shape: Shape) {
    Arch::new().dispatch(&mut Product::checked(output, update, left, right, shape));
}

impl Output<'_> {
    /// [`multiply`] with each kind of [`Update`].
    #[inline(always)]
    pub fn set(self, left: Left, right: Right, shape: Shape) {
        multiply(self, Update::Assign, left, right, shape);
    }

    #[inline(always)]
    pub fn add(self, left: Left, right: Right, shape: Shape) {
        multiply(self, Update::Add, left, right, shape);
    }

    #[inline(always)]
    pub fn subtract(self, left: Left, right: Right, shape: Shape) {
        multiply(self, Update::Subtract, left, right, shape);
    }
}

/// A tile is eight rows by three vectors, or else six by two. Even four by three would need all
/// sixteen registers of AVX2, and the compiler then keeps a sum in memory, which halves the rate.
const fn has_few_registers<S: Simd>() -> bool {
    S::REGISTER_COUNT <= 16
}

struct Product<'a> {
    output: Output<'a>,
    update: Update,
    left: Left<'a>,
    right: Right<'a>,
    shape: Shape,
}

impl<'a> Product<'a> {
    /// The only constructor. Its bounds checks make the unchecked accesses in `tile` sound.
    #[inline(always)]
    fn checked(
        output: Output<'a>,
        update: Update,
        left: Left<'a>,
        right: Right<'a>,
        shape: Shape,
    ) -> Self {
        let Shape { rows, depth, .. } = shape;
        let width = padded(shape.columns);
        assert!(rows == 0 || (rows - 1) * output.1 + width <= output.0.len());
        if rows > 0 && depth > 0 {
            assert!((depth - 1) * right.1 + width <= right.0.len());
            assert!((rows - 1) * left.row_step + (depth - 1) * left.depth_step < left.data.len());
        }
        Self {
            output,
            update,
            left,
            right,
            shape,
        }
    }

    #[inline(always)]
    fn run<S: Simd, const SUBTRACT: bool>(&mut self, simd: S) {
        let mut row = 0;
        while !has_few_registers::<S>() && row + 8 <= self.shape.rows {
            self.strip::<S, SUBTRACT, 8>(simd, row);
            row += 8;
        }
        // With few registers, a panel's eight rows go as four and four.
        while has_few_registers::<S>() && matches!(self.shape.rows - row, 6 | 7 | 9..) {
            self.strip::<S, SUBTRACT, 6>(simd, row);
            row += 6;
        }
        while row + 4 <= self.shape.rows {
            self.strip::<S, SUBTRACT, 4>(simd, row);
            row += 4;
        }
        if row + 2 <= self.shape.rows {
            self.strip::<S, SUBTRACT, 2>(simd, row);
            row += 2;
        }
        if row < self.shape.rows {
            self.strip::<S, SUBTRACT, 1>(simd, row);
        }
    }

    #[inline(always)]
    fn strip<S: Simd, const SUBTRACT: bool, const ROWS: usize>(&mut self, simd: S, row: usize) {
        let width = (self.shape.first_width + row + ROWS - 1).min(self.shape.columns);
        let mut remaining = width.div_ceil(S::F64_LANES);
        let mut column = 0;
        while remaining > 0 {
            let vectors = match remaining {
                1 => self.tile::<S, SUBTRACT, ROWS, 1>(simd, row, column),
                2 | 4 => self.tile::<S, SUBTRACT, ROWS, 2>(simd, row, column),
                _ if has_few_registers::<S>() && ROWS >= 4 => {
                    self.tile::<S, SUBTRACT, ROWS, 2>(simd, row, column)
                }
                _ => self.tile::<S, SUBTRACT, ROWS, 3>(simd, row, column),
            };
            remaining -= vectors;
            column += vectors * S::F64_LANES;
        }
    }

    /// Computes one tile in registers, and returns its width in vectors.
    #[inline(always)]
    fn tile<S: Simd, const SUBTRACT: bool, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        row: usize,
        column: usize,
    ) -> usize {
        let (output_stride, right_stride) = (self.output.1, self.right.1);
        let (row_step, depth_step) = (self.left.row_step, self.left.depth_step);
        let (output, left, right) = (
            self.output.0.as_mut_ptr(),
            self.left.data.as_ptr(),
            self.right.0.as_ptr(),
        );
        let mut sums = [[simd.splat_f64s(0.0); VECTORS]; ROWS];
        // SAFETY: `run` keeps `row + ROWS` within `shape.rows`. `strip` keeps the tile's last
        // column within `padded(shape.columns)`, as every vector width divides the padding.
        // `checked` has shown that all three slices reach that far for every `k < depth`.
        // `output` is borrowed exclusively, and vectors are plain numbers accessed unaligned.
        unsafe {
            let corner = output.add(row * output_stride + column);
            if self.update != Update::Assign {
                for (i, line) in sums.iter_mut().enumerate() {
                    let source = corner.add(i * output_stride).cast::<S::f64s>();
                    for (v, sum) in line.iter_mut().enumerate() {
                        *sum = source.add(v).read_unaligned();
                    }
                }
            }
            for k in 0..self.shape.depth {
                let source = right.add(k * right_stride + column).cast::<S::f64s>();
                let mut b = [simd.splat_f64s(0.0); VECTORS];
                for (v, value) in b.iter_mut().enumerate() {
                    *value = source.add(v).read_unaligned();
                }
                for (i, line) in sums.iter_mut().enumerate() {
                    let a = simd.splat_f64s(*left.add((row + i) * row_step + k * depth_step));
                    for (sum, b) in line.iter_mut().zip(b) {
                        *sum = if SUBTRACT {
                            simd.negate_mul_add_e_f64s(a, b, *sum)
                        } else {
                            simd.mul_add_e_f64s(a, b, *sum)
                        };
                    }
                }
            }
            for (i, line) in sums.iter().enumerate() {
                let target = corner.add(i * output_stride).cast::<S::f64s>();
                for (v, sum) in line.iter().enumerate() {
                    target.add(v).write_unaligned(*sum);
                }
            }
        }
        VECTORS
    }
}

// By reference: copying the operands' descriptions stalls small products.
impl WithSimd for &mut Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        assert!(padded(1).is_multiple_of(S::F64_LANES));
        if self.update == Update::Subtract {
            self.run::<S, true>(simd);
        } else {
            self.run::<S, false>(simd);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::linalg::Matrix;
    use crate::random::stream;

    /// Every instruction set that this processor has, not only the one that it would choose.
    fn instruction_sets() -> Vec<Arch> {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        sets
    }

    #[test]
    fn products_equal_plain_loops_on_every_instruction_set() {
        let mut rng = stream(1, 0);
        for case in 0..300 {
            let [rows, columns, depth] = [0; 3].map(|_| rng.random_range(0..30));
            let mut random = || {
                let mut matrix = Matrix::zeros(60, 60);
                matrix.parts_mut().0.fill_with(|| rng.random());
                matrix
            };
            let (a, b, before) = (random(), random(), random());
            let (update, kept, sign) = [
                (Update::Assign, 0.0, 1.0),
                (Update::Add, 1.0, 1.0),
                (Update::Subtract, 1.0, -1.0),
            ][case % 3];
            let (shape, left) = match case % 2 {
                0 => (Shape::full(rows, columns, depth), a.left(0, 0)),
                _ => (Shape::lower(columns, rows, depth), a.left_transposed(0, 0)),
            };
            for set in instruction_sets() {
                let mut c = before.clone();
                set.dispatch(&mut Product::checked(
                    c.output(0),
                    update,
                    left,
                    b.right(0, 1),
                    shape,
                ));
                for i in 0..rows {
                    for j in 0..[columns, columns + i + 1][case % 2] {
                        let term = |k| [a[(i, k)], a[(k, i)]][case % 2] * b[(k, j + 1)];
                        let sum: f64 = (0..depth).map(term).sum();
                        assert!((c[(i, j)] - kept * before[(i, j)] - sign * sum).abs() < 1e-13);
                    }
                }
                assert_eq!(c.row(rows), before.row(rows));
            }
        }
    }

    #[test]
    #[should_panic(expected = "assertion failed")]
    fn a_short_operand_is_refused() {
        let (a, mut c) = (Matrix::zeros(4, 4), Matrix::zeros(4, 4));
        let shape = Shape::full(4, 4, 7);
        multiply(c.output(0), Update::Add, a.left(0, 0), a.right(0, 0), shape);
    }
}
