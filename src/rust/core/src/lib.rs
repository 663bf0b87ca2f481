//! Likelihoods and samplers for factor models of space-time data. This crate knows nothing of R.
//!
//! `models` uses the other modules, which know no model.

mod error;
pub mod inference;
mod linalg;
pub mod models;
mod monitor;
mod spatial;
pub mod state_space;

pub use error::{Error, Result};
pub use monitor::{Monitor, Stage};
pub use nalgebra::DMatrix;
pub use spatial::Areas;
