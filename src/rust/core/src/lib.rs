//! Likelihoods and samplers for factor models of space-time data. This crate knows nothing of R.
//!
//! `models` uses the other modules, which know no model.

pub mod density;
mod error;
pub mod homogeneity;
mod linalg;
pub mod mcmc;
pub mod models;
mod monitor;
pub mod observation;
pub mod optimise;
mod parallel;
pub mod predict;
pub mod random;
mod saved;
mod spatial;
pub mod state_space;

pub use error::{Error, Result};
pub use monitor::{Monitor, Stage};
pub use nalgebra::DMatrix;
pub use spatial::Areas;
