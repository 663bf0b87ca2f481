//! The series that are missing at one step, which the inverse of a Cholesky factor decorrelates. The
//! longest runs come first in that factor.

use std::collections::HashMap;

use nalgebra::DMatrix;

use super::super::Model;
use crate::linalg::{Lanes, WIDTH, cholesky, vectorised};
use crate::parallel::share_out;

/// The most series that are decorrelated together, which bounds time and memory.
const GROUP: usize = 192;

#[derive(Clone, Copy)]
pub struct Member {
    pub gap: usize,
    pub series: usize,
    /// Of its run.
    pub length: usize,
}

/// The rows of an inverse factor from `first` on, each in as many lanes as it needs. Earlier rows
/// belong to series without readings, which are solved together and so need none.
struct Rows {
    first: usize,
    entries: Vec<Lanes>,
}

pub struct Groups {
    /// Each group's gaps, and its entry of `patterns`.
    groups: Vec<(Vec<usize>, usize)>,
    patterns: Vec<Rows>,
}

impl Rows {
    /// For a precision with these partial `correlations` and the `roots` of its diagonal. The rows
    /// leave each series in its own units.
    fn new(correlations: &DMatrix<f64>, roots: &[f64], first: usize) -> Self {
        let (count, width) = (roots.len(), roots.len().div_ceil(WIDTH));
        let factor = cholesky(correlations).unwrap_or_else(|| DMatrix::identity(count, count));
        let (mut inverse, mut entries) = (vec![Lanes::ZERO; count * width], Vec::new());
        vectorised(
            #[inline(always)]
            || {
                for i in 0..count {
                    let (earlier, row) = inverse.split_at_mut(i * width);
                    let pivot = factor[(i, i)].recip();
                    Lanes::flat_mut(row)[i] = pivot / roots[i];
                    for (j, own) in earlier.chunks_exact(width).enumerate() {
                        let scale = Lanes::all(-factor[(i, j)] * pivot);
                        Lanes::add_scaled(row, scale, &own[..=j / WIDTH]);
                    }
                    if i >= first {
                        entries.extend(row[..=i / WIDTH].iter().map(|own| *own * roots[i]));
                    }
                }
            },
        );
        entries.shrink_to_fit();
        Self { first, entries }
    }

    /// Each row, with its gap among those of a group.
    #[inline(always)]
    fn with<'a>(&'a self, gaps: &'a [usize]) -> impl Iterator<Item = (&'a [Lanes], usize)> {
        let mut rest = &self.entries[..];
        (self.first..gaps.len()).map(move |i| {
            let row;
            (row, rest) = rest.split_at(i / WIDTH + 1);
            (row, gaps[i])
        })
    }
}

impl Groups {
    /// `correlations` and `roots` are those of [`Rows::new`], for all series.
    pub fn new(
        model: &Model,
        mut of_step: Vec<Vec<Member>>,
        (correlations, roots): (&DMatrix<f64>, &[f64]),
    ) -> Self {
        let (frame, positions) = (&model.frame, &model.description.sites.positions);
        let east = |own: &Member| positions[(0, own.series / frame.variables)];
        let (mut patterns, mut groups) = (HashMap::new(), Vec::new());
        for members in &mut of_step {
            // Where there are too many, neighbours stay together.
            members.sort_by(|a, b| east(a).total_cmp(&east(b)));
            let size = (members.len()).div_ceil(members.len().div_ceil(GROUP).max(1));
            for group in members.chunks_mut(size.max(1)) {
                group.sort_by_key(|own| std::cmp::Reverse(own.length));
                let unread = group.partition_point(|own| own.length == frame.steps);
                if group.len() > unread.max(1) {
                    let series = Vec::from_iter(group.iter().map(|own| own.series));
                    let count = patterns.len();
                    let pattern = *patterns.entry((series, unread)).or_insert(count);
                    groups.push((group.iter().map(|own| own.gap).collect(), pattern));
                }
            }
        }
        let mut patterns = Vec::from_iter(patterns);
        patterns.sort_by_key(|own| own.1);
        let patterns = share_out(patterns, |(), ((series, unread), _)| {
            let count = series.len();
            let own = DMatrix::from_fn(count, count, |a, b| correlations[(series[a], series[b])]);
            let roots = Vec::from_iter(series.iter().map(|own| roots[*own]));
            Rows::new(&own, &roots, unread)
        });
        Self { groups, patterns }
    }

    /// Multiplies each group's values by its rows.
    pub fn decorrelate(&self, values: &mut [f64]) {
        let mut own = [Lanes::ZERO; GROUP / WIDTH];
        vectorised(
            #[inline(always)]
            || {
                for (gaps, pattern) in &self.groups {
                    for (own, gap) in Lanes::flat_mut(&mut own).iter_mut().zip(gaps) {
                        *own = values[*gap];
                    }
                    for (row, gap) in self.patterns[*pattern].with(gaps) {
                        values[gap] = Lanes::inner(row, &own);
                    }
                }
            },
        );
    }

    /// The transpose of that.
    pub fn correlate(&self, values: &mut [f64]) {
        let mut sums = [Lanes::ZERO; GROUP / WIDTH];
        vectorised(
            #[inline(always)]
            || {
                for (gaps, pattern) in &self.groups {
                    sums[..gaps.len().div_ceil(WIDTH)].fill(Lanes::ZERO);
                    for (row, gap) in self.patterns[*pattern].with(gaps) {
                        let value = std::mem::take(&mut values[gap]);
                        Lanes::add_scaled(&mut sums, Lanes::all(value), row);
                    }
                    for (sum, gap) in Lanes::flat(&sums).iter().zip(gaps) {
                        values[*gap] += sum;
                    }
                }
            },
        );
    }
}
