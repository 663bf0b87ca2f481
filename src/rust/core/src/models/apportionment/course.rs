//! One field between and beyond the sampled times and sites, given its values at those.

use nalgebra::{DMatrix, DVector};

use super::fields::across;
use crate::density::standard_normals;
use crate::linalg::Matrix;
use crate::random::Stream;

/// A field of unit variance at the new places, given the sites.
pub(super) struct Extension {
    /// Sites by places, and the share of each place's variance that they explain.
    pub weights: Matrix,
    pub explained: Vec<f64>,
    /// For joint draws: roots of the sites' covariance, and of that of the kriging errors.
    pub site_root: DMatrix<f64>,
    pub root: DMatrix<f64>,
}

/// One field at the time that the queries have reached.
pub(super) struct Course {
    pub extension: Extension,
    pub time_scale: f64,
    /// Sites by sampled times.
    pub known: DMatrix<f64>,
    pub time: f64,
    /// At the sites: a draw, or else the mean and what it leaves of the variance.
    pub sites: DVector<f64>,
    pub variance: f64,
    pub errors: DVector<f64>,
}

impl Course {
    /// With a stream it draws, given the last time that it drew.
    pub fn advance(&mut self, (times, time): (&[f64], f64), rng: Option<&mut Stream>) {
        let next = times.partition_point(|own| *own < time);
        let (last, before) = match next.checked_sub(1) {
            Some(t) if rng.is_none() || times[t] >= self.time => {
                (times[t], self.known.column(t).into())
            }
            _ if rng.is_some() => (self.time, self.sites.clone()),
            _ => (f64::NEG_INFINITY, 0.0 * &self.sites),
        };
        let (weight, variance) = across(time - last, self.time_scale);
        (self.sites, self.variance) = (weight * before, variance);
        if let Some(after) = times.get(next) {
            let (weight, noise) = across(after - time, self.time_scale);
            let total = weight * weight * variance + noise;
            self.sites +=
                (self.known.column(next) - weight * &self.sites) * (weight * variance / total);
            self.variance *= noise / total;
        }
        if let Some(rng) = rng {
            let (own, (weight, variance)) =
                (&self.extension, across(time - self.time, self.time_scale));
            self.sites +=
                &own.site_root * standard_normals(self.sites.len(), rng) * self.variance.sqrt();
            let shocks = standard_normals(own.root.ncols(), rng);
            self.errors
                .gemv(variance.sqrt(), &own.root, &shocks, weight);
        }
        self.time = time;
    }

    /// The mean and variance at a place, or a draw there and zero.
    #[inline(always)]
    pub fn at(&self, place: usize, joint: bool) -> (f64, f64) {
        let (mean, explained) = match place.checked_sub(self.sites.len()) {
            None => (self.sites[place], 1.0),
            Some(new) => (
                (self
                    .extension
                    .weights
                    .column(new)
                    .zip(self.sites.as_slice()))
                .fold(self.errors[new], |sum, (weight, own)| sum + weight * own),
                self.extension.explained[new],
            ),
        };
        (
            mean,
            f64::from(!joint) * (1.0 - explained * (1.0 - self.variance)).max(0.0),
        )
    }
}
