//! The spatial multivariate receptor model of Jun and Park (equation 3): `y[s, t] = P g[s, t] + e`.
//! The sources' contributions `g` are a multivariate Matern field, independent from one time to the
//! next, and are integrated out.

mod centring;
mod coordinates;
mod correlations;
mod covariance;
mod description;
mod estimate;
mod likelihood;
mod patterns;
mod query;
mod system;
mod target;

pub use coordinates::Coordinates;
pub use description::{Description, Model, Space};
pub use estimate::{Maximum, maximise};
pub use query::{Quantity, Query, Request};
