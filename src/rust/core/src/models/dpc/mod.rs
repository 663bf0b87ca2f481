//! The dynamic factor process convolution model: `y[t] = mean[t] + K x[t] F' + e[t]`
//! (Calder's equations 10 and 13), with the states `x` integrated out.

mod basis;
mod gradient;
mod likelihood;
mod model;
mod parameters;
mod query;
mod readings;

pub use model::{Description, Factor, Model};
pub use parameters::{Parameter, Role};
pub use query::{Quantity, Query, Request};
pub use readings::Reading;
