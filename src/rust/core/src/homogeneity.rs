//! The likeliest step or drift in a series with a known covariance and an unknown mean.
//!
//! For a change with the shape `x`, generalised least squares gives the size `x'Qy / x'Qx` and the
//! score `x'Qy / sqrt(x'Qx)`, where `Q` is the precision with the mean integrated out. Both products
//! grow term by term as a stretch lengthens, so all stretches together cost no more than `Q` has
//! entries.

use nalgebra::{DMatrix, DVectorView};

use crate::error::ensure;
use crate::linalg::Banded;
use crate::{Error, Result};

/// A step is one from the place `first` to the place `last` of the series. A drift is one at the
/// first, and grows by one in each unit of time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Break {
    pub drifts: bool,
    pub first: usize,
    pub last: usize,
    pub size: f64,
    pub score: f64,
    /// The squared score, less any penalty.
    pub evidence: f64,
}

pub struct Scan {
    times: Vec<f64>,
    precision: DMatrix<f64>,
    /// By last and first place: one over `x'Qx` of a step and of a drift, or zero if it is not tried.
    variances: DMatrix<[f64; 2]>,
}

impl Scan {
    /// `times` rise, and `by_lag` has the covariance at each difference of them. A change has at least
    /// `shortest` places, and leaves as many, unless it is a drift through the whole series.
    pub fn new(times: &[usize], by_lag: &[f64], shortest: usize) -> Result<Self> {
        let count = times.len();
        let sound = count > 1 && times.is_sorted_by(|a, b| a < b);
        ensure(
            sound && times[count - 1] - times[0] < by_lag.len(),
            "each lag has a covariance",
        )?;
        let mut matrix = Banded::dense(count)?;
        matrix.fill(|a, row| {
            (row.iter_mut().zip(&times[a..])).for_each(|(own, t)| *own = by_lag[t - times[a]])
        });
        matrix
            .factorise()
            .map_err(|_| Error::Degenerate("a series' differences"))?;
        let mut precision = matrix.inverse();
        let sums = precision.column_sum();
        precision.ger(-sums.sum().recip(), &sums, &sums, 1.0);

        let times = Vec::from_iter(times.iter().map(|t| *t as f64));
        let mut variances = DMatrix::from_element(count, count, [0.0; 2]);
        // For each column, the sums of its entries from the row `first` to just above the diagonal:
        // plain, and times the rows' times.
        let mut above = vec![[0.0; 2]; count];
        for first in (0..count).rev() {
            let (start, mut squares) = (times[first] - 1.0, [0.0; 2]);
            for last in first..count {
                if last > first {
                    above[last][0] += precision[(last, first)];
                    above[last][1] += precision[(last, first)] * times[first];
                }
                let ([plain, timed], own, height) =
                    (above[last], precision[(last, last)], times[last] - start);
                squares[0] += 2.0 * plain + own;
                squares[1] += height * (2.0 * (timed - start * plain) + height * own);
                let length = last - first + 1;
                if length == count {
                    variances[(last, first)][1] = squares[1].recip();
                } else if length.min(count - length) >= shortest {
                    variances[(last, first)] = squares.map(f64::recip);
                }
            }
        }
        Ok(Self {
            times,
            precision,
            variances,
        })
    }

    /// The change with the largest squared score, less a `penalty` unless it reaches an end of the
    /// series.
    ///
    /// # Panics
    /// Unless there is a value for each time.
    pub fn likeliest(&self, values: DVectorView<f64>, penalty: f64) -> Break {
        let (pulls, mut best) = (&self.precision * values, Break::default());
        best.evidence = f64::MIN;
        for (first, variances) in self.variances.column_iter().enumerate() {
            let mut sums = [0.0; 2];
            for last in first..pulls.len() {
                sums[0] += pulls[last];
                sums[1] += pulls[last] * (self.times[last] - self.times[first] + 1.0);
                let penalty = penalty * f64::from(first > 0 && last + 1 < pulls.len());
                for (kind, (sum, variance)) in sums.iter().zip(variances[last]).enumerate() {
                    let evidence = sum * sum * variance - penalty;
                    if evidence > best.evidence && variance > 0.0 {
                        best = Break {
                            drifts: kind == 1,
                            first,
                            last,
                            size: sum * variance,
                            score: sum * variance.sqrt(),
                            evidence,
                        };
                    }
                }
            }
        }
        best
    }
}
