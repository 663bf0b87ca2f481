//! The start of a target that has latent unknowns: a mode, and unknowns that suit it.

use super::modes::highest_mode;
use crate::density::{Normal, Target, Unknowns};
use crate::mcmc::Settings;
use crate::random::{Stream, stream};
use crate::{Monitor, Result};

/// Searches for a mode alternate with redraws of the unknowns, until one moves no coordinate by more
/// than this many standard deviations. What was measured further off would mislead.
const ARRIVED: f64 = 2.5;

/// Redraws after each search.
const E_STEP_DRAWS: usize = 8;

pub trait StochasticEm: Target {
    const MOST_SEARCHES: usize = 12;

    /// Sets [`Target::last_mode`].
    fn set_mode(&mut self, mode: Normal);

    /// Redraws its first latent unknowns a few times at `x`. If that is a mode, there are `threads`
    /// to measure anything else there.
    fn e_step(
        &mut self,
        x: &mut [f64],
        threads: Option<usize>,
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<()>;
}

/// The target's first latent unknowns after a few redraws at `x`, with the workspace that has them.
pub fn redraw_often<T: Target>(
    target: &T,
    x: &mut [f64],
    rng: &mut Stream,
    monitor: &Monitor,
) -> Result<(T::Workspace, Vec<f64>)> {
    let (mut workspace, mut latent) = (target.workspace(), target.first_latent());
    for _ in 0..E_STEP_DRAWS {
        target.redraw(&mut workspace, Unknowns::new(x, &mut latent, rng, monitor))?;
        target.load(&mut workspace, &latent);
    }
    Ok((workspace, latent))
}

/// Each target of one run needs its own `index`.
pub fn stochastic_em<T: StochasticEm>(
    target: &mut T,
    index: usize,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<()> {
    let mut rng = stream(!settings.seed, index);
    let mut x: Vec<f64> = match target.last_mode() {
        Some(mode) => mode.mean.as_slice().to_vec(),
        None => target.guesses().iter().map(|guess| guess.centre).collect(),
    };
    target.e_step(&mut x, None, &mut rng, monitor)?;
    for round in 0..T::MOST_SEARCHES * usize::from(!x.is_empty()) {
        let mut mode = highest_mode(target, &mut rng, settings.threads, monitor)?;
        let far = |(k, before): (usize, &f64)| {
            (mode.mean[k] - before).abs() > ARRIVED * mode.root.row(k).norm()
        };
        let arrived = round > 0 && !x.iter().enumerate().any(far);
        if !arrived {
            x.copy_from_slice(mode.mean.as_slice());
            target.e_step(&mut x, Some(settings.threads), &mut rng, monitor)?;
            mode.mean.copy_from_slice(&x);
        }
        target.set_mode(mode);
        if arrived {
            break;
        }
    }
    Ok(())
}
