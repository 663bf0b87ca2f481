//! Random-walk Metropolis in a few coordinates, which learns its steps during the warm-up by
//! Vihola's robust adaptation.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::gibbs::Warmup;
use crate::density::standard_normals;
use crate::random::Stream;

const ACCEPTANCE: f64 = 0.32;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Walk", into = "crate::saved::Walk")]
pub struct Walk {
    /// A square root of the steps' covariance.
    pub(crate) root: DMatrix<f64>,
}

impl Walk {
    pub fn new(size: usize, step: f64) -> Self {
        Self {
            root: DMatrix::identity(size, size) * step,
        }
    }

    /// Proposes a step, whose log Metropolis ratio `gain` computes. Says whether it was accepted.
    pub fn advance(
        &mut self,
        warmup: Option<Warmup>,
        rng: &mut Stream,
        gain: impl FnOnce(&DVector<f64>) -> f64,
    ) -> bool {
        let scores = standard_normals(self.root.ncols(), rng);
        let step = &self.root * &scores;
        let ratio = gain(&step).exp();
        let probability = if ratio.is_nan() { 0.0 } else { ratio.min(1.0) };
        if let Some(Warmup(done)) = warmup {
            let rate = (scores.len() as f64 * (1.0 + done as f64).powf(-0.6)).min(1.0);
            let growth = (1.0 + rate * (probability - ACCEPTANCE)).sqrt() - 1.0;
            self.root
                .ger(growth / scores.norm_squared(), &step, &scores, 1.0);
        }
        rng.random::<f64>() < probability
    }
}
