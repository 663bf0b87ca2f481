//! Chains of models that have too many parameters for a gradient, and bring their own sweep.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::plan::Method;
use super::runner::{Mover, take_turns};
use super::settings::{Diagnostics, Draw, Record, Run, Settings};
use crate::density::Redrawn;
use crate::parallel::Workers;
use crate::random::{Stream, streams};
use crate::saved::GibbsChain;
use crate::{Monitor, Result};

/// How many sweeps of a warm-up are done.
#[derive(Clone, Copy, Debug)]
pub struct Warmup(pub usize);

pub trait Gibbs: Sync {
    /// All that one sweep hands to the next, as plain data.
    type State: Clone + Send + Serialize + DeserializeOwned;
    type Workspace: Send;

    /// Why the model has a sweep of its own, for users.
    const REASON: &str;

    fn workspace(&self) -> Result<Self::Workspace>;

    /// A dispersed start for the chain of that number.
    fn start(&self, chain: usize, rng: &mut Stream) -> Self::State;

    /// Leaves the posterior invariant, unless there is a `warmup`. Returns the new log density.
    fn sweep(
        &self,
        state: &mut Self::State,
        workspace: &mut Self::Workspace,
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<f64>;

    /// All the free parameters, and any bulky unknowns.
    fn record(&self, state: &Self::State) -> Redrawn;
}

struct Sweeps<'a, G>(&'a G);

impl<G: Gibbs> Mover for Sweeps<'_, G> {
    type State = GibbsChain<G::State>;
    type Workspace = Result<G::Workspace>;

    fn workspace(&self) -> Self::Workspace {
        self.0.workspace()
    }

    fn iterate(
        &self,
        chain: &mut Self::State,
        workspace: &mut Self::Workspace,
    ) -> Result<Option<Draw>> {
        let warmup = (chain.warmed < chain.warmup).then_some(Warmup(chain.warmed));
        let workspace = workspace.as_mut().map_err(|error| error.clone())?;
        let log_density = (self.0).sweep(&mut chain.state, workspace, warmup, &mut chain.rng)?;
        if warmup.is_some() {
            chain.warmed += 1;
            return Ok(None);
        }
        let Redrawn { parameters, bulk } = self.0.record(&chain.state);
        Ok(Some(Draw {
            parameters,
            bulk,
            diagnostics: Diagnostics {
                log_density,
                diverged: false,
            },
        }))
    }

    fn record(&self, chain: &Self::State) -> (Record, usize) {
        (
            Record::new(Method::Gibbs, chain.warmup),
            chain.warmup - chain.warmed,
        )
    }
}

pub fn sample_by_sweeps<G: Gibbs>(
    model: &G,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let start = |(chain, mut rng)| GibbsChain {
        warmup: settings.warmup.unwrap_or(Method::Gibbs.defaults().warmup),
        warmed: 0,
        state: model.start(chain, &mut rng),
        rng,
    };
    let starts = || {
        Ok(streams(settings.seed)
            .take(settings.chains)
            .enumerate()
            .map(start)
            .collect())
    };
    let workers = Workers::new(settings.threads)?;
    Ok(Run {
        chains: take_turns(&Sweeps(model), (&workers, monitor), settings, starts)?,
        model: Vec::new(),
        search: Vec::new(),
        reason: G::REASON.into(),
        modes: 0,
    })
}
