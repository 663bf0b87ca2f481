//! Maximum likelihood, whose estimates often lie on a bound.

use std::f64::consts::{FRAC_PI_2, PI};

use super::coordinates::Bound;
use super::{Coordinates, Model};
use crate::density::{At, Density, Target, standard_normals};
use crate::mcmc::Settings;
use crate::optimise::{Estimate, maximise_from};
use crate::random::stream;
use crate::{Monitor, Result};

/// Pairs of draws that stand for the estimates' uncertainty.
const PAIRS: usize = 200;

pub struct Maximum {
    pub estimate: Estimate,
    /// The positions, among all parameters, of the estimates on a bound.
    pub boundary: Vec<usize>,
    /// The log-likelihood that each start reached.
    pub heights: Vec<f64>,
    /// The free parameters, one draw after another, from the normal approximation in the
    /// coordinates. The second half mirrors the first, so evenly spaced draws are centred on the
    /// estimate.
    pub draws: Vec<f64>,
}

pub fn maximise(
    model: &Model,
    starts: usize,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Maximum> {
    let target = Coordinates::new(model, Density::Likelihood);
    let (mut mode, heights) = maximise_from(&target, starts, settings, monitor)?;
    let (mut boundary, mut workspace) = (Vec::new(), target.workspace());
    for (k, bound) in target.bounds().into_iter().enumerate() {
        let x = mode.top.x[k];
        let (p, nearest) = match bound {
            Bound::None => continue,
            Bound::Zero(p) => (p, 0.0),
            Bound::Sine(p) => (p, (x / PI).floor() * PI + FRAC_PI_2),
        };
        if (x - nearest).abs() >= (0.01 * mode.normal.root.row(k).norm()).min(0.01) {
            continue;
        }
        // All loadings of a source that hardly varies are near zero, yet their ratios matter.
        let mut moved = mode.top.x.clone();
        moved[k] = nearest;
        let at = moved.as_slice();
        let height = target.log_density(
            &mut workspace,
            At::new(Density::Likelihood, at, None, monitor),
        )?;
        if height > mode.top.value - 0.1 {
            mode.top.x = moved;
            boundary.push(p);
        }
    }
    let estimate = Estimate::at(&target, &mode);
    let (mut rng, x) = (stream(settings.seed, 1), &mode.top.x);
    let steps: Vec<_> = (0..PAIRS)
        .map(|_| &mode.normal.root * standard_normals(x.len(), &mut rng))
        .collect();
    let points = steps
        .iter()
        .map(|step| x + step)
        .chain(steps.iter().rev().map(|step| x - step));
    let draws = points.flat_map(|point| {
        let draw = target.parameters(point.as_slice());
        if draw.iter().all(|value| value.is_finite()) {
            draw
        } else {
            estimate.parameters.clone()
        }
    });
    Ok(Maximum {
        draws: draws.collect(),
        estimate,
        boundary,
        heights,
    })
}
