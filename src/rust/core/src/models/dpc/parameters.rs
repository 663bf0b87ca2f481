//! The static parameters, and their places in the model.

use nalgebra::DMatrix;

use super::{Evolution, Model};
use crate::density::{Link, Prior};
use crate::linalg::column;
use crate::state_space::MAX_ORDER;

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
    /// Of the states before the first step. A factor without one has that of its description.
    InitialVariance {
        factor: usize,
    },
    /// The weight of `x[t-1-lag]` in an autoregression. A factor's weights are all free or all
    /// fixed. If free, their priors and first guesses are of the partial autocorrelations.
    Lag {
        factor: usize,
        lag: usize,
    },
    Period {
        factor: usize,
    },
    /// The standard deviation of a Gaussian kernel.
    Width {
        index: usize,
    },
    /// The variance over sites of a group of site effects.
    SiteVariance {
        variable: usize,
        group: usize,
    },
}

impl Role {
    pub(super) fn link(self) -> Link {
        match self {
            Self::Loading { .. } | Self::Intercept { .. } | Self::Slope { .. } => Link::Linear,
            Self::Lag { .. } => Link::Correlation,
            Self::Period { .. } => Link::Above(2.0),
            _ => Link::Above(0.0),
        }
    }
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

/// A value for everything static, or a gradient by those values.
#[derive(Clone, Debug)]
pub struct Values {
    /// Factors by variables, so that a variable's loadings are adjacent.
    pub loadings: DMatrix<f64>,
    pub intercepts: Vec<f64>,
    /// Columns of the design by variables.
    pub slopes: DMatrix<f64>,
    pub noise_variances: Vec<f64>,
    pub factor_variances: Vec<f64>,
    pub initial_variances: Vec<f64>,
    pub lags: Vec<[f64; MAX_ORDER]>,
    pub periods: Vec<f64>,
    pub widths: Vec<f64>,
    /// Groups by variables.
    pub site_variances: DMatrix<f64>,
    /// Site effects, by column and series, where they are not integrated out.
    pub effects: DMatrix<f64>,
    /// The trends' origins while those are held, and otherwise empty; see `origins`.
    pub origins: Vec<f64>,
    /// The constant value of each factor that gives its anchor variable's mean reading. States are
    /// computed as departures from it, so that a large offset in the data costs no precision.
    pub levels: Vec<f64>,
}

impl Values {
    pub fn zeros(model: &Model) -> Self {
        let (variables, factors) = (model.counts.len(), model.factors.len());
        let widths = model
            .parameters
            .iter()
            .filter(|p| matches!(p.role, Role::Width { .. }));
        let columns = model
            .effects
            .as_ref()
            .map_or(0, |effects| effects.groups.len());
        let given = model.effects.as_ref().filter(|effects| !effects.integrated);
        Self {
            loadings: DMatrix::zeros(factors, variables),
            intercepts: vec![0.0; variables],
            slopes: DMatrix::zeros(model.design.nrows(), variables),
            noise_variances: vec![0.0; variables],
            factor_variances: vec![0.0; factors],
            initial_variances: vec![0.0; factors],
            lags: vec![[0.0; MAX_ORDER]; factors],
            periods: vec![0.0; factors],
            widths: vec![0.0; widths.count()],
            site_variances: DMatrix::zeros(columns, variables),
            effects: DMatrix::zeros(columns, given.map_or(0, |effects| effects.count)),
            origins: Vec::new(),
            levels: vec![0.0; factors],
        }
    }

    pub fn clear(&mut self) {
        self.origins.clear();
        for numbers in [
            self.loadings.as_mut_slice(),
            self.slopes.as_mut_slice(),
            self.site_variances.as_mut_slice(),
            self.effects.as_mut_slice(),
            self.lags.as_flattened_mut(),
            &mut self.intercepts,
            &mut self.noise_variances,
            &mut self.factor_variances,
            &mut self.initial_variances,
            &mut self.periods,
            &mut self.widths,
            &mut self.levels,
        ] {
            numbers.fill(0.0);
        }
    }

    pub fn entry(&mut self, role: Role) -> &mut f64 {
        match role {
            Role::Loading { variable, factor } => &mut self.loadings[(factor, variable)],
            Role::Intercept { variable } => &mut self.intercepts[variable],
            Role::Slope { variable, column } => &mut self.slopes[(column, variable)],
            Role::NoiseVariance { variable } => &mut self.noise_variances[variable],
            Role::FactorVariance { factor } => &mut self.factor_variances[factor],
            Role::InitialVariance { factor } => &mut self.initial_variances[factor],
            Role::Lag { factor, lag } => &mut self.lags[factor][lag],
            Role::Period { factor } => &mut self.periods[factor],
            Role::Width { index } => &mut self.widths[index],
            Role::SiteVariance { variable, group } => &mut self.site_variances[(group, variable)],
        }
    }

    #[inline(always)]
    pub fn loadings_of(&self, variable: usize) -> &[f64] {
        column(&self.loadings, variable)
    }
}

impl Model {
    /// Sets `values` from one number for each parameter, fixed or free.
    pub(super) fn assign(&self, numbers: impl IntoIterator<Item = f64>, values: &mut Values) {
        values.clear();
        for (j, factor) in self.factors.iter().enumerate() {
            values.loadings[(j, factor.anchor)] = 1.0;
            values.initial_variances[j] = factor.initial_variance;
            match factor.evolution {
                Evolution::Cycle { period } => values.periods[j] = period,
                // The filter stays exact for a random walk whose shocks are lost in rounding.
                Evolution::Constant => values.factor_variances[j] = 1e-20 * factor.initial_variance,
                _ => {}
            }
        }
        for (parameter, number) in self.parameters.iter().zip(numbers) {
            *values.entry(parameter.role) = number;
        }
        for (variable, carrier) in self.carriers.iter().enumerate() {
            if let Some(j) = *carrier {
                values.levels[j] =
                    self.unexplained_mean(variable, values) / self.factors[j].gains[variable];
            }
        }
    }

    /// A variable's mean reading, less its covariates and the levels that are set so far.
    pub(super) fn unexplained_mean(&self, variable: usize, values: &Values) -> f64 {
        let covariates = values
            .slopes
            .column(variable)
            .dot(&self.design_means.column(variable));
        let terms = values
            .loadings_of(variable)
            .iter()
            .zip(&values.levels)
            .zip(&self.factors);
        let levels: f64 = terms
            .map(|((loading, level), f)| loading * level * f.gains[variable])
            .sum();
        self.means[variable] - covariates - levels
    }
}
