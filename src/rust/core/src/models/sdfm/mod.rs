//! The coupled spatial dynamic factor model of Ippoliti, Valentini and Gamerman (equations 1 to 4):
//! `y[t] = level + H g[t] + u[t]` for the response, and the same with `f` for the predictor. Each
//! column of `H`, and the level, is a Gaussian random field over the sites.
//!
//! The loadings are too many to move by gradients, so the posterior is sampled in sweeps.

mod augmentation;
mod basis;
mod description;
mod dynamics;
mod equations;
mod exchange;
mod fields;
mod interweaving;
mod kriging;
mod model;
mod moments;
mod moves;
mod persistence;
mod pinned;
mod query;
mod rescaling;
mod shift;
mod sites;
mod span;
mod states;
mod sweep;

pub use augmentation::Augmented;
pub(crate) use augmentation::AugmentedState;
pub use description::{Description, Factor, Regressor, Side};
pub use kriging::Places;
pub use model::Model;
pub use query::{Quantity, Query, Request};
pub(crate) use sweep::State;

/// The sides' positions in a description.
const RESPONSE: usize = 0;
const PREDICTOR: usize = 1;
