//! The model under censoring or Student errors. Readings are in the order of the sides.

use serde::{Deserialize, Serialize};

use super::Model;
use super::sweep::{State, Workspace};
use crate::Result;
use crate::density::Redrawn;
use crate::linalg::{Matrix, dot};
use crate::mcmc::{Gibbs, Warmup};
use crate::observation::{Completed, Errors, Residuals};
use crate::random::Stream;

impl Model {
    pub(super) fn set_readings(&mut self, readings: &Completed) {
        let mut first = 0;
        for (side, table) in self.sides.iter_mut().zip(&mut self.tables) {
            for (reading, value) in side.readings.iter_mut().zip(&readings.values[first..]) {
                reading.value = *value;
            }
            table.fill(side, |index| readings.weight(first + index));
            first += side.readings.len();
        }
    }

    pub(super) fn noise_residuals(&self, paths: &[Matrix], values: &[f64]) -> Residuals {
        let mut residuals = Residuals::default();
        for (v, (side, path)) in self.sides.iter().zip(paths).enumerate() {
            let (loadings, level) = (Matrix::from_small(&self.loadings(v, values)), side.level());
            for reading in &side.readings {
                let own = loadings.row(reading.site);
                let factors = path.row(self.layout.depth + reading.step);
                let signal = side.centre + own[level] + dot(&own[..level], factors);
                residuals.errors.push(reading.value - signal);
                residuals.variances.push(values[side.noise[reading.site]]);
            }
        }
        residuals
    }
}

pub struct Augmented<'a> {
    pub model: &'a Model,
    pub errors: &'a Errors,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(
    from = "crate::saved::AugmentedSweep",
    into = "crate::saved::AugmentedSweep"
)]
pub struct AugmentedState {
    pub(crate) own: State,
    pub(crate) latent: Vec<f64>,
}

impl Gibbs for Augmented<'_> {
    type State = AugmentedState;
    type Workspace = (Model, Workspace);

    const REASON: &'static str = Model::REASON;

    fn workspace(&self) -> Result<Self::Workspace> {
        Ok((self.model.clone(), self.model.workspace()?))
    }

    fn start(&self, chain: usize, rng: &mut Stream) -> AugmentedState {
        AugmentedState {
            own: self.model.start(chain, rng),
            latent: self.errors.first_latent(),
        }
    }

    fn sweep(
        &self,
        AugmentedState { own, latent }: &mut AugmentedState,
        (model, workspace): &mut Self::Workspace,
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<f64> {
        model.set_readings(&self.errors.complete(latent));
        workspace.factorised = None;
        model.sweep_with((own, workspace), warmup, rng, |paths, values, rng| {
            (self.errors).redraw(
                latent,
                &mut model.noise_residuals(paths, values),
                &mut [],
                rng,
            );
        })
    }

    fn record(&self, state: &AugmentedState) -> Redrawn {
        let mut draw = self.model.record(&state.own);
        let (degrees, bulk) = self.errors.record(&state.latent);
        draw.parameters.extend(degrees);
        draw.bulk.extend(bulk);
        draw
    }
}
