//! Prediction from readings that each draw completes in its own way.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StudentT;

use super::Errors;
use crate::Result;
use crate::error::ensure;
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;

/// Rounds that draw the latent numbers of readings that the fit has not seen.
const E_STEP_DRAWS: usize = 10;

/// Its parameters are a column's number in `latents`, and then those of `predictor`.
pub struct AugmentedPredictor<'a, P> {
    pub predictor: &'a P,
    pub errors: &'a Errors,
    /// A column of latent numbers for each draw. Those that are not known are not numbers.
    pub latents: &'a DMatrix<f64>,
    /// Each quantity's variable.
    pub variables: &'a [usize],
    /// Where noise differs by site: each quantity's row of `multiples`, which has the columns of
    /// `latents`.
    pub series: &'a [usize],
    pub multiples: &'a DMatrix<f64>,
}

impl<P: Predictor> AugmentedPredictor<'_, P> {
    fn load(
        &self,
        workspace: &mut P::Workspace,
        known: &[f64],
        parameters: &[f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let errors = self.errors;
        let keep_known = |latent: &mut [f64]| {
            let pairs = latent.iter_mut().zip(known);
            (pairs.filter(|own| !own.1.is_nan())).for_each(|(value, known)| *value = *known);
        };
        let mut latent = errors.first_latent();
        ensure(
            latent.len() == known.len(),
            "each reading has its latent numbers",
        )?;
        keep_known(&mut latent);
        let rounds = E_STEP_DRAWS * usize::from(known.iter().any(|own| own.is_nan()));
        for _ in 0..rounds {
            (self.predictor).set_readings(workspace, errors.complete(&latent));
            let mut residuals = self.predictor.draw_residuals(workspace, parameters, rng)?;
            // Weights first, so that a spike is known for one before it draws anything along.
            errors.draw_weights(&mut latent, &residuals, rng);
            errors.draw_values(&mut latent, &mut residuals, rng);
            keep_known(&mut latent);
        }
        (self.predictor).set_readings(workspace, errors.complete(&latent));
        Ok(())
    }
}

impl<P: Predictor> Predictor for AugmentedPredictor<'_, P> {
    type Workspace = P::Workspace;

    fn workspace(&self) -> P::Workspace {
        self.predictor.workspace()
    }

    fn count(&self) -> usize {
        self.predictor.count()
    }

    fn pool(&self, moments: &mut [Conditional]) {
        self.predictor.pool(moments);
    }

    fn condition(&self, workspace: &mut P::Workspace, given: Given) -> Result<Conditional> {
        let (wanted, rng, parameters) = (given.wanted, given.rng, &given.parameters[1..]);
        let column = given.parameters[0] as usize;
        let latent = self.latents.column(column);
        self.load(workspace, latent.as_slice(), parameters, rng)?;
        let given = Given::new(parameters, wanted, rng, given.monitor);
        let mut result = self.predictor.condition(workspace, given)?;
        for (noise, &s) in result.noise.iter_mut().zip(self.series) {
            *noise *= self.multiples[(s, column)];
        }
        let degrees = &latent.as_slice()[self.errors.bulk_size()..][..self.errors.degrees.len()];
        match wanted {
            Wanted::Moments if !degrees.is_empty() => {
                result.scales = std::mem::take(&mut result.noise)
            }
            Wanted::Draw if !degrees.is_empty() => {
                let noise = result.noise.drain(..).zip(self.variables);
                for (value, (noise, &v)) in result.values.iter_mut().zip(noise) {
                    let student =
                        StudentT::new(degrees[v]).expect("the degrees of freedom are positive");
                    *value += noise.sqrt() * rng.sample(student);
                }
            }
            _ => {}
        }
        Ok(result)
    }
}
