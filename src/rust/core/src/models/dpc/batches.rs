//! Queries in batches that share a time step and a quantity.
//!
//! A quantity is a weighted sum of factors, and factors often share a kernel. Their states are
//! therefore added up first, knot by knot. A location's mean and variance are then a linear and a
//! quadratic form in its weights on the distinct knots, and one product gives them for a batch.

use std::collections::HashMap;
use std::ops::Range;

use super::basis::Basis;
use super::{Kernel, Quantity, Query};
use crate::linalg::{Lanes, Matrix, Output, Right, Shape, WIDTH, add_scaled};
use crate::state_space::{Layout, State};

/// The most queries in a batch.
const LONGEST: usize = 3 * WIDTH;

/// The observed coordinates of a factor, or of one of its harmonics.
struct Run {
    factor: usize,
    first: usize,
    /// Its place among the distinct knots.
    knots: Range<usize>,
}

/// The queries of one step and quantity.
pub struct Group {
    pub step: isize,
    pub quantity: Quantity,
    pub queries: Vec<usize>,
    /// Each batch's entry of [`Batches::locations`].
    batches: Vec<usize>,
}

pub struct Batches {
    /// Sorted by step.
    pub groups: Vec<Group>,
    /// The distinct lists of locations. A map has the same ones at each step.
    locations: Vec<Vec<usize>>,
    runs: Vec<Run>,
    /// For each distinct knot, a column of the basis that has its weights.
    columns: Vec<usize>,
}

/// For each list of locations, their weights on one knot after another.
pub type Weights = Vec<Vec<Lanes>>;

/// One quantity on the distinct knots.
pub struct OnKnots {
    /// The mean, and below it the covariance.
    moments: Matrix,
    /// Those times a batch's weights.
    products: Vec<Lanes>,
}

impl Batches {
    pub fn new(layout: &Layout, kernels: &[Kernel], queries: &[Query]) -> Self {
        let (mut runs, mut columns) = (Vec::<Run>::new(), Vec::new());
        for (factor, (kernel, segment)) in kernels.iter().zip(&layout.segments).enumerate() {
            let count = kernel.weights.ncols();
            let knots = match runs.iter().find(|run| kernels[run.factor] == *kernel) {
                Some(earlier) => earlier.knots.clone(),
                None => {
                    columns.extend(segment.clone().take(count));
                    columns.len() - count..columns.len()
                }
            };
            runs.extend(segment.clone().step_by(count).map(|first| Run {
                factor,
                first: layout.first_observed + first,
                knots: knots.clone(),
            }));
        }

        let key = |k: &usize| (queries[*k].step, queries[*k].quantity);
        let mut order = Vec::from_iter(0..queries.len());
        order.sort_by_key(key);
        let (mut known, mut locations) = (HashMap::new(), Vec::new());
        let mut number = |batch: &[usize]| {
            let own = Vec::from_iter(batch.iter().map(|k| queries[*k].location));
            *known.entry(own).or_insert_with_key(|own| {
                locations.push(own.clone());
                locations.len() - 1
            })
        };
        let group = |own: &[usize]| Group {
            step: queries[own[0]].step,
            quantity: queries[own[0]].quantity,
            queries: own.to_vec(),
            batches: own.chunks(LONGEST).map(&mut number).collect(),
        };
        Self {
            groups: order.chunk_by(|a, b| key(a) == key(b)).map(group).collect(),
            locations,
            runs,
            columns,
        }
    }

    pub fn weights(&self, basis: &Basis) -> Weights {
        let of_batch = |locations: &Vec<usize>| {
            let width = locations.len().next_multiple_of(WIDTH);
            let mut weights = vec![Lanes::ZERO; self.columns.len() * width / WIDTH];
            for (b, location) in locations.iter().enumerate() {
                let row = basis.weights.row(*location);
                let lines = Lanes::flat_mut(&mut weights).chunks_exact_mut(width);
                (lines.zip(&self.columns)).for_each(|(line, column)| line[b] = row[*column]);
            }
            weights
        };
        self.locations.iter().map(of_batch).collect()
    }

    pub fn on_knots(&self) -> OnKnots {
        let knots = self.columns.len();
        OnKnots {
            moments: Matrix::zeros(1 + knots, knots),
            products: vec![Lanes::ZERO; (1 + knots) * LONGEST / WIDTH],
        }
    }

    /// Adds up the factors, with their `levels`, under the `loadings`. Covariances are wanted only
    /// with `moments`.
    #[inline(always)]
    pub fn combine(
        &self,
        (state, moments): (&State, bool),
        (loadings, levels): (&[f64], &[f64]),
        sum: &mut OnKnots,
    ) {
        sum.moments.row_mut(0).fill(0.0);
        if moments {
            sum.moments.clear();
        }
        let counted = || self.runs.iter().filter(|run| loadings[run.factor] != 0.0);
        let mut last = None;
        for run in counted() {
            let (loading, is_first) = (loadings[run.factor], last != Some(run.factor));
            let level = f64::from(is_first) * levels[run.factor];
            last = Some(run.factor);
            let means = &mut sum.moments.row_mut(0)[run.knots.clone()];
            for (mean, own) in means.iter_mut().zip(&state.mean[run.first..]) {
                *mean += loading * (own + level);
            }
            for other in counted().filter(|_| moments) {
                for (knot, i) in run.knots.clone().zip(run.first..) {
                    add_scaled(
                        &mut sum.moments.row_mut(1 + knot)[other.knots.clone()],
                        loading * loadings[other.factor],
                        &state.covariance.row(i)[other.first..],
                    );
                }
            }
        }
    }
}

impl OnKnots {
    /// Sets the `means` of the group's queries to the quantity's plus `constant`, and their
    /// `variances` unless that is empty.
    #[inline(always)]
    pub fn project(
        &mut self,
        (group, weights): (&Group, &Weights),
        constant: f64,
        (means, variances): (&mut [f64], &mut [f64]),
    ) {
        let knots = self.moments.columns;
        let rows = if variances.is_empty() { 1 } else { 1 + knots };
        for (queries, batch) in group.queries.chunks(LONGEST).zip(&group.batches) {
            let (weights, lines) = (&weights[*batch], queries.len().div_ceil(WIDTH));
            Output(Lanes::flat_mut(&mut self.products), lines * WIDTH).set(
                self.moments.left(0, 0),
                Right(Lanes::flat(weights), lines * WIDTH),
                Shape::full(rows, queries.len(), knots),
            );
            for (k, mean) in queries.iter().zip(Lanes::flat(&self.products)) {
                means[*k] = constant + mean;
            }
            for (line, queries) in queries.chunks(WIDTH).enumerate().filter(|_| rows > 1) {
                let mut sum = Lanes::ZERO;
                for knot in 0..knots {
                    sum += weights[knot * lines + line] * self.products[(1 + knot) * lines + line];
                }
                for (k, variance) in queries.iter().zip(sum.0) {
                    variances[*k] = variance.max(0.0);
                }
            }
        }
    }
}
