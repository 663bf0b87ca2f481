//! Variables and factors at any place and time. Means are exact, and moments are those given one
//! draw of the gaps, so that their mixture over many draws is the posterior.

use super::{Rotated, Scratch};
use crate::Result;
use crate::linalg::{Lanes, column, dot};
use crate::models::dpc::parameters::Values;
use crate::models::dpc::{Points, Quantity, Request};
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::state_space::Pass;
use crate::state_space::bank::{Bank, Smoothed, Sweep};

pub struct RotatedRequest<'a> {
    rotated: &'a Rotated<'a>,
    request: Request<'a>,
    /// The rotated weights by block and location, and each location's total weight.
    weights: Vec<Vec<Lanes>>,
    totals: Vec<f64>,
    /// The site of each series that has effects.
    sites: Vec<usize>,
}

/// A variable's or factor's field under a weight of one, at one step.
struct Field {
    mean: Lanes,
    variance: Lanes,
    /// With each state.
    covariances: Vec<Lanes>,
}

impl Field {
    /// `loadings` has one for each component.
    fn new(bank: &Bank, state: &Smoothed, loadings: &[f64], moments: bool) -> Self {
        let of = |x: &[Lanes]| {
            (bank.starts.iter().zip(loadings)).fold(Lanes::ZERO, |sum, (start, loading)| {
                sum + x[*start] * *loading
            })
        };
        let rows = state.covariance.chunks(bank.size()).filter(|_| moments);
        let covariances: Vec<Lanes> = rows.map(of).collect();
        Self {
            mean: of(&state.mean),
            variance: if moments {
                of(&covariances)
            } else {
                Lanes::ZERO
            },
            covariances,
        }
    }
}

impl<'a> RotatedRequest<'a> {
    pub fn new(rotated: &'a Rotated<'a>, points: Points) -> Result<Self> {
        let model = rotated.model;
        let request = Request::new(model, points)?;
        let all = &request.bases.basis;
        let average = (request.points.averaged).then(|| all.average(0..all.locations));
        let basis = average.as_ref().unwrap_or(all);
        let mut sites = vec![0; model.effects.as_ref().map_or(0, |own| own.count)];
        for (series, reading) in
            (model.effects.iter().flat_map(|own| &own.series)).zip(&model.readings.all)
        {
            sites[*series] = rotated.frame.site_of[reading.site];
        }
        Ok(Self {
            rotated,
            weights: rotated.rotate_weights(basis),
            totals: (0..basis.locations).map(|l| basis.totals[(l, 0)]).collect(),
            request,
            sites,
        })
    }

    /// A query's mean when all states and site effects are zero.
    fn baseline(&self, index: usize, values: &Values) -> f64 {
        let (queries, design) = (&self.request.points.queries, &self.request.points.design);
        let total = self.totals[queries[index].location];
        match queries[index].quantity {
            Quantity::Factor(j) => total * values.levels[j],
            Quantity::Signal(i) | Quantity::Response(i) => {
                values.intercepts[i]
                    + total * dot(values.loadings_of(i), &values.levels)
                    + dot(column(&values.slopes, i), column(design, index))
            }
        }
    }

    /// Adds one block's part of the answers at a step. `loadings` are those of the variables, and
    /// then of the factors.
    fn add(
        &self,
        (b, step): (usize, isize),
        (bank, state): (&Bank, &Smoothed),
        loadings: &[Vec<f64>],
        result: &mut Conditional,
    ) {
        let (queries, effect_design) = (
            &self.request.points.queries,
            &self.request.points.effect_design,
        );
        let now = queries.partition_point(|own| own.step < step)
            ..queries.partition_point(|own| own.step <= step);
        if now.is_empty() {
            return;
        }
        let (frame, moments) = (&self.rotated.frame, !result.variances.is_empty());
        let fields: Vec<Field> = (loadings.iter())
            .map(|own| Field::new(bank, state, own, moments))
            .collect();
        for index in now {
            let query = &queries[index];
            let (k, site) = match query.quantity {
                Quantity::Factor(j) => (bank.variables() + j, None),
                Quantity::Signal(i) | Quantity::Response(i) => (i, self.sites.get(query.series)),
            };
            let (field, weight) = (&fields[k], self.weights[b][query.location]);
            let (mut mean, mut variance) = (weight * field.mean, weight * weight * field.variance);
            if let Some(site) = site {
                let (u, first, covariates) = (
                    frame.by_block[b * frame.sites + site],
                    bank.coefficients(k),
                    column(effect_design, index),
                );
                let effect = |x: &[Lanes]| {
                    u * (x[first..].iter().zip(covariates))
                        .fold(Lanes::ZERO, |sum, (x, z)| sum + *x * *z)
                };
                mean += effect(&state.mean);
                if moments {
                    variance += weight * effect(&field.covariances) * 2.0;
                    for (row, z) in state
                        .covariance
                        .chunks(bank.size())
                        .skip(first)
                        .zip(covariates)
                    {
                        variance += u * effect(row) * *z;
                    }
                }
            }
            result.values[index] += mean.sum();
            if moments {
                result.variances[index] += variance.sum().max(0.0);
            }
        }
    }
}

impl Predictor for RotatedRequest<'_> {
    type Workspace = (Scratch, Sweep);

    fn workspace(&self) -> Self::Workspace {
        (self.rotated.scratch(), Sweep::default())
    }

    fn count(&self) -> usize {
        self.request.count()
    }

    fn condition(
        &self,
        (scratch, sweep): &mut Self::Workspace,
        given: Given,
    ) -> Result<Conditional> {
        let (rotated, queries) = (self.rotated, &self.request.points.queries);
        rotated.complete(
            scratch,
            given.parameters,
            (given.wanted != Wanted::Means).then_some(&mut *given.rng),
            given.monitor,
        )?;
        let (values, complete, work) = (&scratch.values, &scratch.complete, &mut scratch.work);
        let bank = rotated.bank(values);
        let of_variables = (0..bank.variables())
            .map(|i| rotated.owners().map(|j| values.loadings[(j, i)]).collect());
        let of_factors = (0..values.levels.len())
            .map(|own| rotated.owners().map(|j| f64::from(j == own)).collect());
        let loadings: Vec<Vec<f64>> = of_variables.chain(of_factors).collect();
        let mut result = Conditional {
            values: (0..self.count())
                .map(|index| self.baseline(index, values))
                .collect(),
            variances: vec![0.0; self.count() * usize::from(given.wanted == Wanted::Moments)],
            ..Conditional::default()
        };
        let times =
            queries.first().map_or(0, |own| own.step)..queries.last().map_or(0, |own| own.step + 1);
        let mut pass = Pass::for_wanted(given.wanted, given.rng);
        for (b, data) in work.chunks_mut(rotated.frame.rows).enumerate() {
            given.monitor.check()?;
            let block = &rotated.blocks[b];
            rotated.set_residuals(b, (values, complete), data);
            sweep.prepare(&bank, block);
            sweep.filter(&bank, block, data, &mut pass);
            sweep.smooth(
                (&bank, block),
                data,
                times.clone(),
                &mut pass,
                |step, state| {
                    self.add((b, step), (&bank, state), &loadings, &mut result);
                },
            );
        }
        if given.wanted != Wanted::Means {
            self.request
                .add_unknowns(values, given.wanted, given.rng, &mut result);
        }
        Ok(result)
    }
}
