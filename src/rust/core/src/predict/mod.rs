//! Posterior prediction, for any model whose quantities are normal given its static parameters.

mod area_means;
mod conditional;
mod mixture;
mod sample;
mod summaries;

pub use area_means::AreaMeans;
pub use conditional::{Conditional, Given, Predictor, Wanted, condition_on_each};
pub use mixture::{Summary, Transform};
pub use sample::summarise_samples;
pub use summaries::{Spikes, Tails, in_original_units, summarise};
