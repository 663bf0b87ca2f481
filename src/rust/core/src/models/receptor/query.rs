//! Contributions and species at any place and time, given the readings and the static parameters
//! (equation 6).

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::Model;
use super::covariance::{Covariance, CrossCovariance, LogDistances};
use super::system::System;

use crate::error::ensure;
use crate::linalg::{Matrix, add_scaled, column, dot, vectorised};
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
    separations: LogDistances,
    extents: Option<Vec<DMatrix<f64>>>,
    /// Among the places, once a draw of areas needs them.
    between: OnceLock<Vec<DMatrix<f64>>>,
}

/// What one unit's readings say of the contributions at its places: their precision times the
/// errors, and that precision. The latter is zero unless variances are wanted.
struct Evidence {
    pulls: Vec<f64>,
    information: Matrix,
}

/// Queries are answered in batches that fit in the processor's cache.
const BATCH: usize = 128;

impl Evidence {
    /// From the covariances that [`Self::krige`] gives.
    fn kriging(&self, covariances: &Matrix) -> Kriging {
        let mut cross = Matrix::zeros(covariances.columns, covariances.rows);
        cross.transpose_from(covariances, covariances.rows, covariances.columns);
        Kriging::new(cross, &self.information)
    }

    /// For some combinations at places: their means about the prior's, and their covariances with
    /// the unit's contributions.
    fn krige(
        &self,
        cross: &CrossCovariance,
        mut rows: impl ExactSizeIterator<Item = (usize, usize)>,
    ) -> (Vec<f64>, Matrix) {
        let mut covariances = Matrix::zeros(rows.len(), self.pulls.len());
        let mut means = vec![0.0; rows.len()];
        vectorised(
            #[inline(always)]
            || {
                for ((a, mean), own) in means.iter_mut().enumerate().zip(&mut rows) {
                    let (entries, stride) = covariances.parts_mut();
                    cross.add(own, &mut entries[a * stride..]);
                    *mean = dot(&self.pulls, covariances.row(a));
                }
            },
        );
        (means, covariances)
    }
}

/// That of a query's unit.
fn key(model: &Model, query: &Query) -> (usize, usize) {
    let apart = model.description.space.is_none();
    (query.step, usize::from(apart) * query.place)
}

impl<'a> Request<'a> {
    /// Queries are sorted by step, and those of one place and step stand together. Without space,
    /// they are sorted by place too, and `places` is not used.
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
            queries.is_sorted_by_key(|query| key(model, query)),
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
            separations: LogDistances::new(separations),
            between: OnceLock::new(),
        })
    }

    /// A query's column among the sources and then the species.
    fn combination(&self, query: &Query) -> usize {
        match query.quantity {
            Quantity::Contribution(k) => k,
            Quantity::Signal(j) | Quantity::Response(j, _) => self.model.description.sources() + j,
        }
    }

    /// `covariance` is that within a unit.
    fn evidence(
        (key, with_variances): ((usize, usize), bool),
        covariance: &Matrix,
        (model, system): (&Model, &mut System),
    ) -> Result<Evidence> {
        let (patterns, width) = (&model.patterns, model.width());
        let count = model.description.sources();
        let (mut pulls, mut information) = (vec![0.0; width], Matrix::zeros(width, width));
        if let Ok(index) = patterns.units.binary_search_by_key(&key, |unit| unit.key) {
            let unit = &patterns.units[index];
            let visits = &patterns.all[unit.pattern].visits;
            system.set_visits(visits, covariance)?;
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
        Ok(Evidence { pulls, information })
    }

    /// One joint draw of a unit's queries, about the prior's means.
    fn draw(
        &self,
        (unit, evidence): (&[Query], &Evidence),
        (cross, combinations, values): (&CrossCovariance, &DMatrix<f64>, &[f64]),
        rng: &mut Stream,
    ) -> Result<Vec<f64>> {
        let runs = unit.chunk_by(|a, b| a.place == b.place);
        let places: &[usize] = &Vec::from_iter(runs.clone().map(|run| run[0].place));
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
        let count = description.sources();
        let rows = (0..places.len() * count).map(|a| (places[a / count], a % count));
        let (mut drawn, covariances) = evidence.krige(cross, rows);
        let kriging = evidence.kriging(&covariances);
        let errors = kriging.draw_errors(|a, b| prior[(a, b)], rng)?;
        add_scaled(&mut drawn, 1.0, errors.as_slice());
        let combined = runs.zip(drawn.chunks(count)).flat_map(|(run, own)| {
            (run.iter()).map(|query| dot(column(combinations, self.combination(query)), own))
        });
        Ok(combined.collect())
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
        let of_means = |own: &[DMatrix<f64>]| Covariance::of_means(description, own, &values);
        let covariance = of_means(std::slice::from_ref(&self.model.distances));
        let within = self.extents.as_deref().map(of_means);
        let model = model.as_ref().unwrap_or(self.model);
        system.set_parameters(model, &values);
        let count = description.sources();
        let combinations = DMatrix::from_fn(count, count + description.species(), |k, c| {
            (c.checked_sub(count))
                .map_or(f64::from(k == c), |j| values[description.profiles[(j, k)]])
        });
        let cross = CrossCovariance::new((description, &values), &self.separations, &combinations);
        let local = combinations.tr_mul(&description.local_covariance(&values)) * &combinations;
        let prior_variance = |query: &Query| {
            let c = self.combination(query);
            within.as_ref().map_or(local[(c, c)], |within| {
                let weights = column(&combinations, c);
                let line = |i: usize| dot(within.row(query.place * count + i), weights);
                (0..count).map(|i| weights[i] * line(i)).sum()
            })
        };
        let mut result = Conditional::with_room(self.count());
        for unit in self.queries.chunk_by(|a, b| key(model, a) == key(model, b)) {
            given.monitor.check()?;
            let asked = (key(model, &unit[0]), given.wanted != Wanted::Means);
            let evidence = Self::evidence(asked, &covariance, (model, system))?;
            if given.wanted == Wanted::Draw {
                let known = (&cross, &combinations, &values[..]);
                (result.values).extend(self.draw((unit, &evidence), known, given.rng)?);
                continue;
            }
            for batch in unit.chunks(BATCH) {
                let rows = (batch.iter()).map(|query| (query.place, self.combination(query)));
                let (means, covariances) = evidence.krige(&cross, rows);
                result.values.extend(means);
                if given.wanted == Wanted::Moments {
                    let explained = evidence.kriging(&covariances).explained();
                    let left = |(query, own): (_, f64)| (prior_variance(query) - own).max(0.0);
                    result
                        .variances
                        .extend(batch.iter().zip(explained).map(left));
                }
            }
        }
        let means: Vec<f64> = description.means.iter().map(|p| values[*p]).collect();
        let means =
            Vec::from_iter((0..local.nrows()).map(|c| dot(column(&combinations, c), &means)));
        for (index, query) in self.queries.iter().enumerate() {
            result.values[index] += means[self.combination(query)];
            if let Quantity::Response(j, known) = query.quantity {
                result.noise.resize(self.count(), 0.0);
                result.noise[index] = values[description.noise[j]] + known;
            }
        }
        Ok(result)
    }
}
