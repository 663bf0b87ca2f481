//! The search for a density's modes from dispersed starts, and a normal approximation at each.

use nalgebra::{DMatrix, DVector};

use super::bfgs::{Ascent, HIDDEN_GAIN, ascend};
use crate::density::{Density, Normal, Point, Problem, Target, map_eigenvalues, standard_normals};
use crate::random::Stream;
use crate::{Error, Monitor, Result, Stage};

/// The search takes this budget divided by the cost of an evaluation as its number of starts,
/// within these bounds. If they end in different places, it takes as many again.
const SEARCH_BUDGET: f64 = 8e8;
const STARTS: (usize, usize) = (4, 16);
/// A mode whose log mass is this far below the largest holds no probability worth sampling.
const NEGLIGIBLE: f64 = 12.0;

/// Ascents that are only compared stop when a step would gain less than this.
const ROUGH: f64 = 1e-4;

pub struct Mode {
    pub top: Point,
    pub normal: Normal,
    pub converged: bool,
}

impl Mode {
    pub fn log_mass(&self) -> f64 {
        self.top.value + self.normal.log_volume()
    }

    /// Whether an ascent that has reached `point` would end here.
    fn attracts(&self, point: &Point) -> bool {
        let distance = self.normal.whiten(&point.x).norm_squared();
        let drop = self.top.value - point.value;
        distance < 1.0 + point.x.len() as f64 && drop > -0.01 && drop < 0.1 + distance
    }
}

/// The target's guess and points around it, `count` in all, and a rough covariance.
fn dispersed_starts(
    target: &impl Target,
    count: usize,
    rng: &mut Stream,
) -> (Vec<DVector<f64>>, DMatrix<f64>) {
    if let Some(mode) = target.last_mode() {
        return (vec![mode.mean.clone()], mode.covariance());
    }
    let guesses = target.guesses();
    let field = |f: fn(&crate::density::Guess) -> f64| {
        DVector::from_iterator(guesses.len(), guesses.iter().map(f))
    };
    let (centre, jitter) = (field(|g| g.centre), field(|g| g.jitter));
    let mut starts = vec![centre.clone()];
    starts.extend(
        (1..count).map(|_| &centre + standard_normals(guesses.len(), rng).component_mul(&jitter)),
    );
    if jitter.amax() == 0.0 {
        starts.truncate(1);
    }
    (starts, DMatrix::from_diagonal(&field(|g| g.sd * g.sd)))
}

/// The highest end of `count` ascents, and the heights of all. It suits coordinates in which a mode
/// has mirror images, which [`find_modes`] would take for others.
pub fn highest_of<T: Target>(
    problem: &Problem<T>,
    count: usize,
    tolerance: f64,
    rng: &mut Stream,
) -> Result<(Mode, Vec<f64>)> {
    problem.monitor.begin(Stage::Search, count);
    let (starts, rough) = dispersed_starts(problem.target, count, rng);
    let ascents = problem.map(starts, |evaluator, start| {
        let ascent = ascend(evaluator, start, rough.clone(), ROUGH, |_| false);
        problem.monitor.tick();
        ascent
    })?;
    let heights = ascents.iter().map(|ascent| ascent.top.value).collect();
    let best = ascents
        .into_iter()
        .max_by(|a, b| a.top.value.total_cmp(&b.top.value));
    let best = best
        .filter(|ascent| ascent.top.value.is_finite())
        .ok_or(Error::NoStart)?;
    let best = problem
        .with(|evaluator| ascend(evaluator, best.top.x, best.covariance, tolerance, |_| false))?;
    Ok((settle(problem, best, &rough, tolerance)?, heights))
}

/// The distinct modes that matter, the highest first.
pub fn find_modes<T: Target>(
    problem: &Problem<T>,
    tolerance: f64,
    rng: &mut Stream,
) -> Result<Vec<Mode>> {
    let count =
        (2 * (SEARCH_BUDGET / problem.target.cost() / 2.0) as usize).clamp(STARTS.0, STARTS.1);
    problem.monitor.begin(Stage::Search, 2 * count);
    let (starts, rough) = dispersed_starts(problem.target, 2 * count, rng);

    // After the first two, an ascent stops as soon as it nears a known mode.
    let mut modes: Vec<Mode> = Vec::new();
    let mut ends = 0;
    for round in [0..2, 2..count, count..2 * count] {
        if round.start == count && ends == 1 {
            break;
        }
        let known = |point: &Point| modes.iter().any(|mode| mode.attracts(point));
        let mut ascents = problem.map(
            starts
                .iter()
                .take(round.end)
                .skip(round.start)
                .cloned()
                .collect(),
            |evaluator, start| {
                let ascent = ascend(evaluator, start, rough.clone(), tolerance, known);
                problem.monitor.tick();
                ascent
            },
        )?;
        ascents.retain(|ascent| ascent.top.value.is_finite());
        ascents.sort_by(|a, b| b.top.value.total_cmp(&a.top.value));
        for ascent in ascents {
            let hopeless = |mode: &Mode| ascent.top.value < mode.top.value - 3.0 * NEGLIGIBLE;
            if modes.iter().any(|mode| mode.attracts(&ascent.top)) {
                continue;
            }
            ends += 1;
            if !modes.iter().any(hopeless) {
                modes.push(settle(problem, ascent, &rough, tolerance)?);
            }
        }
    }
    modes.sort_by(|a, b| b.top.value.total_cmp(&a.top.value));
    let mut distinct: Vec<Mode> = Vec::new();
    for mode in modes {
        let matters = distinct
            .first()
            .is_none_or(|best| mode.log_mass() > best.log_mass() - NEGLIGIBLE);
        if matters && !distinct.iter().any(|other| other.attracts(&mode.top)) {
            distinct.push(mode);
        }
    }
    if distinct.is_empty() {
        Err(Error::NoStart)
    } else {
        Ok(distinct)
    }
}

/// A rough approximation of the posterior where it is highest.
pub fn highest_mode<T: Target>(
    target: &T,
    rng: &mut Stream,
    threads: usize,
    monitor: &Monitor,
) -> Result<Normal> {
    let problem = Problem::new(target, Density::Posterior, threads, monitor)?;
    Ok(find_modes(&problem, 0.05, rng)?.swap_remove(0).normal)
}

/// Measures the curvature where an ascent ended, and climbs on if that shows more to gain: BFGS
/// stops early along ridges that it has not yet noticed.
fn settle<T: Target>(
    problem: &Problem<T>,
    mut ascent: Ascent,
    rough: &DMatrix<f64>,
    tolerance: f64,
) -> Result<Mode> {
    let mut rounds = 0;
    loop {
        let Ascent {
            top,
            covariance,
            converged,
        } = ascent;
        let around = Normal::new(top.x.clone(), covariance)
            .or_else(|| Normal::new(top.x.clone(), rough.clone()))
            .ok_or(Error::NoStart)?;
        let normal = laplace(problem, &top, &around)?.unwrap_or(around);
        let expected = 0.5 * normal.root.tr_mul(&top.gradient).norm_squared();
        rounds += 1;
        if expected < 10.0 * tolerance || rounds == 3 {
            return Ok(Mode {
                top,
                normal,
                // BFGS can also end at the top while its own, too wide, covariance promises more.
                converged: converged || expected < tolerance.max(HIDDEN_GAIN),
            });
        }
        ascent = problem.with(|evaluator| {
            ascend(evaluator, top.x, normal.covariance(), tolerance, |_| false)
        })?;
    }
}

/// The normal distribution with the density's curvature at `top`, by differences of the gradient
/// along the axes of `around`. Flat directions are given a large, finite variance.
fn laplace<T: Target>(
    problem: &Problem<T>,
    top: &Point,
    around: &Normal,
) -> Result<Option<Normal>> {
    const WIDEST: f64 = 1e4;
    let columns = problem.map((0..top.x.len()).collect(), |evaluator, k| {
        let axis = around.root.column(k);
        let step = 1e-3 / axis.amax().max(1.0);
        let point = evaluator.at(&top.x + step * axis, true)?;
        let change = around.root.tr_mul(&(&top.gradient - &point.gradient)) / step;
        Ok(point.value.is_finite().then_some(change))
    })?;
    let Some(columns) = columns.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let floor = around.root.tr_mul(&around.root) / WIDEST;
    let precision = map_eigenvalues(&DMatrix::from_columns(&columns), f64::abs) + floor;
    let covariance =
        &around.root * map_eigenvalues(&precision, f64::recip) * around.root.transpose();
    Ok(Normal::new(top.x.clone(), covariance))
}

/// Improves a mode's approximation to fit the density one standard deviation out, where the mass
/// is. The mean gradient there moves the centre from the mode towards the mean.
pub fn widen<T: Target>(problem: &Problem<T>, top: &Point, normal: &Normal) -> Result<Normal> {
    let (mean, root) = (&top.x, &normal.root);
    let size = mean.len();
    let points = problem.map((0..2 * size).collect(), |evaluator, k| {
        let sign = if k < size { 1.0 } else { -1.0 };
        evaluator.at(mean + sign * root.column(k % size), true)
    })?;
    if points.iter().any(|point| !point.value.is_finite()) {
        return Ok(normal.clone());
    }
    let slopes: Vec<_> = points
        .iter()
        .map(|point| root.tr_mul(&(&point.gradient - &top.gradient)))
        .collect();
    let precision = DMatrix::from_fn(size, size, |i, k| {
        0.5 * (slopes[size + k][i] - slopes[k][i])
    });
    let inverse = map_eigenvalues(&precision, |value| value.clamp(0.25, 1e4).recip());
    let drift = root.tr_mul(&top.gradient) + 0.5 * slopes.iter().sum::<DVector<f64>>();
    let shift = (&inverse * drift).cap_magnitude(0.5 * (size as f64).sqrt());
    let wider = Normal::new(mean + root * shift, root * inverse * root.transpose());
    Ok(wider.unwrap_or_else(|| normal.clone()))
}
