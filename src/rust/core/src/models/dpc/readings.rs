//! The readings in time order, and how the set of observed series changes from step to step.
//!
//! Most time steps observe nearly what the step before did, so the information that readings carry
//! about the state is updated for the few locations that changed, not summed afresh.

use std::ops::Range;

use crate::Result;
use crate::error::ensure;

use crate::models::Reading;

impl Reading {
    fn series(&self) -> (usize, usize) {
        (self.site, self.variable)
    }
}

/// A variable that starts (`sign` 1) or stops (`sign` -1) being observed.
#[derive(Clone, Copy)]
pub struct Switch {
    pub variable: usize,
    pub sign: f64,
    /// The position of the reading that starts, among those of its step.
    pub offset: usize,
}

/// The switches at one location.
pub struct Switches {
    pub location: usize,
    switches: Range<usize>,
}

#[derive(Default)]
struct Step {
    readings: Range<usize>,
    changes: Range<usize>,
    restart: bool,
}

pub struct Readings {
    pub all: Vec<Reading>,
    steps: Vec<Step>,
    changes: Vec<Switches>,
    switches: Vec<Switch>,
}

impl Readings {
    /// `all` is sorted by step, location and variable, without repeats. If readings are `weighted`,
    /// no step is like another, so each restarts.
    pub fn new(all: Vec<Reading>, weighted: bool) -> Result<Self> {
        let key = |r: &Reading| (r.step, r.series());
        ensure(
            all.is_sorted_by(|a, b| key(a) < key(b)),
            "readings are sorted and distinct",
        )?;
        let count = all.last().map_or(0, |last| last.step + 1);
        let mut readings = Self {
            all,
            steps: Vec::new(),
            changes: Vec::new(),
            switches: Vec::new(),
        };
        let mut previous = 0..0;
        for step in 0..count {
            let current = previous.end..readings.all.partition_point(|r| r.step <= step);
            readings.push_step(if weighted { 0..0 } else { previous }, current.clone());
            previous = current;
        }
        Ok(readings)
    }

    fn push_step(&mut self, previous: Range<usize>, current: Range<usize>) {
        let (before, now) = (&self.all[previous], &self.all[current.clone()]);
        let (fresh, updated) = (differences(&[], now), differences(before, now));
        let locations = |list: &[(usize, Switch)]| list.chunk_by(|a, b| a.0 == b.0).count();
        let restart = locations(&fresh) <= locations(&updated);
        let first = self.changes.len();
        for group in (if restart { fresh } else { updated }).chunk_by(|a, b| a.0 == b.0) {
            let start = self.switches.len();
            self.switches.extend(group.iter().map(|(_, switch)| switch));
            self.changes.push(Switches {
                location: group[0].0,
                switches: start..self.switches.len(),
            });
        }
        self.steps.push(Step {
            readings: current,
            changes: first..self.changes.len(),
            restart,
        });
    }

    /// Steps up to the last reading.
    pub fn steps(&self) -> usize {
        self.steps.len()
    }

    /// The positions of a step's readings.
    pub fn at(&self, step: usize) -> Range<usize> {
        self.steps[step].readings.clone()
    }

    /// Whether the step's changes count from nothing, not from the step before.
    pub fn restarts(&self, step: usize) -> bool {
        self.steps[step].restart
    }

    pub fn changes(&self, step: usize) -> &[Switches] {
        &self.changes[self.steps[step].changes.clone()]
    }

    pub fn switches(&self, change: &Switches) -> &[Switch] {
        &self.switches[change.switches.clone()]
    }
}

/// The switches that lead from one step's series to another's, sorted by location.
fn differences(before: &[Reading], now: &[Reading]) -> Vec<(usize, Switch)> {
    let mut list = Vec::new();
    for (these, others, sign) in [(now, before, 1.0), (before, now, -1.0)] {
        for (offset, reading) in these.iter().enumerate() {
            if others
                .binary_search_by_key(&reading.series(), Reading::series)
                .is_err()
            {
                let variable = reading.variable;
                list.push((
                    reading.site,
                    Switch {
                        variable,
                        sign,
                        offset,
                    },
                ));
            }
        }
    }
    list.sort_by_key(|(location, _)| *location);
    list
}
