//! A computation on its own thread, which can be watched and cancelled.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use stfactor_core::{Error, Monitor};

use crate::fields::Fields;

/// What went wrong, in words for the user.
#[derive(Debug)]
pub struct Failure(pub String);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}

#[derive(Debug)]
pub struct Job {
    monitor: Arc<Monitor>,
    outcome: Receiver<stfactor_core::Result<Fields>>,
    thread: Option<JoinHandle<()>>,
}

impl Job {
    pub fn start(
        task: impl FnOnce(&Monitor) -> stfactor_core::Result<Fields> + Send + 'static,
    ) -> Result<Self, Failure> {
        let monitor = Arc::new(Monitor::default());
        let shared = Arc::clone(&monitor);
        let (sender, outcome) = channel();
        // Sending fails only when nobody waits for the outcome any more.
        let thread = Builder::new().spawn(move || drop(sender.send(task(&shared))));
        let thread = Some(thread.map_err(|error| Error::Threads(error.to_string()))?);
        Ok(Self {
            monitor,
            outcome,
            thread,
        })
    }

    /// The results, or `None` if the job is still running after `patience`.
    pub fn wait(&mut self, patience: Duration) -> Result<Option<Fields>, Failure> {
        match self.outcome.recv_timeout(patience) {
            Ok(outcome) => Ok(Some(outcome?)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => {
                Err(match self.thread.take().map(JoinHandle::join) {
                    Some(Err(panic)) => Error::panic(&*panic).into(),
                    _ => Failure("the job has ended".into()),
                })
            }
        }
    }

    /// The stage, the work that it has done, and its work in all.
    pub fn progress(&self) -> [f64; 3] {
        let (stage, done, total) = self.monitor.progress();
        [f64::from(stage), done as f64, total as f64]
    }

    /// Chains then end with what they have, and any other task with an error.
    pub fn cancel(&self) {
        self.monitor.cancel();
    }

    pub fn stop(&mut self) {
        self.cancel();
        if let Some(thread) = self.thread.take() {
            // The outcome is no longer wanted, even if it is a panic.
            drop(thread.join());
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop();
    }
}
