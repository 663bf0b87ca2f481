//! Places that are points or areas. An area is a set of points that cover it evenly.

use std::ops::Range;

use nalgebra::DMatrix;

use super::distances;
use crate::Result;
use crate::error::ensure;

/// How many distances stand for all those between the points of two areas.
const STRATA: usize = 128;

pub struct Areas {
    positions: DMatrix<f64>,
    /// Each place's columns of `positions`.
    members: Vec<Range<usize>>,
}

impl Areas {
    /// A place for each column.
    pub fn points(positions: DMatrix<f64>) -> Self {
        let members = (0..positions.ncols()).map(|a| a..a + 1).collect();
        Self { positions, members }
    }

    /// Each place takes the next so many columns.
    pub fn new(positions: DMatrix<f64>, sizes: &[usize]) -> Result<Self> {
        let whole = !sizes.contains(&0) && sizes.iter().sum::<usize>() == positions.ncols();
        ensure(whole, "each area has its points")?;
        let members = sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end - size..*end)
        });
        Ok(Self {
            members: members.collect(),
            positions,
        })
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    pub fn dimension(&self) -> usize {
        self.positions.nrows()
    }

    fn are_points(&self) -> bool {
        self.positions.ncols() == self.count()
    }

    fn of(&self, place: usize) -> DMatrix<f64> {
        self.positions
            .columns_range(self.members[place].clone())
            .into_owned()
    }

    /// Matrices of distances from these places to `other`'s. The mean of a covariance function
    /// over them is the covariance of the places' means.
    pub fn separations(&self, other: &Self) -> Vec<DMatrix<f64>> {
        if self.are_points() && other.are_points() {
            return vec![distances(&self.positions, &other.positions)];
        }
        by_stratum(self.count(), other.count(), |a, b| {
            distances(&self.of(a), &other.of(b))
        })
    }

    /// The diagonals of [`Self::separations`] from themselves, as columns; `None` for points.
    pub fn extents(&self) -> Option<Vec<DMatrix<f64>>> {
        (!self.are_points())
            .then(|| by_stratum(self.count(), 1, |a, _| distances(&self.of(a), &self.of(a))))
    }

    pub fn select(&self, places: &[usize]) -> Self {
        let members = places.iter().map(|place| self.members[*place].clone());
        let sizes: Vec<usize> = members.clone().map(|own| own.len()).collect();
        let columns: Vec<usize> = members.flatten().collect();
        Self::new(self.positions.select_columns(&columns), &sizes).expect("the sizes add up")
    }
}

/// Sorts the distances of each entry into strata of equal weight, and keeps each stratum's mean.
fn by_stratum(
    rows: usize,
    columns: usize,
    of_entry: impl Fn(usize, usize) -> DMatrix<f64>,
) -> Vec<DMatrix<f64>> {
    let mut result = vec![DMatrix::zeros(rows, columns); STRATA];
    for (a, b) in (0..rows).flat_map(|a| (0..columns).map(move |b| (a, b))) {
        let mut sorted = of_entry(a, b);
        sorted.as_mut_slice().sort_unstable_by(f64::total_cmp);
        let count = sorted.len();
        // A distance spans `STRATA` units, and a stratum `count` of them.
        for (k, stratum) in result.iter_mut().enumerate() {
            let (start, end) = (k * count, (k + 1) * count);
            let weighed = (start / STRATA..end.div_ceil(STRATA))
                .map(|i| sorted[i] * (end.min((i + 1) * STRATA) - start.max(i * STRATA)) as f64);
            stratum[(a, b)] = weighed.sum::<f64>() / count as f64;
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strata_give_the_mean_correlation_of_all_pairs() {
        let positions = DMatrix::from_fn(2, 230, |k, a| ((a * (89 + 12 * k)) % 233) as f64 / 233.0);
        let areas = Areas::new(positions, &[200, 29, 1]).unwrap();
        let (between, within) = (areas.separations(&areas), areas.extents().unwrap());
        for (a, b) in (0..3).flat_map(|a| (0..3).map(move |b| (a, b))) {
            let all = distances(&areas.of(a), &areas.of(b));
            let mean = |f: fn(f64) -> f64| {
                between.iter().map(|own| f(own[(a, b)])).sum::<f64>() / STRATA as f64
            };
            assert!((mean(|d| d) - all.mean()).abs() < 1e-12);
            assert!(
                (mean(|d| (-2.0 * d).exp()) - all.map(|d| (-2.0 * d).exp()).mean()).abs() < 1e-4
            );
            assert_eq!(between[5][(a, a)], within[5][(a, 0)]);
        }
    }
}
