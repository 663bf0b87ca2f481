//! Chooses a kernel for the posterior at hand, and runs the chains in parallel.

use super::modes::{find_modes, widen};
use super::optimiser::ascend;
use super::proposal::Proposal;
use super::turns::take_turns;
use super::warp::Warped;
use super::workers::Problem;
use super::{Chain, Density, Kernel, Stream, Target, streams};
use crate::{Monitor, Result};

/// The search for a mode stops when a step would gain less log density than this.
const TOLERANCE: f64 = 2e-3;
/// Proposals that are tried to see how well they fit the posterior.
const PILOT: usize = 100;
/// Multiply-adds that any iteration may spend.
const CHEAP: f64 = 4e6;
/// The most draws, over all chains, whose bulky unknowns are kept.
const BULK_DRAWS: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampler {
    Auto,
    Independence,
    Hamiltonian,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub chains: usize,
    /// Kept draws per chain.
    pub draws: usize,
    /// `None` leaves it to the kernel.
    pub warmup: Option<usize>,
    pub thin: usize,
    pub seed: u64,
    pub threads: usize,
    pub sampler: Sampler,
}

impl Settings {
    /// Bulky unknowns are kept from each draw whose number is a multiple of this.
    pub fn bulk_stride(&self) -> usize {
        (self.draws * self.chains)
            .div_ceil(BULK_DRAWS)
            .next_power_of_two()
            .min(1 << self.draws.max(1).ilog2())
    }
}

pub struct Run {
    pub chains: Vec<Chain>,
    /// The distinct modes that the search found.
    pub modes: usize,
}

pub fn sample<T: Target>(target: &T, settings: &Settings, monitor: &Monitor) -> Result<Run> {
    let mut streams = streams(settings.seed);
    let mut rng = streams.next().expect("streams never end");
    let problem = Problem::new(target, Density::Posterior, settings.threads, monitor)?;
    let modes = find_modes(&problem, TOLERANCE, &mut rng)?;
    let warped = Warped::fit(&problem, &modes)?;
    drop(problem);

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
    let kernel = match settings.sampler {
        _ if !target.first_latent().is_empty() => Kernel::Alternating,
        Sampler::Independence => Kernel::Independence { tries: 1 },
        Sampler::Hamiltonian => Kernel::Hamiltonian,
        Sampler::Auto => choose_kernel(&problem, &proposal, &mut rng)?,
    };
    let chains = problem.map(
        streams.take(settings.chains).enumerate().collect(),
        |evaluator, own| Chain::start(own, kernel, &proposal, settings, evaluator),
    )?;
    let chains = take_turns(
        (&problem.workers, monitor),
        chains,
        || warped.workspace(),
        |chain| chain.remaining(settings),
        |chain, workspace| chain.iterate(&proposal, settings, &mut problem.evaluator(workspace)),
    )?;
    Ok(Run {
        chains,
        modes: modes.len(),
    })
}

/// A proposal costs one factorisation and a Hamiltonian path about ten. The importance weights of
/// a pilot sample say how many proposals an effective draw would take.
fn choose_kernel<T: Target>(
    problem: &Problem<T>,
    proposal: &Proposal,
    rng: &mut Stream,
) -> Result<Kernel> {
    let trials = (0..PILOT).map(|_| proposal.draw(rng)).collect();
    let weights = problem.map(trials, |evaluator, x| {
        let point = evaluator.at(x, false)?;
        Ok(point.value - proposal.log_density(&point.x))
    })?;
    let largest = weights.iter().copied().fold(f64::MIN, f64::max);
    let moment = |power: f64| {
        weights
            .iter()
            .map(|w| (power * (w - largest)).exp())
            .sum::<f64>()
    };
    // Where proposals cost next to nothing, more of them make the draws nearly independent.
    let least = ((CHEAP / problem.target.cost()) as usize).clamp(1, 4);
    Ok(match moment(1.0).powi(2) / moment(2.0) / PILOT as f64 {
        0.65.. => Kernel::Independence { tries: least },
        0.45.. => Kernel::Independence { tries: 2 + least },
        _ => Kernel::Hamiltonian,
    })
}
