//! Chains of models that have too many parameters for a gradient, and bring their own sweep.

use super::turns::take_turns;
use super::{Settings, Stream, Workers, streams};
use crate::{Monitor, Result};

/// With many factors, a chain can linger in a minor mode for several hundred sweeps.
const DEFAULT_WARMUP: usize = 2000;

/// How many sweeps of a warm-up are done.
#[derive(Clone, Copy, Debug)]
pub struct Warmup(pub usize);

pub trait Gibbs: Sync {
    /// All that one sweep hands to the next, as plain data.
    type State: Send;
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

    /// Appends the free parameters.
    fn record(&self, state: &Self::State, draws: &mut Vec<f64>);
}

pub struct GibbsChain<S> {
    /// The kept draws of the free parameters, one after another.
    pub draws: Vec<f64>,
    pub warmup: usize,
    done: usize,
    state: S,
    rng: Stream,
}

pub fn sample_by_sweeps<G: Gibbs>(
    model: &G,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Vec<GibbsChain<G::State>>> {
    let start = |mut rng| GibbsChain {
        draws: Vec::new(),
        warmup: settings.warmup.unwrap_or(DEFAULT_WARMUP),
        done: 0,
        state: model.start(&mut rng),
        rng,
    };
    take_turns(
        (&Workers::new(settings.threads)?, monitor),
        streams(settings.seed)
            .take(settings.chains)
            .map(start)
            .collect(),
        || model.workspace(),
        |chain| chain.warmup + settings.draws * settings.thin - chain.done,
        |chain, workspace| {
            let (done, length) = (chain.done, chain.warmup);
            let warmup = (done < length).then_some(Warmup(done));
            let workspace = workspace.as_mut().map_err(|error| error.clone())?;
            model.sweep(&mut chain.state, workspace, warmup, &mut chain.rng)?;
            chain.done += 1;
            if warmup.is_none() && (chain.done - length).is_multiple_of(settings.thin) {
                model.record(&chain.state, &mut chain.draws);
            }
            Ok(())
        },
    )
}
