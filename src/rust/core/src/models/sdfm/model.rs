//! The model, with its readings laid out for products, and access to its static parameters.

use nalgebra::DMatrix;

use super::equations::Layout;
use super::{Description, Side};
use crate::Result;
use crate::density::{Prior, Quadratic};
use crate::linalg::Matrix;
use crate::mcmc::slice_sample;
use crate::models::Parameter;
use crate::random::Stream;
use crate::spatial::{Matern, distances};

#[derive(Clone)]
pub struct Model {
    pub(super) sides: Vec<Side>,
    pub(super) tables: Vec<Table>,
    pub(super) links: DMatrix<usize>,
    pub(super) steps: usize,
    pub(super) lead: usize,
    pub(super) matern: Matern,
    /// The description's, and then the one that stands for absent terms.
    pub(super) parameters: Vec<Parameter>,
    pub(super) layout: Layout,
    /// How often each sweep moves the factors' basis.
    pub passes: usize,
}

/// One side's readings, by step and site. A gap is a weight of zero.
#[derive(Clone)]
pub(super) struct Table {
    pub weights: Matrix,
    /// Less the side's centre, and times the weights.
    pub values: Matrix,
    /// By site.
    pub counts: Vec<f64>,
    pub squares: Vec<f64>,
    pub distances: DMatrix<f64>,
}

impl Table {
    fn new(side: &Side, steps: usize) -> Self {
        let mut table = Self {
            weights: Matrix::zeros(steps, side.sites()),
            values: Matrix::zeros(steps, side.sites()),
            counts: vec![0.0; side.sites()],
            squares: vec![0.0; side.sites()],
            distances: distances(&side.positions, &side.positions),
        };
        table.fill(side, |_| 1.0);
        table
    }

    pub fn fill(&mut self, side: &Side, weight: impl Fn(usize) -> f64) {
        self.counts.fill(0.0);
        self.squares.fill(0.0);
        for (index, reading) in side.readings.iter().enumerate() {
            let (value, weight) = (reading.value - side.centre, weight(index));
            self.weights[(reading.step, reading.site)] = weight;
            self.values[(reading.step, reading.site)] = weight * value;
            self.counts[reading.site] += 1.0;
            self.squares[reading.site] += weight * value * value;
        }
    }
}

/// As many moves of the basis as take about as long as the rest of a sweep, by estimates in
/// microseconds.
fn passes(sides: &[Side], layout: &Layout, steps: usize) -> usize {
    let factors: usize = sides.iter().map(Side::level).sum();
    let (size, terms) = (layout.size(), (layout.depth + 1) * (factors + 1));
    let of_side = |side: &Side| {
        let sites = side.sites();
        side.fields() * sites * sites * (200 + sites) / 8000 + steps * side.level() * sites / 400
    };
    let rest =
        sides.iter().map(of_side).sum::<usize>() + steps * size * size * (layout.depth + 1) / 400;
    (rest / (factors * (10 + terms * terms / 100))).clamp(2, 12)
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        description.check()?;
        let Description {
            sides,
            links,
            steps,
            lead,
            smoothness,
            mut parameters,
        } = description;
        let layout = Layout::new(&sides, parameters.len());
        let steps = steps.max(lead + layout.depth);
        let passes = passes(&sides, &layout, steps);
        parameters.push(Parameter {
            prior: None,
            value: 0.0,
            scale: 1.0,
        });
        Ok(Self {
            tables: sides.iter().map(|side| Table::new(side, steps)).collect(),
            matern: Matern::new(smoothness),
            sides,
            links,
            steps,
            lead,
            parameters,
            layout,
            passes,
        })
    }

    pub(super) fn is_free(&self, p: usize) -> bool {
        self.parameters[p].prior.is_some()
    }

    pub(super) fn is_absent(&self, p: usize) -> bool {
        p + 1 == self.parameters.len()
    }

    /// Whether the parameter is held at zero.
    pub(super) fn is_nil(&self, p: usize) -> bool {
        !self.is_free(p) && self.parameters[p].value == 0.0
    }

    /// The places in `positions` that hold free parameters.
    pub(super) fn free_among<'a>(
        &self,
        positions: impl IntoIterator<Item = &'a usize>,
    ) -> Vec<usize> {
        let places = positions.into_iter().enumerate();
        places
            .filter(|(_, p)| self.is_free(**p))
            .map(|(k, _)| k)
            .collect()
    }

    /// The sum of the parameters' own log priors, without the hierarchy's.
    pub(super) fn log_prior(&self, values: &[f64]) -> f64 {
        (0..values.len()).map(|p| self.own_prior(p, values)).sum()
    }

    pub(super) fn own_prior(&self, p: usize, values: &[f64]) -> f64 {
        (self.parameters[p].prior).map_or(0.0, |prior| prior.log_density(values[p]).0)
    }

    /// A coefficient's prior mean and variance. One that is held has its value, and no variance.
    pub(super) fn normal(&self, p: usize, values: &[f64]) -> (f64, f64) {
        match self.parameters[p].prior {
            Some(Prior::Normal { mean, sd }) => (mean, sd * sd),
            _ => (values[p], 0.0),
        }
    }

    /// The conditional density of the steps from `values` of the coefficients at `places` in
    /// `positions`, given the rest. `likelihood` is of steps of all of them.
    pub(super) fn posterior(
        &self,
        likelihood: &Quadratic,
        (positions, places): (&[usize], &[usize]),
        values: &[f64],
    ) -> Quadratic {
        let mut density = likelihood.select(places);
        for (a, &place) in places.iter().enumerate() {
            let (mean, variance) = self.normal(positions[place], values);
            density.square[(a, a)] += 1.0 / variance;
            density.linear[a] += (mean - values[positions[place]]) / variance;
        }
        density
    }

    /// Redraws a positive parameter if it is free, given the likelihood of its logarithm.
    pub(super) fn draw_positive(
        &self,
        (p, width): (usize, f64),
        values: &mut [f64],
        rng: &mut Stream,
        likelihood: impl Fn(f64) -> f64,
    ) {
        if let Some(prior) = self.parameters[p].prior {
            let log_density = |u: f64| prior.of_logarithm(u) + likelihood(u);
            values[p] = slice_sample(values[p].ln(), width, rng, log_density).exp();
        }
    }

    /// Sites by fields, with the levels taken about the side's centre.
    pub(super) fn loadings(&self, v: usize, values: &[f64]) -> DMatrix<f64> {
        let side = &self.sides[v];
        let mut loadings = gather(&side.loadings, values);
        loadings
            .column_mut(side.level())
            .add_scalar_mut(-side.centre);
        loadings
    }

    /// Sets the free parameters of a table.
    pub(super) fn scatter(
        &self,
        positions: &DMatrix<usize>,
        numbers: &DMatrix<f64>,
        values: &mut [f64],
    ) {
        for (&p, number) in positions.iter().zip(numbers) {
            if self.is_free(p) {
                values[p] = *number;
            }
        }
    }
}

/// The values of a table of parameters.
pub(super) fn gather(positions: &DMatrix<usize>, values: &[f64]) -> DMatrix<f64> {
    positions.map(|p| values[p])
}
