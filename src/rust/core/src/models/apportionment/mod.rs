//! The receptor model with non-negative profiles and log-normal contributions:
//! `y[v] = sum_k P[v,k] g[k] + noise`, at each site and sampled time.
//!
//! The logarithms of the contributions have a level at each site and a seasonal mean. What is left,
//! times a *demixing* matrix, makes independent fields.
//! Each is autoregressive in time and Matern in space. A *cell* is a site at a sampled time, and
//! tables of cells run through the times of one site after another. Within this module each species
//! is in units of its typical reading, and each source has a geometric mean of about one.

mod course;
mod density;
mod description;
mod factorisation;
mod fields;
mod likelihood;
mod metric;
mod model;
mod query;
mod record;
mod simulation;
mod sweep;

pub use description::{Description, Entry, Solution, Source, Species};
pub use factorisation::{Factorisation, factorise};
pub use model::Model;
pub use query::{Quantity, Query, Request};
pub use sweep::State;
