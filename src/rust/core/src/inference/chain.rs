//! One Markov chain: its state, as plain data, and one iteration.

use rand::RngExt;

use super::adaptation::Adaptation;
use super::hamiltonian::Hamiltonian;
use super::modes::standard_normals;
use super::proposal::Proposal;
use super::target::{Evaluator, Point};
use super::{Redrawn, Sampler, Settings, Stream, Target};
use crate::Result;

/// An independence chain that stands still for this many iterations has met a region that its
/// proposal underrates.
const STUCK: usize = 25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kernel {
    /// This many independence proposals in each iteration.
    Independence { tries: usize },
    /// One Hamiltonian path in each iteration, and one independence proposal if there are
    /// several modes to jump between.
    Hamiltonian,
    /// The same, given the target's latent unknowns, which are then redrawn.
    Alternating,
}

impl Kernel {
    pub fn needs_gradient(self) -> bool {
        !matches!(self, Self::Independence { .. })
    }

    /// The paths' reach and persistence. Short paths let the latent unknowns be redrawn often.
    fn stride(self) -> (f64, f64) {
        if self == Self::Alternating {
            (0.75, 0.8)
        } else {
            (1.0, 0.0)
        }
    }

    fn default_warmup(self) -> usize {
        match self {
            Self::Independence { .. } => 15,
            Self::Hamiltonian => 250,
            Self::Alternating => 100,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Chain {
    pub kernel: Kernel,
    /// The kept draws of the free parameters, one after another.
    pub draws: Vec<f64>,
    /// See [`Redrawn::bulk`] and [`Settings::bulk_stride`].
    pub bulk: Vec<f64>,
    /// Warm-up iterations, done or due.
    pub warmup: usize,
    /// After warm-up: proposals, those accepted, and those that diverged or could not be evaluated.
    pub proposed: usize,
    pub accepted: usize,
    pub failed: usize,
    warmup_left: usize,
    sampled: usize,
    standing: usize,
    point: Point,
    latent: Vec<f64>,
    rng: Stream,
    hamiltonian: Hamiltonian,
    adaptation: Adaptation,
}

impl Chain {
    /// Starts at the `index`-th mode in turn, twice as spread out as the posterior seems to be.
    pub(super) fn start<T: Target>(
        (index, mut rng): (usize, Stream),
        kernel: Kernel,
        proposal: &Proposal,
        settings: &Settings,
        evaluator: &mut Evaluator<T>,
    ) -> Result<Self> {
        let normal = &proposal.parts[index % proposal.parts.len()].0;
        let size = normal.mean.len();
        let mut offset = 2.0 * &normal.root * standard_normals(size, &mut rng);
        let centre = evaluator.at(normal.mean.clone(), true)?;
        let mut point = centre.clone();
        // A start on a steep wall would spend the warm-up on shrinking the step size.
        for _ in 0..10 {
            let trial = evaluator.at(&normal.mean + &offset, true)?;
            if trial.value > centre.value - 10.0 - 4.0 * size as f64 {
                point = trial;
                break;
            }
            offset *= 0.7;
        }
        let warmup = settings.warmup.unwrap_or(kernel.default_warmup());
        Ok(Self {
            kernel,
            draws: Vec::new(),
            warmup,
            proposed: 0,
            accepted: 0,
            failed: 0,
            warmup_left: warmup,
            sampled: 0,
            standing: 0,
            point,
            latent: evaluator.target.first_latent(),
            bulk: Vec::new(),
            hamiltonian: Hamiltonian::new(normal.root.clone(), kernel.stride(), &mut rng),
            rng,
            adaptation: Adaptation::new(warmup, kernel == Kernel::Alternating),
        })
    }

    /// The leapfrog step, in standard deviations. It is unused by independence proposals.
    pub fn step_size(&self) -> f64 {
        self.hamiltonian.step
    }

    pub(super) fn remaining(&self, settings: &Settings) -> usize {
        self.warmup_left + settings.draws * settings.thin - self.sampled
    }

    pub(super) fn iterate<T: Target>(
        &mut self,
        proposal: &Proposal,
        settings: &Settings,
        evaluator: &mut Evaluator<T>,
    ) -> Result<()> {
        self.standing += 1;
        let mut redrawn = Redrawn::default();
        match self.kernel {
            Kernel::Independence { tries } => {
                for _ in 0..tries {
                    let (accepted, failed) = self.jump(proposal, evaluator)?;
                    self.count(accepted, failed);
                }
            }
            Kernel::Hamiltonian => self.glide(proposal, evaluator)?,
            Kernel::Alternating => {
                evaluator.target.load(evaluator.workspace, &self.latent);
                self.point = evaluator.at(self.point.x.clone(), true)?;
                self.glide(proposal, evaluator)?;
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
        if self.warmup_left > 0 {
            self.warmup_left -= 1;
        } else {
            self.sampled += 1;
            if self.sampled.is_multiple_of(settings.thin) {
                self.draws
                    .extend(evaluator.target.parameters(self.point.x.as_slice()));
                self.draws.extend(redrawn.parameters);
            }
            if self
                .sampled
                .is_multiple_of(settings.thin * settings.bulk_stride())
            {
                self.bulk.extend(redrawn.bulk);
            }
        }
        if self.standing >= STUCK
            && !self.kernel.needs_gradient()
            && settings.sampler == Sampler::Auto
        {
            self.switch_to_hamiltonian(evaluator)?;
        }
        Ok(())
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
        let trial = evaluator.at(proposal.draw(&mut self.rng), self.kernel.needs_gradient())?;
        let weight = |point: &Point| point.value - proposal.log_density(&point.x);
        let accepted = self.rng.random::<f64>().ln() < weight(&trial) - weight(&self.point);
        let failed = !trial.value.is_finite();
        if accepted {
            self.point = trial;
        }
        Ok((accepted, failed))
    }

    fn count(&mut self, accepted: bool, failed: bool) {
        if accepted {
            self.standing = 0;
        }
        if self.warmup_left == 0 {
            self.proposed += 1;
            self.accepted += usize::from(accepted);
            self.failed += usize::from(failed);
        }
    }

    /// Changes kernel for good, with a warm-up of its own. Draws so far are valid and stay.
    fn switch_to_hamiltonian<T: Target>(&mut self, evaluator: &mut Evaluator<T>) -> Result<()> {
        self.point = evaluator.at(self.point.x.clone(), true)?;
        self.kernel = Kernel::Hamiltonian;
        let more = self.kernel.default_warmup();
        evaluator.monitor.extend(more);
        self.warmup += more;
        self.warmup_left += more;
        self.adaptation = Adaptation::new(self.warmup_left, false);
        Ok(())
    }
}
