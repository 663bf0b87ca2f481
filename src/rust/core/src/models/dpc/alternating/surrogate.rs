//! A surrogate for the dear part of the gradient.
//!
//! Two thirds of a gradient's time go to the states' covariances. Those give the gradient of a log
//! determinant, which depends on no reading or effect. If the parameters are well determined, a linear
//! function can stand for it. Hamiltonian Monte Carlo is exact under any such force, as long as the
//! density that judges a trajectory is (Rasmussen, 2003).

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{Alternating, Scratch};
use crate::density::{At, Density, Normal, Target, standard_normals};
use crate::mcmc::{CHEAP, Settings};
use crate::parallel::Workers;
use crate::random::stream;
use crate::state_space::Pass;
use crate::{Monitor, Result};

/// Draws at which the surrogate is tried, and their spread over that of the normal approximation.
const PILOT: usize = 12;
const SPREAD: f64 = 1.5;
/// The root mean square error that is allowed there, in log density for each standard deviation.
const TOLERANCE: f64 = 0.7;
/// For differences, in standard deviations.
const STEP: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Surrogate", into = "crate::saved::Surrogate")]
pub struct Surrogate {
    pub(crate) intercepts: DVector<f64>,
    pub(crate) slopes: DMatrix<f64>,
}

impl Surrogate {
    pub(super) fn at(&self, x: &[f64]) -> DVector<f64> {
        &self.intercepts + &self.slopes * DVector::from_column_slice(x)
    }
}

impl Alternating<'_> {
    /// Takes a surrogate if the model is large and one fits. The readings must stay as they are, so
    /// errors must be normal and uncensored. Saved chains keep what they had.
    pub fn quickened(mut self, settings: &Settings, monitor: &Monitor) -> Result<Self> {
        if self.cost() > CHEAP {
            self.fit_surrogate(TOLERANCE, settings, monitor)?;
        }
        Ok(self)
    }

    /// Takes the one that is exact at the mode, if its error is within the `tolerance`.
    pub fn fit_surrogate(
        &mut self,
        tolerance: f64,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<()> {
        let Some(Normal { mean, root }) = &self.mode else {
            return Ok(());
        };
        let (size, mut rng) = (mean.len(), stream(settings.seed, 0));
        let axes = root.column_iter().map(|axis| mean + STEP * axis);
        let pilot = (0..PILOT).map(|_| mean + SPREAD * root * standard_normals(size, &mut rng));
        let points = Vec::from_iter(axes.chain([mean.clone()]).chain(pilot));
        let workers = Workers::new(settings.threads)?;
        let exact = workers.map(points.iter().collect(), |x| {
            workers.lend(
                || self.workspace(),
                |scratch| self.dear_part(scratch, x, monitor),
            )
        })?;
        let along_axes = DMatrix::from_fn(size, size, |k, i| (exact[k][i] - exact[size][i]) / STEP);
        let slopes = root
            .tr_solve_lower_triangular_unchecked(&along_axes)
            .transpose();
        let surrogate = Surrogate {
            intercepts: &exact[size] - &slopes * mean,
            slopes,
        };
        let squares = (points.iter().zip(&exact).skip(size + 1)).map(|(x, exact)| {
            root.tr_mul(&(exact - surrogate.at(x.as_slice())))
                .norm_squared()
        });
        let error = (squares.sum::<f64>() / PILOT as f64).sqrt();
        self.tuning.surrogate = (error < tolerance).then_some(surrogate);
        Ok(())
    }

    /// What the covariances add to the gradient. It is not a number where the density breaks down.
    fn dear_part(
        &self,
        scratch: &mut Scratch,
        x: &DVector<f64>,
        monitor: &Monitor,
    ) -> Result<DVector<f64>> {
        let [exact, of_means] = [Pass::Moments, Pass::Means].map(|pass| {
            let mut gradient = DVector::zeros(x.len());
            let slots = Some(gradient.as_mut_slice());
            match self.evaluate(
                scratch,
                At::new(Density::Posterior, x.as_slice(), slots, monitor),
                pass,
            ) {
                Ok(value) if value.is_finite() => gradient,
                _ => gradient * f64::NAN,
            }
        });
        monitor.check()?;
        Ok(exact - of_means)
    }
}
