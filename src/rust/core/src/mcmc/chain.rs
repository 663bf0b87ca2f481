//! One Markov chain: its state, as plain data, and one iteration.

use std::collections::VecDeque;

use nalgebra::DVector;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::hmc::{Hamiltonian, Start, add_through};
use super::metropolis::Proposal;
use super::plan::{Method, Plan};
use super::settings::{Diagnostics, Draw, Record, Sampler, Settings};
use crate::density::{
    Evaluator, Latent, Point, Problem, Redrawn, Target, Unknowns, standard_normals,
};
use crate::optimise::log_jacobian;
use crate::random::Stream;
use crate::{Error, Result};

/// An independence chain that stands still for this many iterations has met a region that its
/// proposal underrates.
const STUCK: usize = 25;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "crate::saved::Chain", into = "crate::saved::Chain")]
pub struct Chain {
    pub(crate) record: Record,
    pub(crate) warmup_left: usize,
    pub(crate) standing: usize,
    pub(crate) point: Point,
    pub(crate) latent: Vec<f64>,
    pub(crate) rng: Stream,
    pub(crate) hamiltonian: Hamiltonian,
    pub(crate) adaptation: Adaptation,
    /// Proposals that spare threads have evaluated before their turn.
    pub(crate) ahead: VecDeque<Point>,
    /// Whether a proposal of this iteration diverged or could not be evaluated.
    pub(crate) diverged: bool,
}

impl Chain {
    /// Starts twice as spread out as the posterior seems to be.
    pub(super) fn start<T: Target>(
        (start, mut rng): (&Start, Stream),
        method: Method,
        settings: &Settings,
        evaluator: &mut Evaluator<T>,
    ) -> Result<Self> {
        let size = start.centre.len();
        let (mut offset, scores) = (DVector::zeros(size), standard_normals(size, &mut rng));
        add_through(
            &mut offset,
            (2.0, false),
            (&start.root, &start.tail),
            &scores,
        );
        let centre = evaluator.at(start.centre.clone(), true)?;
        let mut point = centre.clone();
        // A start on a steep wall would spend the warm-up on shrinking the step size.
        for _ in 0..10 {
            let trial = evaluator.at(&start.centre + &offset, true)?;
            if trial.value > centre.value - 10.0 - 4.0 * size as f64 {
                point = trial;
                break;
            }
            offset *= 0.7;
        }
        let defaults = method.defaults();
        let warmup = settings.warmup.unwrap_or(defaults.warmup);
        Ok(Self {
            record: Record::new(method, warmup),
            warmup_left: warmup,
            standing: 0,
            ahead: VecDeque::new(),
            diverged: false,
            point,
            latent: evaluator.target.first_latent(),
            hamiltonian: Hamiltonian::new(start, (defaults.length, defaults.persistence), &mut rng),
            rng,
            adaptation: Adaptation::new(warmup * defaults.trajectories, method.redraws()),
        })
    }

    /// With the warm-up iterations that are still due.
    pub(super) fn record(&self) -> (Record, usize) {
        let mut record = self.record;
        if record.method.needs_gradient() && !self.point.x.is_empty() {
            record.step_size = self.hamiltonian.step;
        }
        (record, self.warmup_left)
    }

    /// Evaluates the next proposals at once on `threads`, which changes no draw. Independence
    /// proposals don't depend on where the chain is. Over-relaxed ones are those that follow if each
    /// is accepted.
    pub(super) fn look_ahead<T: Target>(
        &mut self,
        proposal: &Proposal,
        threads: usize,
        problem: &Problem<T>,
    ) -> Result<()> {
        if !self.ahead.is_empty() {
            return Ok(());
        }
        let (mut rng, mut x) = (self.rng.clone(), self.point.x.clone());
        let trials = match self.record.method {
            Method::Independence { tries } => (0..2 * threads * tries)
                .map(|_| Self::propose(proposal, &mut rng).0)
                .collect(),
            Method::OverRelaxed { redraws: false } => (0..threads)
                .map(|_| {
                    x = Self::propose_across(proposal, (&x, None), &mut rng).0;
                    x.clone()
                })
                .collect(),
            _ => return Ok(()),
        };
        self.ahead = (problem.map(trials, |evaluator, x| evaluator.at(x, false))?).into();
        Ok(())
    }

    /// With the logarithm of the uniform number that judges it.
    fn propose(proposal: &Proposal, rng: &mut Stream) -> (DVector<f64>, f64) {
        (proposal.draw(rng), rng.random::<f64>().ln())
    }

    /// An over-relaxed proposal, and the gain in log density above which it is accepted.
    fn propose_across(
        proposal: &Proposal,
        (x, shift): (&DVector<f64>, Option<&DVector<f64>>),
        rng: &mut Stream,
    ) -> (DVector<f64>, f64) {
        let (x, correction) = proposal.over_relax(x, shift, rng);
        (x, rng.random::<f64>().ln() - correction)
    }

    fn evaluate<T: Target>(
        &mut self,
        x: DVector<f64>,
        evaluator: &mut Evaluator<T>,
    ) -> Result<Point> {
        match self.ahead.pop_front().filter(|known| known.x == x) {
            Some(known) => Ok(known),
            None => evaluator.at(x, self.record.method.needs_gradient()),
        }
    }

    pub(super) fn iterate<T: Target>(
        &mut self,
        plan: &Plan,
        settings: &Settings,
        evaluator: &mut Evaluator<T>,
    ) -> Result<Option<Draw>> {
        let (proposal, transforms) = (&plan.proposal, &plan.transforms);
        (self.standing, self.diverged) = (self.standing + 1, false);
        let (method, mut redrawn) = (self.record.method, Redrawn::default());
        if method.redraws() {
            evaluator.target.load(evaluator.workspace, &self.latent);
            if !self.point.x.is_empty() {
                self.point = evaluator.at(self.point.x.clone(), method.needs_gradient())?;
            }
        }
        match method {
            _ if self.point.x.is_empty() => {}
            Method::Independence { tries } => {
                for _ in 0..tries {
                    let (accepted, failed) = self.independence_step(proposal, evaluator)?;
                    self.count(accepted, failed);
                }
            }
            Method::Hamiltonian(_) => {
                for _ in 0..method.defaults().trajectories {
                    self.hamiltonian_step(proposal, evaluator)?;
                }
            }
            Method::OverRelaxed { .. } => self.over_relaxed_step(proposal, evaluator)?,
            Method::Gibbs => return Err(Error::Damaged),
        }
        // The power transforms are the sampler's own, so their Jacobian is no part of the report.
        let log_density = self.point.value - log_jacobian(transforms, self.point.x.as_slice());
        if method.redraws() {
            let (x, rng) = (self.point.x.as_mut_slice(), &mut self.rng);
            let now = Unknowns::new(x, &mut self.latent, rng, evaluator.monitor);
            redrawn = evaluator.target.redraw(evaluator.workspace, now)?;
        }
        let draw = (self.warmup_left == 0).then(|| {
            let own = evaluator.target.parameters(self.point.x.as_slice());
            Draw {
                parameters: [own, redrawn.parameters].concat(),
                bulk: redrawn.bulk,
                diagnostics: Diagnostics {
                    log_density,
                    diverged: self.diverged,
                },
            }
        });
        self.warmup_left = self.warmup_left.saturating_sub(1);
        if settings.sampler == Sampler::Auto && self.needs_gradients() {
            self.switch_to_hamiltonian(evaluator)?;
        }
        Ok(draw)
    }

    /// The pilot says nothing of how well the shift is predicted, so an over-relaxed chain is also
    /// judged by its acceptances.
    fn needs_gradients(&self) -> bool {
        let record = &self.record;
        let sluggish = record.proposed >= 2 * STUCK && 10 * record.accepted < 3 * record.proposed;
        !record.method.needs_gradient()
            && (self.standing >= STUCK
                || (matches!(record.method, Method::OverRelaxed { .. }) && sluggish))
    }

    fn hamiltonian_step<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<()> {
        if proposal.parts.len() > 1 {
            self.independence_step(proposal, evaluator)?;
        }
        let from = (self.warmup_left > 0).then(|| self.point.clone());
        let least = self.record.method.defaults().least_steps;
        let path =
            (self.hamiltonian).advance((&mut self.point, least), evaluator, &mut self.rng)?;
        self.count(path.accepted, path.diverged);
        if let Some(from) = &from {
            let ends = [from, &self.point];
            (self.adaptation).learn(&mut self.hamiltonian, ends, path.probability);
        }
        Ok(())
    }

    /// An independence Metropolis step. Says whether it was accepted, and whether it failed.
    fn independence_step<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<(bool, bool)> {
        let (x, threshold) = Self::propose(proposal, &mut self.rng);
        let trial = self.evaluate(x, evaluator)?;
        let weight = |point: &Point| point.value - proposal.log_density(&point.x);
        let accepted = threshold < weight(&trial) - weight(&self.point);
        let failed = !trial.value.is_finite();
        if accepted {
            self.point = trial;
        }
        Ok((accepted, failed))
    }

    /// An over-relaxed Metropolis step.
    fn over_relaxed_step<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<()> {
        let shift = (self.record.method.redraws())
            .then(|| (evaluator.target.gradient_shift(&self.latent)).ok_or(Error::Damaged))
            .transpose()?;
        let from = (&self.point.x, shift.as_ref());
        let (x, threshold) = Self::propose_across(proposal, from, &mut self.rng);
        let trial = self.evaluate(x, evaluator)?;
        let accepted = threshold < trial.value - self.point.value;
        self.count(accepted, !trial.value.is_finite());
        if accepted {
            self.point = trial;
        } else {
            self.ahead.clear();
        }
        Ok(())
    }

    fn count(&mut self, accepted: bool, failed: bool) {
        self.diverged |= failed;
        if accepted {
            self.standing = 0;
        }
        if self.warmup_left == 0 {
            self.record.proposed += 1;
            self.record.accepted += usize::from(accepted);
            self.record.failed += usize::from(failed);
        }
    }

    /// Changes method for good, with a warm-up of its own. Draws so far are valid and stay.
    fn switch_to_hamiltonian<T: Target>(&mut self, evaluator: &mut Evaluator<T>) -> Result<()> {
        self.point = evaluator.at(self.point.x.clone(), true)?;
        let conditional = self.record.method.redraws();
        self.record.method = Method::Hamiltonian(if conditional {
            Latent::Cheap
        } else {
            Latent::None
        });
        self.ahead.clear();
        let more = self.record.method.defaults().warmup;
        evaluator.monitor.extend(more);
        self.record.warmup += more;
        self.warmup_left += more;
        self.adaptation = Adaptation::new(self.warmup_left, conditional);
        Ok(())
    }
}
