//! The search for modes, and the approximations around them.

mod bfgs;
mod maximum_likelihood;
mod modes;
mod stochastic_em;
mod yeo_johnson;

pub(crate) use bfgs::{LimitedMemory, ascend};
pub(crate) use maximum_likelihood::maximise_from;
pub use maximum_likelihood::{Estimate, maximise_likelihood};
pub(crate) use modes::{find_modes, widen};
pub(crate) use stochastic_em::{StochasticEm, redraw_often, stochastic_em};
pub(crate) use yeo_johnson::{PowerTransform, YeoJohnson, log_jacobian};
