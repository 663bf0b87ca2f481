//! Kernel weights (Calder's `K`), which turn the state into each factor's field at a location.

use std::ops::Range;

use super::Kernel;
use crate::Result;
use crate::error::ensure;
use crate::linalg::{Matrix, Right, Shape, add_scaled, dot, vectorised};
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

/// A basis, with its derivative by the logarithms of the widths if any is a parameter.
#[derive(Clone)]
pub struct Bases {
    pub basis: Basis,
    pub slope: Option<Basis>,
}

impl Bases {
    /// Weights that depend on a width mean nothing until [`Self::set_widths`].
    pub fn new(layout: &Layout, kernels: &[Kernel]) -> Result<Self> {
        let locations = kernels.first().map_or(0, |kernel| kernel.weights.nrows());
        let fits = |(kernel, segment): (&Kernel, &Range<usize>)| {
            let placed = kernel
                .widths
                .iter()
                .flat_map(|w| &w.locations)
                .all(|l| *l < locations);
            placed
                && kernel.weights.nrows() == locations
                && segment.len().is_multiple_of(kernel.weights.ncols())
        };
        let matching = kernels.len() == layout.segments.len()
            && kernels.iter().zip(&layout.segments).all(fits);
        ensure(matching, "kernels match the factors")?;
        let mut basis = Basis {
            weights: Matrix::zeros(locations, layout.observed()),
            totals: Matrix::zeros(locations, kernels.len()),
            locations,
        };
        let slope = kernels
            .iter()
            .any(|kernel| !kernel.widths.is_empty())
            .then(|| basis.clone());
        for (j, (kernel, segment)) in kernels.iter().zip(&layout.segments).enumerate() {
            for (location, row) in kernel.weights.row_iter().enumerate() {
                for (column, weight) in segment.clone().zip(row.iter()) {
                    basis.weights[(location, column)] = *weight;
                }
                basis.complete(location, j, segment, row.len());
            }
        }
        Ok(Self { basis, slope })
    }

    pub fn set_widths(&mut self, layout: &Layout, kernels: &[Kernel], sds: &[f64]) {
        let Self {
            basis,
            slope: Some(slope),
        } = self
        else {
            return;
        };
        for (j, (kernel, segment)) in kernels.iter().zip(&layout.segments).enumerate() {
            let knots = kernel.weights.ncols();
            for width in &kernel.widths {
                for &location in &width.locations {
                    width.weigh(
                        sds[width.index],
                        kernel.weights.row(location).iter().copied(),
                        &mut basis.weights.row_mut(location)[segment.start..][..knots],
                        &mut slope.weights.row_mut(location)[segment.start..][..knots],
                    );
                    basis.complete(location, j, segment, knots);
                    slope.complete(location, j, segment, knots);
                }
            }
        }
    }
}

impl Basis {
    /// The basis whose one location is the mean of some of this one's.
    pub(super) fn average(&self, locations: Range<usize>) -> Self {
        let mean = |matrix: &Matrix| {
            let mut mean = Matrix::zeros(1, matrix.row(0).len());
            for location in locations.clone() {
                add_scaled(
                    mean.row_mut(0),
                    1.0 / locations.len() as f64,
                    matrix.row(location),
                );
            }
            mean
        };
        Self {
            weights: mean(&self.weights),
            totals: mean(&self.totals),
            locations: 1,
        }
    }

    /// Sums a factor's weights, and repeats them for each further harmonic that it has.
    fn complete(&mut self, location: usize, factor: usize, segment: &Range<usize>, knots: usize) {
        let (first, rest) = self.weights.row_mut(location)[segment.clone()].split_at_mut(knots);
        self.totals[(location, factor)] = first.iter().sum();
        for copy in rest.chunks_exact_mut(knots) {
            copy.copy_from_slice(first);
        }
    }

    /// Sets `fields` to each factor's value at a location, given the state's observed coordinates.
    #[inline(always)]
    pub fn fields(&self, layout: &Layout, location: usize, state: &[f64], fields: &mut [f64]) {
        let weights = self.weights.row(location);
        for (field, segment) in fields.iter_mut().zip(&layout.segments) {
            *field = dot(&weights[segment.clone()], &state[segment.clone()]);
        }
    }

    /// Adds the factors' levels to their fields at a location.
    #[inline(always)]
    pub fn add_levels(&self, location: usize, levels: &[f64], fields: &mut [f64]) {
        for ((field, level), total) in fields.iter_mut().zip(levels).zip(self.totals.row(location))
        {
            *field += level * total;
        }
    }

    /// Sets `row` to the weights of the observed coordinates in a signal with the given loadings.
    pub fn signal(&self, layout: &Layout, location: usize, loadings: &[f64], row: &mut [f64]) {
        let weights = self.weights.row(location);
        for (loading, segment) in loadings.iter().zip(&layout.segments) {
            for (target, weight) in row[segment.clone()]
                .iter_mut()
                .zip(&weights[segment.clone()])
            {
                *target = loading * weight;
            }
        }
    }
}

/// The weights of a few locations, side by side for a product.
pub struct Batch {
    pub weights: Matrix,
    /// Scratch of the same shape.
    pub products: Matrix,
    locations: [usize; BATCH],
    count: usize,
    /// For each location, the covariance of its fields, row after row.
    covariances: Matrix,
    /// The same, of the fields (rows) with their slopes (columns).
    with_slopes: Matrix,
}

impl Batch {
    pub fn new(layout: &Layout) -> Self {
        let (rows, pairs) = (
            Matrix::zeros(BATCH, layout.observed()),
            Matrix::zeros(BATCH, layout.segments.len().pow(2)),
        );
        Self {
            weights: rows.clone(),
            products: rows,
            locations: [0; BATCH],
            count: 0,
            covariances: pairs.clone(),
            with_slopes: pairs,
        }
    }

    /// Takes at most [`BATCH`] locations.
    pub fn select(&mut self, basis: &Basis, locations: impl Iterator<Item = usize>) {
        self.count = 0;
        for location in locations {
            self.weights
                .row_mut(self.count)
                .copy_from_slice(basis.weights.row(location));
            self.locations[self.count] = location;
            self.count += 1;
        }
    }

    /// Projects a covariance of the observed coordinates on each selected location's fields.
    pub fn project(
        &mut self,
        layout: &Layout,
        Right(covariance, stride): Right,
        slope: Option<&Basis>,
    ) {
        let factors = layout.segments.len();
        for (j, own) in layout.segments.iter().enumerate() {
            let columns = if slope.is_some() {
                layout.observed()
            } else {
                own.end
            };
            self.products.output(0).set(
                self.weights.left(0, own.start),
                Right(&covariance[own.start * stride..], stride),
                Shape::full(self.count, columns, own.len()),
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
                        if let Some(slope) = slope {
                            let line = &mut self.with_slopes.row_mut(b)[j * factors..];
                            slope.fields(layout, self.locations[b], products, line);
                        }
                    }
                },
            );
        }
    }

    /// The results of [`Self::project`] for the `b`-th location.
    pub fn covariance(&self, b: usize) -> &[f64] {
        self.covariances.row(b)
    }

    pub fn with_slopes(&self, b: usize) -> &[f64] {
        self.with_slopes.row(b)
    }
}
