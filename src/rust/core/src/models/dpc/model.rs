//! The model's description, and its face to optimisers and samplers.

use nalgebra::DMatrix;

use super::basis::Basis;
use super::likelihood::Workspace;
use super::parameters::Values;
use super::readings::Readings;
use super::{Parameter, Reading, Role};
use crate::error::ensure;
use crate::inference::{Density, Guess, Target};
use crate::state_space::{Component, Dynamics, Layout, MAX_ORDER};
use crate::{Monitor, Result};

/// Below this share of a variable's variance, a free noise variance leaves the factorisation
/// with no correct digits. Such values count as impossible.
const LEAST_NOISE: f64 = 1e-10;

/// One latent process on its knots.
#[derive(Clone, Debug)]
pub struct Factor {
    pub dynamics: Dynamics,
    /// The variable whose loading is one. Earlier variables have none.
    pub anchor: usize,
    /// Whether the factor stands in for its anchor's intercept. One per variable at most does.
    pub carries_level: bool,
    /// `None` centres the initial state on the level that the readings imply.
    pub initial_mean: Option<f64>,
    pub initial_variance: f64,
}

#[derive(Clone)]
pub struct Description {
    pub variables: usize,
    /// Sorted by step, location and variable.
    pub readings: Vec<Reading>,
    /// Covariates by readings, without an intercept.
    pub design: DMatrix<f64>,
    pub factors: Vec<Factor>,
    /// For each factor, kernel weights by location and knot.
    pub kernels: Vec<DMatrix<f64>>,
    pub parameters: Vec<Parameter>,
}

pub struct Model {
    pub(super) readings: Readings,
    pub(super) design: DMatrix<f64>,
    pub(super) factors: Vec<Factor>,
    pub(super) parameters: Vec<Parameter>,
    /// The factors as the state-space engine sees them, before their parameters are set.
    pub(super) components: Vec<Component>,
    pub(super) layout: Layout,
    pub(super) basis: Basis,
    /// By variable: its readings' count and mean, its covariates' means, and its level's factor.
    pub(super) counts: Vec<f64>,
    pub(super) means: Vec<f64>,
    pub(super) design_means: DMatrix<f64>,
    pub(super) carriers: Vec<Option<usize>>,
}

impl Description {
    fn check(&self) -> Result<()> {
        let (variables, factors) = (self.variables, self.factors.len());
        ensure(
            factors > 0 && factors == self.kernels.len(),
            "each factor has a kernel",
        )?;
        ensure(
            self.kernels.iter().all(|k| k.ncols() > 0),
            "each factor has knots",
        )?;
        ensure(
            self.design.ncols() == self.readings.len(),
            "each reading has covariates",
        )?;
        let locations = self.kernels[0].nrows();
        let placed =
            |r: &Reading| (r.variable as usize) < variables && (r.location as usize) < locations;
        ensure(
            self.readings.iter().all(placed),
            "readings are of known series",
        )?;
        let sound = |factor: &Factor| {
            let order = match &factor.dynamics {
                Dynamics::Autoregressive { coefficients } => coefficients.len(),
                _ => 1,
            };
            factor.anchor < variables && (1..=MAX_ORDER).contains(&order)
        };
        ensure(
            self.factors.iter().all(sound),
            "factors have an anchor and an order",
        )
    }
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        description.check()?;
        let Description {
            variables,
            readings,
            design,
            factors,
            kernels,
            parameters,
        } = description;
        let (mut counts, mut means) = (vec![0.0; variables], vec![0.0; variables]);
        for reading in &readings {
            counts[reading.variable as usize] += 1.0;
        }
        ensure(!counts.contains(&0.0), "each variable has readings")?;
        let mut design_means = DMatrix::zeros(design.nrows(), variables);
        for (index, reading) in readings.iter().enumerate() {
            let i = reading.variable as usize;
            means[i] += reading.value / counts[i];
            design_means
                .column_mut(i)
                .axpy(1.0 / counts[i], &design.column(index), 1.0);
        }
        let components: Vec<Component> = (factors.iter().zip(&kernels))
            .map(|(factor, kernel)| Component {
                size: kernel.ncols(),
                dynamics: factor.dynamics.clone(),
                variance: 1.0,
                initial_mean: 0.0,
                initial_variance: factor.initial_variance,
            })
            .collect();
        let layout = Layout::new(&components);
        Ok(Self {
            readings: Readings::new(readings)?,
            basis: Basis::new(&layout, &kernels)?,
            carriers: (0..variables)
                .map(|i| {
                    factors
                        .iter()
                        .position(|f| f.carries_level && f.anchor == i)
                })
                .collect(),
            design,
            factors,
            parameters,
            components,
            layout,
            counts,
            means,
            design_means,
        })
    }

    /// The log density of the readings, constants included, at one value for each parameter.
    pub fn log_likelihood(&self, at: &[f64], monitor: &Monitor) -> Result<f64> {
        let mut workspace = Workspace::new(self);
        self.set(at, &mut workspace)?;
        self.factorise(&mut workspace, self.readings.steps(), false, monitor)
    }

    pub(super) fn set(&self, at: &[f64], workspace: &mut Workspace) -> Result<()> {
        ensure(
            at.len() == self.parameters.len(),
            "each parameter has a value",
        )?;
        self.assign(at.iter().copied(), &mut workspace.values);
        Ok(())
    }
}

impl Target for Model {
    type Workspace = Workspace;

    fn workspace(&self) -> Workspace {
        Workspace::new(self)
    }

    fn guesses(&self) -> Vec<Guess> {
        let shocks = |factor: usize| (self.components[factor].size * self.readings.steps()) as f64;
        let guess = |parameter: &Parameter| {
            // A factor's shocks are seen through noise, so few of them count.
            let (information, jitter) = match parameter.role {
                Role::NoiseVariance { variable } => (self.counts[variable], 0.5),
                Role::FactorVariance { factor } => (shocks(factor) / 50.0, 1.0),
                Role::Loading { variable, .. } => (self.counts[variable] / 4.0, 0.7),
                Role::Intercept { variable } | Role::Slope { variable, .. } => {
                    (self.counts[variable], 0.1)
                }
            };
            Guess {
                centre: parameter.first_coordinate(),
                jitter,
                sd: (1.0 + information).sqrt().recip(),
            }
        };
        self.free().map(|(parameter, _)| guess(parameter)).collect()
    }

    fn cost(&self) -> f64 {
        self.layout.cost(self.readings.steps())
    }

    fn log_density(
        &self,
        workspace: &mut Workspace,
        density: Density,
        x: &[f64],
        gradient: Option<&mut [f64]>,
        monitor: &Monitor,
    ) -> Result<f64> {
        let too_quiet = |((parameter, _), x): ((&Parameter, _), &f64)| {
            matches!(parameter.role, Role::NoiseVariance { .. }) && x.exp() < LEAST_NOISE
        };
        if self.free().zip(x).any(too_quiet) {
            return Ok(f64::NEG_INFINITY);
        }
        self.assign_coordinates(x, &mut workspace.values);
        let mut total = self.factorise(
            workspace,
            self.readings.steps(),
            gradient.is_some(),
            monitor,
        )?;
        workspace.gradient.clear();
        if gradient.is_some() {
            self.differentiate(workspace, monitor)?;
        }
        let Workspace {
            values,
            gradient: by_value,
            ..
        } = workspace;
        let with_prior = density == Density::Posterior;
        if with_prior {
            total += self.log_prior(x, values, by_value);
        }
        if let Some(result) = gradient {
            self.pull_back((x, with_prior), values, by_value, result);
        }
        Ok(total)
    }

    fn parameters(&self, x: &[f64]) -> Vec<f64> {
        let mut values = Values::zeros(self);
        self.assign_coordinates(x, &mut values);
        self.free()
            .map(|(parameter, _)| *values.entry(parameter.role))
            .collect()
    }
}
