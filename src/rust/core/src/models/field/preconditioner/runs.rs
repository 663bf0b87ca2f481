//! Successive gaps of one series, which a sine transform solves with that series' own spectrum. That
//! is the tau preconditioner of a Toeplitz matrix.

use std::collections::BTreeMap;

use stfactor_numerics::{Complex64, Fft, Planner};

pub struct GapRun {
    gaps: Vec<usize>,
    /// For each sine, its variance over the transform's normalisation.
    variances: Vec<f64>,
}

/// By length, with their transform.
pub struct Runs(Vec<(Fft, Vec<GapRun>)>);

impl GapRun {
    pub fn new(gaps: Vec<usize>, spectrum: &[f64]) -> Self {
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
    for (k, (a, b)) in first.gaps.iter().zip(&second.gaps).enumerate() {
        let value = Complex64::new(values[*a], values[*b]);
        (series[k + 1], series[size - 1 - k]) = (value, -value);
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
        values[*a] = -series[k + 1].re;
        values[*b] = -series[k + 1].im;
    }
}

impl Runs {
    pub fn new(runs: Vec<GapRun>) -> Self {
        let (mut planner, mut by_length) = (Planner::default(), BTreeMap::<_, Vec<_>>::new());
        for run in runs {
            by_length.entry(run.gaps.len()).or_default().push(run);
        }
        let with_transform = |(length, runs)| (planner.forward(2 * length + 2), runs);
        Self(by_length.into_iter().map(with_transform).collect())
    }

    /// Multiplies each run's values by its covariance.
    pub fn apply(&self, values: &mut [f64]) {
        let mut buffer = Vec::new();
        for (fft, runs) in &self.0 {
            for pair in runs.chunks(2) {
                solve_runs(fft, pair, values, &mut buffer);
            }
        }
    }
}
