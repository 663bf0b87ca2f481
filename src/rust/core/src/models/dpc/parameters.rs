//! The static parameters: their places in the model, and the coordinates that samplers move in.
//!
//! Variances move on the log scale. An intercept moves as its distance from the value that makes
//! the variable's mean match its readings, which removes its ridge with loadings and slopes.

use nalgebra::DMatrix;

use super::Model;
use crate::inference::Prior;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A free entry of Calder's `F`.
    Loading {
        variable: usize,
        factor: usize,
    },
    Intercept {
        variable: usize,
    },
    /// The coefficient of a column of the design.
    Slope {
        variable: usize,
        column: usize,
    },
    /// `lambda_epsilon`.
    NoiseVariance {
        variable: usize,
    },
    /// `lambda_nu`.
    FactorVariance {
        factor: usize,
    },
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub role: Role,
    /// `None` holds the parameter at `value`.
    pub prior: Option<Prior>,
    /// The fixed value, or a first guess. An intercept needs no guess.
    pub value: f64,
    /// A typical size, which makes the coordinates free of units.
    pub scale: f64,
}

impl Parameter {
    fn is_variance(&self) -> bool {
        matches!(
            self.role,
            Role::NoiseVariance { .. } | Role::FactorVariance { .. }
        )
    }

    pub(super) fn first_coordinate(&self) -> f64 {
        match self.role {
            Role::Intercept { .. } => 0.0,
            _ if self.is_variance() => (self.value / self.scale).ln(),
            _ => self.value / self.scale,
        }
    }
}

/// A value for everything static. It also holds a gradient, by the logarithm for a variance.
#[derive(Clone, Debug)]
pub struct Values {
    /// Factors by variables, so that a variable's loadings are adjacent.
    pub loadings: DMatrix<f64>,
    pub intercepts: Vec<f64>,
    /// Columns of the design by variables.
    pub slopes: DMatrix<f64>,
    pub noise_variances: Vec<f64>,
    pub factor_variances: Vec<f64>,
    /// The constant value of each factor that gives its anchor variable's mean reading. States are
    /// computed as departures from it, so that a large offset in the data costs no precision.
    pub levels: Vec<f64>,
}

impl Values {
    pub fn zeros(model: &Model) -> Self {
        let (variables, factors) = (model.counts.len(), model.factors.len());
        Self {
            loadings: DMatrix::zeros(factors, variables),
            intercepts: vec![0.0; variables],
            slopes: DMatrix::zeros(model.design.nrows(), variables),
            noise_variances: vec![0.0; variables],
            factor_variances: vec![0.0; factors],
            levels: vec![0.0; factors],
        }
    }

    pub fn clear(&mut self) {
        self.loadings.fill(0.0);
        self.slopes.fill(0.0);
        self.intercepts.fill(0.0);
        self.noise_variances.fill(0.0);
        self.factor_variances.fill(0.0);
        self.levels.fill(0.0);
    }

    pub fn entry(&mut self, role: Role) -> &mut f64 {
        match role {
            Role::Loading { variable, factor } => &mut self.loadings[(factor, variable)],
            Role::Intercept { variable } => &mut self.intercepts[variable],
            Role::Slope { variable, column } => &mut self.slopes[(column, variable)],
            Role::NoiseVariance { variable } => &mut self.noise_variances[variable],
            Role::FactorVariance { factor } => &mut self.factor_variances[factor],
        }
    }

    #[inline(always)]
    pub fn loadings_of(&self, variable: usize) -> &[f64] {
        column(&self.loadings, variable)
    }
}

/// A column as a plain slice.
#[inline(always)]
pub fn column(matrix: &DMatrix<f64>, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

impl Model {
    /// The parameters that are not fixed, in the order of their coordinates.
    pub(super) fn free(&self) -> impl Iterator<Item = (&Parameter, &Prior)> {
        self.parameters
            .iter()
            .filter_map(|p| Some((p, p.prior.as_ref()?)))
    }

    /// Sets `values` from one number for each parameter, fixed or free.
    pub(super) fn assign(&self, numbers: impl IntoIterator<Item = f64>, values: &mut Values) {
        values.clear();
        for (parameter, number) in self.parameters.iter().zip(numbers) {
            *values.entry(parameter.role) = number;
        }
        for (j, factor) in self.factors.iter().enumerate() {
            values.loadings[(j, factor.anchor)] = 1.0;
        }
        for (variable, carrier) in self.carriers.iter().enumerate() {
            if let Some(j) = *carrier {
                values.levels[j] = self.unexplained_mean(variable, values);
            }
        }
    }

    /// Sets `values` from a sampler's coordinates.
    pub(super) fn assign_coordinates(&self, coordinates: &[f64], values: &mut Values) {
        let mut coordinates = coordinates.iter();
        let numbers = self.parameters.iter().map(|parameter| {
            match parameter.prior.as_ref().and_then(|_| coordinates.next()) {
                None => parameter.value,
                Some(x) if parameter.is_variance() => parameter.scale * x.exp(),
                Some(x) => parameter.scale * x,
            }
        });
        self.assign(numbers, values);
        for (parameter, _) in self.free() {
            if let Role::Intercept { variable } = parameter.role {
                values.intercepts[variable] += self.unexplained_mean(variable, values);
            }
        }
    }

    /// A variable's mean reading, less its covariates and the levels that are set so far.
    fn unexplained_mean(&self, variable: usize, values: &Values) -> f64 {
        let covariates = values
            .slopes
            .column(variable)
            .dot(&self.design_means.column(variable));
        let loadings = values.loadings_of(variable).iter();
        let levels: f64 = loadings
            .zip(&values.levels)
            .map(|(f, level)| f * level)
            .sum();
        self.means[variable] - covariates - levels
    }

    /// The log prior density of the coordinates. Adds its derivatives to `gradient`.
    pub(super) fn log_prior(
        &self,
        coordinates: &[f64],
        values: &mut Values,
        gradient: &mut Values,
    ) -> f64 {
        let mut total = 0.0;
        for ((parameter, prior), x) in self.free().zip(coordinates) {
            let (density, slope) = match prior {
                // Its slope is by the coordinate, so `pull_back` adds it.
                Prior::Centred { .. } => (prior.log_density(parameter.scale * x).0, 0.0),
                _ => prior.log_density(*values.entry(parameter.role)),
            };
            total += density;
            *gradient.entry(parameter.role) += slope;
        }
        total
    }

    /// The chain rule, from a gradient by the values to one by the coordinates.
    pub(super) fn pull_back(
        &self,
        (coordinates, with_prior): (&[f64], bool),
        values: &Values,
        gradient: &mut Values,
        result: &mut [f64],
    ) {
        // Intercepts depend on levels, and each level on those of earlier variables.
        for (parameter, _) in self.free() {
            if let Role::Intercept { variable } = parameter.role {
                self.pull_back_mean(variable, gradient.intercepts[variable], values, gradient);
            }
        }
        for (variable, carrier) in self.carriers.iter().enumerate().rev() {
            if let Some(j) = *carrier {
                self.pull_back_mean(variable, gradient.levels[j], values, gradient);
            }
        }
        for (((parameter, prior), x), result) in self.free().zip(coordinates).zip(result) {
            let mut slope = *gradient.entry(parameter.role);
            if with_prior && matches!(prior, Prior::Centred { .. }) {
                slope += prior.log_density(parameter.scale * x).1;
            }
            *result = if parameter.is_variance() {
                slope
            } else {
                slope * parameter.scale
            };
        }
    }

    /// Spreads `slope`, the derivative by a variable's unexplained mean, over that mean's terms.
    fn pull_back_mean(&self, variable: usize, slope: f64, values: &Values, gradient: &mut Values) {
        (gradient.slopes.column_mut(variable)).axpy(
            -slope,
            &self.design_means.column(variable),
            1.0,
        );
        for (j, factor) in self.factors.iter().enumerate() {
            if self.carriers[variable].is_none() || factor.anchor < variable {
                gradient.loadings[(j, variable)] -= slope * values.levels[j];
                gradient.levels[j] -= slope * values.loadings[(j, variable)];
            }
        }
    }
}
