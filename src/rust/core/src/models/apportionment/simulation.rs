//! Simulated values of several queries side by side, from the normal terms of their log
//! contributions.

use nalgebra::DMatrix;

use crate::linalg::{Lanes, exp};

/// A source's terms, each as a mean and a standard deviation, and its weight in the signal.
#[derive(Clone, Default)]
pub(super) struct Terms {
    pub field: [Lanes; 2],
    /// With the seasonal mean.
    pub level: [Lanes; 2],
    pub weight: Lanes,
}

/// A query in each lane.
pub(super) struct Batch {
    pub sources: Vec<Terms>,
    /// The noise's variance at a signal of zero, and its multiple of the squared signal.
    pub noise: [Lanes; 2],
}

impl Batch {
    /// Turns terms that were set with variances into those with standard deviations.
    #[inline(always)]
    pub fn take_roots(&mut self) {
        for Terms { field, level, .. } in &mut self.sources {
            (field[1], level[1]) = (field[1].map(f64::sqrt), level[1].map(f64::sqrt));
        }
    }

    /// The queries' values at the `scores` of the fields, and then of the levels. Without scores they
    /// are the means.
    #[inline(always)]
    pub fn values(&self, mixing: &DMatrix<f64>, scores: Option<&[f64]>, errors: Lanes) -> Lanes {
        let (count, mut signal) = (self.sources.len(), Lanes::ZERO);
        for (k, source) in self.sources.iter().enumerate() {
            let mut log = term(source.level, 1.0, scores.map(|own| own[count + k]));
            for (j, other) in self.sources.iter().enumerate() {
                log += term(other.field, mixing[(k, j)], scores.map(|own| own[j]));
            }
            signal += source.weight
                * log.map(
                    #[inline(always)]
                    |own| exp(own.clamp(-700.0, 700.0)),
                );
        }
        let [floor, multiple] = self.noise;
        signal + (floor + multiple * signal * signal).map(f64::sqrt) * errors
    }
}

#[inline(always)]
fn term([mean, sd]: [Lanes; 2], weight: f64, score: Option<f64>) -> Lanes {
    mean * weight
        + match score {
            Some(score) => sd * (weight * score),
            None => sd * sd * (0.5 * weight * weight),
        }
}
