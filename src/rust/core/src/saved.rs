//! Format 1 of the bytes in which users' fits and checkpoints hold a run. They are CBOR.
//!
//! These types must never change, except for a new variant or a field with a default. The samplers' own types
//! are saved through them. So when one of those changes, its conversion here stops compiling, and
//! mending that is the migration.

use nalgebra::{DMatrix, DVector};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::density::{self, Latent};
use crate::models::{apportionment, dpc, field, sdfm};
use crate::random::Stream;
use crate::{Error, Result, mcmc, observation, optimise};

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("plain data can be written to memory");
    bytes
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    ciborium::from_reader(bytes).map_err(|_| Error::Damaged)
}

/// Declares a saved type, and its conversions from and to the type that a sampler works with. Each
/// field names the one that it holds. Those after `without` are not saved, and start from their
/// defaults.
macro_rules! saved {
    ($name:ident for $live:ty {
        $($(#[$option:meta])* $field:ident: $kind:ty = $held:ident,)*
    } $(without $($unsaved:ident),*)?) => {
        #[derive(Serialize, Deserialize)]
        pub struct $name {
            $($(#[$option])* $field: $kind,)*
        }

        impl From<$live> for $name {
            fn from(live: $live) -> Self {
                Self { $($field: live.$held,)* }
            }
        }

        impl From<$name> for $live {
            fn from(saved: $name) -> Self {
                Self { $($held: saved.$field,)* $($($unsaved: Default::default(),)*)? }
            }
        }
    };
}

/// A chain of either kind.
#[derive(Clone, Serialize, Deserialize)]
pub struct Position<S> {
    pub state: S,
    /// Iterations past the warm-up.
    pub sampled: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct GibbsChain<S> {
    pub warmup: usize,
    pub warmed: usize,
    pub state: S,
    pub rng: Stream,
}

saved! { Plan for mcmc::Plan {
    warps: Vec<optimise::PowerTransform> = transforms,
    proposal: mcmc::Proposal = proposal,
    kernel: mcmc::Method = method,
} without reason }

saved! { PowerTransform for optimise::PowerTransform {
    centre: f64 = centre,
    sd: f64 = sd,
    power: f64 = power,
} }

saved! { Proposal for mcmc::Proposal {
    parts: Vec<(density::Normal, f64)> = parts,
    freedom: f64 = degrees,
    scale: f64 = scale,
} }

saved! { Normal for density::Normal {
    mean: DVector<f64> = mean,
    root: DMatrix<f64> = root,
} }

saved! { Chain for mcmc::Chain {
    record: mcmc::Record = record,
    warmup_left: usize = warmup_left,
    standing: usize = standing,
    point: density::Point = point,
    latent: Vec<f64> = latent,
    rng: Stream = rng,
    hamiltonian: mcmc::Hamiltonian = hamiltonian,
    adaptation: mcmc::Adaptation = adaptation,
} without ahead, diverged }

saved! { Record for mcmc::Record {
    kernel: mcmc::Method = method,
    warmup: usize = warmup,
    step_size: f64 = step_size,
    proposed: usize = proposed,
    accepted: usize = accepted,
    failed: usize = failed,
} }

saved! { Point for density::Point {
    x: DVector<f64> = x,
    value: f64 = value,
    gradient: DVector<f64> = gradient,
} }

saved! { Hamiltonian for mcmc::Hamiltonian {
    root: DMatrix<f64> = root,
    #[serde(default)] tail: Vec<f64> = tail,
    #[serde(default)] three_stage: bool = three_stage,
    step: f64 = step,
    reach: f64 = length,
    persistence: f64 = persistence,
    momentum: DVector<f64> = momentum,
} }

saved! { Adaptation for mcmc::Adaptation {
    length: usize = length,
    done: usize = done,
    conditional: bool = conditional,
    window: Vec<density::Point> = window,
    #[serde(default)]
    starts: Vec<density::Point> = starts,
    tried: f64 = tried,
    mean_log_step: f64 = mean_log_step,
} }

saved! { FieldMode for field::FieldMode {
    values: Vec<f64> = values,
    errors: Vec<f64> = errors,
} }

saved! { Tuning for dpc::Tuning {
    crosses: Vec<DMatrix<f64>> = crosses,
    widths: Vec<f64> = widths,
    noise: Vec<f64> = noise,
    origin_drift: DMatrix<f64> = origin_drift,
    latent: Vec<f64> = latent,
    #[serde(default)]
    surrogate: Option<dpc::Surrogate> = surrogate,
} }

saved! { Surrogate for dpc::Surrogate {
    intercepts: DVector<f64> = intercepts,
    slopes: DMatrix<f64> = slopes,
} }

saved! { Anchor for observation::Anchor {
    x: Vec<f64> = x,
    first: Vec<f64> = first,
    mean: Vec<f64> = mean,
} }

saved! { Walk for mcmc::Walk {
    root: DMatrix<f64> = root,
} }

saved! { Sweep for sdfm::State {
    values: Vec<f64> = values,
    stretch: mcmc::Walk = rescaling,
    shapes: Vec<Vec<mcmc::Walk>> = shapes,
} }

saved! { AugmentedSweep for sdfm::AugmentedState {
    own: sdfm::State = own,
    latent: Vec<f64> = latent,
} }

#[derive(Serialize, Deserialize)]
pub enum Method {
    Independence { tries: usize },
    Hamiltonian,
    Alternating,
    Imputing,
    Tilted,
    Sweeps,
    OverRelaxed,
}

impl From<mcmc::Method> for Method {
    fn from(live: mcmc::Method) -> Self {
        match live {
            mcmc::Method::Independence { tries } => Self::Independence { tries },
            mcmc::Method::Hamiltonian(Latent::None) => Self::Hamiltonian,
            mcmc::Method::Hamiltonian(Latent::Cheap) => Self::Alternating,
            mcmc::Method::Hamiltonian(Latent::Dear) => Self::Imputing,
            mcmc::Method::OverRelaxed { redraws: true } => Self::Tilted,
            mcmc::Method::OverRelaxed { redraws: false } => Self::OverRelaxed,
            mcmc::Method::Gibbs => Self::Sweeps,
        }
    }
}

impl From<Method> for mcmc::Method {
    fn from(saved: Method) -> Self {
        match saved {
            Method::Independence { tries } => Self::Independence { tries },
            Method::Hamiltonian => Self::Hamiltonian(Latent::None),
            Method::Alternating => Self::Hamiltonian(Latent::Cheap),
            Method::Imputing => Self::Hamiltonian(Latent::Dear),
            Method::Tilted => Self::OverRelaxed { redraws: true },
            Method::OverRelaxed => Self::OverRelaxed { redraws: false },
            Method::Sweeps => Self::Gibbs,
        }
    }
}

saved!(Apportionment for apportionment::State {
    unknowns: Vec<f64> = unknowns,
    reference: Vec<f64> = reference,
    values: Vec<f64> = values,
    step: f64 = step,
});
