//! The backward sweep over a recorded factor: means, covariances or a draw of the states.
//!
//! Each panel that the filter eliminated is a regression on the coordinates that remained. Undoing
//! the panels in reverse order carries the state's distribution back through time.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::layout::Panel;
use super::{Component, Dynamics, Filter, Layout, MAX_ORDER, Pass, State};
use crate::linalg::{
    Left, Matrix, Mix, Output, PANEL, Right, Shape, Tile, add_scaled, dot, padded, vectorised,
};
use crate::{Monitor, Result};

/// The log-likelihood's derivatives for one component, by Fisher's identity.
#[derive(Clone, Debug, Default)]
pub struct Score {
    pub log_variance: f64,
    pub log_initial_variance: f64,
    /// By the weight of each lag: `beta`, or an autoregression's coefficients.
    pub coefficients: [f64; MAX_ORDER],
}

/// The components at their current parameters, with the buffers of both sweeps.
pub struct Solver {
    pub components: Vec<Component>,
    pub filter: Filter,
    pub smoother: Smoother,
}

pub struct Smoother {
    state: State,
    pub scores: Vec<Score>,
    /// The current panel's regression coefficients.
    weights: Matrix,
    /// The covariance of the regression's outcome with the state, and its transpose.
    cross: Matrix,
    cross_transposed: Matrix,
    cursor: usize,
    before: Vec<Mix>,
    after: Vec<Mix>,
}

/// The moments of a panel's regression outcome.
struct Regressed {
    mean: [f64; PANEL],
    covariance: Tile,
}

impl Solver {
    pub fn new(layout: &Layout, components: &[Component]) -> Self {
        let smoother = Smoother {
            state: State::new(layout),
            scores: vec![Score::default(); layout.slots.len()],
            weights: Matrix::zeros(PANEL, layout.size),
            cross: Matrix::zeros(PANEL, layout.size),
            cross_transposed: Matrix::zeros(layout.size, PANEL),
            cursor: 0,
            before: Vec::new(),
            after: Vec::new(),
        };
        Self {
            components: components.to_vec(),
            filter: Filter::new(layout),
            smoother,
        }
    }

    /// Calls `visit(t, state)` for each `t` in `times`, from the last to the first. The filter must
    /// have recorded `times.end` steps. Negative times lie before the first step.
    ///
    /// Earlier means are linear in later ones. So if `visit` replaces the means, constant included,
    /// by the state's covariances with some quantity, it is handed such covariances from then on.
    pub fn smooth(
        &mut self,
        layout: &Layout,
        times: std::ops::Range<isize>,
        mut pass: Pass,
        monitor: &Monitor,
        mut visit: impl FnMut(isize, &mut State),
    ) -> Result<()> {
        let (components, filter, smoother) = (&self.components, &self.filter, &mut self.smoother);
        let moments = matches!(pass, Pass::Moments);
        smoother.begin(layout, components);
        if !moments {
            smoother.state.covariance.clear();
            smoother.cross.clear();
        }
        for panel in layout.last.iter().rev() {
            smoother.restore(panel, filter, &mut pass);
        }
        for time in (times.start.max(0)..times.end).rev() {
            for panel in layout.white.iter().rev() {
                monitor.check()?;
                let outcome = smoother.restore(panel, filter, &mut pass);
                for (a, &c) in panel.components[..panel.count].iter().enumerate() {
                    let square = outcome.mean[a].powi(2) + outcome.covariance[a][a];
                    smoother.scores[c].log_variance +=
                        0.5 * (square / components[c].variance - 1.0);
                }
            }
            visit(time, &mut smoother.state);
            smoother.state.remap(&smoother.after, layout, moments);
            for panel in layout.shocked.iter().rev() {
                monitor.check()?;
                smoother.unshock(panel, (layout, components), filter, &mut pass);
            }
            smoother.state.remap(&smoother.before, layout, moments);
        }
        if times.start == 0 {
            smoother.score_initial_state(layout, components);
        }
        for time in (times.start..0).rev() {
            monitor.check()?;
            smoother
                .state
                .precede(layout, components, time == -1, &mut pass);
            visit(time, &mut smoother.state);
        }
        Ok(())
    }

    /// After a sweep to the first step: the log-likelihood's derivative by each initial mean of
    /// component `c`.
    pub fn initial_scores(&self, layout: &Layout, c: usize) -> impl Iterator<Item = f64> {
        let component = &self.components[c];
        let coordinates = (layout.slots[c].iter()).flat_map(|&start| start..start + component.size);
        (coordinates.zip(&component.initial_means))
            .map(|(i, prior)| (self.smoother.state.mean[i] - prior) / component.initial_variance)
    }
}

impl Smoother {
    fn begin(&mut self, layout: &Layout, components: &[Component]) {
        self.cursor = 0;
        self.state.mean[0] = 1.0;
        self.scores.fill(Score::default());
        self.before.clear();
        self.after.clear();
        for (Component { size, dynamics, .. }, starts) in components.iter().zip(&layout.slots) {
            self.before.extend(dynamics.undo_before(starts, *size));
            self.after.extend(dynamics.undo_after(starts, *size));
        }
    }

    fn score_initial_state(&mut self, layout: &Layout, components: &[Component]) {
        let State { mean, covariance } = &self.state;
        for ((score, component), starts) in
            self.scores.iter_mut().zip(components).zip(&layout.slots)
        {
            let coordinates = starts
                .iter()
                .flat_map(|&start| start..start + component.size);
            for (i, prior) in coordinates.zip(&component.initial_means) {
                let square = (mean[i] - prior).powi(2) + covariance[(i, i)];
                score.log_initial_variance += 0.5 * (square / component.initial_variance - 1.0);
            }
        }
    }

    /// Takes the panel off the record, sets `weights` to `sign * S^-1 A[p, .]`, and returns `L^-1`.
    fn load<'a>(&mut self, panel: &Panel, sign: f64, filter: &'a Filter) -> &'a [f64] {
        let (inverse, factor) = filter.record[self.cursor..].split_at(PANEL * PANEL);
        self.cursor += panel.record_length();
        let signed: [f64; PANEL * PANEL] = std::array::from_fn(|i| sign * inverse[i]);
        self.weights.output(0).set(
            Left::transposed(&signed, PANEL),
            Right(factor, padded(panel.width)),
            Shape::full(panel.count, panel.width, panel.count),
        );
        // A long record is not in the cache, and the next panel is of about this length.
        (filter.record).prefetch(self.cursor..self.cursor + panel.record_length());
        inverse
    }

    /// The moments of `weights * state + noise`, where the noise has covariance `S^-1`.
    fn regress(&mut self, panel: &Panel, inverse: &[f64], pass: &mut Pass) -> Regressed {
        let &Panel { count, width, .. } = panel;
        let mut outcome = Regressed {
            mean: [0.0; PANEL],
            covariance: [[0.0; PANEL]; PANEL],
        };
        vectorised(
            #[inline(always)]
            || {
                for (a, mean) in outcome.mean[..count].iter_mut().enumerate() {
                    *mean = dot(self.weights.row(a), &self.state.mean[..width]);
                }
            },
        );
        match pass {
            Pass::Means => {}
            Pass::Draw(rng) => {
                for row in inverse.chunks_exact(PANEL).take(count) {
                    add_scaled(&mut outcome.mean, rng.sample(StandardNormal), row);
                }
            }
            Pass::Moments => {
                self.cross.output(0).set(
                    self.weights.left(0, 0),
                    self.state.covariance.right(0, 0),
                    Shape::full(count, width, width),
                );
                let (transposed, _) = self.cross_transposed.parts_mut();
                let (lines, _) = transposed.as_chunks_mut::<PANEL>();
                for a in 0..count {
                    for (line, value) in lines.iter_mut().zip(&self.cross.row(a)[..width]) {
                        line[a] = *value;
                    }
                }
                outcome.covariance = pivot_inverse(inverse, count);
                Output(outcome.covariance.as_flattened_mut(), PANEL).add(
                    self.weights.left(0, 0),
                    self.cross_transposed.right(0, 0),
                    Shape::full(count, count, width),
                );
                // Rounding must not make the covariance asymmetric: no later step would mend it.
                for a in 0..count {
                    for b in 0..a {
                        outcome.covariance[b][a] = outcome.covariance[a][b];
                    }
                }
            }
        }
        outcome
    }

    /// Brings back coordinates that the filter integrated out.
    fn restore(&mut self, panel: &Panel, filter: &Filter, pass: &mut Pass) -> Regressed {
        let inverse = self.load(panel, -1.0, filter);
        let outcome = self.regress(panel, inverse, pass);
        self.replace(panel, &outcome, pass);
        outcome
    }

    /// Makes the outcome the panel's new value.
    fn replace(&mut self, panel: &Panel, outcome: &Regressed, pass: &Pass) {
        let &Panel { count, width, .. } = panel;
        self.state.mean[panel.range()].copy_from_slice(&outcome.mean[..count]);
        if matches!(pass, Pass::Moments) {
            let covariance = &mut self.state.covariance;
            for j in 0..width {
                let (target, source) = (covariance.row_mut(j), self.cross_transposed.row(j));
                // A copy of constant length needs no call.
                if count == PANEL {
                    target[panel.start..][..PANEL].copy_from_slice(&source[..PANEL]);
                } else {
                    target[panel.range()].copy_from_slice(&source[..count]);
                }
            }
            for (a, i) in panel.range().enumerate() {
                let row = covariance.row_mut(i);
                row[..width].copy_from_slice(&self.cross.row(a)[..width]);
                row[panel.range()].copy_from_slice(&outcome.covariance[a][..count]);
            }
        }
    }

    /// Goes from `carry * old + shock` back to `old`, and scores the shock.
    fn unshock(
        &mut self,
        panel: &Panel,
        (layout, components): (&Layout, &[Component]),
        filter: &Filter,
        pass: &mut Pass,
    ) {
        let first = &components[panel.components[0]];
        let (carry, variance) = (first.dynamics.carry(), first.variance);
        // With a carry of one the outcome is the shock itself, which stays accurate when tiny.
        // Otherwise it is the old value, which stays accurate when the carry is.
        let is_shock = carry == 1.0;
        let inverse = self.load(panel, if is_shock { 1.0 } else { -1.0 }, filter);
        if !is_shock {
            for (a, line) in pivot_inverse(inverse, panel.count)[..panel.count]
                .iter()
                .enumerate()
            {
                for (weight, value) in self.weights.row_mut(a)[panel.range()].iter_mut().zip(line) {
                    *weight = carry / variance * value;
                }
            }
        }
        let outcome = self.regress(panel, inverse, pass);
        if !matches!(pass, Pass::Draw(_)) {
            self.score_shock(panel, (layout, components), carry, &outcome);
        }
        if is_shock {
            self.subtract(panel, &outcome, pass);
        } else {
            self.replace(panel, &outcome, pass);
        }
    }

    /// Takes the outcome away from the panel's value.
    fn subtract(&mut self, panel: &Panel, outcome: &Regressed, pass: &Pass) {
        let (start, count, width) = (panel.start, panel.count, panel.width);
        add_scaled(&mut self.state.mean[panel.range()], -1.0, &outcome.mean);
        if !matches!(pass, Pass::Moments) {
            return;
        }
        let covariance = &mut self.state.covariance;
        let mut corner = outcome.covariance;
        for a in 0..count {
            for b in 0..count {
                let shared = self.cross[(a, start + b)] + self.cross[(b, start + a)];
                corner[a][b] += covariance[(start + a, start + b)] - shared;
            }
        }
        vectorised(
            #[inline(always)]
            || {
                for j in 0..width {
                    let (target, source) = (covariance.row_mut(j), self.cross_transposed.row(j));
                    if count == PANEL {
                        add_scaled(&mut target[start..][..PANEL], -1.0, &source[..PANEL]);
                    } else {
                        add_scaled(&mut target[panel.range()], -1.0, source);
                    }
                }
                for (a, i) in panel.range().enumerate() {
                    let row = covariance.row_mut(i);
                    add_scaled(&mut row[..width], -1.0, self.cross.row(a));
                    row[panel.range()].copy_from_slice(&corner[a][..count]);
                }
            },
        );
    }

    /// Adds `E[v^2]` and `E[v * lag]` of the panel's shocks `v` to the component's score.
    fn score_shock(
        &mut self,
        panel: &Panel,
        (layout, components): (&Layout, &[Component]),
        carry: f64,
        outcome: &Regressed,
    ) {
        // The shock is `of_new * new + of_outcome * outcome`, and likewise the old value.
        let (shock, old) = if carry == 1.0 {
            ((0.0, 1.0), (1.0, -1.0))
        } else {
            ((1.0, -carry), (0.0, 1.0))
        };
        let State { mean, covariance } = &self.state;
        for (a, (i, c)) in panel.owned().enumerate() {
            let (score, starts, variance) = (
                &mut self.scores[c],
                &layout.slots[c],
                components[c].variance,
            );
            let lags = match components[c].dynamics {
                Dynamics::Rotation { .. } => &[],
                _ => &starts[1..],
            };
            let shock_mean = shock.0 * mean[i] + shock.1 * outcome.mean[a];
            let with_state = |j: usize| {
                shock.0 * covariance[(i, j)] + shock.1 * self.cross[(a, j)] + shock_mean * mean[j]
            };
            let with_new = with_state(i);
            let with_outcome = shock.0 * self.cross[(a, i)]
                + shock.1 * outcome.covariance[a][a]
                + shock_mean * outcome.mean[a];
            let square = shock.0 * with_new + shock.1 * with_outcome;
            score.log_variance += 0.5 * (square / variance - 1.0);
            for (coefficient, lag) in score.coefficients.iter_mut().zip(lags) {
                *coefficient += with_state(lag + i - starts[0]) / variance;
            }
            score.coefficients[lags.len()] += (old.0 * with_new + old.1 * with_outcome) / variance;
        }
    }
}

/// `S^-1`, from `L^-1`.
fn pivot_inverse(inverse: &[f64], count: usize) -> Tile {
    let mut tile = [[0.0; PANEL]; PANEL];
    Output(tile.as_flattened_mut(), PANEL).set(
        Left::transposed(inverse, PANEL),
        Right(inverse, PANEL),
        Shape::full(count, count, count),
    );
    tile
}
