//! One Markov chain: its state, as plain data, and one iteration.

use std::collections::VecDeque;

use nalgebra::DVector;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::adaptation::Adaptation;
use super::hamiltonian::{Hamiltonian, Start, add_through};
use super::normal::standard_normals;
use super::proposal::Proposal;
use super::target::{Evaluator, Point};
use super::workers::Problem;
use super::{Kernel, Record, Redrawn, Sampler, Settings, Stream, Target};
use crate::{Error, Result};

/// An independence chain that stands still for this many iterations has met a region that its
/// proposal underrates.
const STUCK: usize = 25;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    record: Record,
    warmup_left: usize,
    standing: usize,
    point: Point,
    latent: Vec<f64>,
    rng: Stream,
    hamiltonian: Hamiltonian,
    adaptation: Adaptation,
    /// Independence proposals that spare threads have evaluated before their turn.
    #[serde(skip)]
    ahead: VecDeque<Point>,
}

impl Chain {
    /// Starts twice as spread out as the posterior seems to be.
    pub(super) fn start<T: Target>(
        (start, mut rng): (&Start, Stream),
        kernel: Kernel,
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
        let warmup = settings.warmup.unwrap_or(kernel.default_warmup());
        Ok(Self {
            record: Record::new(kernel, warmup),
            warmup_left: warmup,
            standing: 0,
            ahead: VecDeque::new(),
            point,
            latent: evaluator.target.first_latent(),
            hamiltonian: Hamiltonian::new(start, kernel.stride(), &mut rng),
            rng,
            adaptation: Adaptation::new(
                warmup * kernel.paths(),
                matches!(kernel, Kernel::Alternating | Kernel::Imputing),
            ),
        })
    }

    /// With the warm-up iterations that are still due.
    pub(super) fn record(&self) -> (Record, usize) {
        let mut record = self.record;
        if record.kernel.needs_gradient() && !self.point.x.is_empty() {
            record.step_size = self.hamiltonian.step;
        }
        (record, self.warmup_left)
    }

    /// Independence proposals don't depend on where the chain is, so the next `count` can be
    /// evaluated at once. That changes no draw.
    pub(super) fn look_ahead<T: Target>(
        &mut self,
        proposal: &Proposal,
        count: usize,
        problem: &Problem<T>,
    ) -> Result<()> {
        let Kernel::Independence { tries } = self.record.kernel else {
            return Ok(());
        };
        if self.ahead.is_empty() {
            let mut rng = self.rng.clone();
            let trials = (0..count * tries).map(|_| Self::propose(proposal, &mut rng).0);
            self.ahead =
                (problem.map(trials.collect(), |evaluator, x| evaluator.at(x, false))?).into();
        }
        Ok(())
    }

    /// With the logarithm of the uniform number that judges it.
    fn propose(proposal: &Proposal, rng: &mut Stream) -> (DVector<f64>, f64) {
        (proposal.draw(rng), rng.random::<f64>().ln())
    }

    pub(super) fn iterate<T: Target>(
        &mut self,
        proposal: &Proposal,
        settings: &Settings,
        evaluator: &mut Evaluator<T>,
    ) -> Result<Option<Redrawn>> {
        self.standing += 1;
        let mut redrawn = Redrawn::default();
        match self.record.kernel {
            Kernel::Independence { tries } => {
                for _ in 0..tries {
                    let (accepted, failed) = self.jump(proposal, evaluator)?;
                    self.count(accepted, failed);
                }
            }
            Kernel::Hamiltonian => self.glide(proposal, evaluator)?,
            Kernel::Sweeps => return Err(Error::Damaged),
            Kernel::Alternating | Kernel::Imputing | Kernel::Tilted => {
                evaluator.target.load(evaluator.workspace, &self.latent);
                if self.record.kernel == Kernel::Tilted {
                    self.cross(proposal, evaluator)?;
                } else if !self.point.x.is_empty() {
                    self.point = evaluator.at(self.point.x.clone(), true)?;
                    for _ in 0..self.record.kernel.paths() {
                        self.glide(proposal, evaluator)?;
                    }
                }
                let Evaluator {
                    target,
                    workspace,
                    monitor,
                    ..
                } = evaluator;
                redrawn = target.redraw(
                    workspace,
                    self.point.x.as_mut_slice(),
                    &mut self.latent,
                    &mut self.rng,
                    monitor,
                )?;
            }
        }
        let draw = (self.warmup_left == 0).then(|| Redrawn {
            parameters: [
                evaluator.target.parameters(self.point.x.as_slice()),
                redrawn.parameters,
            ]
            .concat(),
            ..redrawn
        });
        self.warmup_left = self.warmup_left.saturating_sub(1);
        if settings.sampler == Sampler::Auto && self.needs_paths() {
            self.switch_to_hamiltonian(evaluator)?;
        }
        Ok(draw)
    }

    /// The pilot says nothing of how well a tilt predicts, so a tilted chain is also judged by its
    /// acceptances.
    fn needs_paths(&self) -> bool {
        let record = &self.record;
        let sluggish = record.proposed >= 2 * STUCK && 10 * record.accepted < 3 * record.proposed;
        !record.kernel.needs_gradient()
            && (self.standing >= STUCK || (record.kernel == Kernel::Tilted && sluggish))
    }

    fn glide<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<()> {
        if proposal.parts.len() > 1 {
            self.jump(proposal, evaluator)?;
        }
        let path = self
            .hamiltonian
            .advance(&mut self.point, evaluator, &mut self.rng)?;
        self.count(path.accepted, path.diverged);
        if self.warmup_left > 0 {
            self.adaptation
                .learn(&mut self.hamiltonian, &self.point, path.probability);
        }
        Ok(())
    }

    /// An independence Metropolis step. Says whether it was accepted, and whether it failed.
    fn jump<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<(bool, bool)> {
        let (x, threshold) = Self::propose(proposal, &mut self.rng);
        let trial = match self.ahead.pop_front().filter(|known| known.x == x) {
            Some(known) => known,
            None => evaluator.at(x, self.record.kernel.needs_gradient())?,
        };
        let weight = |point: &Point| point.value - proposal.log_density(&point.x);
        let accepted = threshold < weight(&trial) - weight(&self.point);
        let failed = !trial.value.is_finite();
        if accepted {
            self.point = trial;
        }
        Ok((accepted, failed))
    }

    /// A Metropolis step of the tilted kernel.
    fn cross<T: Target>(
        &mut self,
        proposal: &Proposal,
        evaluator: &mut Evaluator<T>,
    ) -> Result<()> {
        let tilt = evaluator.target.tilt(&self.latent).ok_or(Error::Damaged)?;
        self.point = evaluator.at(self.point.x.clone(), false)?;
        let (x, correction) = proposal.cross(&self.point.x, &tilt, &mut self.rng);
        let trial = evaluator.at(x, false)?;
        let accepted = self.rng.random::<f64>().ln() < trial.value - self.point.value + correction;
        self.count(accepted, !trial.value.is_finite());
        if accepted {
            self.point = trial;
        }
        Ok(())
    }

    fn count(&mut self, accepted: bool, failed: bool) {
        if accepted {
            self.standing = 0;
        }
        if self.warmup_left == 0 {
            self.record.proposed += 1;
            self.record.accepted += usize::from(accepted);
            self.record.failed += usize::from(failed);
        }
    }

    /// Changes kernel for good, with a warm-up of its own. Draws so far are valid and stay.
    fn switch_to_hamiltonian<T: Target>(&mut self, evaluator: &mut Evaluator<T>) -> Result<()> {
        self.point = evaluator.at(self.point.x.clone(), true)?;
        let conditional = self.record.kernel == Kernel::Tilted;
        self.record.kernel = if conditional {
            Kernel::Alternating
        } else {
            Kernel::Hamiltonian
        };
        self.ahead.clear();
        let more = self.record.kernel.default_warmup();
        evaluator.monitor.extend(more);
        self.record.warmup += more;
        self.warmup_left += more;
        self.adaptation = Adaptation::new(self.warmup_left, conditional);
        Ok(())
    }
}
