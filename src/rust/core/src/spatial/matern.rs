//! The Matern correlation `2 (x / 2)^nu K_nu(x) / Gamma(nu)`, at `x` = distance over range.

use crate::linalg::{Matrix, exp, ln, vectorised};

/// The table's first `ln x`, its last, and its entries for each unit.
const TABLE: (f64, f64, f64) = (-16.0, 6.0, 256.0);
/// Products of the correlations beyond this would be subnormal numbers, which are slow.
const FARTHEST: f64 = 150.0;

/// The derivative of the log gamma function, by its recurrence and asymptotic series.
pub fn digamma(x: f64) -> f64 {
    let far = x + 12.0;
    let series = [
        1.0 / 12.0,
        -1.0 / 120.0,
        1.0 / 252.0,
        -1.0 / 240.0,
        1.0 / 132.0,
    ];
    let tail = series
        .iter()
        .rfold(0.0, |sum, term| (sum + term) / (far * far));
    far.ln() - 0.5 / far - tail - (0..12).map(|k| 1.0 / (x + f64::from(k))).sum::<f64>()
}

/// Tiny terms count as zero, since their products would be subnormal numbers, which are slow.
#[inline(always)]
fn cut_exp(x: f64) -> f64 {
    exp(x.max(-60.0)) * f64::from(x >= -60.0)
}

/// A row for each `x`. For each smoothness it has three columns: the correlation, and its
/// derivatives by `ln x` and by the smoothness.
///
/// The correlation is the mean of `exp(-x^2 / (4 G))` over a gamma variable `G` of shape `nu`. In
/// `ln G` the integrand falls doubly exponentially, so the trapezoid rule is exact to rounding. It
/// also gives the derivative by `nu`, which libraries of Bessel functions lack, and never
/// overflows.
pub fn matern(smoothness: &[f64], xs: &[f64]) -> Matrix {
    let largest = smoothness.iter().copied().fold(0.0, f64::max);
    let nearest = xs
        .iter()
        .filter(|x| **x > 0.0)
        .fold(1.0, |least, x| x.min(least));
    let (step, last) = (
        (0.55 / largest.sqrt()).min(0.22),
        (40.0 + 3.0 * largest).ln(),
    );
    let count = ((last - 2.0 * (nearest.max(1e-100) / 14.0).ln()) / step) as usize + 1;
    let nodes: Vec<f64> = (0..count).map(|k| (last - step * k as f64).exp()).collect();
    let rates: Vec<f64> = nodes.iter().map(|node| -0.25 / node).collect();
    let constants: Vec<_> = smoothness
        .iter()
        .map(|&nu| (nu, libm::lgamma(nu), digamma(nu)))
        .collect();
    let weights = Matrix::from_rows(count, 3 * smoothness.len(), |k, row| {
        let (node, logarithm) = (nodes[k], last - step * k as f64);
        for (own, (nu, log_gamma, mean)) in row.chunks_exact_mut(3).zip(&constants) {
            let weight = step * cut_exp(nu * logarithm - node - log_gamma);
            own.copy_from_slice(&[weight, -0.5 * weight / node, weight * (logarithm - mean)]);
        }
    });
    let decays = Matrix::from_rows(xs.len(), count, |a, row| {
        let square = xs[a] * xs[a];
        vectorised(
            #[inline(always)]
            || {
                for (decay, rate) in row.iter_mut().zip(&rates) {
                    *decay = cut_exp(square * rate);
                }
            },
        )
    });
    let mut result = decays.times(&weights);
    for (a, x) in xs.iter().enumerate() {
        for own in result.row_mut(a).chunks_exact_mut(3).take(smoothness.len()) {
            own[1] *= x * x;
            if *x == 0.0 {
                own.copy_from_slice(&[1.0, 0.0, 0.0]);
            }
        }
    }
    result
}

/// The coefficients of the cubic with these values and slopes at zero and one.
#[inline(always)]
fn cubic((start, from): (f64, f64), (end, to): (f64, f64)) -> [f64; 4] {
    let rise = end - start;
    [
        start,
        from,
        3.0 * rise - 2.0 * from - to,
        from + to - 2.0 * rise,
    ]
}

#[inline(always)]
fn value_of([a, b, c, d]: [f64; 4], t: f64) -> f64 {
    a + t * (b + t * (c + t * d))
}

/// What [`matern`] gives, but for many `xs` it interpolates.
pub fn matern_values(smoothness: &[f64], xs: &[f64]) -> Matrix {
    matern_interpolated(smoothness, xs, TABLE.2)
}

/// The same, from a table with `density` entries for each unit of `ln x`. The error falls with the
/// fourth power of that for correlations, and with its square for their derivatives.
pub fn matern_interpolated(smoothness: &[f64], xs: &[f64], density: f64) -> Matrix {
    let (least, most) = xs.iter().fold((1.0_f64, 1.0_f64), |(a, b), &x| {
        (
            if 0.0 < x && x < a { x } else { a },
            if x > b { x } else { b },
        )
    });
    let count = ((most.ln() - least.ln()) * density) as usize + 3;
    if xs.len() < 2 * count {
        return matern(smoothness, xs);
    }
    let nodes: Vec<f64> = (0..count)
        .map(|k| least * (k as f64 / density).exp())
        .collect();
    let table = matern(smoothness, &nodes);
    let (mut positions, first, step) = (xs.to_vec(), least.ln(), density.recip());
    let (mut result, width) = (Matrix::zeros(xs.len(), table.columns), table.columns);
    vectorised(
        #[inline(always)]
        || {
            for own in &mut positions {
                *own = (ln(own.max(least)) - first) * density;
            }
            for (a, position) in positions.iter().enumerate() {
                let k = *position as u32;
                let t = position - f64::from(k);
                let from = table.row(k as usize).as_chunks::<3>().0;
                let to = table.row(k as usize + 1).as_chunks::<3>().0;
                let row = result.row_mut(a)[..width].as_chunks_mut::<3>().0;
                for ((own, from), to) in row.iter_mut().zip(from).zip(to) {
                    *own = match xs[a] > 0.0 {
                        true => [
                            value_of(cubic((from[0], from[1] * step), (to[0], to[1] * step)), t),
                            from[1] + t * (to[1] - from[1]),
                            from[2] + t * (to[2] - from[2]),
                        ],
                        false => [1.0, 0.0, 0.0],
                    };
                }
            }
        },
    );
    result
}

/// Several correlations, or linear combinations of them, tabulated over a span of `ln x`. They are
/// accurate to about 1e-10.
pub struct MaternTable {
    /// A row for each interval, and a last one for zero. For each four functions in turn, it has
    /// the four coefficients of their cubics.
    entries: Matrix,
    /// Where the first interval starts.
    first: f64,
}

impl MaternTable {
    const DENSITY: f64 = 128.0;

    /// A function that makes the table with a combination for each column of its argument.
    pub fn maker(
        smoothness: &[f64],
        (least, most): (f64, f64),
    ) -> impl Fn(&Matrix) -> Self + use<> {
        let first = (least * Self::DENSITY).floor() / Self::DENSITY;
        let count = ((most - first) * Self::DENSITY) as u32 + 3;
        let xs = (0..count).map(|k| (first + f64::from(k) / Self::DENSITY).exp());
        let all = matern(smoothness, &xs.chain([0.0]).collect::<Vec<_>>());
        let parts = [(0, 1.0), (1, Self::DENSITY)].map(|(part, unit)| {
            Matrix::from_rows(all.rows, smoothness.len(), |k, row| {
                for (entry, own) in row.iter_mut().zip(all.row(k).chunks(3)) {
                    *entry = own[part] / unit;
                }
            })
        });
        move |weights| {
            let [values, slopes] = parts.each_ref().map(|own| own.times(weights));
            let width = 4 * weights.columns.next_multiple_of(4);
            let entries = Matrix::from_rows(values.rows, width, |k, row| {
                let next = (k + 1).min(values.rows - 1);
                for j in 0..weights.columns {
                    let [from, to] = [k, next].map(|k| (values[(k, j)], slopes[(k, j)]));
                    for (power, coefficient) in cubic(from, to).into_iter().enumerate() {
                        row[16 * (j / 4) + 4 * power + j % 4] = coefficient;
                    }
                }
            });
            Self { entries, first }
        }
    }

    /// Adds the values at `ln x`, which is within the span or minus infinity. It adds zeros to as
    /// many further `sums` as make a multiple of four.
    #[inline(always)]
    pub fn add(&self, ln_x: f64, sums: &mut [f64]) {
        let position = (ln_x - self.first) * Self::DENSITY;
        let (k, t) = match position as i32 {
            _ if ln_x == f64::NEG_INFINITY => (self.entries.rows - 1, 0.0),
            k => (k as usize, position - f64::from(k)),
        };
        let (cubics, _) = self.entries.row(k).as_chunks::<4>().0.as_chunks::<4>();
        for (sums, [a, b, c, d]) in sums.as_chunks_mut::<4>().0.iter_mut().zip(cubics) {
            *sums = std::array::from_fn(|i| sums[i] + value_of([a[i], b[i], c[i], d[i]], t));
        }
    }
}

/// The correlation for one smoothness, tabulated for speed. It is accurate to about 1e-11.
#[derive(Clone, Debug)]
pub struct Matern {
    smoothness: f64,
    /// Each interval's cubic.
    table: Vec<[f64; 4]>,
}

impl Matern {
    pub fn new(smoothness: f64) -> Self {
        let (first, last, density) = TABLE;
        let count = if smoothness == 0.5 {
            0
        } else {
            ((last - first) * density) as u32 + 1
        };
        let xs: Vec<f64> = (0..count)
            .map(|k| (first + f64::from(k) / density).exp())
            .collect();
        let entries = matern(&[smoothness], &xs);
        let end = |k: usize| (entries[(k, 0)], entries[(k, 1)] / density);
        Self {
            smoothness,
            table: (1..xs.len()).map(|k| cubic(end(k - 1), end(k))).collect(),
        }
    }

    /// The result of [`Self::fill`] for a matrix.
    pub fn covariances(&self, distances: &Matrix, shape: (f64, f64)) -> Matrix {
        let mut result = Matrix::zeros(distances.rows, distances.columns);
        self.fill(result.parts_mut().0, distances.parts().0, shape);
        result
    }

    /// Sets `out` to `variance` times the correlations at `rate` times the `distances`.
    pub fn fill(&self, out: &mut [f64], distances: &[f64], (rate, variance): (f64, f64)) {
        vectorised(
            #[inline(always)]
            || {
                if self.table.is_empty() {
                    for (own, distance) in out.iter_mut().zip(distances) {
                        *own = variance * exp(-(distance * rate).min(FARTHEST));
                    }
                    return;
                }
                for (position, distance) in out.iter_mut().zip(distances) {
                    *position = (ln((distance * rate).max(1e-100)) - TABLE.0) * TABLE.2;
                }
                let within = 0.0..(FARTHEST.ln() - TABLE.0) * TABLE.2;
                for (own, distance) in out.iter_mut().zip(distances) {
                    *own = variance
                        * if within.contains(own) {
                            self.in_table(*own)
                        } else {
                            self.at(distance * rate)
                        };
                }
            },
        );
    }

    #[inline(always)]
    fn in_table(&self, position: f64) -> f64 {
        let k = position as i32;
        value_of(self.table[k as usize], position - f64::from(k))
    }

    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        if x > FARTHEST {
            return 0.0;
        }
        if self.table.is_empty() || x == 0.0 {
            return (-x).exp();
        }
        let position = (x.ln() - TABLE.0) * TABLE.2;
        if position < 0.0 {
            return matern(&[self.smoothness], &[x])[(0, 0)];
        }
        self.in_table(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_integers_have_their_closed_forms() {
        let (once, twice) = (Matern::new(1.5), Matern::new(2.5));
        for x in (-250..60)
            .map(|k| (0.0913 * f64::from(k)).exp())
            .chain([0.0])
        {
            let decay = (-x).exp();
            assert!((once.at(x) - (1.0 + x) * decay).abs() < 2e-11, "{x}");
            assert!(
                (twice.at(x) - (1.0 + x + x * x / 3.0) * decay).abs() < 2e-11,
                "{x}"
            );
            assert!((matern(&[0.5], &[x])[(0, 0)] - decay).abs() < 1e-13, "{x}");
        }
    }

    #[test]
    fn a_list_of_distances_gives_what_each_does() {
        let distances = [0.0, 1e-300, 1e-9, 3e-7, 0.02, 1.0, 40.0, 74.9, 75.1, 1e9];
        for matern in [0.2, 0.5, 3.0].map(Matern::new) {
            let mut found = [f64::NAN; 10];
            matern.fill(&mut found, &distances, (2.0, 3.0));
            for (found, distance) in found.iter().zip(distances) {
                assert!(
                    (found - 3.0 * matern.at(2.0 * distance)).abs() < 1e-13,
                    "{distance}"
                );
            }
        }
    }

    #[test]
    fn derivatives_equal_finite_differences() {
        for (nu, x) in [0.005, 0.3, 2.0, 20.0]
            .into_iter()
            .flat_map(|nu| [1e-5, 0.2, 3.0, 12.0].map(|x| (nu, x)))
        {
            let (up, down) = (1e-5_f64.exp(), (-1e-5_f64).exp());
            let near = matern(&[nu, nu * up, nu * down], &[x, x * up, x * down]);
            assert!(((near[(1, 0)] - near[(2, 0)]) / 2e-5 - near[(0, 1)]).abs() < 1e-8);
            assert!(((near[(0, 3)] - near[(0, 6)]) / 2e-5 - nu * near[(0, 2)]).abs() < 1e-8);
        }
    }

    #[test]
    fn many_values_are_interpolated_closely() {
        let xs: Vec<f64> = (0..20_000).map(|k| f64::from(k * k) * 1e-7).collect();
        let (exact, quick) = (matern(&[0.2, 3.0], &xs), matern_values(&[0.2, 3.0], &xs));
        assert_ne!(quick[(5000, 1)], exact[(5000, 1)]);
        for (a, k) in (0..xs.len()).flat_map(|a| [(a, 0), (a, 3)]) {
            assert!((exact[(a, k)] - quick[(a, k)]).abs() < 1e-10);
            assert!((1..3).all(|d| (exact[(a, k + d)] - quick[(a, k + d)]).abs() < 2e-5));
        }
    }
}
