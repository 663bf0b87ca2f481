//! The covariance of the smooth parts in space, and the spatial modes that make it diagonal.
//!
//! Dividing each site by its own scale leaves the local parts with the identity as their
//! covariance. The regional parts then lie along one direction, `q`. The smooth parts are measured
//! from their weighted mean, so `q` is an eigenvector of their covariance, with eigenvalue zero.
//! Rotated by its eigenvectors, the table thus falls apart into independent *modes*. The first
//! carries the regional parts, all others the smooth ones, and each has local parts.

use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};

use super::law::Law;
use super::pools::{Each, Kriged};
use super::{Description, Places, Space};
use crate::linalg::symmetric::triangle;
use crate::linalg::{Matrix, column, column_mut, dot, symmetric_eigen, vectorised};
use crate::spatial::{Matern, distances, matern_interpolated};
use crate::{Error, Result};

/// Entries of the Matern table for each unit of log distance. They leave errors near 1e-9.
const DENSITY: f64 = 48.0;
/// The Matern quadrature loses accuracy beyond this smoothness, and time far below it.
const SMOOTHEST: f64 = 100.0;

pub struct Modes {
    /// Sites by modes, and the same in the form that rotates tables there and back.
    pub vectors: DMatrix<f64>,
    pub to_modes: Matrix,
    pub to_sites: Matrix,
    /// The variance of each mode's regional or smooth parts, over that of their time scale.
    pub weights: Vec<f64>,
    /// One over each site's scale.
    pub inverse_scales: DVector<f64>,
    /// Of the smooth parts before they are centred.
    pub covariance: DMatrix<f64>,
    /// For each pair of sites, what [`matern_interpolated`] gives.
    pairs: Matrix,
    /// The mean of one less the Matern correlation, over the pairs of fitted sites.
    semivariance: f64,
    /// The correlation at any distance, once a prediction has needed it.
    matern: OnceLock<Matern>,
}

/// Each site's pairs with the earlier ones follow those among the earlier ones, which are so many.
fn pair_count(count: usize) -> usize {
    triangle(count) - count
}

impl Space {
    /// The map of east and north that makes the correlation isotropic. It keeps areas.
    fn isotropic_map(&self, values: &[f64]) -> (f64, f64, f64) {
        let [a, b] = self.anisotropy.map(|p| values[p]);
        ((1.0 + a * a + b * b).sqrt(), a, b)
    }

    /// Coordinates whose distances are the Matern function's argument.
    fn coordinates(&self, places: &Places, values: &[f64]) -> DMatrix<f64> {
        let (positions, (c, a, b)) = (&places.positions, self.isotropic_map(values));
        let (own, unit) = (positions.nrows(), (8.0 * values[self.smoothness]).sqrt());
        DMatrix::from_fn(own + self.ranges.len(), positions.ncols(), |k, s| {
            let (east, north) = (positions[(0, s)], positions[(1, s)]);
            unit * match k {
                0 => ((c - a) * east - b * north) / values[self.range],
                1 => ((c + a) * north - b * east) / values[self.range],
                _ if k < own => positions[(k, s)] / values[self.range],
                _ => places.covariates[(k - own, s)] / values[self.ranges[k - own]],
            }
        })
    }

    /// The part of the covariance that has low rank is this times its transpose. It has a row for
    /// each place: its covariates times their slopes' standard deviations, and then its loadings.
    pub(super) fn features(
        &self,
        places: &Places,
        loadings: &Kriged,
        values: &[f64],
    ) -> DMatrix<f64> {
        let (own, loadings) = (self.slopes.len(), &loadings.means);
        DMatrix::from_fn(loadings.nrows(), own + loadings.ncols(), |s, c| {
            match c.checked_sub(own) {
                None => places.covariates[(c, s)] * values[self.slopes[c]],
                Some(pattern) => loadings[(s, pattern)],
            }
        })
    }
}

/// The Matern part of the covariance, between any places.
pub struct Covariance<'a> {
    space: &'a Space,
    values: &'a [f64],
    matern: &'a Matern,
    semivariance: f64,
}

impl Covariance<'_> {
    pub fn between(&self, from: &Places, to: &Places) -> DMatrix<f64> {
        let [a, b] = [from, to].map(|own| self.space.coordinates(own, self.values));
        let (apart, unit) = (distances(&a, &b), self.semivariance.recip());
        let mut result = DMatrix::zeros(apart.nrows(), apart.ncols());
        (self.matern).fill(result.as_mut_slice(), apart.as_slice(), (1.0, unit));
        result
            .as_mut_slice()
            .iter_mut()
            .for_each(|own| *own -= unit);
        result
    }
}

impl Modes {
    /// `values` has each parameter's, and then a zero.
    pub fn new(description: &Description, values: &[f64], sites: &Each<Kriged>) -> Result<Self> {
        let inverse_scales = sites.scales.means.column(0).map(|own| (-own).exp());
        let count = inverse_scales.len();
        let (mut covariance, mut pairs) = (DMatrix::zeros(count, count), Matrix::zeros(0, 3));
        let mut semivariance = 1.0;
        if let Some(space) = &description.space {
            let (at, smoothness) = (
                space.coordinates(&description.sites, values),
                values[space.smoothness],
            );
            let (apart, mut xs) = (distances(&at, &at), Vec::with_capacity(pair_count(count)));
            (0..count).for_each(|a| xs.extend_from_slice(&column(&apart, a)[..a]));
            if !(xs.iter().all(|x| *x < 1e12) && (1e-3..=SMOOTHEST).contains(&smoothness)) {
                return Err(Error::Factorisation { step: 1 });
            }
            pairs = matern_interpolated(&[smoothness], &xs, DENSITY);
            let fitted = pair_count(description.fitted_sites);
            semivariance = 1.0 - pairs.column(0).take(fitted).sum::<f64>() / fitted as f64;
            let loadings = sites.scaled_loadings();
            let features = space.features(&description.sites, &loadings, values);
            covariance = &features * features.transpose();
            // A constant drops out when the parts are centred, and would only cost digits.
            for a in 0..count {
                let own = column_mut(&mut covariance, a)[..a].iter_mut();
                for (own, k) in own.zip(pair_count(a)..) {
                    *own += (pairs[(k, 0)] - 1.0) * semivariance.recip();
                }
            }
            covariance.fill_lower_triangle_with_upper_triangle();
            // What is not known of a site's loadings is a variance of its own.
            let own = loadings.means.ncols() as f64 * &loadings.variances;
            covariance.set_diagonal(&(covariance.diagonal() + own));
        }
        let (h, q) = (&inverse_scales, inverse_scales.normalize());
        let image = (&covariance * h.component_mul(&q)).component_mul(h);
        // Giving `q` an eigenvalue of minus one sets it apart, and puts it first.
        let along = image.dot(&q) - 1.0;
        let centred = DMatrix::from_fn(count, count, |a, b| {
            h[a] * covariance[(a, b)] * h[b] - q[a] * image[b] - image[a] * q[b]
                + along * q[a] * q[b]
        });
        let decomposed = symmetric_eigen(&centred).filter(|_| semivariance > 1e-7);
        let (mut weights, mut vectors) = decomposed.ok_or(Error::Factorisation { step: 1 })?;
        weights.iter_mut().for_each(|own| *own = own.max(0.0));
        weights[0] = h.norm_squared();
        vectors.set_column(0, &q);
        Ok(Self {
            to_modes: Matrix::from_small(&vectors),
            to_sites: Matrix::from_columns(&vectors),
            vectors,
            weights,
            inverse_scales,
            covariance,
            pairs,
            semivariance,
            matern: OnceLock::new(),
        })
    }

    pub fn for_new_places<'a>(&'a self, space: &'a Space, values: &'a [f64]) -> Covariance<'a> {
        Covariance {
            space,
            values,
            matern: self
                .matern
                .get_or_init(|| Matern::new(values[space.smoothness])),
            semivariance: self.semivariance,
        }
    }

    /// Adds the log-likelihood's derivatives by the parameters behind the modes, for a table that
    /// has already been divided by the sites' scales.
    ///
    /// With `a` the rotated table times its precision, and `F` the covariance in time of a mode's
    /// regional or smooth parts, entry `(i, j)` of `products` is `a[i]' F[j] a[j]`. It needs only
    /// its lower triangle and first row.
    pub fn pull_back(
        &self,
        (description, law): (&Description, &Law),
        (products, by_weight): (&DMatrix<f64>, &[f64]),
        (gradient, by_sites): (&mut [f64], &mut Each<Kriged>),
    ) {
        let values = &law.values;
        let (u, h, count) = (&self.vectors, &self.inverse_scales, self.weights.len());
        let by_centred = DMatrix::from_fn(count, count, |i, j| match i.min(j) {
            0 => 0.0,
            _ if i == j => by_weight[i],
            _ => 0.5 * products[(i.max(j), i.min(j))],
        });
        let turned = self.to_modes.times(&Matrix::from_columns(&by_centred));
        let turned = turned.times(&self.to_sites);
        let by_scaled = DMatrix::from_fn(count, count, |a, b| turned[(b, a)]);
        // A change of scales turns `q`, and with it both the regional parts and the centring.
        let image = u.tr_mul(&(&self.covariance * h.component_mul(&u.column(0))).component_mul(h));
        let mut by_direction = -2.0 * by_centred * image;
        for i in 1..count {
            by_direction[i] +=
                self.weights[0] * products[(i, 0)] - self.weights[i] * products[(0, i)];
        }
        let by_inverse = u * by_direction / self.weights[0].sqrt()
            + 2.0 * (by_weight[0] * h + by_scaled.component_mul(&self.covariance) * h);
        by_sites.scales.means -= h.component_mul(&by_inverse);
        let Some(space) = &description.space else {
            return;
        };
        let by_covariance = by_scaled.map_with_location(|a, b, own| h[a] * own * h[b]);
        let loadings = law.sites.scaled_loadings().means;
        let by_loadings = Kriged {
            means: 2.0 * &by_covariance * &loadings,
            variances: loadings.ncols() as f64 * by_covariance.diagonal(),
        };
        law.sites.pull_back_loadings(by_loadings, by_sites);
        for (c, p) in space.slopes.iter().enumerate() {
            let covariate = description.sites.covariates.row(c);
            gradient[*p] += 2.0 * values[*p] * (covariate * &by_covariance).dot(&covariate);
        }
        self.pull_back_matern((description, space), values, &by_covariance, gradient);
    }

    fn pull_back_matern(
        &self,
        (description, space): (&Description, &Space),
        values: &[f64],
        by_covariance: &DMatrix<f64>,
        gradient: &mut [f64],
    ) {
        let (count, fitted, pairs) = (self.weights.len(), description.fitted_sites, &self.pairs);
        let with_earlier = |a: usize| column(by_covariance, a)[..a].iter().zip(pair_count(a)..);
        let weighed = (0..count)
            .flat_map(with_earlier)
            .map(|(own, k)| own * (pairs[(k, 0)] - 1.0));
        let by_normalising = weighed.sum::<f64>() / (self.semivariance * pair_count(fitted) as f64);
        let at = space.coordinates(&description.sites, values).transpose();
        // By the logarithm of each coordinate's unit, and by a shear of the first two.
        let (mut by_axis, mut by_shear, mut by_smoothness) = (vec![0.0; at.ncols()], 0.0, 0.0);
        let (mut gaps, mut weights, mut terms) = (at.clone(), vec![0.0; count], vec![0.0; count]);
        let unit = 2.0 / self.semivariance;
        vectorised(
            #[inline(always)]
            || {
                for a in 1..count {
                    let (weights, terms) = (&mut weights[..a], &mut terms[..a]);
                    weights.fill(0.0);
                    for axis in 0..at.ncols() {
                        let (own, gaps) = (column(&at, axis), column_mut(&mut gaps, axis));
                        for ((square, gap), other) in weights.iter_mut().zip(gaps).zip(own) {
                            *gap = own[a] - other;
                            *square += *gap * *gap;
                        }
                    }
                    let shared = f64::from(a < fitted) * by_normalising;
                    for (weight, (own, k)) in weights.iter_mut().zip(with_earlier(a)) {
                        let by_correlation = unit * (own + shared);
                        by_smoothness += by_correlation * pairs[(k, 2)];
                        if *weight > 0.0 {
                            *weight = by_correlation * pairs[(k, 1)] / *weight;
                        }
                    }
                    for (axis, own) in by_axis.iter_mut().enumerate() {
                        for ((term, weight), gap) in
                            terms.iter_mut().zip(&*weights).zip(column(&gaps, axis))
                        {
                            *term = weight * gap;
                        }
                        *own += dot(terms, column(&gaps, axis));
                        if axis == 0 {
                            by_shear += dot(terms, column(&gaps, 1));
                        }
                    }
                }
            },
        );
        gradient[space.smoothness] += by_smoothness;
        let (of_positions, of_covariates) = by_axis.split_at(at.ncols() - space.ranges.len());
        gradient[space.smoothness] += 0.5 * by_axis.iter().sum::<f64>() / values[space.smoothness];
        gradient[space.range] -= of_positions.iter().sum::<f64>() / values[space.range];
        for (p, own) in space.ranges.iter().zip(of_covariates) {
            gradient[*p] -= own / values[*p];
        }
        // By the map's entries: the above, times the map's inverse.
        let (c, a, b) = space.isotropic_map(values);
        let by_east = by_axis[0] * (c + a) + by_shear * b;
        let by_north = by_axis[1] * (c - a) + by_shear * b;
        let by_c = by_east + by_north;
        gradient[space.anisotropy[0]] += by_c * a / c + by_north - by_east;
        gradient[space.anisotropy[1]] +=
            by_c * b / c - (by_axis[0] + by_axis[1]) * b - 2.0 * by_shear * c;
    }
}
