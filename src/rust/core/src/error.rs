//! The ways in which a computation can end without a result.

use std::any::Any;

/// Why a computation stopped.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("the computation was cancelled")]
    Cancelled,
    /// `step` counts from one.
    #[error("the factorisation lost all precision at time step {step}")]
    Factorisation { step: usize },
    #[error("the covariance of {0} lost all precision")]
    Degenerate(&'static str),
    #[error("the solver for the gaps lost all precision")]
    Unsolved,
    #[error("the density is not finite at any starting point")]
    NoStart,
    #[error("could not allocate {megabytes} MB")]
    Memory { megabytes: usize },
    #[error("could not start threads: {0}")]
    Threads(String),
    #[error("the model description is inconsistent: {0}")]
    Invalid(String),
    #[error("the saved state of the chains is damaged")]
    Damaged,
    #[error("internal error ({0})")]
    Panic(String),
}

impl Error {
    pub fn panic(payload: &(dyn Any + Send)) -> Self {
        let text = (payload.downcast_ref::<&str>().copied())
            .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        Self::Panic(text.unwrap_or("no message").to_owned())
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// Turns a broken invariant of the caller's description into an error.
pub(crate) fn ensure(holds: bool, invariant: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(invariant.to_owned()))
    }
}
