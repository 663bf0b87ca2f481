//! The distribution of the state at one time step, and the moves that need no readings.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Component, Dynamics, Layout};
use crate::linalg::{Matrix, Mix};
use crate::predict::Wanted;
use crate::random::Stream;

/// What a backward sweep computes.
pub enum Pass<'a> {
    /// Means, and scores as if the covariances were zero.
    Means,
    /// Means, covariances and scores.
    Moments,
    /// One joint draw, which takes the place of the means.
    Draw(&'a mut Stream),
}

impl<'a> Pass<'a> {
    pub fn for_wanted(wanted: Wanted, rng: &'a mut Stream) -> Self {
        match wanted {
            Wanted::Means => Self::Means,
            Wanted::Moments => Self::Moments,
            Wanted::Draw | Wanted::Field => Self::Draw(rng),
        }
    }
}

/// The state at one time step, given all readings.
pub struct State {
    pub mean: Vec<f64>,
    /// Both triangles. Meaningful in a [`Pass::Moments`] only.
    pub covariance: Matrix,
}

impl State {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            mean: vec![0.0; layout.size],
            covariance: Matrix::zeros(layout.size, layout.size),
        }
    }

    pub(super) fn remap(&mut self, mixes: &[Mix], layout: &Layout, moments: bool) {
        for mix in mixes {
            mix.apply(&mut self.mean);
            if moments {
                mix.congruence(&mut self.covariance, layout.persistent, layout.persistent);
            }
        }
    }

    /// Steps into the time before the readings. For the `initial` state, which the sweep has
    /// reached already, only white noise needs a value.
    pub(super) fn precede(
        &mut self,
        layout: &Layout,
        components: &[Component],
        initial: bool,
        pass: &mut Pass,
    ) {
        let moments = matches!(pass, Pass::Moments);
        for (component, starts) in components.iter().zip(&layout.slots) {
            let (size, dynamics, variance) =
                (&component.size, &component.dynamics, &component.variance);
            let shocked = if *dynamics == Dynamics::White {
                for i in starts[0]..starts[0] + size {
                    self.forget(i, layout.size);
                }
                &starts[..]
            } else if initial || *dynamics == Dynamics::Constant {
                &[]
            } else {
                self.remap(dynamics.reversed(starts, *size).as_slice(), layout, moments);
                &starts[starts.len() - dynamics.shocked_slots()..]
            };
            for i in shocked.iter().flat_map(|&start| start..start + size) {
                match pass {
                    Pass::Means => {}
                    Pass::Moments => self.covariance[(i, i)] += variance,
                    Pass::Draw(rng) => {
                        self.mean[i] += variance.sqrt() * rng.sample::<f64, _>(StandardNormal);
                    }
                }
            }
        }
    }

    fn forget(&mut self, i: usize, size: usize) {
        self.mean[i] = 0.0;
        for j in 0..size {
            self.covariance[(i, j)] = 0.0;
            self.covariance[(j, i)] = 0.0;
        }
    }
}
