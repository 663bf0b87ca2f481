//! The dynamic factor process convolution model: `y[t] = mean[t] + K x[t] F' + e[t]`
//! (Calder's equations 10 and 13), with the states `x` integrated out.
//!
//! Each factor has its own kernel weights `K`, which makes it the multiresolution model too.

mod alternating;
mod augmentation;
mod basis;
mod batches;
mod change;
mod coordinates;
mod description;
mod effects;
mod gradient;
mod kernel;
mod likelihood;
mod model;
mod origins;
mod parameters;
mod query;
mod readings;
mod rotated;
mod route;
mod workspace;

use crate::state_space::Evolution;
pub use alternating::Alternating;
pub(crate) use alternating::{Surrogate, Tuning};
pub use change::{Change, Region};
pub use description::{Description, Factor};
pub use effects::Effects;
pub use kernel::{Kernel, Width};
pub use model::Model;
pub use parameters::{Parameter, Role};
pub use query::{Points, Quantity, Query, Request};
pub use rotated::{Imputing, Rotated, RotatedChange, RotatedRequest, Rotation};
pub use route::Sizes;
