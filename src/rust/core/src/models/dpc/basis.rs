//! Kernel weights (Calder's `K`), which turn the state into each factor's field at a location.

use nalgebra::DMatrix;

use crate::Result;
use crate::error::ensure;
use crate::linalg::{Matrix, Right, Shape, Update, dot, multiply, vectorised};
use crate::state_space::Layout;

/// Locations that one product handles.
pub const BATCH: usize = 32;

#[derive(Clone)]
pub struct Basis {
    /// One row per location, with each factor's weights under its observed coordinates.
    pub weights: Matrix,
    /// The sum of each factor's weights, by location and factor.
    pub totals: Matrix,
    pub locations: usize,
}

impl Basis {
    /// `kernels` holds one matrix of locations by knots for each factor.
    pub fn new(layout: &Layout, kernels: &[DMatrix<f64>]) -> Result<Self> {
        let locations = kernels.first().map_or(0, DMatrix::nrows);
        let shapes = layout.segments.iter().map(|s| (locations, s.len()));
        ensure(
            shapes.eq(kernels.iter().map(DMatrix::shape)),
            "kernels match the factors",
        )?;
        let mut weights = Matrix::zeros(locations, layout.observed());
        let mut totals = Matrix::zeros(locations, kernels.len());
        for (j, (kernel, segment)) in kernels.iter().zip(&layout.segments).enumerate() {
            for (location, row) in kernel.row_iter().enumerate() {
                totals[(location, j)] = row.sum();
                for (column, weight) in segment.clone().zip(row.iter()) {
                    weights[(location, column)] = *weight;
                }
            }
        }
        Ok(Self {
            weights,
            totals,
            locations,
        })
    }

    /// Sets `fields` to each factor's value at a location, given the state's observed coordinates.
    #[inline(always)]
    pub fn fields(&self, layout: &Layout, location: usize, state: &[f64], fields: &mut [f64]) {
        let weights = self.weights.row(location);
        for (field, segment) in fields.iter_mut().zip(&layout.segments) {
            *field = dot(&weights[segment.clone()], &state[segment.clone()]);
        }
    }
}

/// The weights of a few locations, side by side for a product.
pub struct Batch {
    pub weights: Matrix,
    /// Scratch of the same shape.
    pub products: Matrix,
    count: usize,
    /// For each location, the covariance of its fields, row after row.
    covariances: Matrix,
}

impl Batch {
    pub fn new(layout: &Layout) -> Self {
        Self {
            weights: Matrix::zeros(BATCH, layout.observed()),
            products: Matrix::zeros(BATCH, layout.observed()),
            count: 0,
            covariances: Matrix::zeros(BATCH, layout.segments.len().pow(2)),
        }
    }

    /// Takes at most [`BATCH`] locations.
    pub fn select(&mut self, basis: &Basis, locations: impl Iterator<Item = usize>) {
        self.count = 0;
        for location in locations {
            self.weights
                .row_mut(self.count)
                .copy_from_slice(basis.weights.row(location));
            self.count += 1;
        }
    }

    /// Projects a covariance of the observed coordinates on each selected location's fields.
    pub fn project(&mut self, layout: &Layout, Right(covariance, stride): Right) {
        let factors = layout.segments.len();
        for (j, own) in layout.segments.iter().enumerate() {
            multiply(
                self.products.output(0),
                Update::Assign,
                self.weights.left(0, own.start),
                Right(&covariance[own.start * stride..], stride),
                Shape::full(self.count, own.end, own.len()),
            );
            vectorised(
                #[inline(always)]
                || {
                    for b in 0..self.count {
                        let (weights, products) = (self.weights.row(b), self.products.row(b));
                        for (l, other) in layout.segments.iter().enumerate() {
                            if other.start <= own.start {
                                let value = dot(&weights[other.clone()], &products[other.clone()]);
                                self.covariances[(b, j * factors + l)] = value;
                                self.covariances[(b, l * factors + j)] = value;
                            }
                        }
                    }
                },
            );
        }
    }

    /// The result of [`Self::project`] for the `b`-th location.
    pub fn covariance(&self, b: usize) -> &[f64] {
        self.covariances.row(b)
    }
}
