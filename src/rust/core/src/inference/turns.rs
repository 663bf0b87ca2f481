//! Runs any kind of chain on a few threads.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Workers;
use crate::{Monitor, Result, Stage};

/// Chains take turns of this length, so that they finish together on any number of threads.
const TURN: Duration = Duration::from_millis(50);

/// Iterates each chain until it has no iterations `remaining`, with workspaces from `create`.
pub fn take_turns<C: Send, W: Send>(
    (workers, monitor): (&Workers<W>, &Monitor),
    chains: Vec<C>,
    create: impl Fn() -> W + Sync,
    remaining: impl Fn(&C) -> usize + Sync,
    iterate: impl Fn(&mut C, &mut W) -> Result<()> + Sync,
) -> Result<Vec<C>> {
    monitor.begin(Stage::Sample, chains.iter().map(&remaining).sum());
    let threads = workers.pool.current_num_threads().min(chains.len());
    let queue = Mutex::new(chains.into_iter().enumerate().collect::<VecDeque<_>>());
    let waiting = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    let work = |workspace: &mut W| {
        let mut finished = Vec::new();
        loop {
            let Some((index, mut chain)) = waiting().pop_front() else {
                return Ok(finished);
            };
            let began = Instant::now();
            while remaining(&chain) > 0 && began.elapsed() < TURN {
                monitor.check()?;
                iterate(&mut chain, workspace)?;
                monitor.tick();
            }
            if remaining(&chain) > 0 {
                waiting().push_back((index, chain));
            } else {
                finished.push((index, chain));
            }
        }
    };
    let finished = workers.map((0..threads).collect(), |_| workers.lend(&create, work))?;
    let mut finished: Vec<_> = finished.into_iter().flatten().collect();
    finished.sort_by_key(|(index, _)| *index);
    Ok(finished.into_iter().map(|(_, chain)| chain).collect())
}
