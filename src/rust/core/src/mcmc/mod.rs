//! Markov chain Monte Carlo, for any model that gives a log density or a Gibbs sweep.
//!
//! `plan` chooses a method, `chain` or `gibbs` does one iteration of it, and `runner` spreads the
//! chains over threads and stops them so that they can go on.

mod adaptation;
mod chain;
mod generalised_gibbs;
mod gibbs;
mod hmc;
mod metropolis;
mod plan;
mod random_walk;
mod runner;
mod sample;
mod settings;
mod slice;

pub(crate) use adaptation::Adaptation;
pub(crate) use chain::Chain;
pub(crate) use generalised_gibbs::{BasisChange, Orbit};
pub(crate) use gibbs::Warmup;
pub use gibbs::{Gibbs, sample_by_sweeps};
pub(crate) use hmc::{Hamiltonian, Start, long_trajectory};
pub(crate) use metropolis::Proposal;
pub(crate) use plan::{CHEAP, Plan, may_over_relax};
pub use plan::{Method, Route, choose_route};
pub(crate) use random_walk::Walk;
pub use sample::sample;
pub(crate) use sample::sample_from;
pub use settings::{Diagnostics, Fault, Leg, Record, Run, Sampler, Saved, Settings};
pub(crate) use slice::{elliptical_slice, slice_sample};
