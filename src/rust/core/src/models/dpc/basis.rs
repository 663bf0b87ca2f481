//! Kernel weights (Calder's `K`), which turn the state into each factor's field at a location.

use std::ops::Range;

use super::Kernel;
use crate::Result;
use crate::error::ensure;
use crate::linalg::{Lanes, Left, Matrix, Right, Shape, WIDTH, add_scaled, dot, vectorised};
use crate::state_space::Layout;

/// Locations that one product handles.
pub const BATCH: usize = 2 * WIDTH;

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

/// A few locations at a time.
pub struct Batch {
    /// A row for each location, and scratch of the same shape.
    pub weights: Matrix,
    pub products: Matrix,
    /// How many locations were taken, and whether with slopes.
    count: usize,
    sloped: bool,
    /// The rest has a column for each location, so that its arithmetic is in whole vectors. These
    /// are the weights, their slopes, and scratch.
    columns: [Matrix; 3],
    /// The covariance of the fields, row after row.
    covariances: Matrix,
    /// The same, of the fields (rows) with their slopes (columns).
    with_slopes: Matrix,
}

impl Batch {
    pub fn new(layout: &Layout) -> Self {
        let rows = Matrix::zeros(BATCH, layout.observed());
        let pairs = Matrix::zeros(layout.segments.len().pow(2), BATCH);
        Self {
            weights: rows.clone(),
            products: rows,
            count: 0,
            sloped: false,
            columns: [0; 3].map(|_| Matrix::zeros(layout.observed(), BATCH)),
            covariances: pairs.clone(),
            with_slopes: pairs,
        }
    }

    /// Sets the rows of `weights` to those of at most [`BATCH`] locations.
    pub fn select(&mut self, basis: &Basis, locations: impl Iterator<Item = usize>) {
        for (b, location) in locations.enumerate() {
            (self.weights.row_mut(b)).copy_from_slice(basis.weights.row(location));
        }
    }

    /// Takes at most [`BATCH`] locations for the methods below.
    pub fn take(
        &mut self,
        (basis, slope): (&Basis, Option<&Basis>),
        locations: impl ExactSizeIterator<Item = usize> + Clone,
    ) {
        (self.count, self.sloped) = (locations.len(), slope.is_some());
        for (basis, columns) in [basis].into_iter().chain(slope).zip(&mut self.columns) {
            let (columns, _) = columns.parts_mut().0.as_chunks_mut::<BATCH>();
            for (b, location) in locations.clone().enumerate().take(BATCH) {
                for (line, weight) in columns.iter_mut().zip(basis.weights.row(location)) {
                    line[b] = *weight;
                }
            }
        }
    }

    /// Projects a covariance of the observed coordinates on the locations' fields.
    pub fn project(&mut self, layout: &Layout, Right(covariance, stride): Right) {
        let ([weights, slopes, products], factors) = (&mut self.columns, layout.segments.len());
        for (j, own) in layout.segments.iter().enumerate() {
            let rows = if self.sloped {
                layout.observed()
            } else {
                own.end
            };
            products.output(0).set(
                Left::transposed(&covariance[own.start * stride..], stride),
                weights.right(own.start, 0),
                Shape::full(rows, self.count, own.len()),
            );
            vectorised(
                #[inline(always)]
                || {
                    for (l, other) in layout.segments.iter().enumerate() {
                        if other.start <= own.start {
                            let sums = column_products(weights, products, other);
                            for pair in [j * factors + l, l * factors + j] {
                                (self.covariances.row_mut(pair))
                                    .copy_from_slice(Lanes::flat(&sums));
                            }
                        }
                        if self.sloped {
                            let sums = column_products(slopes, products, other);
                            (self.with_slopes.row_mut(j * factors + l))
                                .copy_from_slice(Lanes::flat(&sums));
                        }
                    }
                },
            );
        }
    }

    /// The results of [`Self::project`] for the `b`-th location.
    #[inline(always)]
    pub fn covariance(&self, b: usize) -> impl Iterator<Item = f64> {
        self.covariances.column(b)
    }

    #[inline(always)]
    pub fn with_slopes(&self, b: usize) -> impl Iterator<Item = f64> {
        self.with_slopes.column(b)
    }
}

/// A number for each location of a batch.
type Line = [Lanes; 2];

#[inline(always)]
fn line(matrix: &Matrix, row: usize) -> &Line {
    bytemuck::from_bytes(bytemuck::cast_slice(matrix.row(row)))
}

/// The inner product of each column of `a` with the same one of `b`, over some rows.
#[inline(always)]
fn column_products(a: &Matrix, b: &Matrix, rows: &Range<usize>) -> Line {
    let mut sums = [Lanes::ZERO; 2];
    for row in rows.clone() {
        let (a, b) = (line(a, row), line(b, row));
        sums = [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1]];
    }
    sums
}
