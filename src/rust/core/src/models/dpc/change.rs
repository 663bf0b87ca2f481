//! The change in a variable's regional mean between two windows of time steps.

use std::ops::Range;

use super::basis::Bases;
use super::parameters::Values;
use super::workspace::Workspace;
use super::{Kernel, Model};
use crate::Result;
use crate::error::ensure;
use crate::linalg::{add_scaled, column, dot};
use crate::observation::Completed;
use crate::predict::{Conditional, Given, Predictor};
use crate::state_space::Pass;

/// One variable over locations that cover a region evenly.
#[derive(Clone, Debug)]
pub struct Region {
    pub variable: usize,
    pub locations: Range<usize>,
    /// The change in the region's mean of each covariate.
    pub covariates: Vec<f64>,
}

pub struct Change<'a> {
    model: &'a Model,
    /// The first steps of the earlier window and the later one, and their length.
    pub(super) steps: (isize, isize, isize),
    /// Which factors count.
    counted: Vec<bool>,
    pub(super) regions: Vec<Region>,
    kernels: Vec<Kernel>,
    pub(super) bases: Bases,
}

impl<'a> Change<'a> {
    pub fn new(
        model: &'a Model,
        steps: (isize, isize, isize),
        counted: Vec<bool>,
        regions: Vec<Region>,
        kernels: Vec<Kernel>,
    ) -> Result<Self> {
        let bases = Bases::new(&model.layout, &kernels)?;
        let known = |region: &Region| {
            region.variable < model.counts.len()
                && (region.locations.start + 1..=bases.basis.locations)
                    .contains(&region.locations.end)
                && region.covariates.len() == model.design.nrows()
        };
        ensure(regions.iter().all(known), "regions are of known series")?;
        ensure(
            steps.0 < steps.1 && steps.2 > 0 && counted.len() == model.factors.len(),
            "a change has two times and its factors",
        )?;
        Ok(Self {
            model,
            steps,
            counted,
            regions,
            kernels,
            bases,
        })
    }

    /// A step's weight in the change.
    pub(super) fn share(&self, step: isize) -> f64 {
        let (from, to, window) = self.steps;
        let within = |first: isize| f64::from((first..first + window).contains(&step));
        (within(to) - within(from)) / window as f64
    }

    /// A region's loadings on the factors that count.
    pub(super) fn loadings(&self, region: &Region, values: &Values) -> Vec<f64> {
        let all = values
            .loadings_of(region.variable)
            .iter()
            .zip(&self.counted);
        all.map(|(loading, counted)| loading * f64::from(*counted))
            .collect()
    }

    /// The changes that the mean's terms alone give.
    pub(super) fn of_regression(&self, values: &Values) -> Conditional {
        let regression =
            |region: &Region| dot(column(&values.slopes, region.variable), &region.covariates);
        Conditional {
            values: self.regions.iter().map(regression).collect(),
            variances: vec![0.0; self.regions.len()],
            ..Conditional::default()
        }
    }
}

impl Predictor for Change<'_> {
    type Workspace = (Workspace, Bases);

    fn workspace(&self) -> Self::Workspace {
        (Workspace::new(self.model), self.bases.clone())
    }

    fn count(&self) -> usize {
        self.regions.len()
    }

    fn set_readings(&self, (workspace, _): &mut Self::Workspace, readings: Completed) {
        workspace.evidence.completed = readings;
    }

    /// Gives moments, whatever is wanted.
    fn condition(
        &self,
        (workspace, bases): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        let (model, layout, (from, to, window)) = (self.model, &self.model.layout, self.steps);
        let times = from..(to + window).max(model.readings.steps() as isize);
        let share = |step: isize| self.share(step);
        model.set(given.parameters, &mut workspace.values)?;
        model.factorise(workspace, times.end as usize, true, given.monitor)?;
        let (values, solver) = (&workspace.values, &mut workspace.solver);
        bases.set_widths(layout, &self.kernels, &values.widths);

        // Each region's mean, as weights of the whole state.
        let weigh = |region: &Region| {
            let loadings = self.loadings(region, values);
            let mut weights = vec![0.0; layout.size];
            let basis = bases.basis.average(region.locations.clone());
            basis.signal(layout, 0, &loadings, &mut weights[layout.first_observed..]);
            weights
        };
        let weights: Vec<Vec<f64>> = self.regions.iter().map(weigh).collect();
        let mut result = self.of_regression(values);
        // For each region, and each step that counts: the state's covariance with that step's term.
        let mut with_terms = vec![Vec::new(); self.count()];
        solver.smooth(
            layout,
            times.clone(),
            Pass::Moments,
            given.monitor,
            |step, state| {
                for (r, weights) in weights.iter().enumerate().filter(|_| share(step) != 0.0) {
                    let covariances: Vec<f64> = (0..layout.size)
                        .map(|k| share(step) * dot(state.covariance.row(k), weights))
                        .collect();
                    result.values[r] += share(step) * dot(weights, &state.mean);
                    result.variances[r] += share(step) * dot(weights, &covariances);
                    with_terms[r].push(covariances);
                }
            },
        )?;
        // A sweep of means carries back the state's covariance with all later terms.
        for ((weights, with_terms), variance) in
            weights.iter().zip(&with_terms).zip(&mut result.variances)
        {
            let mut with_terms = with_terms.iter();
            solver.smooth(
                layout,
                times.clone(),
                Pass::Means,
                given.monitor,
                |step, state| {
                    if step == times.end - 1 {
                        state.mean.fill(0.0);
                    }
                    if share(step) != 0.0 {
                        *variance += 2.0 * share(step) * dot(weights, &state.mean);
                        let own = with_terms.next().expect("both sweeps visit the same steps");
                        add_scaled(&mut state.mean, 1.0, own);
                    }
                },
            )?;
            *variance = variance.max(0.0);
        }
        Ok(result)
    }
}
