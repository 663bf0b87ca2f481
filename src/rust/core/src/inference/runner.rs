//! Approximates the posterior at hand, and runs the chains in parallel.

use serde::{Deserialize, Serialize};

use super::chain::Chain;
use super::hamiltonian::Start;
use super::kernel::{CHEAP, choose_kernel};
use super::modes::{find_modes, widen};
use super::normal::Normal;
use super::optimiser::ascend;
use super::proposal::Proposal;
use super::turns::{Mover, take_turns};
use super::warp::{Warp, Warped};
use super::workers::Problem;
use super::{
    Density, Kernel, Record, Redrawn, Run, Settings, Target, decode, encode, stream, streams,
};
use crate::{Monitor, Result};

/// The search for a mode stops when a step would gain less log density than this.
const TOLERANCE: f64 = 2e-3;

/// What all chains share.
#[derive(Serialize, Deserialize)]
struct Search {
    warps: Vec<Warp>,
    proposal: Proposal,
    kernel: Kernel,
}

impl Search {
    fn none(kernel: Kernel) -> Self {
        Self {
            warps: Vec::new(),
            proposal: Proposal::new(vec![(Normal::of_nothing(), 0.0)]),
            kernel,
        }
    }
}

struct Moves<'a, T: Target> {
    problem: &'a Problem<'a, T>,
    proposal: &'a Proposal,
    settings: &'a Settings,
    /// Those of this call.
    chains: usize,
}

impl<T: Target> Mover for Moves<'_, T> {
    type State = Chain;
    type Workspace = T::Workspace;

    fn workspace(&self) -> T::Workspace {
        self.problem.target.workspace()
    }

    fn iterate(&self, chain: &mut Chain, workspace: &mut T::Workspace) -> Result<Option<Redrawn>> {
        let spare = self.settings.threads / self.chains;
        if spare > 1 && self.problem.target.cost() > CHEAP {
            chain.look_ahead(self.proposal, 2 * spare, self.problem)?;
        }
        chain.iterate(
            self.proposal,
            self.settings,
            &mut self.problem.evaluator(workspace),
        )
    }

    fn record(&self, chain: &Chain) -> (Record, usize) {
        chain.record()
    }
}

pub fn sample<T: Target>(target: &T, settings: &Settings, monitor: &Monitor) -> Result<Run> {
    let found = if settings.saved.chains.is_empty() {
        search(target, settings, monitor)?
    } else {
        decode(&settings.saved.search)?
    };
    let warped = Warped::new(target, found.warps.clone());
    let start = |(normal, _): &(Normal, f64)| Start {
        centre: normal.mean.clone(),
        root: normal.root.clone(),
        tail: Vec::new(),
        three_stage: false,
    };
    let starts: Vec<Start> = found.proposal.parts.iter().map(start).collect();
    run(&warped, &found, &starts, settings, monitor)
}

/// For a target with latent unknowns that has found its own mode. Saved chains need no `start`.
pub fn sample_from<T: Target>(
    target: &T,
    start: Option<Start>,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let found = Search::none(Kernel::Imputing);
    run(target, &found, start.as_slice(), settings, monitor)
}

/// New chains take the `starts` in turn.
fn run<T: Target>(
    target: &T,
    found: &Search,
    starts: &[Start],
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let problem = Problem::new(target, Density::Posterior, settings.threads, monitor)?;
    let moves = Moves {
        problem: &problem,
        proposal: &found.proposal,
        settings,
        chains: match settings.saved.chains.len() {
            0 => settings.chains,
            saved => saved,
        },
    };
    let start = || {
        let own = streams(settings.seed).skip(1).take(settings.chains);
        problem.map(
            starts.iter().cycle().zip(own).collect(),
            |evaluator, own| Chain::start(own, found.kernel, settings, evaluator),
        )
    };
    Ok(Run {
        chains: take_turns(&moves, (&problem.workers, monitor), settings, start)?,
        model: Vec::new(),
        search: encode(found),
        modes: found.proposal.parts.len(),
    })
}

fn search<T: Target>(target: &T, settings: &Settings, monitor: &Monitor) -> Result<Search> {
    if target.guesses().is_empty() {
        // Only latent unknowns are left to draw.
        return Ok(Search::none(Kernel::Alternating));
    }
    let mut rng = stream(settings.seed, 0);
    let problem = Problem::new(target, Density::Posterior, settings.threads, monitor)?;
    let modes = find_modes(&problem, TOLERANCE, &mut rng)?;
    let warps = Warped::fit(&problem, &modes)?;
    drop(problem);

    let warped = Warped::new(target, warps.clone());
    let problem = Problem::new(&warped, Density::Posterior, settings.threads, monitor)?;
    let parts = modes.iter().map(|mode| {
        // The warps' Jacobian moves the mode a little.
        let top = problem.with(|evaluator| {
            ascend(
                evaluator,
                mode.top.x.clone(),
                mode.normal.covariance(),
                TOLERANCE,
                |_| false,
            )
        })?;
        Ok((widen(&problem, &top.top, &mode.normal)?, mode.log_mass()))
    });
    let proposal = Proposal::new(parts.collect::<Result<_>>()?);
    let kernel = choose_kernel(&problem, &proposal, settings.sampler, &mut rng)?;
    Ok(Search {
        warps,
        proposal,
        kernel,
    })
}
