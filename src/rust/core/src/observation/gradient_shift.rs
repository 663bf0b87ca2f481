//! How the gradient at the mode changes when the readings are completed anew.
//!
//! A reading has little pull on its own signal. So the change is nearly that of
//! `-sum(weight * (value - signal)^2 / variance) / 2`, where the signals are their means under the
//! mean completion. Their slopes are measured once, and a shift then needs no factorisation.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::augmentation::Augmentable;
use super::{Errors, Residuals};
use crate::linalg::{add_scaled, vectorised};
use crate::{Monitor, Result};

/// No more slopes than this are kept.
const MOST_SLOPES: usize = 50_000_000;
const STEP: f64 = 1e-4;

/// Coordinates near the mode, the first latent numbers, and their mean over several redraws. About
/// a single completion, the terms that the shift leaves out would not average to zero.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Anchor", into = "crate::saved::Anchor")]
pub struct Anchor {
    pub x: Vec<f64>,
    pub first: Vec<f64>,
    pub mean: Vec<f64>,
}

pub struct GradientShift {
    /// The readings that completions change, with their signals and variances.
    rows: Vec<usize>,
    signals: Vec<f64>,
    variances: Vec<f64>,
    /// By coordinate, of each such signal, and of the logarithm of each variable's variance.
    slopes: DMatrix<f64>,
    growths: DMatrix<f64>,
    typical: DVector<f64>,
}

impl GradientShift {
    /// `None` if the target has no means to give.
    pub fn measure<T: Augmentable>(
        target: &T,
        errors: &Errors,
        Anchor { x, first, mean }: &Anchor,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let rows = if errors.are_unweighted() {
            errors.censored.clone()
        } else {
            (0..errors.values.len()).collect()
        };
        if rows.len() * x.len() > MOST_SLOPES {
            return Ok(None);
        }
        let (mut workspace, completed) = (target.workspace(), errors.complete(mean));
        target.set_readings(&mut workspace, completed.clone());
        let Some(Residuals {
            errors: residuals,
            variances,
        }) = target.mean_residuals(&mut workspace, x, monitor)?
        else {
            return Ok(None);
        };
        let variables = errors.variables.iter().max().map_or(0, |last| last + 1);
        let mut this = Self {
            signals: rows
                .iter()
                .map(|i| completed.values[*i] - residuals[*i])
                .collect(),
            variances: rows.iter().map(|i| variances[*i]).collect(),
            slopes: DMatrix::zeros(x.len(), rows.len()),
            growths: DMatrix::zeros(x.len(), variables),
            typical: DVector::zeros(x.len()),
            rows,
        };
        for k in 0..x.len() {
            let mut moved = x.to_vec();
            moved[k] += STEP;
            let there = target
                .mean_residuals(&mut workspace, &moved, monitor)?
                .unwrap_or_default();
            for (n, &i) in this.rows.iter().enumerate() {
                this.slopes[(k, n)] = (residuals[i] - there.errors[i]) / STEP;
                this.growths[(k, errors.variables[i])] =
                    (there.variances[i] / variances[i] - 1.0) / STEP;
            }
        }
        this.typical = this.at(errors, first);
        Ok(Some(this))
    }

    pub fn at(&self, errors: &Errors, latent: &[f64]) -> DVector<f64> {
        let (completed, mut shift) = (errors.complete(latent), -&self.typical);
        let mut squares = DVector::zeros(self.growths.ncols());
        let slopes = self.slopes.as_slice().chunks(shift.len());
        vectorised(
            #[inline(always)]
            || {
                for ((n, &i), slopes) in self.rows.iter().enumerate().zip(slopes) {
                    let error = completed.values[i] - self.signals[n];
                    let pull = completed.weight(i) * error / self.variances[n];
                    add_scaled(shift.as_mut_slice(), pull, slopes);
                    squares[errors.variables[i]] += 0.5 * pull * error;
                }
            },
        );
        shift + &self.growths * squares
    }
}
