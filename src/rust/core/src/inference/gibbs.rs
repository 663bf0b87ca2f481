//! Chains of models that have too many parameters for a gradient, and bring their own sweep.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::turns::{Mover, take_turns};
use super::{Kernel, Record, Redrawn, Run, Settings, Stream, Workers, streams};
use crate::{Monitor, Result};

/// How many sweeps of a warm-up are done.
#[derive(Clone, Copy, Debug)]
pub struct Warmup(pub usize);

pub trait Gibbs: Sync {
    /// All that one sweep hands to the next, as plain data.
    type State: Clone + Send + Serialize + DeserializeOwned;
    type Workspace: Send;

    fn workspace(&self) -> Result<Self::Workspace>;

    /// A dispersed start.
    fn start(&self, rng: &mut Stream) -> Self::State;

    /// Leaves the posterior invariant, unless there is a `warmup`.
    fn sweep(
        &self,
        state: &mut Self::State,
        workspace: &mut Self::Workspace,
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<()>;

    /// All the free parameters, and any bulky unknowns.
    fn record(&self, state: &Self::State) -> Redrawn;
}

#[derive(Clone, Serialize, Deserialize)]
struct Chain<S> {
    warmup: usize,
    warmed: usize,
    state: S,
    rng: Stream,
}

struct Sweeps<'a, G>(&'a G);

impl<G: Gibbs> Mover for Sweeps<'_, G> {
    type State = Chain<G::State>;
    type Workspace = Result<G::Workspace>;

    fn workspace(&self) -> Self::Workspace {
        self.0.workspace()
    }

    fn iterate(
        &self,
        chain: &mut Self::State,
        workspace: &mut Self::Workspace,
    ) -> Result<Option<Redrawn>> {
        let warmup = (chain.warmed < chain.warmup).then_some(Warmup(chain.warmed));
        let workspace = workspace.as_mut().map_err(|error| error.clone())?;
        (self.0).sweep(&mut chain.state, workspace, warmup, &mut chain.rng)?;
        if warmup.is_some() {
            chain.warmed += 1;
            return Ok(None);
        }
        Ok(Some(self.0.record(&chain.state)))
    }

    fn record(&self, chain: &Self::State) -> (Record, usize) {
        (
            Record::new(Kernel::Sweeps, chain.warmup),
            chain.warmup - chain.warmed,
        )
    }
}

pub fn sample_by_sweeps<G: Gibbs>(
    model: &G,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let start = |mut rng| Chain {
        warmup: settings.warmup.unwrap_or(Kernel::Sweeps.default_warmup()),
        warmed: 0,
        state: model.start(&mut rng),
        rng,
    };
    let starts = || {
        Ok(streams(settings.seed)
            .take(settings.chains)
            .map(start)
            .collect())
    };
    let workers = Workers::new(settings.threads)?;
    Ok(Run {
        chains: take_turns(&Sweeps(model), (&workers, monitor), settings, starts)?,
        model: Vec::new(),
        search: Vec::new(),
        modes: 0,
    })
}
