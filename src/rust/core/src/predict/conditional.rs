//! Posterior prediction. Given the static parameters, every quantity is exactly normal, so the
//! posterior is a mixture of normals over their draws, and the states need no simulation.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::observation::{Completed, Residuals};
use crate::parallel::Workers;
use crate::random::{Stream, streams};
use crate::{Error, Monitor, Result, Stage};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    Means,
    Moments,
    /// One joint draw of all quantities.
    Draw,
    /// The same without what is independent from place to place, which has its variances instead.
    Field,
}

impl Wanted {
    pub fn is_drawn(self) -> bool {
        matches!(self, Self::Draw | Self::Field)
    }
}

/// The quantities, given one value of the static parameters.
#[derive(Default)]
pub struct Conditional {
    /// Means, or a draw.
    pub values: Vec<f64>,
    /// Empty unless moments or a field were wanted.
    pub variances: Vec<f64>,
    /// The variances of normal measurement noise, which the two above still lack. It may be empty.
    pub noise: Vec<f64>,
    /// For moments under Student errors, their squared scales instead.
    pub scales: Vec<f64>,
}

impl Conditional {
    /// Empty, with room for the means and variances of `count` quantities.
    pub fn with_room(count: usize) -> Self {
        Self {
            values: Vec::with_capacity(count),
            variances: Vec::with_capacity(count),
            ..Self::default()
        }
    }

    pub(super) fn with_noise(mut self, wanted: Wanted, rng: &mut Stream) -> Self {
        for (index, noise) in std::mem::take(&mut self.noise).into_iter().enumerate() {
            match wanted {
                Wanted::Means => {}
                Wanted::Draw => {
                    self.values[index] += noise.sqrt() * rng.sample::<f64, _>(StandardNormal)
                }
                Wanted::Moments | Wanted::Field => self.variances[index] += noise,
            }
        }
        self
    }
}

/// One draw of the static parameters, with a value for each, and what to work out under it.
pub struct Given<'a> {
    pub parameters: &'a [f64],
    pub wanted: Wanted,
    pub rng: &'a mut Stream,
    pub monitor: &'a Monitor,
}

impl<'a> Given<'a> {
    pub fn new(
        parameters: &'a [f64],
        wanted: Wanted,
        rng: &'a mut Stream,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            parameters,
            wanted,
            rng,
            monitor,
        }
    }
}

/// A model with a list of quantities to predict.
pub trait Predictor: Sync {
    type Workspace: Send;

    fn workspace(&self) -> Self::Workspace;

    fn count(&self) -> usize;

    /// Makes the workspace's answers those given `readings`.
    ///
    /// # Panics
    /// For a model that takes neither censoring nor Student errors.
    fn set_readings(&self, _workspace: &mut Self::Workspace, _readings: Completed) {
        panic!("this model's readings can't be completed");
    }

    /// For a model that takes readings beyond those of its fit.
    fn draw_residuals(
        &self,
        _workspace: &mut Self::Workspace,
        _parameters: &[f64],
        _rng: &mut Stream,
    ) -> Result<Residuals> {
        Err(Error::Invalid("each reading has its latent numbers".into()))
    }

    /// Lets the moments under all draws improve each other, if they carry Monte Carlo error.
    fn pool(&self, _moments: &mut [Conditional]) {}

    fn condition(&self, workspace: &mut Self::Workspace, given: Given) -> Result<Conditional>;
}

/// Conditions on each draw of the static parameters. `seed` matters only for what is drawn.
pub fn condition_on_each<P: Predictor>(
    predictor: &P,
    draws: &[&[f64]],
    wanted: Wanted,
    seed: u64,
    threads: usize,
    monitor: &Monitor,
) -> Result<Vec<Conditional>> {
    monitor.begin(Stage::Summarise, draws.len());
    let workers = Workers::new(threads)?;
    let mut given = workers.map(
        draws.iter().zip(streams(seed)).collect(),
        |(draw, mut rng)| {
            let conditional = workers.lend(
                || predictor.workspace(),
                |workspace| {
                    predictor.condition(workspace, Given::new(draw, wanted, &mut rng, monitor))
                },
            );
            monitor.tick();
            Ok(conditional?.with_noise(wanted, &mut rng))
        },
    )?;
    if wanted == Wanted::Moments {
        predictor.pool(&mut given);
    }
    Ok(given)
}
