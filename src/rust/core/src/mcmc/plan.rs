//! The planner. It chooses the route by which a model evaluates its posterior, approximates that
//! posterior, chooses the method that samples it, and says why.

use serde::{Deserialize, Serialize};

use super::metropolis::Proposal;
use super::settings::{Sampler, Settings};
use crate::density::{Density, Latent, Normal, Problem, Target};
use crate::optimise::{PowerTransform, YeoJohnson, ascend, find_modes, widen};
use crate::random::{Stream, stream};
use crate::{Error, Monitor, Result};

/// The search for a mode stops when a step would gain less log density than this.
const TOLERANCE: f64 = 2e-3;
/// Proposals that are tried to see how well they fit the posterior.
const PILOT: usize = 100;
/// Multiply-adds that any iteration may spend.
pub const CHEAP: f64 = 4e6;

/// One of several ways in which a model can reach the same posterior.
pub struct Route {
    /// What it does, for the user.
    pub words: String,
    /// About how many multiply-adds an effective draw takes.
    pub cost: f64,
    pub bytes: f64,
}

/// The cheapest of the `open` routes that fit in `memory`, or else the smallest, with the reason.
pub fn choose_route(routes: &[Route], open: &[bool], memory: f64) -> Result<(usize, String)> {
    let candidates = || (0..routes.len().min(open.len())).filter(|k| open[*k]);
    let least = |of: fn(&Route) -> f64, most: f64| {
        let fitting = candidates().filter(|k| routes[*k].bytes <= most);
        fitting.min_by(|a, b| of(&routes[*a]).total_cmp(&of(&routes[*b])))
    };
    let chosen = least(|own| own.cost, memory).or(least(|own| own.bytes, f64::INFINITY));
    let chosen = chosen.ok_or(Error::Invalid("a route is open".into()))?;
    let why = match candidates().count() {
        1 => "The model and the control leave no other route.".into(),
        count => format!("Of {count} routes, that costs least within the memory limit."),
    };
    Ok((chosen, format!("{}. {why}", routes[chosen].words)))
}

/// What one iteration does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "crate::saved::Method", into = "crate::saved::Method")]
pub enum Method {
    /// This many independence Metropolis steps.
    Independence { tries: usize },
    /// Hamiltonian Monte Carlo, with an independence step if there are several modes to jump
    /// between. Any latent unknowns are then redrawn.
    Hamiltonian(Latent),
    /// An over-relaxed Metropolis step about the mode, as any latent unknowns shift it. Those are
    /// then redrawn.
    OverRelaxed { redraws: bool },
    /// A Gibbs sweep of the model's own.
    Gibbs,
}

/// A method's constants.
pub(super) struct Defaults {
    pub warmup: usize,
    /// Hamiltonian trajectories in each iteration, and their length and persistence as
    /// [`super::hmc::Hamiltonian`] holds them.
    pub trajectories: usize,
    pub length: f64,
    pub persistence: f64,
    /// The steps that a trajectory should have at least.
    pub least_steps: f64,
}

impl Method {
    /// What a fit calls it. These names are released.
    pub fn name(self) -> &'static str {
        match self {
            Self::Independence { .. } => "independence",
            Self::Hamiltonian(Latent::None) => "hamiltonian",
            Self::Hamiltonian(Latent::Cheap) => "alternating",
            Self::Hamiltonian(Latent::Dear) => "imputing",
            Self::OverRelaxed { redraws: false } => "over-relaxed",
            Self::OverRelaxed { redraws: true } => "tilted",
            Self::Gibbs => "gibbs",
        }
    }

    pub(super) fn needs_gradient(self) -> bool {
        matches!(self, Self::Hamiltonian(_))
    }

    pub(super) fn redraws(self) -> bool {
        matches!(
            self,
            Self::OverRelaxed { redraws: true } | Self::Hamiltonian(Latent::Cheap | Latent::Dear)
        )
    }

    pub(super) fn defaults(self) -> Defaults {
        let (warmup, trajectories, length, persistence) = match self {
            Self::Independence { .. } | Self::OverRelaxed { redraws: false } => (15, 1, 1.0, 0.0),
            Self::Hamiltonian(Latent::None) => (250, 1, 1.0, 0.0),
            // Short trajectories let the latent unknowns be redrawn often.
            Self::Hamiltonian(Latent::Cheap) => (100, 1, 0.75, 0.8),
            Self::OverRelaxed { redraws: true } => (25, 1, 0.75, 0.8),
            // Two of these overshoot the mode, which offsets the drag of the imputed readings.
            Self::Hamiltonian(Latent::Dear) => (30, 2, 0.85, 0.8),
            // With many factors, a chain can linger in a minor mode for hundreds of sweeps.
            Self::Gibbs => (600, 0, 0.0, 0.0),
        };
        Defaults {
            warmup,
            trajectories,
            length,
            persistence,
            // A redraw and the gradient after it cost more than a step, so one step would not pay.
            least_steps: if self == Self::Hamiltonian(Latent::Cheap) {
                2.0
            } else {
                0.0
            },
        }
    }
}

/// What all chains share.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Plan", into = "crate::saved::Plan")]
pub struct Plan {
    pub(crate) transforms: Vec<PowerTransform>,
    pub(crate) proposal: Proposal,
    pub(crate) method: Method,
    /// A sentence for the user. It is empty once the plan has been saved.
    pub(crate) reason: String,
}

impl Plan {
    /// For a target that needs no search, because it has no coordinates or has found its own mode.
    pub(super) fn without_search(latent: Latent) -> Self {
        Self {
            transforms: Vec::new(),
            proposal: Proposal::new(vec![(Normal::of_nothing(), 0.0)]),
            method: Method::Hamiltonian(latent),
            reason: CONDITIONAL.into(),
        }
    }

    /// Searches for the modes, takes out the skew, and approximates the posterior at each mode.
    pub(super) fn new<T: Target>(
        target: &T,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<Self> {
        if target.guesses().is_empty() {
            return Ok(Self::without_search(Latent::Cheap));
        }
        let mut rng = stream(settings.seed, 0);
        let problem = Problem::new(target, Density::Posterior, settings.threads, monitor)?;
        let modes = find_modes(&problem, TOLERANCE, &mut rng)?;
        let transforms = YeoJohnson::fit(&problem, &modes)?;
        drop(problem);

        let transformed = YeoJohnson::new(target, transforms.clone());
        let problem = Problem::new(&transformed, Density::Posterior, settings.threads, monitor)?;
        let parts = modes.iter().map(|mode| {
            // The transforms' Jacobian moves the mode a little.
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
        let (method, reason) = choose(&problem, &proposal, settings.sampler, &mut rng)?;
        Ok(Self {
            transforms,
            proposal,
            method,
            reason,
        })
    }
}

const CONDITIONAL: &str =
    "The posterior moves with each draw of the latent unknowns, so no one proposal fits it.";

/// Whether a shift of the gradient is worth measuring. Few readings give a posterior far from
/// normal, and gradients that cost little.
pub fn may_over_relax(target: &impl Target, sampler: Sampler) -> bool {
    sampler == Sampler::Independence || (sampler == Sampler::Auto && target.cost() > CHEAP)
}

fn choose<T: Target>(
    problem: &Problem<T>,
    proposal: &Proposal,
    sampler: Sampler,
    rng: &mut Stream,
) -> Result<(Method, String)> {
    let (target, hamiltonian) = (problem.target, Method::Hamiltonian(problem.target.latent()));
    let shifts =
        proposal.parts.len() == 1 && target.gradient_shift(&target.first_latent()).is_some();
    let metropolis = |tries| match target.latent() {
        Latent::None => Method::Independence { tries },
        _ => Method::OverRelaxed { redraws: true },
    };
    let asked = "That is what `sampler` asks for.".into();
    Ok(match sampler {
        Sampler::Hamiltonian => (hamiltonian, asked),
        _ if target.latent() != Latent::None && !shifts => (hamiltonian, CONDITIONAL.into()),
        Sampler::Independence if shifts && pilot_efficiency(problem, proposal, rng)? < 0.2 => {
            (hamiltonian, CONDITIONAL.into())
        }
        Sampler::Independence => (metropolis(1), asked),
        Sampler::Auto => {
            // A proposal costs one factorisation, and a trajectory about ten. Where proposals cost
            // next to nothing, more of them make the draws nearly independent.
            let least = ((CHEAP / target.cost()) as usize).clamp(1, 4);
            let worth = pilot_efficiency(problem, proposal, rng)?;
            let method = match worth {
                0.65.. if least == 1 && proposal.parts.len() == 1 => Method::OverRelaxed {
                    redraws: target.latent() != Latent::None,
                },
                0.65.. => metropolis(least),
                0.45.. => metropolis(2 + least),
                _ => hamiltonian,
            };
            let reason = format!(
                "In a pilot sample a proposal was worth {worth:.2} draws. Under 0.45, gradients pay."
            );
            (method, reason)
        }
    })
}

/// What a proposal is worth in independent draws, by the importance weights of a pilot sample.
fn pilot_efficiency<T: Target>(
    problem: &Problem<T>,
    proposal: &Proposal,
    rng: &mut Stream,
) -> Result<f64> {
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
    Ok(moment(1.0).powi(2) / moment(2.0) / PILOT as f64)
}
