//! Variables, factors and loadings at any place and time, given the readings and static parameters.
//!
//! At a site a variable is exactly normal. Elsewhere it is a product of two normal vectors, the
//! kriged loadings and the factors, whose exact mean and variance are given.

use std::collections::HashMap;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::kriging::{Kriged, Unmonitored};
use super::model::gather;
use super::states::States;
use super::sweep::Workspace;
use super::{Model, PREDICTOR, Places, RESPONSE};
use crate::Result;
use crate::error::ensure;
use crate::linalg::{column, dot};
use crate::mcmc::Gibbs;
use crate::observation::{Completed, Residuals};
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;

/// Sweeps that draw the parameters which the model leaves free: those of sites that a fit has not
/// seen.
const E_STEP_DRAWS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    /// A variable without measurement noise.
    Signal,
    /// A new reading.
    Response,
    Factor(usize),
    Field(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub step: usize,
    pub side: usize,
    pub place: usize,
    pub quantity: Quantity,
}

/// Queries, bound to the model that answers them.
///
/// Its parameters are followed by a standard normal score. In moments, that sets the noise variance
/// of every place without readings; a draw gives each its own.
pub struct Request<'a> {
    model: &'a Model,
    queries: Vec<Query>,
    places: Places,
    unmonitored: Vec<Unmonitored>,
}

/// The factors of one side and step, and a constant: their means and covariance.
struct Moments {
    means: DVector<f64>,
    covariance: DMatrix<f64>,
    /// The mean square of what multiplies each of the side's own fields, and each of the
    /// predictor's.
    own: DVector<f64>,
    linked: DVector<f64>,
}

impl<'a> Request<'a> {
    /// Queries are best sorted by step and side.
    pub fn new(model: &'a Model, queries: Vec<Query>, places: Places) -> Result<Self> {
        let count = places.positions.ncols();
        let fits = |(side, sites): (&super::Side, &Vec<Option<usize>>)| {
            places.design.shape() == (count, side.design.ncols())
                && places.positions.nrows() == side.positions.nrows()
                && sites.len() == count
                && sites.iter().flatten().all(|s| *s < side.sites())
        };
        let described = places.sites.len() == model.sides.len()
            && model.sides.iter().zip(&places.sites).all(fits);
        ensure(described, "places are described as sites are")?;
        let known = |query: &Query| {
            let fields = model.sides.get(query.side).map_or(0, super::Side::fields);
            query.step < model.steps
                && match query.quantity {
                    Quantity::Factor(j) => j + 1 < fields,
                    Quantity::Field(j) => j < fields && query.place < count,
                    _ => fields > 0 && query.place < count,
                }
        };
        ensure(queries.iter().all(known), "queries are of known series")?;
        let unmonitored = (0..model.sides.len())
            .map(|v| Unmonitored::new(model, v, &places))
            .collect();
        Ok(Self {
            model,
            queries,
            places,
            unmonitored,
        })
    }

    /// The parameters, with the free ones drawn given the others.
    fn complete(
        given: &[f64],
        (model, workspace): (&Model, &mut Workspace),
        rng: &mut Stream,
    ) -> Result<Vec<f64>> {
        let mut state = model.state_at(given);
        if model
            .parameters
            .iter()
            .all(|parameter| parameter.prior.is_none())
        {
            return Ok(state.values);
        }
        for _ in 0..E_STEP_DRAWS {
            let states = &mut workspace.states[0];
            model.factorise(&state.values, states)?;
            states.solve(Some(rng));
            model.draw_space(
                (&mut state, &mut workspace.matrices),
                &model.paths(states),
                None,
                rng,
            )?;
        }
        Ok(state.values)
    }

    /// Each side's fields at the places, if a query needs them.
    fn krige(
        &self,
        values: &[f64],
        workspace: &mut Workspace,
        mut rng: Option<&mut Stream>,
    ) -> Result<[Option<Kriged>; 2]> {
        let asked = |v: usize| {
            self.queries
                .iter()
                .any(|q| q.side == v && !matches!(q.quantity, Quantity::Factor(_)))
        };
        let mut kriged = [None, None];
        for (v, matrix) in workspace.matrices.iter_mut().enumerate().rev() {
            if asked(v) || (!self.model.links.is_empty() && asked(RESPONSE)) {
                let given = (values, kriged[PREDICTOR].as_ref());
                let places = (v, &self.places, &self.unmonitored[v]);
                kriged[v] = Some(
                    self.model
                        .krige(places, given, (matrix, rng.as_deref_mut()))?,
                );
            }
        }
        Ok(kriged)
    }

    /// `links` is empty for a side without them. The covariances need an inverted precision.
    fn moments(
        &self,
        query: &Query,
        (states, inverted): (&States, bool),
        links: &DMatrix<f64>,
    ) -> Moments {
        let layout = &self.model.layout;
        let (members, start) = (
            &layout.members[query.side],
            (layout.depth + query.step) * layout.size(),
        );
        let of = |j: usize| members.get(j).into_iter().flatten().map(move |i| start + i);
        let size = members.len() + 1;
        let mut means = DVector::from_fn(size, |j, _| of(j).map(|i| states.vector[i]).sum());
        means[size - 1] = 1.0;
        let covariance = DMatrix::from_fn(size, size, |j, k| {
            let pairs = of(j)
                .filter(|_| inverted)
                .flat_map(|a| of(k).map(move |b| (a, b)));
            pairs.map(|(a, b)| states.precision.get(a, b)).sum()
        });
        let squares = &covariance + &means * means.transpose();
        Moments {
            linked: DVector::from_fn(links.nrows(), |k, _| {
                (links.row(k) * &squares).dot(&links.row(k))
            }),
            own: squares.diagonal(),
            means,
            covariance,
        }
    }

    /// A query's mean and variance, without measurement noise.
    fn answer(
        &self,
        query: &Query,
        moments: &Moments,
        (kriged, links): (&[Option<Kriged>; 2], &DMatrix<f64>),
    ) -> (f64, f64) {
        let of = |v: usize| {
            kriged[v]
                .as_ref()
                .expect("the fields of every query are kriged")
        };
        let (side, place) = (&self.model.sides[query.side], query.place);
        let linked = |k: usize| of(PREDICTOR).variances[(k, place)];
        match query.quantity {
            Quantity::Factor(j) => (moments.means[j], moments.covariance[(j, j)]),
            Quantity::Field(j) => {
                let passed: f64 = (0..links.nrows())
                    .map(|k| links[(k, j)].powi(2) * linked(k))
                    .sum();
                let centre = f64::from(j == side.level()) * side.centre;
                (
                    centre + of(query.side).means[(j, place)],
                    of(query.side).variances[(j, place)] + passed,
                )
            }
            Quantity::Signal | Quantity::Response => {
                let Kriged { means, variances } = of(query.side);
                let loadings = column(means, place);
                let of_factors: f64 = (loadings.iter().enumerate())
                    .map(|(j, loading)| loading * dot(column(&moments.covariance, j), loadings))
                    .sum();
                let passed: f64 = (0..links.nrows())
                    .map(|k| moments.linked[k] * linked(k))
                    .sum();
                (
                    side.centre + dot(loadings, moments.means.as_slice()),
                    of_factors + dot(column(variances, place), moments.own.as_slice()) + passed,
                )
            }
        }
    }

    /// The noise variance of a query's place, if it has one of its own.
    fn own_noise(&self, query: &Query, values: &[f64]) -> Option<f64> {
        let site = self.places.sites[query.side][query.place]?;
        let own = self.model.sides[query.side].noise[site];
        (!self.model.is_absent(own)).then(|| values[own])
    }
}

impl Predictor for Request<'_> {
    /// With the model whose readings are completed, if there is one.
    type Workspace = (Option<Model>, Result<Workspace>);

    fn workspace(&self) -> Self::Workspace {
        (None, self.model.workspace())
    }

    fn set_readings(&self, (model, _): &mut Self::Workspace, readings: Completed) {
        model
            .get_or_insert_with(|| self.model.clone())
            .set_readings(&readings);
    }

    fn draw_residuals(
        &self,
        (model, workspace): &mut Self::Workspace,
        parameters: &[f64],
        rng: &mut Stream,
    ) -> Result<Residuals> {
        let model = model.as_ref().unwrap_or(self.model);
        let workspace = workspace.as_mut().map_err(|error| error.clone())?;
        let values = Self::complete(&parameters[..parameters.len() - 1], (model, workspace), rng)?;
        let states = &mut workspace.states[0];
        model.factorise(&values, states)?;
        states.solve(Some(rng));
        Ok(model.noise_residuals(&model.paths(states), &values))
    }

    fn count(&self) -> usize {
        self.queries.len()
    }

    fn condition(
        &self,
        (model, workspace): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        given.monitor.check()?;
        let (model, workspace) = (
            model.as_ref().unwrap_or(self.model),
            workspace.as_mut().map_err(|error| error.clone())?,
        );
        ensure(
            given.parameters.len() == model.parameters.len(),
            "each parameter has a value",
        )?;
        let (score, known) = given
            .parameters
            .split_last()
            .expect("there is an absent parameter");
        let values = Self::complete(known, (model, workspace), given.rng)?;
        let (drawn, inverted) = (given.wanted.is_drawn(), given.wanted == Wanted::Moments);
        let kriged = self.krige(&values, workspace, drawn.then_some(given.rng))?;
        let states = &mut workspace.states[0];
        model.factorise(&values, states)?;
        states.solve(drawn.then_some(given.rng));
        if inverted {
            states.precision.invert();
        }

        let links = [gather(&model.links, &values), DMatrix::zeros(0, 0)];
        let mut result = Conditional::with_room(self.count());
        let mut noises = HashMap::new();
        for run in self
            .queries
            .chunk_by(|a, b| (a.step, a.side) == (b.step, b.side))
        {
            let links = &links[run[0].side];
            let moments = self.moments(&run[0], (states, inverted), links);
            let pooling = self.model.sides[run[0].side].pooling;
            let noise_at = |score: f64| values[pooling[0]] * (values[pooling[1]] * score).exp();
            let common = noise_at(*score);
            for query in run {
                let (value, variance) = self.answer(query, &moments, (&kriged, links));
                if matches!(query.quantity, Quantity::Response) {
                    let other = || match drawn {
                        true => *(noises.entry((query.side, query.place)))
                            .or_insert_with(|| noise_at(given.rng.sample(StandardNormal))),
                        false => common,
                    };
                    result.noise.resize(self.count(), 0.0);
                    result.noise[result.values.len()] =
                        self.own_noise(query, &values).unwrap_or_else(other);
                }
                result.values.push(value);
                match given.wanted {
                    Wanted::Moments => result.variances.push(variance.max(0.0)),
                    Wanted::Field => result.variances.push(0.0),
                    Wanted::Means | Wanted::Draw => {}
                }
            }
        }
        Ok(result)
    }
}
