//! Posterior prediction. Given the static parameters, every quantity is exactly normal, so the
//! posterior is a mixture of normals over their draws, and the states need no simulation.

use rayon::prelude::*;

use super::mixture::Mixture;
use super::workers::Workers;
use super::{Stream, Summary, Transform, streams};
use crate::{Monitor, Result, Stage};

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
pub struct Conditional {
    /// Means, or a draw.
    pub values: Vec<f64>,
    /// Empty unless moments or a field were wanted.
    pub variances: Vec<f64>,
}

/// A model with a list of quantities to predict.
pub trait Predictor: Sync {
    type Workspace: Send;

    fn workspace(&self) -> Self::Workspace;

    fn count(&self) -> usize;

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
            conditional
        },
    )
}

/// Summarises each quantity in its original units. The interval spans the probability that a
/// standard normal has within `score` of zero.
pub fn summarise(
    moments: &[Conditional],
    transforms: &[Transform],
    score: f64,
    threads: usize,
    monitor: &Monitor,
) -> Result<Vec<Summary>> {
    Workers::<()>::new(threads)?.pool.install(|| {
        (transforms.par_iter().enumerate())
            .map_init(Mixture::default, |mixture, (index, transform)| {
                monitor.check()?;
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
