//! An approximate inverse of the gaps' precision, which speeds up conjugate gradients.
//!
//! It treats the precision as separable. In time, each run of gaps in a series is solved by a sine
//! transform with that series' own spectrum (the tau preconditioner of a Toeplitz matrix). In
//! space, the series that are missing at one step are decorrelated by a Cholesky factor. With the
//! longest runs first in that factor, the result is exact wherever runs are nested and the model
//! separable. It affects only the number of steps, never the solution.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use nalgebra::DMatrix;
use stfactor_numerics::{Complex64, Fft, Planner};

use super::Model;
use super::levels::between_series;
use super::precision::Precision;
use crate::linalg::symmetric::{packed, triangle};
use crate::linalg::{Cosine, Lanes, Matrix, WIDTH, add_scaled, cholesky, dot, vectorised};
use crate::parallel::share_out;

/// The most series that are decorrelated together, which bounds time and memory.
const GROUP: usize = 192;

/// Successive gaps of one series.
struct GapRun {
    gaps: Vec<usize>,
    /// For each sine, its variance over the transform's normalisation.
    variances: Vec<f64>,
    /// For a series without readings, the variance of its level, which no sine catches.
    level: f64,
}

pub struct Preconditioner {
    /// By length, with their transform.
    runs: Vec<(Fft, Vec<GapRun>)>,
    /// Gaps of one step, with the packed root of their series' partial correlations.
    groups: Vec<(Vec<usize>, Arc<Vec<f64>>)>,
    /// By site and then variable: a cell's precision given all others.
    pub diagonal: Vec<f64>,
}

/// Each mode's precision between two variables, by block and then frequency.
fn mode_spectra(precision: &Precision, pair: usize, pairs: usize) -> Vec<Vec<Lanes>> {
    let of_block = |halves: &[super::precision::Factorisation; 2]| {
        let both = halves
            .iter()
            .flat_map(|own| own.inverses.chunks_exact(pairs));
        both.map(|own| own[pair]).collect()
    };
    precision.factors.iter().map(of_block).collect()
}

/// The partial correlations between all series, by site and then variable. Each frequency counts
/// alike, however large its precisions.
fn partial_correlations(model: &Model, precision: &Precision) -> DMatrix<f64> {
    let (frame, vectors) = (&model.frame, &precision.law.modes.vectors);
    let (size, pairs) = (frame.variables, triangle(frame.variables));
    let weights: Vec<Vec<f64>> = (0..size)
        .map(|v| {
            let spectra = mode_spectra(precision, packed(v, v), pairs);
            let total = |j: usize| {
                (0..frame.sites)
                    .map(|i| spectra[i / WIDTH][j].0[i % WIDTH])
                    .sum::<f64>()
            };
            (0..frame.steps).map(|j| total(j).powf(-0.5)).collect()
        })
        .collect();
    let result = between_series(vectors, size, |v, u| {
        let average = |own: &Vec<Lanes>| {
            let terms = own
                .iter()
                .enumerate()
                .map(|(j, x)| *x * (weights[v][j] * weights[u][j]));
            terms.fold(Lanes::ZERO, |sum, term| sum + term)
        };
        mode_spectra(precision, packed(v, u), pairs)
            .iter()
            .map(average)
            .collect()
    });
    let scales = result.diagonal().map(|x| x.powf(-0.5));
    result.map_with_location(|a, b, x| scales[a] * x * scales[b])
}

/// Each series' precision at each frequency, given all other series.
fn series_spectra(model: &Model, precision: &Precision) -> Vec<Vec<f64>> {
    let (frame, law) = (&model.frame, &precision.law);
    let squares = Matrix::from_small(&law.modes.vectors.transpose().map(|x| x * x));
    let (mut modes, mut sites) = (frame.zeros(), frame.zeros());
    for v in 0..frame.variables {
        let spectra = mode_spectra(precision, packed(v, v), triangle(frame.variables));
        for (cell, value) in modes[v..]
            .iter_mut()
            .step_by(frame.variables)
            .zip(spectra.concat())
        {
            *cell = value;
        }
    }
    frame.each_block(&mut sites, |(), b, data| {
        frame.rotate(&modes, &squares, b, data)
    });
    let of_series = |series: usize| {
        let (site, v) = (series / frame.variables, series % frame.variables);
        let at =
            |j: usize| Lanes::flat(&sites)[frame.cell(site, Cosine::position(frame.steps, j), v)];
        (0..frame.steps)
            .map(|j| at(j) / law.size(site, v).powi(2))
            .collect()
    };
    (0..frame.sites * frame.variables).map(of_series).collect()
}

impl GapRun {
    fn new(gaps: Vec<usize>, spectrum: &[f64], level: f64) -> Self {
        let (length, steps) = (gaps.len(), spectrum.len());
        // Each sine stands for a band of frequencies.
        let variance = |k: usize| {
            let first = (((2 * k + 1) * steps + length) / (2 * length + 2)).min(steps - 1);
            let end = (((2 * k + 3) * steps + length) / (2 * length + 2)).clamp(first + 1, steps);
            let band = &spectrum[first.max(1).min(end - 1)..end];
            band.len() as f64 / band.iter().sum::<f64>() / (2 * length + 2) as f64
        };
        Self {
            variances: (0..length).map(variance).collect(),
            level: f64::from(length == steps) * (level + (steps as f64 * spectrum[0]).recip()),
            gaps,
        }
    }
}

/// Solves one or two runs of equal length, as the real and imaginary parts of an odd sequence.
fn solve_runs(fft: &Fft, runs: &[GapRun], values: &mut [f64], buffer: &mut Vec<Complex64>) {
    let (first, second, size) = (&runs[0], &runs[runs.len() - 1], fft.len());
    if size == 4 {
        (runs.iter()).for_each(|run| values[run.gaps[0]] *= 4.0 * run.variances[0]);
        return;
    }
    buffer.clear();
    buffer.resize(size + fft.get_inplace_scratch_len(), Complex64::ZERO);
    let (series, scratch) = buffer.split_at_mut(size);
    let mut total = Complex64::ZERO;
    for (k, (a, b)) in first.gaps.iter().zip(&second.gaps).enumerate() {
        let value = Complex64::new(values[*a], values[*b]);
        (series[k + 1], series[size - 1 - k]) = (value, -value);
        total += value;
    }
    fft.process_with_scratch(series, scratch);
    // The transform of an odd sequence swaps the two parts.
    for (k, (a, b)) in first.variances.iter().zip(&second.variances).enumerate() {
        let value = Complex64::new(series[k + 1].re * b, series[k + 1].im * a);
        (series[k + 1], series[size - 1 - k]) = (value, -value);
    }
    (series[0], series[size / 2]) = (Complex64::ZERO, Complex64::ZERO);
    fft.process_with_scratch(series, scratch);
    for (k, (a, b)) in first.gaps.iter().zip(&second.gaps).enumerate() {
        values[*a] = first.level * total.re - series[k + 1].re;
        values[*b] = second.level * total.im - series[k + 1].im;
    }
}

impl Preconditioner {
    pub fn new(model: &Model, precision: &Precision) -> Self {
        let frame = &model.frame;
        let spectra = series_spectra(model, precision);
        let mut of_series: Vec<Vec<(usize, usize)>> = vec![Vec::new(); spectra.len()];
        for (gap, cell) in model.gaps.iter().enumerate() {
            let (site, step, v) = frame.locate(*cell);
            of_series[site * frame.variables + v].push((step, gap));
        }
        let mut by_length: BTreeMap<usize, Vec<GapRun>> = BTreeMap::new();
        // For each step: each gap, with its series and the length of its run.
        let mut of_step: Vec<Vec<(usize, usize, usize)>> = vec![Vec::new(); frame.steps];
        for (series, gaps) in of_series.iter().enumerate() {
            let level = precision
                .levels
                .as_ref()
                .map_or(0.0, |own| own.variances[series]);
            for run in gaps.chunk_by(|a, b| a.0 + 1 == b.0) {
                (run.iter()).for_each(|&(step, gap)| of_step[step].push((gap, series, run.len())));
                let gaps = run.iter().map(|own| own.1).collect();
                (by_length.entry(run.len()).or_default()).push(GapRun::new(
                    gaps,
                    &spectra[series],
                    level,
                ));
            }
        }
        let mut planner = Planner::default();
        let mean = |own: &Vec<f64>| own.iter().sum::<f64>() / own.len() as f64;
        Self {
            runs: (by_length.into_iter())
                .map(|(length, runs)| (planner.forward(2 * length + 2), runs))
                .collect(),
            groups: groups(model, precision, of_step),
            diagonal: spectra.iter().map(mean).collect(),
        }
    }

    /// Replaces a number for each gap by the approximate covariance times them.
    pub fn apply(&self, values: &mut [f64]) {
        self.decorrelate(values, false);
        let mut buffer = Vec::new();
        for (fft, runs) in &self.runs {
            for pair in runs.chunks(2) {
                solve_runs(fft, pair, values, &mut buffer);
            }
        }
        self.decorrelate(values, true);
    }

    /// Divides each group by its root, or by that root's transpose.
    fn decorrelate(&self, values: &mut [f64], transposed: bool) {
        let mut own = [0.0; GROUP];
        vectorised(
            #[inline(always)]
            || {
                for (gaps, root) in &self.groups {
                    (own.iter_mut().zip(gaps)).for_each(|(own, gap)| *own = values[*gap]);
                    for k in 0..gaps.len() {
                        let i = if transposed { gaps.len() - 1 - k } else { k };
                        let (row, inverse) = (&root[triangle(i)..][..i], root[packed(i, i)]);
                        if transposed {
                            own[i] *= inverse;
                            let scale = -own[i];
                            add_scaled(&mut own, scale, row);
                        } else {
                            own[i] = (own[i] - dot(row, &own)) * inverse;
                        }
                    }
                    (own.iter().zip(gaps)).for_each(|(own, gap)| values[*gap] = *own);
                }
            },
        );
    }
}

/// Groups with the same series share a root, which holds one over each diagonal entry.
fn groups(
    model: &Model,
    precision: &Precision,
    mut of_step: Vec<Vec<(usize, usize, usize)>>,
) -> Vec<(Vec<usize>, Arc<Vec<f64>>)> {
    let east =
        |series: usize| model.description.sites.positions[(0, series / model.frame.variables)];
    let mut patterns: HashMap<Vec<usize>, usize> = HashMap::new();
    let mut groups = Vec::new();
    for gaps in &mut of_step {
        // Where there are too many, neighbours stay together.
        gaps.sort_by(|a, b| east(a.1).total_cmp(&east(b.1)));
        let size = gaps
            .len()
            .div_ceil(gaps.len().div_ceil(GROUP).max(1))
            .max(1);
        for group in gaps.chunks_mut(size).filter(|own| own.len() > 1) {
            group.sort_by_key(|own| std::cmp::Reverse(own.2));
            let count = patterns.len();
            let pattern = patterns
                .entry(group.iter().map(|own| own.1).collect())
                .or_insert(count);
            groups.push((group.iter().map(|own| own.0).collect(), *pattern));
        }
    }
    let mut patterns: Vec<(Vec<usize>, usize)> = patterns.into_iter().collect();
    patterns.sort_by_key(|own| own.1);
    let correlations = partial_correlations(model, precision);
    let roots = share_out(patterns, |(), (series, _)| {
        let count = series.len();
        let own = DMatrix::from_fn(count, count, |a, b| correlations[(series[a], series[b])]);
        let root = cholesky(&own).unwrap_or_else(|| DMatrix::identity(count, count));
        let entry = |i: usize, j: usize| {
            if i == j {
                root[(i, i)].recip()
            } else {
                root[(i, j)]
            }
        };
        Arc::new(Vec::from_iter(
            (0..count).flat_map(|i| (0..=i).map(move |j| entry(i, j))),
        ))
    });
    let with_root = |(gaps, pattern): (Vec<usize>, usize)| (gaps, Arc::clone(&roots[pattern]));
    groups.into_iter().map(with_root).collect()
}
