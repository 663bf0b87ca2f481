//! Where each component sits in the state, and the panels in which it is eliminated.
//!
//! The order is: the constant one, unobserved slots, observed slots of the components with
//! several slots, of those with one, and of white noise. So maps of slots touch only a leading
//! block, observations only a trailing one, and white noise leaves by shrinking the matrix.

use std::cmp::Reverse;
use std::ops::Range;

use super::{Component, Dynamics};
use crate::linalg::{PANEL, padded};

/// Up to [`PANEL`] adjacent coordinates.
#[derive(Clone, Debug)]
pub(super) struct Panel {
    /// Each coordinate's component. Past `count`, the first repeats.
    pub components: [usize; PANEL],
    pub start: usize,
    pub count: usize,
    /// The columns of this panel's rows of the factor.
    pub width: usize,
}

impl Panel {
    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.count
    }

    /// Each coordinate with its component.
    pub fn owned(&self) -> impl Iterator<Item = (usize, usize)> {
        self.range().zip(self.components)
    }

    /// The numbers that the filter records for it: an inverted pivot block and the rows.
    pub fn record_length(&self) -> usize {
        PANEL * PANEL + self.count * padded(self.width)
    }
}

/// Cuts ascending coordinates, each with its component, into panels that are as wide as their
/// start.
fn panels(
    coordinates: impl Iterator<Item = (usize, usize)>,
    can_share: impl Fn(usize, usize) -> bool,
) -> Vec<Panel> {
    let mut panels: Vec<Panel> = Vec::new();
    for (i, c) in coordinates {
        match panels.last_mut() {
            Some(open)
                if open.count < PANEL
                    && open.range().end == i
                    && can_share(open.components[0], c) =>
            {
                open.components[open.count] = c;
                open.count += 1;
            }
            _ => panels.push(Panel {
                components: [c; PANEL],
                start: i,
                count: 1,
                width: i,
            }),
        }
    }
    panels
}

#[derive(Clone, Debug)]
pub struct Layout {
    /// The first coordinate of each slot of each component; the observed slot comes first.
    pub(super) slots: Vec<Vec<usize>>,
    /// Each segment's coordinates, counted from the first observed one.
    pub segments: Vec<Range<usize>>,
    pub first_observed: usize,
    /// The end of the coordinates that maps of slots touch.
    pub(super) mixed: usize,
    /// The end of the coordinates that outlive a time step.
    pub(super) persistent: usize,
    pub size: usize,
    /// Panels, in the filter's order: those that take shocks at each step, white noise, and the
    /// state that is left after the last step.
    pub(super) shocked: Vec<Panel>,
    pub(super) white: Vec<Panel>,
    pub(super) last: Vec<Panel>,
}

impl Layout {
    pub fn new(components: &[Component]) -> Self {
        let slots_of = |c: usize| components[c].dynamics.slots();
        let mut end = 1;
        let mut place = |c: usize| {
            end += components[c].size;
            end - components[c].size
        };
        let observed = |c: &usize| components[*c].dynamics != Dynamics::Constant;
        let mut slots: Vec<Vec<usize>> = (0..components.len())
            .map(|c| {
                (usize::from(observed(&c))..slots_of(c))
                    .map(|_| place(c))
                    .collect()
            })
            .collect();
        let mut order: Vec<usize> = (0..components.len()).filter(observed).collect();
        order.sort_by_key(|&c| Reverse(slots_of(c)));
        for &c in &order {
            slots[c].insert(0, place(c));
        }
        let first_observed = order.first().map_or(end, |&c| slots[c][0]);
        let end_of = |least: usize| {
            let within = order.iter().filter(|&&c| slots_of(c) >= least);
            first_observed + within.map(|&c| components[c].size).sum::<usize>()
        };
        let persistent = end_of(1);

        let mut owners = vec![(0, 0); end];
        for (c, starts) in slots.iter().enumerate() {
            for (slot, &start) in starts.iter().enumerate() {
                owners[start..start + components[c].size].fill((c, slot));
            }
        }
        let owned = |range: Range<usize>| range.map(|i| (i, owners[i].0));
        let takes_shock =
            |&(i, c): &(usize, usize)| owners[i].1 < components[c].dynamics.shocked_slots();
        // A panel that takes shocks has one carry, so an autoregression shares none.
        let alone = |c: usize| matches!(components[c].dynamics, Dynamics::Autoregressive { .. });
        let mut shocked = panels(owned(1..persistent).filter(takes_shock), |a, b| {
            a == b || !(alone(a) || alone(b))
        });
        shocked
            .iter_mut()
            .for_each(|panel| panel.width = persistent);
        let [white, last] = [persistent..end, 1..persistent].map(|range| {
            let mut leaving = panels(owned(range), |_, _| true);
            leaving.reverse();
            leaving
        });

        let mut segments: Vec<Range<usize>> = Vec::new();
        for c in (0..components.len()).filter(observed) {
            let start = slots[c][0] - first_observed;
            match segments.get_mut(components[c].segment) {
                Some(segment) => segment.end += components[c].size,
                None => segments.push(start..start + components[c].size),
            }
        }
        Self {
            slots,
            segments,
            first_observed,
            mixed: end_of(2),
            persistent,
            size: end,
            shocked,
            white,
            last,
        }
    }

    /// A component's first coordinate.
    pub fn start(&self, component: usize) -> usize {
        self.slots[component][0]
    }

    /// The number of observed coordinates.
    pub fn observed(&self) -> usize {
        self.size - self.first_observed
    }

    /// About how many multiply-adds the filter takes, counting a panel's fixed work as 3,000.
    pub fn cost(&self, steps: usize) -> f64 {
        let panels = self.shocked.iter().chain(&self.white);
        steps as f64
            * panels
                .map(|p| (3000 + p.count * p.width * p.width / 2) as f64)
                .sum::<f64>()
    }

    /// The numbers in the whole factor of `steps` time steps.
    pub fn record_length(&self, steps: usize) -> usize {
        let length = |panels: &[Panel]| panels.iter().map(Panel::record_length).sum::<usize>();
        steps * (length(&self.shocked) + length(&self.white)) + length(&self.last)
    }
}
