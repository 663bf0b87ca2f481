//! Sufficient statistics of a draw of the factors' paths.
//!
//! The factors' prior needs only their lagged products, which a change of basis or a shift updates
//! at a cost that doesn't grow with the steps. A *series* is a weighted sum of *terms*: all factors
//! and a constant, then their changes, and then their second differences at each lag. Unlike plain
//! lags, differences keep their digits when a trend has wandered far.

use std::ops::Range;

use nalgebra::{DMatrix, DMatrixViewMut, DVector};

use super::Model;
use super::states::States;
use crate::density::Quadratic;
use crate::linalg::Matrix;

#[derive(Clone)]
pub(super) struct Moments {
    /// Where each side's factors lie among those of both. The constant follows them.
    pub factors: Vec<Range<usize>>,
    pub constant: usize,
    /// Of all terms, summed over the steps.
    pub products: DMatrix<f64>,
    /// Of the factors and the constant, summed over the values before the first step. The second
    /// is for seasons, and sums over their pairs' members too, as `member_shocks` does.
    pub starts: [DMatrix<f64>; 2],
    pub member_shocks: DMatrix<f64>,
    /// By side, a column for each series: the regressors, and each factor less its known past.
    pub designs: Vec<DMatrix<f64>>,
    pub outcomes: Vec<DMatrix<f64>>,
}

/// The weights of a value, its change and its second differences that make a lag polynomial.
fn in_differences(polynomial: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let weight = move |block: usize| -> f64 {
        let terms = polynomial.iter().enumerate().skip(block);
        let multiple = |lag: usize| match block {
            0 => 1.0,
            1 => -(lag as f64),
            _ => (lag + 1 - block) as f64,
        };
        terms.map(|(lag, own)| own * multiple(lag)).sum()
    };
    (0..polynomial.len()).map(move |block| (block, weight(block)))
}

impl Moments {
    pub fn new(model: &Model, (states, paths): (&States, &[Matrix])) -> Self {
        let (layout, depth) = (&model.layout, model.layout.depth);
        let (first, constant) = (paths[0].columns, paths.iter().map(|own| own.columns).sum());
        let width = constant + 1;
        let all = DMatrix::from_fn(width, model.rows(), |j, row| match j {
            _ if j == constant => 1.0,
            _ if j < first => paths[0][(row, j)],
            _ => paths[1][(row, j - first)],
        });
        let terms = Matrix::from_rows(model.steps, (depth + 1) * width, |step, row| {
            for (block, terms) in row.chunks_mut(width).enumerate() {
                for (j, term) in terms.iter_mut().enumerate() {
                    let at = |lag: usize| all[(j, depth + step - lag)];
                    *term = match block {
                        0 => at(0),
                        1 => at(0) - at(1),
                        _ => at(block - 2) - 2.0 * at(block - 1) + at(block),
                    };
                }
            }
        });
        let seasons = model.sides.iter().flat_map(|side| &side.factors);
        let members = 2 * seasons.map(|own| own.angles.len()).max().unwrap_or(0);
        let mut shocks = Matrix::zeros(members * model.steps, width);
        let mut starts = Matrix::from_rows(members * depth, width, |_, row| row[constant] = 1.0);
        for (i, equation) in layout.equations.iter().enumerate() {
            if !model.factor_of(equation).angles.is_empty() {
                let j = equation.side * first + equation.factor;
                let member = i - layout.members[equation.side][equation.factor][0];
                let state = |row: usize, i: usize| states.vector[row * layout.size() + i];
                (0..depth).for_each(|row| starts[(member * depth + row, j)] = state(row, i));
                for (step, term) in
                    (0..model.steps).flat_map(|t| equation.terms.iter().map(move |own| (t, own)))
                {
                    shocks[(member * model.steps + step, j)] +=
                        term.weight(&[], false) * state(depth + step - term.lag, term.coordinate);
                }
            }
        }
        let mut this = Self {
            factors: [0..first, first..constant][..paths.len()].to_vec(),
            constant,
            products: terms.cross(&terms),
            starts: [
                all.columns(0, depth) * all.columns(0, depth).transpose(),
                starts.cross(&starts),
            ],
            member_shocks: shocks.cross(&shocks),
            designs: Vec::new(),
            outcomes: Vec::new(),
        };
        for (v, side) in model.sides.iter().enumerate() {
            let regressors = side.regressors.iter().map(|own| {
                let signs = &[1.0, -1.0][..1 + usize::from(own.differenced)];
                (
                    own.side * first + own.factor,
                    [&vec![0.0; own.lag], signs].concat(),
                )
            });
            let factors = side.factors.iter().map(|own| own.polynomial());
            this.designs.push(this.series(regressors.collect()));
            this.outcomes
                .push(this.series((v * first..).zip(factors).collect()));
        }
        this
    }

    /// A column for each factor under its lag polynomial.
    fn series(&self, list: Vec<(usize, Vec<f64>)>) -> DMatrix<f64> {
        let mut series = DMatrix::zeros(self.products.nrows(), list.len());
        for (k, (factor, polynomial)) in list.iter().enumerate() {
            for (block, weight) in in_differences(polynomial) {
                series[(block * (self.constant + 1) + factor, k)] = weight;
            }
        }
        series
    }

    /// A series for each of a side's factors: the shocks that it would have under `weights`.
    pub fn shocks(&self, v: usize, weights: &DMatrix<f64>) -> DMatrix<f64> {
        &self.outcomes[v] - &self.designs[v] * weights
    }

    /// From the products of anything with all terms, in columns, to those with each of a side's
    /// factors under one lag polynomial.
    pub fn filter(&self, products: &DMatrix<f64>, v: usize, polynomial: &[f64]) -> DMatrix<f64> {
        let own = &self.factors[v];
        let mut filtered = DMatrix::zeros(products.nrows(), own.len());
        for (block, weight) in in_differences(polynomial) {
            let columns = products.columns(block * (self.constant + 1) + own.start, own.len());
            filtered.zip_apply(&columns, |sum, own| *sum += weight * own);
        }
        filtered
    }

    /// The prior of the values before the first step, for a combination of a side's factors that
    /// takes the place of `factor`.
    pub fn start_prior(&self, v: usize, factor: &super::Factor) -> Quadratic {
        let (own, starts) = (
            &self.factors[v],
            &self.starts[usize::from(!factor.angles.is_empty())],
        );
        let sums: DVector<f64> = starts.column(self.constant).rows_range(own.clone()).into();
        Quadratic {
            square: starts.view_range(own.clone(), own.clone()) / factor.initial_variance,
            linear: sums * (factor.initial_mean / factor.initial_variance),
        }
    }

    /// Follows a linear `change` of the factors, which it makes to columns for them and the constant.
    pub fn transform(&mut self, change: impl Fn(DMatrixViewMut<f64>)) {
        let (width, [plain, members]) = (self.constant + 1, &mut self.starts);
        for matrix in [&mut self.products, plain, members, &mut self.member_shocks] {
            for _ in 0..2 {
                (0..matrix.ncols())
                    .step_by(width)
                    .for_each(|first| change(matrix.columns_mut(first, width)));
                matrix.transpose_mut();
            }
        }
    }
}
