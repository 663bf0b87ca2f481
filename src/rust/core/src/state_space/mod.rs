//! Linear Gaussian models whose state is a set of independent, identically evolving series.
//!
//! The joint precision of all states is block-banded in time. `filter` factorises it one time
//! step after another, which gives the marginal likelihood. `smoother` walks the factor
//! backwards for the states' means, covariances or a draw, and for the likelihood's gradient.
//!
//! The working matrix is the quadratic form `[1, z]' A [1, z]` of the current state `z`, so the
//! precision, the linear term and the sum of squares all come from the same products.

pub(crate) mod bank;
mod dynamics;
mod filter;
mod layout;
mod smoother;
mod state;

pub use dynamics::{Component, Dynamics, Evolution, MAX_ORDER};
use filter::Filter;
pub(crate) use layout::Layout;
pub(crate) use smoother::{Score, Solver};
pub(crate) use state::{Pass, State};
