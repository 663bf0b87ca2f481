//! The change in a variable's regional mean between two time steps.

use std::ops::Range;

use super::basis::Bases;
use super::likelihood::Workspace;
use super::parameters::column;
use super::{Kernel, Model};
use crate::error::ensure;
use crate::inference::{Conditional, Predictor, Stream, Wanted};
use crate::linalg::dot;
use crate::state_space::Pass;
use crate::{Monitor, Result};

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
    /// The earlier step and the later one.
    steps: (isize, isize),
    /// Which factors count.
    counted: Vec<bool>,
    regions: Vec<Region>,
    kernels: Vec<Kernel>,
    bases: Bases,
}

impl<'a> Change<'a> {
    pub fn new(
        model: &'a Model,
        steps: (isize, isize),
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
            steps.0 < steps.1 && counted.len() == model.factors.len(),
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
}

impl Predictor for Change<'_> {
    type Workspace = (Workspace, Bases);

    fn workspace(&self) -> Self::Workspace {
        (Workspace::new(self.model), self.bases.clone())
    }

    fn count(&self) -> usize {
        self.regions.len()
    }

    /// Gives moments, whatever is wanted.
    fn condition(
        &self,
        (workspace, bases): &mut Self::Workspace,
        parameters: &[f64],
        _: Wanted,
        _: &mut Stream,
        monitor: &Monitor,
    ) -> Result<Conditional> {
        let (model, layout, (from, to)) = (self.model, &self.model.layout, self.steps);
        let times = from..(to + 1).max(model.readings.steps() as isize);
        model.set(parameters, &mut workspace.values)?;
        model.factorise(workspace, times.end as usize, true, monitor)?;
        let Workspace {
            values,
            components,
            filter,
            smoother,
            ..
        } = workspace;
        bases.set_widths(layout, &self.kernels, &values.widths);

        // Each region's mean, as weights of the whole state.
        let weigh = |region: &Region| {
            let loadings = values
                .loadings_of(region.variable)
                .iter()
                .zip(&self.counted);
            let loadings: Vec<f64> = loadings
                .map(|(loading, counted)| loading * f64::from(*counted))
                .collect();
            let mut weights = vec![0.0; layout.size];
            let basis = bases.basis.average(region.locations.clone());
            basis.signal(layout, 0, &loadings, &mut weights[layout.first_observed..]);
            weights
        };
        let weights: Vec<Vec<f64>> = self.regions.iter().map(weigh).collect();
        let regression =
            |region: &Region| dot(column(&values.slopes, region.variable), &region.covariates);
        let mut result = Conditional {
            values: self.regions.iter().map(regression).collect(),
            variances: vec![0.0; self.count()],
        };
        let mut with_later = Vec::new();
        smoother.run(
            (layout, components),
            filter,
            times.clone(),
            Pass::Moments,
            monitor,
            |step, state| {
                for (r, weights) in weights
                    .iter()
                    .enumerate()
                    .filter(|_| step == from || step == to)
                {
                    let covariances: Vec<f64> = (0..layout.size)
                        .map(|k| dot(state.covariance.row(k), weights))
                        .collect();
                    result.values[r] +=
                        dot(weights, &state.mean) * if step == to { 1.0 } else { -1.0 };
                    result.variances[r] += dot(weights, &covariances);
                    if step == to {
                        with_later.push(covariances);
                    }
                }
            },
        )?;
        for ((weights, covariances), variance) in
            weights.iter().zip(&with_later).zip(&mut result.variances)
        {
            smoother.run(
                (layout, components),
                filter,
                times.clone(),
                Pass::Means,
                monitor,
                |step, state| {
                    if step == to {
                        state.mean.copy_from_slice(covariances);
                    } else if step == from {
                        *variance = (*variance - 2.0 * dot(weights, &state.mean)).max(0.0);
                    }
                },
            )?;
        }
        Ok(result)
    }
}
