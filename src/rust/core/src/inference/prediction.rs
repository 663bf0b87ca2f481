//! Posterior prediction. Given the static parameters, every quantity is exactly normal, so the
//! posterior is a mixture of normals over their draws, and the states need no simulation.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::mixture::Mixture;
use super::workers::Workers;
use super::{Completed, Misfits, Stream, Summary, Transform, streams};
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

/// Student errors as mixtures of normals.
pub struct Spikes {
    /// Each quantity's variable.
    pub variables: Vec<usize>,
    /// A column for each variable. Each draw in turn has the same number of rows, with multiples of
    /// the squared scale that together stand for its Student distribution.
    pub multiples: DMatrix<f64>,
    /// Draws by variables.
    pub freedoms: DMatrix<f64>,
}

impl Spikes {
    /// Student errors have no mean once a logarithm is undone, so under any transform the mean and
    /// standard deviation are those of readings without spikes.
    fn summary(
        &self,
        mixture: &mut Mixture,
        (moments, index): (&[Conditional], usize),
        transform: Transform,
        score: f64,
    ) -> Summary {
        let v = self.variables[index];
        let part = |m: &Conditional, multiple: f64| {
            (
                m.values[index],
                m.variances[index] + multiple * m.scales[index],
            )
        };
        let steady = |nu: &f64| {
            if transform == Transform::Identity {
                nu / (nu - 2.0)
            } else {
                1.0
            }
        };
        mixture.set(
            moments
                .iter()
                .zip(&self.freedoms.column(v))
                .map(|(m, nu)| part(m, steady(nu))),
        );
        let (mean, sd) = mixture.moments(transform);
        let (multiples, each) = (
            self.multiples.column(v),
            self.multiples.nrows() / moments.len(),
        );
        mixture.set(
            multiples
                .iter()
                .enumerate()
                .map(|(k, multiple)| part(&moments[k / each], *multiple)),
        );
        Summary {
            mean,
            sd,
            ..mixture.summary(transform, score)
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
    fn draw_misfits(
        &self,
        _workspace: &mut Self::Workspace,
        _parameters: &[f64],
        _rng: &mut Stream,
    ) -> Result<Misfits> {
        Err(Error::Invalid("each reading has its latent numbers".into()))
    }

    /// `parameters` has a value for each static parameter, fixed or free.
    fn condition(
        &self,
        workspace: &mut Self::Workspace,
        parameters: &[f64],
        wanted: Wanted,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Conditional>;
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
    workers.map(
        draws.iter().zip(streams(seed)).collect(),
        |(draw, mut rng)| {
            let conditional = workers.lend(
                || predictor.workspace(),
                |workspace| predictor.condition(workspace, draw, wanted, &mut rng, monitor),
            );
            monitor.tick();
            Ok(conditional?.with_noise(wanted, &mut rng))
        },
    )
}

/// Summarises each quantity in its original units. The interval spans the probability that a
/// standard normal has within `score` of zero.
pub fn summarise(
    moments: &[Conditional],
    (transforms, spikes): (&[Transform], Option<&Spikes>),
    score: f64,
    threads: usize,
    monitor: &Monitor,
) -> Result<Vec<Summary>> {
    Workers::<()>::new(threads)?.pool.install(|| {
        (transforms.par_iter().enumerate())
            .map_init(Mixture::default, |mixture, (index, transform)| {
                monitor.check()?;
                if let Some(spikes) = spikes.filter(|_| !moments[0].scales.is_empty()) {
                    return Ok(spikes.summary(mixture, (moments, index), *transform, score));
                }
                mixture.set(
                    moments
                        .iter()
                        .map(|m| (m.values[index], m.variances[index])),
                );
                Ok(mixture.summary(*transform, score))
            })
            .collect()
    })
}
