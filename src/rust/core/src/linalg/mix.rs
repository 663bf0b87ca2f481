//! Linear maps of the form `small matrix (x) identity`, which mix equally long runs of coordinates.

use super::{Matrix, vectorised};

/// The most runs that one map can mix.
pub const MAX_SLOTS: usize = 12;

/// Replaces run `a` by the sum over `b` of `weight(a, b)` times run `b`.
#[derive(Clone, Debug)]
pub struct Mix {
    starts: [usize; MAX_SLOTS],
    weights: [[f64; MAX_SLOTS]; MAX_SLOTS],
    slots: usize,
    length: usize,
}

impl Mix {
    pub fn new(starts: &[usize], length: usize, weight: impl Fn(usize, usize) -> f64) -> Self {
        let mut mix = Self {
            starts: [0; MAX_SLOTS],
            weights: [[0.0; MAX_SLOTS]; MAX_SLOTS],
            slots: starts.len(),
            length,
        };
        for (a, start) in starts.iter().enumerate() {
            mix.starts[a] = *start;
            for b in 0..starts.len() {
                mix.weights[a][b] = weight(a, b);
            }
        }
        mix
    }

    pub fn transposed(&self) -> Self {
        Self::new(&self.starts[..self.slots], self.length, |a, b| {
            self.weights[b][a]
        })
    }

    /// `x = M x`.
    #[inline(always)]
    pub fn apply(&self, x: &mut [f64]) {
        self.combine(x, 1, 0, self.length);
    }

    /// `X = M X M'` on the leading `size` rows and columns. Past `full`, where `M` is the
    /// identity, only the lower triangle is read and written.
    pub fn congruence(&self, matrix: &mut Matrix, full: usize, size: usize) {
        vectorised(
            #[inline(always)]
            || {
                let (data, stride) = matrix.parts_mut();
                for offset in 0..self.length {
                    self.combine(data, stride, offset, full);
                }
                for row in data.chunks_exact_mut(stride).take(size) {
                    self.apply(row);
                }
            },
        );
    }

    /// Mixes the stretches of `count` numbers that begin at `(start + offset) * stride`.
    #[inline(always)]
    fn combine(&self, data: &mut [f64], stride: usize, offset: usize, count: usize) {
        let begin = |slot: usize| (self.starts[slot] + offset) * stride;
        if self.slots == 2 {
            let [first, second] = data
                .get_disjoint_mut([begin(0)..begin(0) + count, begin(1)..begin(1) + count])
                .expect("runs do not overlap");
            let ([a, b, ..], [c, d, ..]) = (self.weights[0], self.weights[1]);
            for (x, y) in first.iter_mut().zip(second) {
                (*x, *y) = (a * *x + b * *y, c * *x + d * *y);
            }
            return;
        }
        let mut old = [0.0; MAX_SLOTS];
        let old = &mut old[..self.slots];
        for i in 0..count {
            for (slot, value) in old.iter_mut().enumerate() {
                *value = data[begin(slot) + i];
            }
            for (slot, weights) in self.weights[..self.slots].iter().enumerate() {
                data[begin(slot) + i] = old.iter().zip(weights).map(|(x, w)| x * w).sum();
            }
        }
    }
}
