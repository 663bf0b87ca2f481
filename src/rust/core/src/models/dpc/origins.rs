//! Hierarchical centring of the trends' initial states, while the static parameters move.
//!
//! A site's level can come from its own intercept or from the trends' initial states, and the
//! readings can't tell which. Given the intercepts, whatever share the initial states happen to
//! have pins the loadings. So each initial state is split into an *origin*, which has nearly all of
//! the prior variance and is held like a site effect, and a small remainder that is integrated out.
//! Origins count from the prior mean, so they follow the levels as the loadings move.

use std::ops::Range;

use nalgebra::DMatrix;

use super::Model;
use super::parameters::Values;
use crate::density::scores;
use crate::random::Stream;
use crate::state_space::{Component, MAX_ORDER, Solver};

/// The remainder's share of the prior variance.
const REMAINDER: f64 = 1e-5;

impl Model {
    /// The components of trends, with their positions.
    fn trends(&self) -> impl Iterator<Item = (usize, &Component)> {
        let is_trend = |c: &Component| {
            self.factors
                .get(c.segment)
                .is_some_and(|f| f.evolution.is_trend())
        };
        self.components
            .iter()
            .enumerate()
            .filter(move |(_, c)| is_trend(c))
    }

    /// How many origins there are. They go by factor, slot and knot.
    pub(super) fn origin_count(&self) -> usize {
        self.trends()
            .map(|(_, component)| component.initial_means.len())
            .sum()
    }

    /// The prior mean of a factor's initial state.
    pub(super) fn initial_mean(&self, factor: usize, values: &Values) -> f64 {
        self.factors[factor]
            .initial_mean
            .unwrap_or(values.levels[factor])
    }

    /// What a trend's prior mean adds to a variable for each unit of its loading.
    pub(super) fn starting_level(&self, factor: usize, variable: usize, values: &Values) -> f64 {
        let own = &self.factors[factor];
        f64::from(own.evolution.is_trend())
            * own.gains[variable]
            * self.initial_mean(factor, values)
    }

    /// Centres the trends' initial states on the origins in `values`, if it has any.
    pub(super) fn start_at_origins(&self, values: &Values, components: &mut [Component]) {
        let mut origins = values.origins.iter();
        for (c, own) in self.trends().filter(|_| !values.origins.is_empty()) {
            components[c].initial_variance = REMAINDER * values.initial_variances[own.segment];
            for (mean, origin) in components[c].initial_means.iter_mut().zip(&mut origins) {
                *mean += origin;
            }
        }
    }

    /// The positions of a factor's origins, those of its observed slot first. Only trends have any.
    pub(super) fn origins_of(&self, factor: usize) -> Range<usize> {
        let up_to = |end: usize| {
            let earlier = self.trends().filter(|(_, c)| c.segment < end);
            earlier.map(|(_, c)| c.initial_means.len()).sum()
        };
        up_to(factor)..up_to(factor + 1)
    }

    /// Draws the origins given the initial states in `paths`, or without `rng` takes their mean.
    pub(super) fn draw_origins(
        &self,
        values: &mut Values,
        paths: &DMatrix<f64>,
        mut rng: Option<&mut Stream>,
    ) {
        values.origins.clear();
        for (_, component) in self.trends() {
            let j = component.segment;
            let sd = (REMAINDER * (1.0 - REMAINDER) * values.initial_variances[j]).sqrt();
            for slot in 0..component.dynamics.slots() {
                let scores = scores(component.size, &mut rng);
                for (k, score) in self.layout.segments[j].clone().zip(&scores) {
                    let state = paths[(MAX_ORDER - 1 - slot, k)] + values.levels[j];
                    let mean = (1.0 - REMAINDER) * (state - self.initial_mean(j, values));
                    values.origins.push(mean + sd * score);
                }
            }
        }
    }

    /// Sets the likelihood's gradient by the origins, after a backward sweep from held ones.
    pub(super) fn score_origins(&self, solver: &Solver, gradient: &mut Values) {
        for (c, _) in self.trends() {
            gradient
                .origins
                .extend(solver.initial_scores(&self.layout, c));
        }
    }

    /// The origins' log prior density. Adds its gradient.
    pub(super) fn account_for_origins(&self, values: &Values, gradient: &mut Values) -> f64 {
        gradient.origins.resize(values.origins.len(), 0.0);
        let mut total = 0.0;
        for (_, component) in self.trends() {
            let (j, variance) = (
                component.segment,
                values.initial_variances[component.segment],
            );
            for k in self.origins_of(j) {
                let scaled = values.origins[k] / ((1.0 - REMAINDER) * variance);
                total -= 0.5 * (values.origins[k] * scaled + variance.ln());
                gradient.initial_variances[j] +=
                    0.5 * (values.origins[k] * scaled - 1.0) / variance;
                gradient.origins[k] -= scaled;
            }
        }
        total
    }
}
