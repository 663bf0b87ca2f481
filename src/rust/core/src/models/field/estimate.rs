//! The posterior mode by stochastic EM, its curvature, and the chains that start from it.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use serde::{Deserialize, Serialize};

use super::gaps::FOR_CHAINS;
use super::gaps::{Drawn, gather};
use super::posterior::Workspace;
use super::precision::Precision;
use super::{Model, Posterior};
use crate::density::{Density, Evaluator, Problem, Target, Unknowns, map_eigenvalues};
use crate::linalg::{Lanes, Tolerance};
use crate::mcmc::{Run, Settings, Start, sample_from};
use crate::observation::Errors;
use crate::optimise::LimitedMemory;
use crate::parallel::Workers;
use crate::random::{Stream, stream};
use crate::saved::{decode, encode};
use crate::{Error, Monitor, Result, Stage};

/// The most rounds of stochastic EM before it counts as not converged.
const MOST_ROUNDS: usize = 100;
/// The fewest, for an estimate and for the start of chains. Those would spend far longer on a slope
/// that the search had left.
const LEAST_ROUNDS: [usize; 2] = [8, 25];
/// Steps of the optimiser in each round.
const STEPS: usize = 12;
/// The most coordinates for which a dense metric takes in the sites' scales and gains.
const MOST_DENSE: usize = 600;

/// What all chains share: each parameter's value at the mode, and its standard error given all
/// else.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::FieldMode", into = "crate::saved::FieldMode")]
pub struct FieldMode {
    pub(crate) values: Vec<f64>,
    pub(crate) errors: Vec<f64>,
}

pub struct Maximum {
    /// The free parameters.
    pub parameters: Vec<f64>,
    pub converged: bool,
}

impl<'a> Posterior<'a> {
    fn evaluator<'b>(
        &'b self,
        workspace: &'b mut Workspace,
        monitor: &'b Monitor,
    ) -> Evaluator<'b, Self> {
        Evaluator {
            target: self,
            workspace,
            density: Density::Posterior,
            monitor,
        }
    }

    /// The diagonal of a full table's Fisher information: the variance of the gradient over so many
    /// simulated tables. It leaves the last of them loaded.
    fn information(
        &self,
        workspace: &mut Workspace,
        (x, count): (&DVector<f64>, usize),
        rng: &mut Stream,
        monitor: &Monitor,
    ) -> Result<DVector<f64>> {
        let (model, law) = (self.model, self.law(workspace, x.as_slice())?);
        let (mut gradients, means) = (DMatrix::zeros(x.len(), count), model.means(&law.values));
        for mut column in gradients.column_iter_mut() {
            let prior = model.draw_prior(&law, rng);
            let values = gather(&prior.table, &model.cells)
                .zip(&means)
                .map(|(own, mean)| own + mean);
            let values: Vec<f64> = values.collect();
            let drawn = Drawn {
                correction: model.frame.zeros(),
                levels: vec![Lanes::ZERO; prior.levels.len()],
                pulls: Vec::new(),
                prior,
            };
            let latent = drawn.latent(model, &law);
            let (gaps, levels) = latent.split_at(model.gaps.len());
            (workspace.complete, workspace.noise_share) =
                (model.complete((&values, gaps), levels, &[]), 1.0);
            column.copy_from(
                &self
                    .evaluator(workspace, monitor)
                    .at(x.clone(), true)?
                    .gradient,
            );
        }
        Ok(gradients
            .column_variance()
            .map(|own| if own.is_finite() { own } else { 0.0 }))
    }

    fn variances(&self, x: &DVector<f64>, information: &DVector<f64>) -> DVector<f64> {
        (information + self.coordinates.curvatures(x.as_slice())).map(f64::recip)
    }

    /// Stochastic EM (Celeux and Diebolt): each round draws the latent numbers and climbs given
    /// those. Once the gains are no more than fresh draws explain, further rounds are averaged.
    /// Returns the mode and whether it converged, and leaves latent numbers that suit it.
    fn search(
        &mut self,
        (seed, least): (u64, usize),
        monitor: &Monitor,
    ) -> Result<(DVector<f64>, bool)> {
        let (mut rng, mut workspace) = (stream(seed, 0), self.workspace());
        let guesses = self.guesses();
        let mut x = DVector::from_fn(guesses.len(), |k, _| guesses[k].centre);
        // Loadings of zero are a saddle.
        for k in self.coordinates.head..x.len() {
            x[k] += guesses[k].jitter * rng.sample::<f64, _>(StandardNormal);
        }
        // Small tables can afford to average out more of the draws' noise.
        let (cells, sites) = (
            self.model.frame.cells() as f64,
            self.model.frame.sites as f64,
        );
        let averaged = (3e5 / (cells + sites.powi(3) / 40.0)).clamp(4.0, 60.0) as usize;
        let (mut optimiser, mut information) = (LimitedMemory::default(), DVector::zeros(0));
        let (mut settled, mut sum) = (0, DVector::zeros(x.len()));
        self.tolerance = Tolerance {
            steps: 2,
            gain: 2e-4 * self.model.gaps.len() as f64,
        };
        for round in 1..=MOST_ROUNDS + averaged {
            if round.is_power_of_two() {
                self.precondition(&mut workspace, x.as_slice())?;
                let fresh = self.information(&mut workspace, (&x, 6), &mut rng, monitor)?;
                information = if round == 1 {
                    fresh
                } else {
                    0.5 * (fresh + information)
                };
            }
            let mut latent = self.latent.clone();
            self.redraw(
                &mut workspace,
                Unknowns::new(x.as_mut_slice(), &mut latent, &mut rng, monitor),
            )?;
            self.load(&mut workspace, &latent);
            self.latent = latent;
            let mut variances = self.variances(&x, &information);
            self.coordinates.spreads().for_each(|k| variances[k] = 0.0);
            let evaluator = &mut self.evaluator(&mut workspace, monitor);
            let (gain, gradient) =
                optimiser.ascend(evaluator, (&mut x, &variances), (STEPS, 1e-3))?;
            self.coordinates.update_spreads(
                x.as_mut_slice(),
                (gradient.as_slice(), information.as_slice()),
            );
            monitor.tick();
            let share = self.model.gaps.len() as f64 / cells;
            let chance = x.len() as f64 * (share + self.noisy()) + 10.0;
            if settled > 0 || (round >= least && gain < chance) || round > MOST_ROUNDS {
                settled += 1;
                sum += &x;
            }
            if settled == averaged {
                return Ok((sum / averaged as f64, round < MOST_ROUNDS + averaged));
            }
        }
        unreachable!("the last rounds are always averaged")
    }

    /// The inverse of the curvature among the `head` leading coordinates, from differences of the
    /// gradient that `gradient_at` gives. No direction has less than the prior's.
    fn head_covariance(
        &self,
        (x, variances, head): (&DVector<f64>, &DVector<f64>, usize),
        problem: &Problem<Self>,
        gradient_at: impl Fn(&mut Evaluator<Self>, DVector<f64>) -> Result<DVector<f64>> + Sync,
    ) -> Result<DMatrix<f64>> {
        if head == 0 {
            return Ok(DMatrix::zeros(0, 0));
        }
        let sds = variances.map(f64::sqrt);
        let step = |k: usize| 0.02 * sds[k].min(1.0);
        problem.monitor.begin(Stage::Search, head + 1);
        let gradients = problem.map((0..=head).collect(), |evaluator, k| {
            let mut moved = x.clone();
            if k < head {
                moved[k] += step(k);
            }
            problem.monitor.tick();
            gradient_at(evaluator, moved)
        })?;
        let prior = self
            .coordinates
            .curvatures(x.as_slice())
            .component_mul(variances);
        let prior = DMatrix::from_diagonal(&prior.rows(0, head));
        let scaled = DMatrix::from_fn(head, head, |j, k| {
            sds[j] * sds[k] * (gradients[head][j] - gradients[k][j]) / step(k)
        });
        if !scaled.iter().all(|own| own.is_finite()) {
            return Err(Error::NoStart);
        }
        let curvature = map_eigenvalues(&(scaled - &prior), f64::abs) + prior;
        Ok(map_eigenvalues(&curvature, f64::recip)
            .map_with_location(|j, k, own| sds[j] * own * sds[k]))
    }

    /// The mode, with coordinates and a metric that suit the density given a full table.
    fn start(&mut self, settings: &Settings, monitor: &Monitor) -> Result<(FieldMode, Start)> {
        monitor.begin(Stage::Search, MOST_ROUNDS);
        let (x, variances) = Workers::<()>::new(settings.threads)?.pool.install(|| {
            let (x, rng) = (
                self.search((settings.seed, LEAST_ROUNDS[1]), monitor)?.0,
                &mut stream(!settings.seed, 0),
            );
            let information = self.information(&mut self.workspace(), (&x, 40), rng, monitor)?;
            let variances = self.variances(&x, &information);
            Ok((x, variances))
        })?;
        let values = self.coordinates.values(x.as_slice());
        let mut errors = vec![0.0; values.len()];
        let sds = DVector::from_fn(x.len(), |k, _| {
            variances[k].sqrt() * self.coordinates.link(k, x[k]).1
        });
        (self.coordinates.free.iter().zip(&sds)).for_each(|(p, sd)| errors[*p] = *sd);
        self.coordinates.straighten(&values, &errors);
        let centre = self.coordinates.of(&values);
        let variances =
            sds.map_with_location(|k, _, sd| (sd / self.coordinates.link(k, centre[k]).1).powi(2));
        let dense = Some(self.coordinates.before_loadings()).filter(|own| *own <= MOST_DENSE);
        let dense = dense.unwrap_or(self.coordinates.head);
        let problem = Problem::new(&*self, Density::Posterior, settings.threads, monitor)?;
        let covariance =
            self.head_covariance((&centre, &variances, dense), &problem, |evaluator, x| {
                Ok(evaluator.at(x, true)?.gradient)
            })?;
        let start = Start {
            root: covariance.cholesky().ok_or(Error::NoStart)?.unpack(),
            tail: variances.iter().skip(dense).map(|own| own.sqrt()).collect(),
            three_stage: true,
            centre,
        };
        Ok((FieldMode { values, errors }, start))
    }

    /// The gradient given a draw of the latent numbers under `x`. By Fisher's identity its mean is
    /// the gradient given the readings alone. The draw changes smoothly with `x`.
    fn drawn_gradient(
        &self,
        evaluator: &mut Evaluator<Self>,
        x: DVector<f64>,
        seed: u64,
    ) -> Result<DVector<f64>> {
        let (model, rng) = (self.model, &mut stream(seed, 0));
        let precision = Precision::new(model, self.law(evaluator.workspace, x.as_slice())?)?;
        let (law, solver) = (
            &precision.law,
            self.solver(&precision, &[], evaluator.monitor)?,
        );
        let (residuals, means) = (
            model.residuals(&law.values, &model.values()),
            model.latent_means(&law.values),
        );
        let start: Vec<f64> = self
            .latent
            .iter()
            .zip(&means)
            .map(|(own, mean)| own - mean)
            .collect();
        let drawn = solver.draw_from(model.draw_smoothly(law, rng), (&residuals, &start), rng)?;
        self.load(evaluator.workspace, &drawn.latent(model, law));
        Ok(evaluator.at(x, true)?.gradient)
    }
}

/// The posterior mode, for normal errors without censoring.
pub fn maximise(model: &Model, settings: &Settings, monitor: &Monitor) -> Result<Maximum> {
    let mut posterior = Posterior::new(model, None)?;
    monitor.begin(Stage::Search, MOST_ROUNDS);
    let workers = Workers::<()>::new(settings.threads)?;
    let (x, converged) = workers
        .pool
        .install(|| posterior.search((settings.seed, LEAST_ROUNDS[0]), monitor))?;
    Ok(Maximum {
        parameters: posterior.parameters(x.as_slice()),
        converged,
    })
}

/// The covariance of the network's free parameters about a mode, with the sites' own held. It comes
/// from the information of the readings alone: by Fisher's identity, their gradient is the mean of
/// a full table's over the gaps.
pub fn covariance(
    model: &Model,
    parameters: &[f64],
    settings: &Settings,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let (mut posterior, mut rng) = (Posterior::new(model, None)?, stream(settings.seed, 0));
    let (x, mut workspace) = (posterior.coordinates.of(parameters), posterior.workspace());
    posterior.precondition(&mut workspace, x.as_slice())?;
    posterior.tolerance.gain = 1e-5;
    let information = posterior.information(&mut workspace, (&x, 12), &mut rng, monitor)?;
    let variances = posterior.variances(&x, &information);
    let problem = Problem::new(&posterior, Density::Posterior, settings.threads, monitor)?;
    let at = (&x, &variances, posterior.coordinates.head);
    // One draw of a small table's gaps says too little, and many cost little.
    let draws = (1e6 / (model.frame.cells() * at.2.max(1)) as f64).clamp(1.0, 24.0) as u64;
    let covariance = posterior.head_covariance(at, &problem, |evaluator, x| {
        let mut sum = DVector::zeros(x.len());
        for k in 0..draws {
            sum += posterior.drawn_gradient(evaluator, x.clone(), settings.seed.wrapping_add(k))?;
        }
        Ok(sum / draws as f64)
    })?;
    let slope = |k: usize| posterior.coordinates.link(k, x[k]).1;
    Ok(covariance.map_with_location(|j, k, own| slope(j) * own * slope(k)))
}

pub fn sample(
    model: &Model,
    errors: Option<&Errors>,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let mut posterior = Posterior::new(model, errors)?;
    let (mode, start) = if settings.saved.chains.is_empty() {
        posterior
            .start(settings, monitor)
            .map(|(mode, start)| (mode, Some(start)))?
    } else {
        (decode::<FieldMode>(&settings.saved.model)?, None)
    };
    if [mode.values.len(), mode.errors.len()] != [model.description.parameters.len(); 2] {
        return Err(Error::Damaged);
    }
    posterior.coordinates.straighten(&mode.values, &mode.errors);
    posterior.tolerance = FOR_CHAINS;
    posterior.precondition(
        &mut Workspace::default(),
        posterior.coordinates.of(&mode.values).as_slice(),
    )?;
    Ok(Run {
        model: encode(&mode),
        ..sample_from(&posterior, start, settings, monitor)?
    })
}
