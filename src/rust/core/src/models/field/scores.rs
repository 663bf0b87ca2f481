//! The log-likelihood's derivatives within a block of modes, in the notation of `precision.rs`.

use super::Description;
use super::law::Law;
use super::precision::{Factorisation, Half, multiply_each, unrolled};
use super::table::{combine, inner_products};
use super::time::{Frequencies, Process};
use crate::linalg::symmetric::{packed, row_times, triangle};
use crate::linalg::{Lanes, Matrix, Update, add_scaled, dot};

/// The relative step of the central differences of a spectrum by its own parameters.
const STEP: f64 = 1e-5;

/// Derivatives by the matrices of a [`Half`]: its spectra, vectors and products.
pub struct HalfScores([Matrix; 3]);

pub struct Scores {
    /// By each time scale's covariance, in each mode.
    pub covariances: Vec<Lanes>,
    pub half: HalfScores,
}

/// A block's data at the frequencies of one parity, times their precision.
pub struct Solved<'a> {
    pub values: &'a [Lanes],
    /// What [`Factorisation::solve`] returned.
    pub shifts: &'a [Lanes],
    /// One in the lanes that hold modes.
    pub counted: Lanes,
}

/// Packed matrices, weighted so that plain inner products with them are traces of products.
pub fn for_traces(matrices: &[Lanes], variables: usize, weight: Lanes) -> Vec<Lanes> {
    let entries = (0..variables).flat_map(|i| (0..=i).map(move |j| if i == j { 1.0 } else { 2.0 }));
    let weighed = matrices.iter().zip(entries.cycle());
    weighed.map(|(x, count)| *x * weight * count).collect()
}

impl Factorisation {
    /// The blocks of `N`, each added to its mirror image, by pairs of edges.
    fn folded_capacitance(&self, edges: usize, variables: usize) -> Vec<Lanes> {
        let mut folded = Vec::with_capacity(self.overlaps.len());
        for (a, b) in (0..edges).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let entry = |i, j| self.capacitance[packed(a * variables + i, b * variables + j)];
            for (i, j) in (0..variables).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                folded.push((entry(i, j) + entry(j, i)) * if a == b { 0.5 } else { 1.0 });
            }
        }
        folded
    }

    /// The derivatives by `A`: half of the outer product of `solved`, less the precision's block.
    fn by_blocks(
        &self,
        half: &Half,
        solved: &[Lanes],
        folded: &[Lanes],
        size: usize,
    ) -> Vec<Lanes> {
        let mut scores = vec![Lanes::ZERO; self.inverses.len()];
        let products = half.products.left(0, 0);
        combine(
            &mut scores,
            Update::Assign,
            products,
            folded,
            triangle(size),
        );
        let mut image = vec![Lanes::ZERO; size * size];
        unrolled(
            size,
            #[inline(always)]
            |size| {
                let given =
                    (self.inverses.chunks_exact(triangle(size))).zip(solved.chunks_exact(size));
                for (own, (inverse, solved)) in scores.chunks_exact_mut(triangle(size)).zip(given) {
                    for i in 0..size {
                        for j in 0..size {
                            let mut sum = Lanes::ZERO;
                            for k in 0..size {
                                sum += inverse[packed(i, k)] * own[packed(k, j)];
                            }
                            image[i * size + j] = sum;
                        }
                    }
                    for i in 0..size {
                        for j in 0..=i {
                            let edge = row_times(inverse, j, &image[i * size..][..size]);
                            let rest = solved[i] * solved[j] - inverse[packed(i, j)] - edge;
                            own[packed(i, j)] = rest * 0.5;
                        }
                    }
                }
            },
        );
        scores
    }

    /// Adds the derivatives by `P` to those by the covariances. `pulls` is `V'` times the solved
    /// data.
    fn add_edge_scores(&self, half: &Half, pulls: &[Lanes], size: usize, scores: &mut [Lanes]) {
        let (pairs, edges) = (triangle(size), half.edges.len());
        let mut column = vec![Lanes::ZERO; size];
        unrolled(
            size,
            #[inline(always)]
            |size| {
                for (a, edge) in half.edges.iter().enumerate() {
                    for j in 0..size {
                        // A column of a diagonal block of `N M`.
                        for (i, entry) in column.iter_mut().enumerate() {
                            *entry = Lanes::ZERO;
                            for b in 0..edges {
                                for k in 0..size {
                                    *entry += self.capacitance[packed(a * size + i, b * size + k)]
                                        * self.overlaps[packed(a, b) * pairs + packed(k, j)];
                                }
                            }
                        }
                        for i in j..size {
                            let expected =
                                row_times(&self.edge_precisions[a * pairs..], i, &column);
                            let found = pulls[a * size + i] * pulls[a * size + j];
                            scores[edge.scale * pairs + packed(i, j)] +=
                                (expected - found) * (0.5 * edge.sign);
                        }
                    }
                }
            },
        );
    }

    /// Also sets `image` to the solved data times the covariance that the time scales would have if
    /// theirs between the variables were `shared`.
    pub fn score(
        &self,
        half: &Half,
        solved: &Solved,
        (shared, image): (&[Lanes], &mut [Lanes]),
        size: usize,
    ) -> Scores {
        let (pairs, edges) = (triangle(size), half.edges.len());
        let folded = self.folded_capacitance(edges, size);
        let mut blocks = self.by_blocks(half, solved.values, &folded, size);
        let mut covariances = vec![Lanes::ZERO; self.covariances.len()];
        let spectra = half.spectra.left_transposed(0, 0);
        combine(&mut covariances, Update::Assign, spectra, &blocks, pairs);
        let mut pulls = vec![Lanes::ZERO; edges * size];
        let transposed = half.vectors.left_transposed(0, 0);
        combine(&mut pulls, Update::Assign, transposed, solved.values, size);
        self.add_edge_scores(half, &pulls, size, &mut covariances);
        let pushes: Vec<Lanes> = solved.shifts.iter().map(|x| *x * -1.0).collect();
        let scores = HalfScores([
            inner_products(
                &blocks,
                &for_traces(&self.covariances, size, solved.counted),
                pairs,
            ),
            inner_products(solved.values, &pushes, size),
            inner_products(
                &self.inverses,
                &for_traces(&folded, size, solved.counted * 0.5),
                pairs,
            ),
        ]);

        combine(
            &mut blocks,
            Update::Assign,
            half.spectra.left(0, 0),
            shared,
            pairs,
        );
        multiply_each(&blocks, solved.values, image, size);
        let mut shifts = Vec::with_capacity(pulls.len());
        for (edge, pull) in half.edges.iter().zip(pulls.chunks(size)) {
            let own = &shared[edge.scale * pairs..];
            shifts.extend((0..size).map(|i| row_times(own, i, pull) * edge.sign));
        }
        combine(
            image,
            Update::Subtract,
            half.vectors.left(0, 0),
            &shifts,
            size,
        );
        Scores {
            covariances,
            half: scores,
        }
    }
}

impl HalfScores {
    pub fn add(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            add_scaled(own.parts_mut().0, 1.0, other.right(0, 0).0);
        }
    }

    /// Adds the derivatives by the parameters of the time scales' evolutions.
    pub fn pull_back(
        self,
        (description, law): (&Description, &Law),
        (half, frequencies): (&Half, &Frequencies),
        gradient: &mut [f64],
    ) {
        let [by_spectra, mut by_vectors, by_products] = self.0;
        for j in 0..by_vectors.rows {
            let (vector, by_pairs, own) = (
                half.vectors.row(j),
                by_products.row(j),
                by_vectors.row_mut(j),
            );
            for a in 0..half.edges.len() {
                let by_pairs = &by_pairs[triangle(a)..][..=a];
                own[a] += dot(by_pairs, vector);
                add_scaled(own, vector[a], by_pairs);
            }
        }
        let mut values = law.values.clone();
        for (k, scale) in description.scales.iter().enumerate() {
            let free = |p: &usize| description.parameters[*p].prior.is_some();
            for p in scale.evolution.parameters().into_iter().filter(free) {
                // A long cycle's spectrum changes within a small fraction of its period.
                let narrowing = match &scale.evolution {
                    super::Temporal::Cycle { period, time, .. } if p == *period => {
                        (law.values[p] / law.values[*time]).min(1.0)
                    }
                    _ => 1.0,
                };
                let step = STEP * narrowing * law.values[p];
                for side in [-1.0, 1.0] {
                    values[p] = law.values[p] + side * step;
                    let moved =
                        Process::new(description, &scale.evolution, &values).spectrum(frequencies);
                    let mut change = column_times(&by_spectra, k, &moved.diagonal);
                    for (a, edge) in half.edges.iter().enumerate().filter(|own| own.1.scale == k) {
                        // A vector is known only up to its sign.
                        let vector = &moved.edges[edge.index].1;
                        change += column_times(&half.vectors, a, vector).signum()
                            * column_times(&by_vectors, a, vector);
                    }
                    gradient[p] += side * change / (2.0 * step);
                }
                values[p] = law.values[p];
            }
        }
    }
}

fn column_times(matrix: &Matrix, column: usize, vector: &[f64]) -> f64 {
    matrix.column(column).zip(vector).map(|(a, b)| a * b).sum()
}
