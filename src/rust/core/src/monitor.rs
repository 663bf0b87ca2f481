//! Progress and cancellation, shared between a computation and the thread that waits for it.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Result};

/// The part of a computation that is under way.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stage {
    Search = 0,
    Sample = 1,
    Summarise = 2,
}

/// Workers count their work here and look for a cancellation at every time step.
#[derive(Debug, Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    stage: AtomicU8,
    done: AtomicUsize,
    total: AtomicUsize,
}

impl Monitor {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    /// The current stage's number, with the units of work that it has done and has in all.
    pub fn progress(&self) -> (u8, usize, usize) {
        (
            self.stage.load(Relaxed),
            self.done.load(Relaxed),
            self.total.load(Relaxed),
        )
    }

    pub(crate) fn begin(&self, stage: Stage, total: usize) {
        self.resume(stage, 0, total);
    }

    pub(crate) fn resume(&self, stage: Stage, done: usize, total: usize) {
        self.done.store(done, Relaxed);
        self.total.store(total, Relaxed);
        self.stage.store(stage as u8, Relaxed);
    }

    pub(crate) fn extend(&self, more: usize) {
        self.total.fetch_add(more, Relaxed);
    }

    pub(crate) fn tick(&self) {
        self.done.fetch_add(1, Relaxed);
    }
}
