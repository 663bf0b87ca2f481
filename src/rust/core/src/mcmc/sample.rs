//! Samples a target: it makes or restores a plan, and hands the chains to the runner.

use super::chain::Chain;
use super::hmc::Start;
use super::plan::{CHEAP, Plan};
use super::runner::{Mover, take_turns};
use super::settings::{Draw, Record, Run, Settings};
use crate::density::{Density, Latent, Normal, Problem, Target};
use crate::optimise::YeoJohnson;
use crate::random::streams;
use crate::saved::{decode, encode};
use crate::{Monitor, Result};

struct Moves<'a, T: Target> {
    problem: &'a Problem<'a, T>,
    plan: &'a Plan,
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

    fn iterate(&self, chain: &mut Chain, workspace: &mut T::Workspace) -> Result<Option<Draw>> {
        let spare = self.settings.threads / self.chains;
        if spare > 1 && self.problem.target.cost() > CHEAP {
            chain.look_ahead(&self.plan.proposal, spare, self.problem)?;
        }
        chain.iterate(
            self.plan,
            self.settings,
            &mut self.problem.evaluator(workspace),
        )
    }

    fn record(&self, chain: &Chain) -> (Record, usize) {
        chain.record()
    }
}

pub fn sample<T: Target>(target: &T, settings: &Settings, monitor: &Monitor) -> Result<Run> {
    let plan = if settings.saved.chains.is_empty() {
        Plan::new(target, settings, monitor)?
    } else {
        decode(&settings.saved.search)?
    };
    let transformed = YeoJohnson::new(target, plan.transforms.clone());
    let start = |(normal, _): &(Normal, f64)| Start {
        centre: normal.mean.clone(),
        root: normal.root.clone(),
        tail: Vec::new(),
        three_stage: false,
    };
    let starts: Vec<Start> = plan.proposal.parts.iter().map(start).collect();
    run(&transformed, &plan, &starts, settings, monitor)
}

/// For a target with latent unknowns that has found its own mode. Saved chains need no `start`.
pub fn sample_from<T: Target>(
    target: &T,
    start: Option<Start>,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let plan = Plan::without_search(Latent::Dear);
    run(target, &plan, start.as_slice(), settings, monitor)
}

/// New chains take the `starts` in turn.
fn run<T: Target>(
    target: &T,
    plan: &Plan,
    starts: &[Start],
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let problem = Problem::new(target, Density::Posterior, settings.threads, monitor)?;
    let moves = Moves {
        problem: &problem,
        plan,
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
            |evaluator, own| Chain::start(own, plan.method, settings, evaluator),
        )
    };
    Ok(Run {
        chains: take_turns(&moves, (&problem.workers, monitor), settings, start)?,
        model: Vec::new(),
        search: encode(plan),
        reason: plan.reason.clone(),
        modes: plan.proposal.parts.len(),
    })
}
