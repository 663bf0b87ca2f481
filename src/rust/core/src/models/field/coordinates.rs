//! The free parameters as unbounded coordinates, and their prior.
//!
//! Those of the whole network come first, and those of single sites last. Those sum to zero
//! within each field, so the mean of their coordinates is no parameter, and a normal density holds
//! it in place.

use nalgebra::DVector;

use super::{Description, Model};
use crate::Result;
use crate::density::Link;
use crate::error::ensure;

/// In standard errors of a variance. Below it, a coordinate is the variance's logarithm.
const KNEE: f64 = 4.0;

pub struct Coordinates<'a> {
    model: &'a Model,
    description: &'a Description,
    /// Each coordinate's parameter.
    pub free: Vec<usize>,
    /// Each parameter's link.
    links: Vec<Link>,
    /// How many belong to the whole network.
    pub head: usize,
    /// For each field of each pool, the coordinates of its free members.
    fields: Vec<Vec<usize>>,
}

impl<'a> Coordinates<'a> {
    pub fn new(model: &'a Model) -> Result<Self> {
        let (description, parameters) = (&model.description, &model.description.parameters);
        let free: Vec<usize> = (0..parameters.len())
            .filter(|p| parameters[*p].prior.is_some())
            .collect();
        let find = |p: &usize| free.binary_search(p).ok();
        let fields: Vec<Vec<usize>> = (model
            .pools
            .iter()
            .flat_map(|pool| pool.members.column_iter()))
        .map(|field| field.iter().filter_map(find).collect())
        .filter(|own: &Vec<usize>| !own.is_empty())
        .collect();
        let head = free.len().saturating_sub(fields.iter().map(Vec::len).sum());
        ensure(
            fields.iter().flatten().all(|k| *k >= head),
            "the sites' parameters come last",
        )?;
        Ok(Self {
            model,
            description,
            links: description.links.clone(),
            free,
            head,
            fields,
        })
    }

    pub fn find(&self, parameter: usize) -> Option<usize> {
        self.free.binary_search(&parameter).ok()
    }

    /// From a value for each parameter.
    pub fn of(&self, values: &[f64]) -> DVector<f64> {
        DVector::from_fn(self.free.len(), |k, _| {
            self.coordinate(k, values[self.free[k]])
        })
    }

    pub fn coordinate(&self, k: usize, value: f64) -> f64 {
        let p = self.free[k];
        self.links[p].coordinate(value, self.description.parameters[p].scale)
    }

    /// Gives the standard deviations, the noise and the smoothness a [`Link::Softplus`], from each
    /// parameter's value and standard error.
    pub fn straighten(&mut self, values: &[f64], errors: &[f64]) {
        let description = self.description;
        let parts = description.scales.iter().flat_map(|own| &own.parts);
        let sds = parts.flat_map(|own| &own.sds).map(|p| (*p, 0.5));
        let smoothness = description.space.iter().map(|own| &own.smoothness);
        for (p, power) in sds.chain(
            description
                .noise
                .iter()
                .chain(smoothness)
                .map(|p| (*p, 1.0)),
        ) {
            if let (Some(_), Some(&(Link::Above(floor) | Link::Between(floor, _)))) =
                (self.find(p), description.links.get(p))
            {
                let knee = KNEE * errors[p] / power * values[p].powf(power.recip() - 1.0);
                self.links[p] = Link::Softplus { floor, knee, power };
            }
        }
    }

    /// How many coordinates come before those of the loadings.
    pub fn before_loadings(&self) -> usize {
        let members = self.model.pools.loadings.members.iter();
        members
            .filter_map(|p| self.find(*p))
            .min()
            .unwrap_or(self.free.len())
    }

    /// See [`crate::density::Link::at`].
    pub fn link(&self, k: usize, x: f64) -> (f64, f64, f64) {
        let p = self.free[k];
        self.links[p].at(x, self.description.parameters[p].scale)
    }

    /// A value for each parameter.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = self.description.values();
        for (k, p) in self.free.iter().enumerate() {
            values[*p] = self.link(k, x[k]).0;
        }
        for members in &self.fields {
            let mean = mean_of(members, x);
            members.iter().for_each(|k| values[self.free[*k]] -= mean);
        }
        values
    }

    /// The precision that holds the mean of a centred pool. It is about that which readings give a
    /// member, so that the mean moves as easily as they do.
    fn hold(&self) -> f64 {
        self.description.steps as f64
    }

    /// The log prior density of the coordinates. It also sets their `gradient`, from the
    /// likelihood's derivatives `by_value`.
    pub fn conclude(&self, x: &[f64], by_value: &mut [f64], gradient: &mut [f64]) -> f64 {
        let values = [self.values(x), vec![0.0]].concat();
        let mut density: f64 = self
            .model
            .pools
            .iter()
            .map(|own| own.log_density(&values, by_value))
            .sum();
        for (k, p) in self.free.iter().enumerate() {
            let (value, slope, bend) = self.link(k, x[k]);
            let prior = self.description.parameters[*p].prior;
            let (own, by_own) = prior.map_or((0.0, 0.0), |prior| prior.log_density(value));
            density += own + slope.ln();
            gradient[k] = (by_value[*p] + by_own) * slope + bend;
        }
        for members in &self.fields {
            let (mean, shift) = (mean_of(members, x), mean_of(members, gradient));
            density -= 0.5 * self.hold() * members.len() as f64 * mean * mean;
            members
                .iter()
                .for_each(|k| gradient[*k] -= shift + self.hold() * mean);
        }
        density
    }

    /// The prior's curvature along each coordinate, but at least that of a vague one.
    pub fn curvatures(&self, x: &[f64]) -> DVector<f64> {
        const STEP: f64 = 1e-4;
        let (mut curvatures, values) = (
            DVector::zeros(x.len()),
            [self.values(x), vec![0.0]].concat(),
        );
        for k in 0..self.head {
            let slope = |x: f64| {
                let (value, slope, bend) = self.link(k, x);
                let prior = self.description.parameters[self.free[k]].prior;
                prior.map_or(0.0, |prior| prior.log_density(value).1) * slope + bend
            };
            curvatures[k] = ((slope(x[k] - STEP) - slope(x[k] + STEP)) / (2.0 * STEP)).max(0.1);
        }
        for pool in self.model.pools.iter() {
            let precisions = pool.precisions(pool.sds.map(|p| values[p].powi(2)));
            let diagonal = pool.contrasts.map(|own| own * own) * precisions;
            for (members, own) in pool.members.row_iter().zip(&diagonal) {
                members
                    .iter()
                    .filter_map(|p| self.find(*p))
                    .for_each(|k| curvatures[k] = *own);
            }
            for (p, own) in pool.sds.into_iter().zip(pool.information(&values)) {
                self.find(p).into_iter().for_each(|k| curvatures[k] += own);
            }
        }
        curvatures
    }

    /// The coordinates of the pools' standard deviations.
    pub fn spreads(&self) -> impl Iterator<Item = usize> {
        self.model
            .pools
            .iter()
            .flat_map(|pool| pool.sds)
            .filter_map(|p| self.find(p))
    }

    /// EM steps for the pools' standard deviations, where the readings give each coordinate that
    /// `information`, and the posterior has that `gradient`. At the joint mode with their members,
    /// they would collapse to zero. The readings also speak through the sites that are no members.
    pub fn update_spreads(&self, x: &mut [f64], (gradient, information): (&[f64], &[f64])) {
        let (mut values, start) = ([self.values(x), vec![0.0]].concat(), x.to_vec());
        let mut of_prior = vec![0.0; x.len()];
        self.conclude(x, &mut vec![0.0; values.len()], &mut of_prior);
        for pool in self.model.pools.iter() {
            let (columns, mut sds) = (pool.members.ncols() as f64, pool.sds.map(|p| values[p]));
            let told = pool
                .members
                .map(|p| self.find(p).map_or(1e12, |k| information[k].max(1.0)).ln());
            let precisions = pool.precisions(sds.map(|sd| sd * sd));
            let squares = pool.scores(&values).map(|own| own * own).column_sum()
                + precisions.map(|own| columns / (own + told.mean().exp()));
            for part in [0, 1, 0, 1] {
                let p = pool.sds[part];
                let Some((k, prior)) = self
                    .find(p)
                    .zip(self.description.parameters.get(p).and_then(|own| own.prior))
                else {
                    continue;
                };
                let height = |x: f64| {
                    let mut sds = sds;
                    sds[part] = self.link(k, x).0;
                    let precisions = pool.precisions(sds.map(|sd| sd * sd));
                    // Twice the curvature keeps two like steps together from overshooting.
                    let moved = x - start[k];
                    prior.of_logarithm(sds[part].ln())
                        + moved * (gradient[k] - of_prior[k] - information[k] * moved)
                        + 0.5 * (columns * precisions.map(f64::ln).sum() - precisions.dot(&squares))
                };
                for step in [0.3, 0.1, 0.03, 0.01] {
                    let grid = (-3..=3)
                        .map(|n| x[k] + step * f64::from(n))
                        .map(|x| (height(x), x));
                    x[k] = grid
                        .max_by(|a, b| a.0.total_cmp(&b.0))
                        .map_or(x[k], |best| best.1);
                }
                sds[part] = self.link(k, x[k]).0;
                values[p] = sds[part];
            }
        }
    }
}

fn mean_of(members: &[usize], values: &[f64]) -> f64 {
    members.iter().map(|k| values[*k]).sum::<f64>() / members.len() as f64
}
