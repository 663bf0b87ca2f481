//! Optimisation, sampling and posterior summaries, for any model that gives a log density or a
//! sweep.

mod adaptation;
mod area_means;
mod basis_change;
mod chain;
mod completion;
mod estimate;
mod gibbs;
mod hamiltonian;
mod kernel;
mod mixture;
mod modes;
mod normal;
mod optimiser;
mod prediction;
mod prior;
mod proposal;
mod runner;
mod settings;
mod settling;
mod slice;
mod summaries;
mod target;
mod turns;
mod walk;
mod warp;
mod workers;

use rand::SeedableRng;

pub use area_means::AreaMeans;
pub(crate) use basis_change::{BasisChange, Ridges};
pub use completion::{
    Completable, Completed, CompletedPredictor, Errors, Freedom, Misfits, Update, sample_completed,
};
pub(crate) use completion::{LEAST_NOISE, Noise};
pub(crate) use estimate::maximise_from;
pub use estimate::{Estimate, maximise_likelihood};
pub use gibbs::{Gibbs, Warmup, sample_by_sweeps};
pub(crate) use hamiltonian::Start;
pub use kernel::Kernel;
pub use mixture::{Summary, Transform};
pub(crate) use modes::highest_mode;
pub(crate) use normal::{Quadratic, map_eigenvalues, scores, standard_normals};
pub(crate) use optimiser::LimitedMemory;
pub use prediction::{Conditional, Predictor, Wanted, condition_on_each};
pub use prior::{Link, Prior};
pub use runner::sample;
pub(crate) use runner::sample_from;
pub use settings::{Fault, Leg, Record, Run, Sampler, Saved, Settings};
pub(crate) use settings::{decode, encode};
pub(crate) use settling::{SETTLING, Settles, settle_search};
pub(crate) use slice::{elliptical_slice, slice_sample};
pub use summaries::{Spikes, summarise};
pub(crate) use target::Evaluator;
pub use target::{Density, Guess, Redrawn, Target};
pub(crate) use walk::Walk;
pub(crate) use workers::{Problem, Workers, share_out, side_by_side};

/// A stream of random numbers.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The `index`-th of the non-overlapping streams of a seed. Every task that runs in parallel owns
/// one, so the number of threads never changes a draw.
pub fn stream(seed: u64, index: usize) -> Stream {
    streams(seed).nth(index).expect("streams never end")
}

fn streams(seed: u64) -> impl Iterator<Item = Stream> {
    std::iter::successors(Some(Stream::seed_from_u64(seed)), |last| {
        let mut next = last.clone();
        next.jump();
        Some(next)
    })
}
