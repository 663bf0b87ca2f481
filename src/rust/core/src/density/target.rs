//! What optimisers and samplers need from a model.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::Normal;
use crate::parallel::Workers;
use crate::random::Stream;
use crate::{Error, Monitor, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Density {
    Likelihood,
    /// Likelihood and prior, as a density of the coordinates.
    Posterior,
}

/// A target's latent unknowns, by the cost of drawing them beside that of one gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Latent {
    None,
    Cheap,
    Dear,
}

/// A rough idea of one coordinate. It affects how fast a mode is found, not the posterior.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    pub centre: f64,
    /// How far dispersed starts stray from the centre.
    pub jitter: f64,
    /// The posterior standard deviation.
    pub sd: f64,
}

/// Where to evaluate a density, with room for its gradient if that is wanted.
pub struct At<'a> {
    pub density: Density,
    pub x: &'a [f64],
    pub gradient: Option<&'a mut [f64]>,
    pub monitor: &'a Monitor,
}

impl<'a> At<'a> {
    pub fn new(
        density: Density,
        x: &'a [f64],
        gradient: Option<&'a mut [f64]>,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            density,
            x,
            gradient,
            monitor,
        }
    }
}

/// A chain's coordinates and latent unknowns, for a redraw.
pub struct Unknowns<'a> {
    pub x: &'a mut [f64],
    pub latent: &'a mut [f64],
    pub rng: &'a mut Stream,
    pub monitor: &'a Monitor,
}

impl<'a> Unknowns<'a> {
    pub fn new(
        x: &'a mut [f64],
        latent: &'a mut [f64],
        rng: &'a mut Stream,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            x,
            latent,
            rng,
            monitor,
        }
    }
}

/// A log density over unconstrained coordinates, each of order one.
pub trait Target: Sync {
    type Workspace: Send;

    fn workspace(&self) -> Self::Workspace;

    /// One for each coordinate.
    fn guesses(&self) -> Vec<Guess>;

    /// What an earlier search found, if the density has changed little since. A search then goes on
    /// from there alone.
    fn last_mode(&self) -> Option<&Normal> {
        None
    }

    /// About how many multiply-adds one evaluation takes. Cheap densities get a wider search.
    fn cost(&self) -> f64;

    fn log_density(&self, workspace: &mut Self::Workspace, at: At) -> Result<f64>;

    /// The free parameters as users know them.
    fn parameters(&self, x: &[f64]) -> Vec<f64>;

    /// Some targets are a density given further unknowns, which they redraw themselves. This is
    /// where those start; a new workspace has it loaded.
    fn first_latent(&self) -> Vec<f64> {
        Vec::new()
    }

    /// What a redraw of those costs.
    fn latent(&self) -> Latent {
        if self.first_latent().is_empty() {
            Latent::None
        } else {
            Latent::Cheap
        }
    }

    /// If it is cheap to say: about how the gradient near the mode, given `latent`, differs from that
    /// given the first latent unknowns.
    fn gradient_shift(&self, _latent: &[f64]) -> Option<DVector<f64>> {
        None
    }

    /// Makes the workspace's density the one given `latent`.
    fn load(&self, _workspace: &mut Self::Workspace, _latent: &[f64]) {}

    /// Redraws the loaded `latent`, perhaps along with some of `x`, and returns what to keep of it.
    fn redraw(&self, _workspace: &mut Self::Workspace, _now: Unknowns) -> Result<Redrawn> {
        Ok(Redrawn::default())
    }
}

#[derive(Default)]
pub struct Redrawn {
    /// Free parameters, which follow those of [`Target::parameters`] in each draw.
    pub parameters: Vec<f64>,
    /// Unknowns that are too many to keep from every draw.
    pub bulk: Vec<f64>,
}

/// A position with its log density.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Point", into = "crate::saved::Point")]
pub struct Point {
    pub x: DVector<f64>,
    pub value: f64,
    /// Empty unless it was asked for.
    pub gradient: DVector<f64>,
}

/// One thread's access to a target's density.
pub struct Evaluator<'a, T: Target> {
    pub target: &'a T,
    pub workspace: &'a mut T::Workspace,
    pub density: Density,
    pub monitor: &'a Monitor,
}

impl<T: Target> Evaluator<'_, T> {
    /// Where the arithmetic breaks down, the density counts as zero, so the move is rejected.
    pub fn at(&mut self, x: DVector<f64>, with_gradient: bool) -> Result<Point> {
        self.monitor.check()?;
        let mut gradient = DVector::zeros(if with_gradient { x.len() } else { 0 });
        let slots = with_gradient.then_some(gradient.as_mut_slice());
        let result = (self.target).log_density(
            self.workspace,
            At::new(self.density, x.as_slice(), slots, self.monitor),
        );
        let value = match result {
            Ok(value) if value.is_finite() && gradient.iter().all(|g| g.is_finite()) => value,
            Ok(_) | Err(Error::Factorisation { .. }) => f64::NEG_INFINITY,
            Err(error) => return Err(error),
        };
        Ok(Point { x, value, gradient })
    }
}

/// A target's density, with the threads that evaluate it.
pub struct Problem<'a, T: Target> {
    pub target: &'a T,
    pub density: Density,
    pub monitor: &'a Monitor,
    pub workers: Workers<T::Workspace>,
}

impl<'a, T: Target> Problem<'a, T> {
    pub fn new(
        target: &'a T,
        density: Density,
        threads: usize,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        Ok(Self {
            target,
            density,
            monitor,
            workers: Workers::new(threads)?,
        })
    }

    pub fn evaluator<'b>(&'b self, workspace: &'b mut T::Workspace) -> Evaluator<'b, T> {
        Evaluator {
            target: self.target,
            workspace,
            density: self.density,
            monitor: self.monitor,
        }
    }

    pub fn with<R>(&self, task: impl FnOnce(&mut Evaluator<T>) -> R) -> R {
        self.workers.lend(
            || self.target.workspace(),
            |workspace| task(&mut self.evaluator(workspace)),
        )
    }

    pub fn map<I: Send, R: Send>(
        &self,
        items: Vec<I>,
        task: impl Fn(&mut Evaluator<T>, I) -> Result<R> + Sync + Send,
    ) -> Result<Vec<R>> {
        self.workers
            .map(items, |item| self.with(|evaluator| task(evaluator, item)))
    }
}
