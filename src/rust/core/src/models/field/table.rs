//! The full table of sites, steps and variables, and its rotation from sites to spatial modes.

use nalgebra::DMatrix;

use crate::linalg::{
    Cosine, CosineScratch, Lanes, Left, Matrix, Output, Right, Shape, Update, WIDTH, multiply,
};
use crate::parallel::share_out;

/// A table lies by block of sites or modes, then by step or frequency, and then by variable. Lanes
/// past the last site hold zeros.
pub type Table = Vec<Lanes>;

/// Rows that are rotated together, so that they stay in the cache.
const CHUNK: usize = 96;

pub struct Frame {
    pub sites: usize,
    pub steps: usize,
    pub variables: usize,
    pub blocks: usize,
    /// Of one block.
    pub rows: usize,
    pub cosine: Cosine,
}

impl Frame {
    pub fn new(sites: usize, steps: usize, variables: usize) -> Self {
        Self {
            sites,
            steps,
            variables,
            blocks: sites.div_ceil(WIDTH),
            rows: steps * variables,
            cosine: Cosine::new(steps),
        }
    }

    pub fn zeros(&self) -> Table {
        vec![Lanes::ZERO; self.blocks * self.rows]
    }

    pub fn cells(&self) -> usize {
        self.sites * self.rows
    }

    /// The position of a cell among a table's numbers.
    #[inline(always)]
    pub fn cell(&self, site: usize, step: usize, variable: usize) -> usize {
        (site / WIDTH * self.rows + step * self.variables + variable) * WIDTH + site % WIDTH
    }

    /// The site, step and variable of a cell.
    pub fn locate(&self, cell: usize) -> (usize, usize, usize) {
        let row = cell / WIDTH % self.rows;
        let site = cell / WIDTH / self.rows * WIDTH + cell % WIDTH;
        (site, row / self.variables, row % self.variables)
    }

    /// The lanes of a block that hold sites.
    pub fn used(&self, block: usize) -> usize {
        (self.sites - block * WIDTH).min(WIDTH)
    }

    pub fn block<'a>(&self, table: &'a [Lanes], block: usize) -> &'a [Lanes] {
        &table[block * self.rows..][..self.rows]
    }

    /// Runs `task` on each block of a table, with the help of any idle threads.
    pub fn each_block<S: Default, R: Send>(
        &self,
        table: &mut [Lanes],
        task: impl Fn(&mut S, usize, &mut [Lanes]) -> R + Sync + Send,
    ) -> Vec<R> {
        let blocks = table.chunks_mut(self.rows).enumerate();
        share_out(blocks, |own, (b, data)| task(own, b, data))
    }

    /// From steps to frequencies.
    pub fn analyse(&self, table: &mut [Lanes]) {
        self.each_block(table, |scratch: &mut CosineScratch, b, data| {
            self.cosine.analyse(data, self.used(b), scratch);
        });
    }

    /// Sets `out` to one block of `table * matrix`.
    pub fn rotate(&self, table: &[Lanes], matrix: &Matrix, block: usize, out: &mut [Lanes]) {
        if self.used(block) < WIDTH {
            out.fill(Lanes::ZERO);
        }
        for (chunk, out) in out.chunks_mut(CHUNK).enumerate() {
            for from in 0..self.blocks {
                let source = Lanes::flat(&self.block(table, from)[chunk * CHUNK..]);
                let shape = Shape::full(out.len(), self.used(block), self.used(from));
                multiply(
                    Output(Lanes::flat_mut(out), WIDTH),
                    if from == 0 {
                        Update::Assign
                    } else {
                        Update::Add
                    },
                    Left::rows(source, WIDTH),
                    matrix.right(from * WIDTH, block * WIDTH),
                    shape,
                );
            }
        }
    }

    /// The lower triangle of `left' * right`, and its first row.
    pub fn cross(&self, left: &[Lanes], right: &[Lanes]) -> DMatrix<f64> {
        let pairs = (0..self.blocks).flat_map(|a| (0..self.blocks).map(move |b| (a, b)));
        let parts = share_out(pairs.filter(|(a, b)| a >= b || *a == 0), |(), (a, b)| {
            let mut part = [Lanes::ZERO; WIDTH];
            let rows = if a >= b { self.used(a) } else { 1 };
            let chunks = self.block(left, a).chunks(CHUNK);
            for (left, right) in chunks.zip(self.block(right, b).chunks(CHUNK)) {
                Output(Lanes::flat_mut(&mut part), WIDTH).add(
                    Left::transposed(Lanes::flat(left), WIDTH),
                    Right(Lanes::flat(right), WIDTH),
                    Shape::full(rows, self.used(b), left.len()),
                );
            }
            (a, b, part)
        });
        let mut product = DMatrix::zeros(self.sites, self.sites);
        for (a, b, part) in parts {
            for (i, j) in (0..self.used(a)).flat_map(|i| (0..self.used(b)).map(move |j| (i, j))) {
                product[(a * WIDTH + i, b * WIDTH + j)] = part[i].0[j];
            }
        }
        product
    }
}

/// Combines `left * right` with `out`, where both of those have rows of `width` lanes.
pub fn combine(out: &mut [Lanes], update: Update, left: Left, right: &[Lanes], width: usize) {
    let (rows, depth, stride) = (out.len() / width, right.len() / width, width * WIDTH);
    multiply(
        Output(Lanes::flat_mut(out), stride),
        update,
        left,
        Right(Lanes::flat(right), stride),
        Shape::full(rows, stride, depth),
    );
}

/// The inner product of each row of `left` with each row of `right`, over all lanes.
pub fn inner_products(left: &[Lanes], right: &[Lanes], width: usize) -> Matrix {
    let (depth, others) = (width * WIDTH, right.len() / width);
    let right = Lanes::flat(right);
    let transposed = Matrix::from_rows(depth, others, |k, row| {
        for (other, value) in row.iter_mut().enumerate() {
            *value = right[other * depth + k];
        }
    });
    transposed.after(((Lanes::flat(left), depth), false), left.len() / width)
}
