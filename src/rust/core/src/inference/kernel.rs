//! The kinds of iteration, and the choice among them.

use serde::{Deserialize, Serialize};

use super::proposal::Proposal;
use super::workers::Problem;
use super::{Sampler, Stream, Target};
use crate::Result;

/// Proposals that are tried to see how well they fit the posterior.
const PILOT: usize = 100;
/// Multiply-adds that any iteration may spend.
pub const CHEAP: f64 = 4e6;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kernel {
    /// This many independence proposals in each iteration.
    Independence { tries: usize },
    /// One Hamiltonian path in each iteration, and one independence proposal if there are
    /// several modes to jump between.
    Hamiltonian,
    /// The same, given the target's latent unknowns, which are then redrawn.
    Alternating,
    /// The same, where those are the gaps in the readings, and cost much more than a path.
    Imputing,
    /// One Metropolis step across the mode, as the target's tilt moves it, and then a redraw.
    Tilted,
    /// A sweep of the model's own.
    Sweeps,
}

impl Kernel {
    pub(super) fn needs_gradient(self) -> bool {
        !matches!(self, Self::Independence { .. } | Self::Tilted)
    }

    /// The paths' reach and persistence. Short paths let the latent unknowns be redrawn often.
    pub(super) fn stride(self) -> (f64, f64) {
        match self {
            Self::Alternating | Self::Tilted => (0.75, 0.8),
            // Two such paths overshoot the mode, which offsets the drag of the imputed readings.
            Self::Imputing => (0.85, 0.8),
            _ => (1.0, 0.0),
        }
    }

    pub(super) fn paths(self) -> usize {
        if self == Self::Imputing { 2 } else { 1 }
    }

    pub(super) fn default_warmup(self) -> usize {
        match self {
            Self::Independence { .. } => 15,
            Self::Tilted => 25,
            Self::Hamiltonian => 250,
            Self::Alternating => 100,
            Self::Imputing => 30,
            // With many factors, a chain can linger in a minor mode for several hundred sweeps.
            Self::Sweeps => 2000,
        }
    }
}

/// Whether a tilt is worth measuring. Few readings give a posterior far from normal, and gradients
/// that cost little.
pub fn may_tilt(target: &impl Target, sampler: Sampler) -> bool {
    sampler == Sampler::Independence || (sampler == Sampler::Auto && target.cost() > CHEAP)
}

pub fn choose_kernel<T: Target>(
    problem: &Problem<T>,
    proposal: &Proposal,
    sampler: Sampler,
    rng: &mut Stream,
) -> Result<Kernel> {
    let target = problem.target;
    let tilts = proposal.parts.len() == 1 && target.tilt(&target.first_latent()).is_some();
    Ok(match (target.latent_kernel(), sampler) {
        (Some(_), Sampler::Independence) if tilts => Kernel::Tilted,
        (Some(kernel), Sampler::Auto) if tilts => match by_pilot(problem, proposal, rng)? {
            Kernel::Independence { .. } => Kernel::Tilted,
            _ => kernel,
        },
        (Some(kernel), _) => kernel,
        (None, Sampler::Independence) => Kernel::Independence { tries: 1 },
        (None, Sampler::Hamiltonian) => Kernel::Hamiltonian,
        (None, Sampler::Auto) => by_pilot(problem, proposal, rng)?,
    })
}

/// A proposal costs one factorisation and a Hamiltonian path about ten. The importance weights of
/// a pilot sample say how many proposals an effective draw would take.
fn by_pilot<T: Target>(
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
