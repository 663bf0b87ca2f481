//! Contributions and species at any place and time, given the readings and the static parameters
//! (equation 6).

use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};

use super::Model;
use super::covariance::Covariance;
use super::system::System;

use crate::error::ensure;
use crate::linalg::{Matrix, add_scaled, dot};
use crate::observation::Completed;
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;
use crate::spatial::Kriging;
use crate::{Areas, Result};

#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    Contribution(usize),
    /// A species without noise.
    Signal(usize),
    /// A new reading of a species, and the square of its stated uncertainty.
    Response(usize, f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Query {
    /// Steps without readings may have any number.
    pub step: usize,
    /// One of the request's places. Without space it is a site, or a new one past those.
    pub place: usize,
    pub quantity: Quantity,
}

/// Queries, bound to the model that answers them.
pub struct Request<'a> {
    model: &'a Model,
    queries: Vec<Query>,
    places: Areas,
    /// From the places to those of a unit, and within each place if any is an area.
    separations: Vec<DMatrix<f64>>,
    extents: Option<Vec<DMatrix<f64>>>,
    /// Among the places, once a draw of areas needs them.
    between: OnceLock<Vec<DMatrix<f64>>>,
}

/// The contributions at the places of one unit's queries, given its readings.
struct Local {
    means: Vec<f64>,
    /// Empty unless variances are wanted.
    kriging: Kriging,
}

impl<'a> Request<'a> {
    /// Queries are sorted by step and place. Without space, `places` is not used.
    pub fn new(model: &'a Model, queries: Vec<Query>, places: Areas) -> Result<Self> {
        let description = &model.description;
        let known = |query: &Query| {
            let placed = description.space.is_none() || query.place < places.count();
            placed
                && match query.quantity {
                    Quantity::Contribution(k) => k < description.sources(),
                    Quantity::Signal(j) | Quantity::Response(j, _) => j < description.species(),
                }
        };
        ensure(queries.iter().all(known), "queries are of known series")?;
        ensure(
            queries.is_sorted_by_key(|query| (query.step, query.place)),
            "queries are sorted",
        )?;
        let separations = match &description.space {
            Some(space) => {
                ensure(
                    places.dimension() == space.positions.nrows(),
                    "places are described as sites are",
                )?;
                places.separations(&Areas::points(space.positions.clone()))
            }
            None => vec![DMatrix::zeros(1, 1)],
        };
        Ok(Self {
            model,
            queries,
            extents: places.extents(),
            places,
            separations,
            between: OnceLock::new(),
        })
    }

    fn key(&self, query: &Query) -> (usize, usize) {
        let apart = self.model.description.space.is_none();
        (query.step, usize::from(apart) * query.place)
    }

    /// `covariances` are within a unit, and from the request's places to a unit's.
    fn condition_unit(
        &self,
        (key, places, with_variances): ((usize, usize), &[usize], bool),
        (covariances, values): (&[Matrix; 2], &[f64]),
        (model, system): (&Model, &mut System),
    ) -> Result<Local> {
        let (patterns, width) = (&model.patterns, model.width());
        let count = model.description.sources();
        let (mut pulls, mut information) = (vec![0.0; width], Matrix::zeros(width, width));
        if let Ok(index) = patterns.units.binary_search_by_key(&key, |unit| unit.key) {
            let unit = &patterns.units[index];
            let visits = &patterns.all[unit.pattern].visits;
            system.set_visits(visits, &covariances[0])?;
            let mut scores = vec![0.0; visits.len() * count];
            system.score(
                visits,
                &unit.row,
                &mut vec![0.0; unit.row.len()],
                &mut scores,
            );
            for (a, visit) in visits.iter().enumerate() {
                for k in 0..count {
                    let solved = dot(&scores, system.inverse.row(a * count + k));
                    add_scaled(
                        &mut pulls[visit.place * count..][..count],
                        solved,
                        system.reductions[visit.mask].root.row(k),
                    );
                }
            }
            if with_variances {
                let inverse: Matrix = system.inverse.clone();
                system.add_sandwich(visits, &inverse, (&mut information, width));
            }
        }
        let cross = Matrix::from_rows(places.len() * count, width, |position, row| {
            let place = places[position / count].min(self.separations[0].nrows() - 1);
            row.copy_from_slice(&covariances[1].row(place * count + position % count)[..width]);
        });
        let mean = |position: usize| {
            values[self.model.description.means[position % count]]
                + dot(&pulls, cross.row(position))
        };
        Ok(Local {
            means: (0..cross.rows).map(mean).collect(),
            kriging: match with_variances {
                true => Kriging::new(cross, &information),
                false => Kriging::new(Matrix::zeros(0, 0), &Matrix::zeros(0, 0)),
            },
        })
    }

    /// Adds one joint draw of the errors to the means.
    fn draw(
        &self,
        places: &[usize],
        local: &mut Local,
        values: &[f64],
        rng: &mut Stream,
    ) -> Result<()> {
        let description = &self.model.description;
        let between = match (&description.space, &self.extents) {
            (None, _) => vec![DMatrix::zeros(1, 1)],
            (_, None) => {
                let own = self.places.select(places);
                own.separations(&own)
            }
            _ => (self
                .between
                .get_or_init(|| self.places.separations(&self.places))
                .iter())
            .map(|all| all.select_rows(places).select_columns(places))
            .collect(),
        };
        let prior = Covariance::of_means(description, &between, values);
        let errors = local.kriging.draw_errors(|a, b| prior[(a, b)], rng)?;
        add_scaled(&mut local.means, 1.0, errors.as_slice());
        Ok(())
    }
}

impl Predictor for Request<'_> {
    /// With the model whose readings are completed, if there is one.
    type Workspace = (Option<Model>, System);

    fn workspace(&self) -> Self::Workspace {
        (None, System::new(self.model))
    }

    fn set_readings(&self, (model, system): &mut Self::Workspace, readings: Completed) {
        *system = System::new(model.insert(self.model.completed(&readings)));
    }

    fn count(&self) -> usize {
        self.queries.len()
    }

    fn condition(
        &self,
        (model, system): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        ensure(
            given.wanted != Wanted::Field,
            "areas are asked for as places",
        )?;
        let (description, values) = (
            &self.model.description,
            self.model.complete(given.parameters)?,
        );
        let covariances = [
            std::slice::from_ref(&self.model.distances),
            &self.separations,
        ]
        .map(|own| Covariance::of_means(description, own, &values));
        let within =
            (self.extents.as_ref()).map(|own| Covariance::of_means(description, own, &values));
        let model = model.as_ref().unwrap_or(self.model);
        system.set_parameters(model, &values);
        let (count, prior) = (description.sources(), description.local_covariance(&values));
        let (sources, species) = (
            DMatrix::identity(count, count),
            description.profiles.map(|p| values[p]).transpose(),
        );
        let mut result = Conditional::default();
        for unit in self.queries.chunk_by(|a, b| self.key(a) == self.key(b)) {
            given.monitor.check()?;
            let runs = unit.chunk_by(|a, b| a.place == b.place);
            let places: Vec<usize> = runs.clone().map(|run| run[0].place).collect();
            let asked = (
                self.key(&unit[0]),
                &places[..],
                given.wanted != Wanted::Means,
            );
            let mut local = self.condition_unit(asked, (&covariances, &values), (model, system))?;
            if given.wanted == Wanted::Draw {
                self.draw(&places, &mut local, &values, given.rng)?;
            }
            for (first, run) in (0..).step_by(count).zip(runs) {
                let means = DVector::from_column_slice(&local.means[first..][..count]);
                let covariance = (given.wanted == Wanted::Moments).then(|| {
                    DMatrix::from_fn(count, count, |i, k| {
                        let own = |all: &Matrix| all[(run[0].place * count + i, k)];
                        within.as_ref().map_or(prior[(i, k)], own)
                            - local.kriging.explained(first + i, first + k)
                    })
                });
                for query in run {
                    let weights = match query.quantity {
                        Quantity::Contribution(k) => sources.column(k),
                        Quantity::Signal(j) | Quantity::Response(j, _) => species.column(j),
                    };
                    if let Quantity::Response(j, known) = query.quantity {
                        result.noise.resize(self.count(), 0.0);
                        result.noise[result.values.len()] = values[description.noise[j]] + known;
                    }
                    result.values.push(weights.dot(&means));
                    let variance = |own: &DMatrix<f64>| (own * weights).dot(&weights).max(0.0);
                    result.variances.extend(covariance.as_ref().map(variance));
                }
            }
        }
        Ok(result)
    }
}
