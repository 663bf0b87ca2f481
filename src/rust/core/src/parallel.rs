//! Threads that live for one call, each lent a workspace.
//!
//! rayon's global pool hangs in a forked child once the parent has used it, so it is never used.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

pub struct Workers<W> {
    pub pool: ThreadPool,
    idle: Mutex<Vec<W>>,
}

impl<W: Send> Workers<W> {
    pub fn new(threads: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads.max(1)).build();
        Ok(Self {
            pool: pool.map_err(|error| Error::Threads(error.to_string()))?,
            idle: Mutex::default(),
        })
    }

    /// Runs `task` with an idle workspace, or else a new one from `create`.
    pub fn lend<R>(&self, create: impl FnOnce() -> W, task: impl FnOnce(&mut W) -> R) -> R {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut workspace = spare.unwrap_or_else(create);
        let result = task(&mut workspace);
        idle().push(workspace);
        result
    }

    /// Maps in parallel, keeping the order.
    pub fn map<I: Send, R: Send>(
        &self,
        items: Vec<I>,
        task: impl Fn(I) -> Result<R> + Sync + Send,
    ) -> Result<Vec<R>> {
        self.pool
            .install(|| items.into_par_iter().with_max_len(1).map(task).collect())
    }
}

/// Maps a part of one evaluation, with the help of any idle threads in the caller's pool. Each
/// thread has its own `S`, which must not affect the results.
pub fn share_out<I: Send, S: Default, R: Send>(
    items: impl IntoIterator<Item = I>,
    task: impl Fn(&mut S, I) -> R + Sync + Send,
) -> Vec<R> {
    let items: Vec<I> = items.into_iter().collect();
    if rayon::current_thread_index().is_some() {
        items.into_par_iter().map_init(S::default, task).collect()
    } else {
        let mut own = S::default();
        items.into_iter().map(|item| task(&mut own, item)).collect()
    }
}

/// Runs two parts of one evaluation, at once if the caller's pool has an idle thread.
pub fn side_by_side<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    match rayon::current_thread_index() {
        Some(_) => rayon::join(first, second),
        None => (first(), second()),
    }
}
