//! Runs any kind of chain on a few threads, and stops it so that it can go on.
//!
//! A cancellation or a failure can strike within an iteration, and leave its state half changed. So
//! a chain goes back to where its turn began.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::settings::{Diagnostics, Draw, Fault, Leg, Record, Settings};
use crate::parallel::Workers;
use crate::saved::{Position, decode, encode};
use crate::{Error, Monitor, Result, Stage};

/// Chains take turns of this length, so that they finish together on any number of threads.
const TURN: Duration = Duration::from_millis(50);

/// A way of moving chains.
pub trait Mover: Sync {
    /// All that one iteration hands to the next.
    type State: Clone + Send + Serialize + DeserializeOwned;
    type Workspace: Send;

    fn workspace(&self) -> Self::Workspace;

    /// Returns a draw, with all its free parameters, unless the iteration was one of warm-up.
    fn iterate(
        &self,
        state: &mut Self::State,
        workspace: &mut Self::Workspace,
    ) -> Result<Option<Draw>>;

    /// With the warm-up iterations that are still due.
    fn record(&self, state: &Self::State) -> (Record, usize);
}

struct Running<S> {
    position: Position<S>,
    draws: Vec<f64>,
    diagnostics: Vec<Diagnostics>,
    bulk: Vec<(usize, Vec<f64>)>,
    failure: Option<Error>,
}

struct Runner<'a, M: Mover> {
    mover: &'a M,
    settings: &'a Settings,
    monitor: &'a Monitor,
    /// The iterations past the warm-up at which chains stop. A failure lowers it to its own.
    goal: AtomicUsize,
}

impl<M: Mover> Runner<'_, M> {
    fn is_due(&self, chain: &Running<M::State>) -> bool {
        chain.failure.is_none() && chain.position.sampled < self.goal.load(Relaxed)
    }

    fn iterate(&self, chain: &mut Running<M::State>, workspace: &mut M::Workspace) -> Result<()> {
        let (position, settings) = (&mut chain.position, self.settings);
        self.monitor.check()?;
        let drawn = self.mover.iterate(&mut position.state, workspace)?;
        let Some(draw) = drawn else {
            return Ok(());
        };
        match settings.fault.filter(|fault| fault.1 == position.sampled) {
            Some((Fault::Panic, _)) => panic!("a planted fault"),
            Some((Fault::Factorisation, _)) => return Err(Error::Factorisation { step: 1 }),
            None => position.sampled += 1,
        }
        if position.sampled.is_multiple_of(settings.thin) {
            let number = position.sampled / settings.thin;
            chain.draws.extend(draw.parameters);
            chain.diagnostics.push(draw.diagnostics);
            if !draw.bulk.is_empty() && number.is_multiple_of(settings.bulk_stride(number)) {
                chain.bulk.push((number, draw.bulk));
            }
        }
        Ok(())
    }

    /// Iterates while `more` says so, given the iterations so far. If one fails, the chain is put
    /// back, and the error comes with the number of those that went well.
    fn attempt(
        &self,
        chain: &mut Running<M::State>,
        workspace: &mut M::Workspace,
        more: impl Fn(usize) -> bool,
    ) -> Option<(Error, usize)> {
        let (before, draws, bulk) = (chain.position.clone(), chain.draws.len(), chain.bulk.len());
        let (kept, mut done) = (chain.diagnostics.len(), 0);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            while self.is_due(chain) && more(done) {
                self.iterate(chain, workspace)?;
                self.monitor.tick();
                done += 1;
            }
            Ok(())
        }));
        let error = outcome
            .unwrap_or_else(|panic| Err(Error::panic(&*panic)))
            .err()?;
        chain.position = before;
        chain.draws.truncate(draws);
        chain.diagnostics.truncate(kept);
        chain.bulk.truncate(bulk);
        Some((error, done))
    }

    fn take_turn(&self, chain: &mut Running<M::State>, workspace: &mut M::Workspace) {
        let began = Instant::now();
        match self.attempt(chain, workspace, |_| began.elapsed() < TURN) {
            None | Some((Error::Cancelled, _)) => {}
            Some((error, sound)) => {
                *workspace = self.mover.workspace();
                self.attempt(chain, workspace, |done| done < sound);
                chain.failure = Some(error);
                self.goal.fetch_min(chain.position.sampled, Relaxed);
            }
        }
        let stride = (self.settings).bulk_stride(chain.position.sampled / self.settings.thin);
        chain
            .bulk
            .retain(|(number, _)| number.is_multiple_of(stride));
    }

    fn leg(&self, chain: Running<M::State>) -> Leg {
        let (record, warmup_left) = self.mover.record(&chain.position.state);
        let iteration = record.warmup - warmup_left + chain.position.sampled + 1;
        Leg {
            count: chain.position.sampled / self.settings.thin,
            saved: encode(&chain.position),
            failure: chain.failure.map(|error| (error, iteration)),
            draws: chain.draws,
            diagnostics: chain.diagnostics,
            bulk: chain.bulk,
            record,
        }
    }
}

/// Runs the saved chains, or else those from `start`, until they have their draws, time runs out,
/// one fails, or the monitor is cancelled.
pub fn take_turns<M: Mover>(
    mover: &M,
    (workers, monitor): (&Workers<M::Workspace>, &Monitor),
    settings: &Settings,
    start: impl FnOnce() -> Result<Vec<M::State>>,
) -> Result<Vec<Leg>> {
    let positions: Vec<Position<M::State>> = if settings.saved.chains.is_empty() {
        let fresh = |state| Position { state, sampled: 0 };
        start()?.into_iter().map(fresh).collect()
    } else {
        let saved = settings.saved.chains.iter();
        saved.map(|bytes| decode(bytes)).collect::<Result<_>>()?
    };
    let goal = settings.draws * settings.thin;
    let (mut done, mut total) = (0, 0);
    for Position { state, sampled } in &positions {
        let (record, warmup_left) = mover.record(state);
        done += record.warmup - warmup_left + goal.min(*sampled);
        total += record.warmup + goal;
    }
    monitor.resume(Stage::Sample, done, total);

    let runner = Runner {
        mover,
        settings,
        monitor,
        goal: AtomicUsize::new(goal),
    };
    let chains = positions.into_iter().map(|position| Running {
        position,
        draws: Vec::new(),
        diagnostics: Vec::new(),
        bulk: Vec::new(),
        failure: None,
    });
    let queue = Mutex::new(chains.enumerate().collect::<VecDeque<_>>());
    let waiting = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let began = Instant::now();
    let may_go_on =
        || monitor.check().is_ok() && settings.patience.is_none_or(|most| began.elapsed() < most);
    let work = |workspace: &mut M::Workspace| {
        let mut stopped = Vec::new();
        loop {
            let Some((index, mut chain)) = waiting().pop_front() else {
                return Ok(stopped);
            };
            // Every chain gets a turn, however short the time.
            runner.take_turn(&mut chain, workspace);
            if runner.is_due(&chain) && may_go_on() {
                waiting().push_back((index, chain));
            } else {
                stopped.push((index, runner.leg(chain)));
            }
        }
    };
    let threads = workers.pool.current_num_threads().min(waiting().len());
    let stopped = workers.map((0..threads).collect(), |_| {
        workers.lend(|| mover.workspace(), work)
    })?;
    let mut stopped: Vec<_> = stopped.into_iter().flatten().collect();
    stopped.sort_by_key(|(index, _)| *index);
    Ok(stopped.into_iter().map(|(_, leg)| leg).collect())
}
