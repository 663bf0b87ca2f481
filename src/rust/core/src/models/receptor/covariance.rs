//! The multivariate Matern covariance of the contributions (section 2.1), and its derivatives.
//!
//! A contribution's position is its place times the number of sources, plus its source.

use std::cell::OnceCell;

use nalgebra::DMatrix;

use super::Description;
use crate::linalg::{Matrix, column};
use crate::spatial::{MaternTable, matern, matern_values};

/// The covariance between two sets of places.
pub struct Covariance {
    /// Rows for the first set, and columns for the second.
    pub matrix: Matrix,
    /// What [`matern`] gives for each pair of places, and which row of it that is.
    correlations: Matrix,
    rows: DMatrix<usize>,
}

/// The first of the columns of [`matern`] for a pair of sources.
fn pair(i: usize, k: usize) -> usize {
    3 * (i.max(k) * (i.max(k) + 1) / 2 + i.min(k))
}

impl Description {
    fn correlation(&self, i: usize, k: usize, values: &[f64]) -> f64 {
        if i == k {
            1.0
        } else {
            values[self.correlations[(i, k)]]
        }
    }

    /// The range, and the smoothness of each pair of sources.
    fn shape(&self, values: &[f64]) -> (f64, Vec<f64>) {
        let (range, own) = match &self.space {
            Some(space) => (
                values[space.range],
                space.smoothness.iter().map(|p| values[*p]).collect(),
            ),
            None => (1.0, vec![0.5; self.sources()]),
        };
        let pairs = (0..own.len()).flat_map(|i| (0..=i).map(move |k| (i, k)));
        (range, pairs.map(|(i, k)| 0.5 * (own[i] + own[k])).collect())
    }

    /// Between the sources at one place.
    pub(super) fn local_covariance(&self, values: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.sources(), self.sources(), |i, k| {
            values[self.sds[i]] * values[self.sds[k]] * self.correlation(i, k, values)
        })
    }
}

/// The logarithms of [`crate::Areas::separations`], with a column for each place.
pub struct LogDistances {
    strata: Vec<DMatrix<f64>>,
    /// Of the finite ones.
    span: (f64, f64),
}

impl LogDistances {
    pub fn new(separations: Vec<DMatrix<f64>>) -> Self {
        let logs = separations.iter().map(|own| own.transpose().map(f64::ln));
        let strata: Vec<_> = logs.collect();
        let finite = || strata.iter().flatten().copied().filter(|x| x.is_finite());
        let span = finite().reduce(f64::min).zip(finite().reduce(f64::max));
        Self {
            span: span.unwrap_or_default(),
            strata,
        }
    }
}

/// Covariances with the contributions at the sites. They are those of combinations of the
/// contributions at other places, and each combination has its own table once it is asked for.
pub struct CrossCovariance<'a> {
    distances: &'a LogDistances,
    log_range: f64,
    local: DMatrix<f64>,
    combinations: &'a DMatrix<f64>,
    make_table: Box<dyn Fn(&Matrix) -> MaternTable>,
    tables: Vec<OnceCell<MaternTable>>,
}

impl<'a> CrossCovariance<'a> {
    pub fn new(
        (description, values): (&Description, &[f64]),
        distances: &'a LogDistances,
        combinations: &'a DMatrix<f64>,
    ) -> Self {
        let (range, smoothness) = description.shape(values);
        let (log_range, (least, most)) = (range.ln(), distances.span);
        Self {
            distances,
            log_range,
            local: description.local_covariance(values),
            combinations,
            make_table: Box::new(MaternTable::maker(
                &smoothness,
                (least - log_range, most - log_range),
            )),
            tables: (0..combinations.ncols()).map(|_| OnceCell::new()).collect(),
        }
    }

    fn table(&self, combination: usize) -> MaternTable {
        let (count, strata) = (self.local.nrows(), self.distances.strata.len() as f64);
        let mut weights = Matrix::zeros(count * (count + 1) / 2, count);
        for (i, weight) in column(self.combinations, combination).iter().enumerate() {
            for k in 0..count {
                weights[(pair(i, k) / 3, k)] = weight * self.local[(i, k)] / strata;
            }
        }
        (self.make_table)(&weights)
    }

    /// Adds to `row` the covariances of one combination at a place. The row needs room for three more.
    /// Without space, all places are the one of the distances.
    #[inline(always)]
    pub fn add(&self, (place, combination): (usize, usize), row: &mut [f64]) {
        let table = self.tables[combination].get_or_init(|| self.table(combination));
        for stratum in &self.distances.strata {
            let distances = column(stratum, place.min(stratum.ncols() - 1));
            for (site, distance) in distances.iter().enumerate() {
                table.add(
                    distance - self.log_range,
                    &mut row[site * self.local.nrows()..],
                );
            }
        }
    }
}

impl Covariance {
    pub fn new(description: &Description, distances: &DMatrix<f64>, values: &[f64]) -> Self {
        Self::by(matern, description, distances, values)
    }

    fn by(
        matern: fn(&[f64], &[f64]) -> Matrix,
        description: &Description,
        distances: &DMatrix<f64>,
        values: &[f64],
    ) -> Self {
        let count = description.sources();
        let symmetric = distances.is_square() && *distances == distances.transpose();
        let (range, smoothness) = description.shape(values);
        let (mut xs, mut rows) = (
            Vec::new(),
            DMatrix::zeros(distances.nrows(), distances.ncols()),
        );
        for (a, b) in (0..rows.nrows()).flat_map(|a| (0..distances.ncols()).map(move |b| (a, b))) {
            rows[(a, b)] = if symmetric && b < a {
                rows[(b, a)]
            } else {
                xs.push(distances[(a, b)] / range);
                xs.len() - 1
            };
        }
        let (correlations, local) = (
            matern(&smoothness, &xs),
            description.local_covariance(values),
        );
        let matrix = Matrix::from_rows(
            rows.nrows() * count,
            rows.ncols() * count,
            |position, row| {
                let (a, i) = (position / count, position % count);
                for (b, entries) in row.chunks_exact_mut(count).enumerate() {
                    for (k, entry) in entries.iter_mut().enumerate() {
                        *entry = local[(i, k)] * correlations[(rows[(a, b)], pair(i, k))];
                    }
                }
            },
        );
        Self {
            matrix,
            correlations,
            rows,
        }
    }

    /// The covariance of places' means, from their [`crate::Areas::separations`].
    pub fn of_means(
        description: &Description,
        separations: &[DMatrix<f64>],
        values: &[f64],
    ) -> Matrix {
        let mut each = (separations.iter())
            .map(|own| Self::by(matern_values, description, own, values).matrix);
        let mut mean = each.next().expect("there is a matrix of distances");
        for (seen, next) in (2..).zip(each) {
            for position in 0..mean.rows {
                for (entry, new) in mean.row_mut(position).iter_mut().zip(next.row(position)) {
                    *entry += (new - *entry) / f64::from(seen);
                }
            }
        }
        mean
    }

    /// Adds to `gradient` what follows from `by_entries`, the gradient by the matrix.
    pub fn pull_back(
        &self,
        description: &Description,
        by_entries: &Matrix,
        values: &[f64],
        gradient: &mut [f64],
    ) {
        let count = description.sources();
        for (i, k) in (0..count).flat_map(|i| (0..count).map(move |k| (i, k))) {
            let mut sums = [0.0; 3];
            for (a, b) in
                (0..self.rows.nrows()).flat_map(|a| (0..self.rows.ncols()).map(move |b| (a, b)))
            {
                let own = &self.correlations.row(self.rows[(a, b)])[pair(i, k)..];
                for (sum, term) in sums.iter_mut().zip(own) {
                    *sum += by_entries[(a * count + i, b * count + k)] * term;
                }
            }
            let (first, second) = (description.sds[i], description.sds[k]);
            let (sizes, correlation) = (
                values[first] * values[second],
                description.correlation(i, k, values),
            );
            gradient[first] += sums[0] * values[second] * correlation;
            gradient[second] += sums[0] * values[first] * correlation;
            if i != k {
                gradient[description.correlations[(i, k)]] += sums[0] * sizes;
            }
            if let Some(space) = &description.space {
                gradient[space.range] -= sums[1] * sizes * correlation / values[space.range];
                gradient[space.smoothness[i]] += 0.5 * sums[2] * sizes * correlation;
                gradient[space.smoothness[k]] += 0.5 * sums[2] * sizes * correlation;
            }
        }
    }
}
