//! Maximum likelihood, whose estimates often lie on a bound.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::DVector;

use super::coordinates::Bound;
use super::{Coordinates, Model};
use crate::density::{At, Density, Target, standard_normals};
use crate::mcmc::Settings;
use crate::optimise::{Estimate, maximise_from};
use crate::random::stream;
use crate::{Monitor, Result};

/// Pairs of draws that stand for the estimates' uncertainty.
const PAIRS: usize = 200;
/// How many of them are checked against the likelihood.
const PILOT: usize = 9;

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
    /// The same for predictions, if the likelihood rules those draws out.
    pub plausible: Option<Vec<f64>>,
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
    let mut height = |x: DVector<f64>| {
        let at = At::new(Density::Likelihood, x.as_slice(), None, monitor);
        target.log_density(&mut workspace, at)
    };
    let mut inside = DVector::repeat(mode.top.x.len(), 1.0);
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
        if height(moved.clone())? > mode.top.value - 0.1 {
            (mode.top.x, inside[k]) = (moved, 0.0);
            boundary.push(p);
        }
    }
    let estimate = Estimate::at(&target, &mode);
    let (mut rng, x) = (stream(settings.seed, 1), &mode.top.x);
    let steps: Vec<_> = (0..PAIRS)
        .map(|_| &mode.normal.root * standard_normals(x.len(), &mut rng))
        .collect();
    // Near a bound the likelihood can fall far faster than its curvature says, and such draws would
    // bias every prediction. Those on a bound are then held, and the rest drawn in, until a typical
    // draw loses at most twice the log-likelihood that it should.
    let mut shares: Option<DVector<f64>> = None;
    for _ in 0..20 {
        let mut too_low = 0;
        for step in &steps[..PILOT] {
            let step = (shares.as_ref()).map_or(step.clone(), |own| step.component_mul(own));
            let is_near = height(x + step)? > mode.top.value - x.len() as f64 - 3.0;
            too_low += usize::from(!is_near);
        }
        if 2 * too_low <= PILOT {
            break;
        }
        shares = Some(shares.map_or(inside.clone(), |own| 0.8 * own));
    }
    let draws = |shares: &DVector<f64>| -> Vec<f64> {
        let mirrored = steps.iter().rev().map(|step| -step);
        let draw = |step: DVector<f64>| {
            let draw = target.parameters((x + step.component_mul(shares)).as_slice());
            match draw.iter().all(|value| value.is_finite()) {
                true => draw,
                false => estimate.parameters.clone(),
            }
        };
        steps
            .iter()
            .cloned()
            .chain(mirrored)
            .flat_map(draw)
            .collect()
    };
    Ok(Maximum {
        draws: draws(&DVector::repeat(x.len(), 1.0)),
        plausible: shares.as_ref().map(draws),
        estimate,
        boundary,
        heights,
    })
}
