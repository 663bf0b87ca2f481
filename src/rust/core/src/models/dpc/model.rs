//! The model, and its face to optimisers and samplers.

use nalgebra::DMatrix;

use super::basis::{Bases, Basis};
use super::parameters::Values;
use super::readings::Readings;
use super::workspace::Workspace;
use super::{Description, Effects, Factor, Kernel, Parameter, Role};
use crate::density::{At, Density, Guess, Target};
use crate::error::ensure;
use crate::observation::{Errors, LEAST_NOISE};
use crate::state_space::{Component, Dynamics, Layout, Pass};
use crate::{Monitor, Result};

pub struct Model {
    pub(super) readings: Readings,
    pub(super) design: DMatrix<f64>,
    pub(super) factors: Vec<Factor>,
    pub(super) kernels: Vec<Kernel>,
    pub(super) effects: Option<Effects>,
    pub(super) parameters: Vec<Parameter>,
    /// The factors as the state-space engine sees them, before their parameters are set. Site
    /// effects that are integrated out follow as one constant component.
    pub(super) components: Vec<Component>,
    pub(super) layout: Layout,
    pub(super) bases: Bases,
    /// By variable: its readings' count and mean, its covariates' means, and its level's factor.
    pub(super) counts: Vec<f64>,
    pub(super) means: Vec<f64>,
    pub(super) design_means: DMatrix<f64>,
    pub(super) carriers: Vec<Option<usize>>,
    /// By factor and variable, the parameter that is the kernel's width.
    pub(super) width_indices: DMatrix<Option<usize>>,
}

fn components(description: &Description) -> Vec<Component> {
    let component = |segment, size, dynamics: Dynamics, initial_variance| Component {
        segment,
        size,
        initial_means: vec![0.0; size * dynamics.slots()],
        dynamics,
        variance: 1.0,
        initial_variance,
    };
    let mut components = Vec::new();
    let kernels = description.factors.iter().zip(&description.kernels);
    for (j, (factor, kernel)) in kernels.enumerate() {
        let parts = factor.evolution.dynamics().into_iter();
        components.extend(
            parts.map(|part| component(j, kernel.weights.ncols(), part, factor.initial_variance)),
        );
    }
    if let Some(effects) = description
        .effects
        .as_ref()
        .filter(|effects| effects.integrated)
    {
        let size = effects.count * effects.groups.len();
        components.push(component(
            description.factors.len(),
            size,
            Dynamics::Constant,
            1.0,
        ));
    }
    components
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        Self::for_errors(description, None)
    }

    pub fn for_errors(description: Description, errors: Option<&Errors>) -> Result<Self> {
        description.check()?;
        let components = components(&description);
        let (variables, readings, design) = (
            description.variables,
            description.readings,
            description.design,
        );
        let (factors, kernels, effects) = (
            description.factors,
            description.kernels,
            description.effects,
        );
        if let Some(effects) = &effects {
            effects.check(readings.len())?;
        }
        let (mut counts, mut means) = (vec![0.0; variables], vec![0.0; variables]);
        let mut places = vec![0; variables];
        for reading in &readings {
            counts[reading.variable] += 1.0;
            places[reading.variable] = reading.site;
        }
        ensure(!counts.contains(&0.0), "each variable has readings")?;
        let mut design_means = DMatrix::zeros(design.nrows(), variables);
        for (index, reading) in readings.iter().enumerate() {
            let i = reading.variable;
            means[i] += reading.value / counts[i];
            design_means
                .column_mut(i)
                .axpy(1.0 / counts[i], &design.column(index), 1.0);
        }
        for column in effects
            .iter()
            .flat_map(|effects| effects.pooled.iter().flatten())
        {
            design_means.row_mut(*column).fill(0.0);
        }
        // All of a variable's locations share a width, so any one of them shows which it is.
        let width_indices = DMatrix::from_fn(factors.len(), variables, |j, i| {
            let mut widths = kernels[j].widths.iter();
            widths
                .find(|width| width.locations.contains(&places[i]))
                .map(|width| width.index)
        });
        let layout = Layout::new(&components);
        Ok(Self {
            readings: Readings::new(readings, errors.is_some_and(|e| !e.are_unweighted()))?,
            bases: Bases::new(&layout, &kernels)?,
            carriers: (0..variables)
                .map(|i| {
                    factors
                        .iter()
                        .position(|f| f.carries_level && f.anchor == i)
                })
                .collect(),
            design,
            factors,
            kernels,
            effects,
            parameters: description.parameters,
            components,
            layout,
            counts,
            means,
            design_means,
            width_indices,
        })
    }

    /// Whether it has site effects that are not integrated out, and so needs [`super::Alternating`].
    pub fn samples_effects(&self) -> bool {
        self.given().is_some()
    }

    /// The log density of the readings, constants included. `at` has a value for each parameter,
    /// and then for each site effect that is not integrated out.
    pub fn log_likelihood(&self, at: &[f64], monitor: &Monitor) -> Result<f64> {
        let mut workspace = Workspace::new(self);
        self.set(at, &mut workspace.values)?;
        self.factorise(&mut workspace, self.readings.steps(), false, monitor)
    }

    pub(super) fn basis_at(&self, widths: &[f64]) -> Basis {
        let mut bases = self.bases.clone();
        bases.set_widths(&self.layout, &self.kernels, widths);
        bases.basis
    }

    pub(super) fn set(&self, at: &[f64], values: &mut Values) -> Result<()> {
        ensure(
            at.len() == self.parameters.len() + values.effects.len(),
            "each parameter has a value",
        )?;
        self.assign(at.iter().copied(), values);
        values.effects.copy_from_slice(&at[self.parameters.len()..]);
        Ok(())
    }

    /// The log density at `x`, whose values the workspace has. `account` returns the log density of
    /// any site effects that are given, and may add to the gradient.
    pub(super) fn evaluate(
        &self,
        workspace: &mut Workspace,
        (density, x, gradient): (Density, &[f64], Option<&mut [f64]>),
        (pass, monitor): (Pass, &Monitor),
        account: impl FnOnce(&Values, &mut Values) -> f64,
    ) -> Result<f64> {
        if self.is_too_quiet(x) {
            return Ok(f64::NEG_INFINITY);
        }
        let mut total = self.factorise(
            workspace,
            self.readings.steps(),
            gradient.is_some() || workspace.is_completed(),
            monitor,
        )?;
        workspace.gradient.clear();
        if gradient.is_some() {
            self.differentiate(workspace, pass, monitor)?;
        }
        let (values, by_value) = (&workspace.values, &mut workspace.gradient);
        total += account(values, by_value);
        Ok(total + self.conclude((density, x, gradient), values, by_value))
    }

    pub(super) fn is_too_quiet(&self, x: &[f64]) -> bool {
        self.free().zip(x).any(|((parameter, _), x)| {
            matches!(parameter.role, Role::NoiseVariance { .. }) && x.exp() < LEAST_NOISE
        })
    }

    /// Returns any log prior, and turns the likelihood's gradient `by_value` into the density's.
    pub(super) fn conclude(
        &self,
        (density, x, gradient): (Density, &[f64], Option<&mut [f64]>),
        values: &Values,
        by_value: &mut Values,
    ) -> f64 {
        let with_prior = density == Density::Posterior;
        let prior = if with_prior {
            self.log_prior(x, values, by_value)
        } else {
            0.0
        };
        if let Some(result) = gradient {
            self.pull_back((x, with_prior), values, by_value, result);
        }
        prior
    }
}

/// Site effects that are not integrated out count as zero here; [`super::Alternating`] samples
/// them.
impl Target for Model {
    type Workspace = Workspace;

    fn workspace(&self) -> Workspace {
        Workspace::new(self)
    }

    fn guesses(&self) -> Vec<Guess> {
        self.free()
            .map(|(parameter, _)| self.guess(parameter))
            .collect()
    }

    fn cost(&self) -> f64 {
        self.layout.cost(self.readings.steps())
    }

    fn log_density(&self, workspace: &mut Workspace, at: At) -> Result<f64> {
        self.assign_coordinates(at.x, &mut workspace.values);
        workspace.factored_at = None;
        let value = self.evaluate(
            workspace,
            (at.density, at.x, at.gradient),
            (Pass::Moments, at.monitor),
            |_, _| 0.0,
        )?;
        if workspace.is_completed() && value.is_finite() {
            workspace.factored_at = Some(at.x.to_vec());
        }
        Ok(value)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        let mut values = Values::zeros(self);
        self.assign_coordinates(x, &mut values);
        self.free()
            .map(|(parameter, _)| *values.entry(parameter.role))
            .collect()
    }
}
