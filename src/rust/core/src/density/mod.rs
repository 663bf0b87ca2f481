//! What a model gives to optimisers and samplers: a log density, and its priors.

mod normal;
mod prior;
mod target;

pub use normal::Quadratic;
pub(crate) use normal::{Normal, map_eigenvalues, scores, standard_normals};
pub use prior::{Link, Prior};
pub use target::{At, Density, Guess, Latent, Target, Unknowns};
pub(crate) use target::{Evaluator, Point, Problem, Redrawn};
