//! What a caller asks of a run of chains, and what it gets back.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::plan::Method;
use crate::Error;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sampler {
    #[default]
    Auto,
    Independence,
    Hamiltonian,
}

/// A failure that a test plants in every chain.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Panic,
    Factorisation,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub chains: usize,
    /// Kept draws per chain, with those of earlier runs. Zero only starts the chains.
    pub draws: usize,
    /// `None` leaves it to the method.
    pub warmup: Option<usize>,
    pub thin: usize,
    pub seed: u64,
    pub threads: usize,
    pub sampler: Sampler,
    /// The most draws, over all chains, whose bulky unknowns are kept.
    pub bulk_draws: usize,
    /// Where an earlier run stopped.
    pub saved: Saved,
    /// The chains stop once they have run this long.
    pub patience: Option<Duration>,
    /// It strikes after so many iterations past the warm-up.
    pub fault: Option<(Fault, usize)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            chains: 4,
            draws: 1000,
            warmup: None,
            thin: 1,
            seed: 0,
            threads: 1,
            sampler: Sampler::Auto,
            bulk_draws: 512,
            saved: Saved::default(),
            patience: None,
            fault: None,
        }
    }
}

impl Settings {
    /// Once a chain has `count` draws, it has bulky unknowns from those whose number is a multiple
    /// of this. The stride only ever doubles, so it does not matter where a run was split.
    pub fn bulk_stride(&self, count: usize) -> usize {
        (count * self.chains)
            .div_ceil(self.bulk_draws)
            .next_power_of_two()
            .min(1 << count.max(1).ilog2())
    }
}

/// All that a later run needs to go on, as CBOR. `saved.rs` has its format.
#[derive(Clone, Debug, Default)]
pub struct Saved {
    /// What a model has tuned for itself, and what the search has found for all chains.
    pub model: Vec<u8>,
    pub search: Vec<u8>,
    /// Any of the run's chains. With none, the run starts.
    pub chains: Vec<Vec<u8>>,
}

/// How a chain has fared since it started.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Record", into = "crate::saved::Record")]
pub struct Record {
    pub method: Method,
    /// Warm-up iterations, done or due.
    pub warmup: usize,
    /// The leapfrog step, in standard deviations.
    pub step_size: f64,
    /// After warm-up: proposals, those accepted, and those that diverged or could not be evaluated.
    pub proposed: usize,
    pub accepted: usize,
    pub failed: usize,
}

impl Record {
    pub(super) fn new(method: Method, warmup: usize) -> Self {
        Self {
            method,
            warmup,
            step_size: f64::NAN,
            proposed: 0,
            accepted: 0,
            failed: 0,
        }
    }
}

/// What an iteration past the warm-up gives.
#[derive(Clone, Debug)]
pub struct Draw {
    /// All the free parameters, and the unknowns that are too many to keep from every draw.
    pub parameters: Vec<f64>,
    pub bulk: Vec<f64>,
    pub diagnostics: Diagnostics,
}

#[derive(Clone, Copy, Debug)]
pub struct Diagnostics {
    /// Up to a constant, and given any latent unknowns.
    pub log_density: f64,
    /// Whether a proposal diverged or could not be evaluated.
    pub diverged: bool,
}

/// What one chain did in one run.
pub struct Leg {
    /// The kept draws of the free parameters, one after another.
    pub draws: Vec<f64>,
    pub diagnostics: Vec<Diagnostics>,
    /// Each bulk that is kept comes with the number of its draw.
    pub bulk: Vec<(usize, Vec<f64>)>,
    /// Kept draws, with those of earlier runs.
    pub count: usize,
    pub record: Record,
    /// For [`Saved::chains`].
    pub saved: Vec<u8>,
    /// What stopped the chain, if it failed, and in which iteration.
    pub failure: Option<(Error, usize)>,
}

pub struct Run {
    pub chains: Vec<Leg>,
    /// For [`Saved`].
    pub model: Vec<u8>,
    pub search: Vec<u8>,
    /// Why the method was chosen. It is empty for a run that goes on.
    pub reason: String,
    /// The distinct modes that the search found.
    pub modes: usize,
}
