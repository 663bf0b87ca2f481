//! The model under censoring or Student errors.

use super::basis::Basis;
use super::workspace::Workspace;
use super::{Model, Role};
use crate::density::{Prior, Redrawn, Unknowns};
use crate::linalg::dot;
use crate::observation::{Augmentable, Completed, RedrawErrors, Residuals};
use crate::state_space::{Pass, State};
use crate::{Monitor, Result};

impl Model {
    /// Each reading's noise variance, with its `errors`.
    pub(super) fn noise_residuals(&self, errors: Vec<f64>, noise: &[f64]) -> Residuals {
        let readings = self.readings.all.iter();
        Residuals {
            errors,
            variances: readings.map(|own| noise[own.variable]).collect(),
        }
    }

    /// Calls `each` with every reading of a step, and the factors' fields at its location.
    pub(super) fn with_fields(
        &self,
        (step, basis, state): (isize, &Basis, &State),
        fields: &mut [f64],
        mut each: impl FnMut(usize, &[f64]),
    ) {
        let observed = &state.mean[self.layout.first_observed..];
        let mut current = None;
        for index in usize::try_from(step).map_or(0..0, |step| self.readings.at(step)) {
            let location = self.readings.all[index].site;
            if current.replace(location) != Some(location) {
                basis.fields(&self.layout, location, observed, fields);
            }
            each(index, fields);
        }
    }

    /// The residuals at `x` of the states' means or of a draw.
    fn smoothed_residuals(
        &self,
        workspace: &mut Workspace,
        x: &[f64],
        pass: Pass,
        monitor: &Monitor,
    ) -> Result<Residuals> {
        if workspace.factored_at.take().is_none_or(|known| known != x) {
            self.assign_coordinates(x, &mut workspace.values);
            self.factorise(workspace, self.readings.steps(), true, monitor)?;
        }
        let (values, bases, evidence) =
            (&workspace.values, &workspace.bases, &mut workspace.evidence);
        let (mut errors, mut fields) = (evidence.residuals.clone(), vec![0.0; self.factors.len()]);
        workspace.solver.smooth(
            &self.layout,
            0..self.readings.steps() as isize,
            pass,
            monitor,
            |step, state| {
                self.with_fields((step, &bases.basis, state), &mut fields, |index, fields| {
                    let variable = self.readings.all[index].variable;
                    errors[index] -= dot(values.loadings_of(variable), fields);
                    if let Some(effects) = self.integrated() {
                        evidence.term.select_reading(self, effects, values, index);
                        errors[index] -= evidence.term.mean(state);
                    }
                });
            },
        )?;
        Ok(self.noise_residuals(errors, &values.noise_variances))
    }
}

impl Workspace {
    pub(super) fn is_completed(&self) -> bool {
        !self.evidence.completed.values.is_empty()
    }
}

impl Augmentable for Model {
    fn set_readings(&self, workspace: &mut Workspace, readings: Completed) {
        workspace.evidence.completed = readings;
        workspace.factored_at = None;
    }

    fn redraw_with(
        &self,
        workspace: &mut Workspace,
        now: Unknowns,
        update: RedrawErrors,
    ) -> Result<Redrawn> {
        let (x, rng, monitor) = (now.x, now.rng, now.monitor);
        let mut residuals = self.smoothed_residuals(workspace, x, Pass::Draw(rng), monitor)?;
        update(&mut residuals, x, rng);
        Ok(Redrawn::default())
    }

    fn mean_residuals(
        &self,
        workspace: &mut Workspace,
        x: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Residuals>> {
        (self.smoothed_residuals(workspace, x, Pass::Means, monitor)).map(Some)
    }

    fn noise_coordinate(&self, variable: usize) -> Option<(usize, f64, Prior)> {
        let role = Role::NoiseVariance { variable };
        let (k, (own, prior)) = self.free().enumerate().find(|(_, (p, _))| p.role == role)?;
        Some((k, own.scale, *prior))
    }
}
