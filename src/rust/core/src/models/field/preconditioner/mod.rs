//! An approximate inverse of the gaps' precision, which speeds up conjugate gradients. It affects
//! only the number of steps, never the solution.
//!
//! The series that are missing at one step are decorrelated (`groups`), and each run of gaps is then
//! solved in time (`runs`). That is exact wherever runs are nested and the precision is separable.
//! Series without any reading are solved together, by the cosines of the whole record (`unread`).

mod groups;
mod runs;
mod spectra;
mod unread;

use super::Model;
use super::precision::Precision;
use crate::Result;
use groups::{Groups, Member};
use runs::{GapRun, Runs};
use spectra::{partial_correlations, series_spectra};
use unread::Unread;

pub struct Preconditioner {
    groups: Groups,
    runs: Runs,
    unread: Option<Unread>,
    /// By site and then variable: a cell's precision given all others.
    pub diagonal: Vec<f64>,
}

impl Preconditioner {
    pub fn new(model: &Model, precision: &Precision) -> Result<Self> {
        let frame = &model.frame;
        let spectra = series_spectra(frame, precision);
        let mut of_series = vec![Vec::new(); spectra.len()];
        for (gap, cell) in model.gaps.iter().enumerate() {
            let (site, _, v) = frame.locate(*cell);
            of_series[site * frame.variables + v].push(gap);
        }
        let step = |gap: &usize| frame.locate(model.gaps[*gap]).1;
        let (mut runs, mut unread) = (Vec::new(), Vec::new());
        let mut of_step = vec![Vec::new(); frame.steps];
        for (series, gaps) in of_series.iter().enumerate() {
            for run in gaps.chunk_by(|a, b| step(a) + 1 == step(b)) {
                let length = run.len();
                for &gap in run {
                    of_step[step(&gap)].push(Member {
                        gap,
                        series,
                        length,
                    });
                }
                if length == frame.steps {
                    unread.push(series);
                } else {
                    runs.push(GapRun::new(run.to_vec(), &spectra[series]));
                }
            }
        }
        let mean_of = |f: fn(f64) -> f64| {
            (spectra.iter())
                .map(move |own| own.iter().map(|x| f(*x)).sum::<f64>() / own.len() as f64)
        };
        let roots = Vec::from_iter(mean_of(f64::ln).map(|own| (0.5 * own).exp()));
        let [series, frequencies] = [spectra.len(), frame.steps].map(|n| Vec::from_iter(0..n));
        let correlations = partial_correlations((frame, precision), &series, &frequencies);
        Ok(Self {
            groups: Groups::new(model, of_step, (&correlations, &roots)),
            runs: Runs::new(runs),
            unread: (!unread.is_empty())
                .then(|| Unread::new((frame, precision), (&unread, &of_series), &spectra))
                .transpose()?,
            diagonal: mean_of(|x| x).collect(),
        })
    }

    /// Replaces a number for each gap by the approximate covariance times them.
    pub fn apply(&self, values: &mut [f64]) {
        self.groups.decorrelate(values);
        self.runs.apply(values);
        if let Some(unread) = &self.unread {
            unread.apply(values);
        }
        self.groups.correlate(values);
    }
}
