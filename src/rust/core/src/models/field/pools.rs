//! The parameters of single sites, which are pooled over space.
//!
//! Each kind is a smooth Gaussian field plus independent terms, taken about its mean over the sites
//! that have it. Ordinary kriging carries it from those to any other place.

use nalgebra::{DMatrix, DVector};

use super::{Description, Places, Pool};
use crate::linalg::{add_scaled, column, column_mut, symmetric_eigen, vectorised};
use crate::spatial::distances;
use crate::{Error, Result};

/// Places that are kriged together, so that their sums stay in the cache.
pub const TILE: usize = 256;

/// What ties some places to a pool's contrasts. It depends on no parameter.
#[derive(Clone)]
pub struct Ties {
    /// Places by contrasts: the smooth field's covariances, and each place's variance.
    cross: DMatrix<f64>,
    variances: DVector<f64>,
}

pub struct Pooled {
    /// The parameters of the sites that have them, with a column for each field.
    pub members: DMatrix<usize>,
    pub sds: [usize; 2],
    sites: Vec<usize>,
    at: DMatrix<f64>,
    /// The smooth field's mean correlation with each of those sites.
    centring: DVector<f64>,
    /// Those sites by the orthonormal contrasts that are independent, with the field's variances.
    pub contrasts: DMatrix<f64>,
    eigenvalues: DVector<f64>,
    /// The other sites.
    others: Vec<usize>,
    ties: Ties,
}

/// A pool at some places: a row of means for each, and their common variance.
#[derive(Clone, Debug)]
pub struct Kriged {
    pub means: DMatrix<f64>,
    pub variances: DVector<f64>,
}

/// Of the logarithms of the sites' scales and of each variable's gains, and of the loadings.
#[derive(Clone, Debug)]
pub struct Each<T> {
    pub scales: T,
    pub gains: Vec<T>,
    pub loadings: T,
}

impl<T> Each<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        [&self.scales, &self.loadings]
            .into_iter()
            .chain(&self.gains)
    }

    pub fn map<U>(&self, f: impl Fn(&T) -> U) -> Each<U> {
        Each {
            scales: f(&self.scales),
            gains: self.gains.iter().map(&f).collect(),
            loadings: f(&self.loadings),
        }
    }
}

impl Each<Kriged> {
    /// The loadings times their places' scales. With a prior that ignored the scale, one site could
    /// take a pattern for itself and let its scale collapse (a Heywood case), which is a second
    /// mode of the posterior.
    pub fn scaled_loadings(&self) -> Kriged {
        self.times_scales(&self.loadings)
    }

    fn times_scales(&self, own: &Kriged) -> Kriged {
        let scales = self.scales.means.map(f64::exp);
        Kriged {
            means: own.means.map_with_location(|s, _, x| x * scales[s]),
            variances: (own.variances).map_with_location(|s, _, x| x * scales[s].powi(2)),
        }
    }

    /// From derivatives by [`Self::scaled_loadings`], to those by the loadings and the scales.
    pub fn pull_back_loadings(&self, by_scaled: Kriged, by: &mut Self) {
        let scaled = self.scaled_loadings();
        by.scales.means += by_scaled.means.component_mul(&scaled.means).column_sum()
            + 2.0 * by_scaled.variances.component_mul(&scaled.variances);
        by.loadings = self.times_scales(&by_scaled);
    }
}

impl Kriged {
    pub fn zeros(places: usize, columns: usize) -> Self {
        Self {
            means: DMatrix::zeros(places, columns),
            variances: DVector::zeros(places),
        }
    }
}

/// Coordinates in which the smooth field's correlation is `exp(-distance)`.
fn coordinates(description: &Description, places: &Places) -> DMatrix<f64> {
    let (own, ranges) = (places.positions.nrows(), &description.pool_ranges);
    DMatrix::from_fn(
        own + places.covariates.nrows(),
        places.positions.ncols(),
        |k, p| match k.checked_sub(own) {
            None => places.positions[(k, p)] / ranges[0],
            Some(c) => places.covariates[(c, p)] / ranges[c + 1],
        },
    )
}

impl Each<Pooled> {
    pub fn new(description: &Description) -> Result<Self> {
        let of = |pool: &Pool| Pooled::new(description, pool);
        Ok(Self {
            scales: of(&description.pools.scales)?,
            gains: description
                .pools
                .gains
                .iter()
                .map(of)
                .collect::<Result<_>>()?,
            loadings: of(&description.pools.loadings)?,
        })
    }

    pub fn ties_to(&self, description: &Description, places: &Places) -> Each<Ties> {
        let at = coordinates(description, places);
        self.map(|own| own.ties_to(&at))
    }

    pub fn at_places(&self, values: &[f64], ties: &Each<Ties>) -> Each<Kriged> {
        let gains = self.gains.iter().zip(&ties.gains);
        Each {
            scales: self.scales.krige(values, &ties.scales),
            gains: gains.map(|(own, ties)| own.krige(values, ties)).collect(),
            loadings: self.loadings.krige(values, &ties.loadings),
        }
    }
}

impl Pooled {
    fn new(description: &Description, pool: &Pool) -> Result<Self> {
        let is_member = |s: &usize| {
            pool.members
                .row(*s)
                .iter()
                .any(|p| *p < description.parameters.len())
        };
        let (sites, others): (Vec<usize>, Vec<usize>) =
            (0..pool.members.nrows()).partition(is_member);
        let (all, count) = (coordinates(description, &description.sites), sites.len());
        let at = all.select_columns(&sites);
        let correlations = distances(&at, &at).map(|own| (-own).exp());
        let centring = correlations.column_sum() / count as f64;
        // The constant gets an eigenvalue of minus one, which puts it first.
        let shift = (centring.sum() - 1.0) / count as f64;
        let centred =
            correlations.map_with_location(|a, b, own| own - centring[a] - centring[b] + shift);
        let (eigenvalues, vectors) =
            symmetric_eigen(&centred).ok_or(Error::Degenerate("the sites"))?;
        let mut this = Self {
            members: pool.members.select_rows(&sites),
            sds: pool.sds,
            contrasts: vectors.columns_range(count.min(1)..).into_owned(),
            eigenvalues: DVector::from_iterator(
                count.saturating_sub(1),
                eigenvalues.iter().skip(1).map(|own| own.max(0.0)),
            ),
            ties: Ties {
                cross: DMatrix::zeros(0, 0),
                variances: DVector::zeros(0),
            },
            sites,
            at,
            centring,
            others,
        };
        this.ties = this.ties_to(&all.select_columns(&this.others));
        Ok(this)
    }

    fn ties_to(&self, at: &DMatrix<f64>) -> Ties {
        let (correlations, count) = (
            distances(at, &self.at).map(|own| (-own).exp()),
            self.sites.len().max(1) as f64,
        );
        Ties {
            variances: correlations
                .column_sum()
                .map(|own| 1.0 + (self.centring.sum() - 2.0 * own) / count),
            cross: correlations.map_with_location(|_, s, own| own - self.centring[s])
                * &self.contrasts,
        }
    }

    /// The variances of the smooth field and of the independent terms.
    fn parts(&self, values: &[f64]) -> [f64; 2] {
        self.sds.map(|p| values[p].powi(2))
    }

    /// One over each contrast's variance.
    pub fn precisions(&self, [smooth, local]: [f64; 2]) -> DVector<f64> {
        self.eigenvalues.map(|own| (smooth * own + local).recip())
    }

    /// Contrasts by columns.
    pub fn scores(&self, values: &[f64]) -> DMatrix<f64> {
        self.contrasts.tr_mul(&self.members.map(|p| values[p]))
    }

    /// The independent terms' share in the variance of a place that is no member.
    fn outside(&self) -> f64 {
        1.0 + (self.sites.len().max(1) as f64).recip()
    }

    fn krige(&self, values: &[f64], ties: &Ties) -> Kriged {
        let parts @ [smooth, local] = self.parts(values);
        let weights = smooth * self.precisions(parts);
        let (scores, count) = (self.scores(values), ties.variances.len());
        let mut means = DMatrix::zeros(count, scores.ncols());
        let mut variances = ties
            .variances
            .map(|own| smooth * own + local * self.outside());
        vectorised(
            #[inline(always)]
            || {
                for first in (0..count).step_by(TILE) {
                    let tile = first..count.min(first + TILE);
                    for (i, weight) in weights.iter().enumerate() {
                        let cross = &column(&ties.cross, i)[tile.clone()];
                        for (own, cross) in variances.as_mut_slice()[first..].iter_mut().zip(cross)
                        {
                            *own -= smooth * weight * cross * cross;
                        }
                        for (j, score) in scores.row(i).iter().enumerate() {
                            add_scaled(
                                &mut column_mut(&mut means, j)[first..],
                                weight * score,
                                cross,
                            );
                        }
                    }
                }
            },
        );
        Kriged { means, variances }
    }

    /// A site's own values, or else kriged ones.
    pub fn at_sites(&self, values: &[f64]) -> Kriged {
        let kriged = self.krige(values, &self.ties);
        let mut all = Kriged::zeros(self.sites.len() + self.others.len(), self.members.ncols());
        for (own, site) in self.members.row_iter().zip(&self.sites) {
            all.means.set_row(*site, &own.map(|p| values[p]));
        }
        for (k, site) in self.others.iter().enumerate() {
            all.means.set_row(*site, &kriged.means.row(k));
            all.variances[*site] = kriged.variances[k];
        }
        all
    }

    /// From derivatives by what [`Self::at_sites`] gives, to those by the parameters.
    pub fn pull_back(&self, values: &[f64], by: &Kriged, gradient: &mut [f64]) {
        let parts @ [smooth, local] = self.parts(values);
        let (precisions, by_variances) = (
            self.precisions(parts),
            by.variances.select_rows(&self.others),
        );
        let pulls = self.ties.cross.tr_mul(&by.means.select_rows(&self.others));
        let by_scores = pulls.map_with_location(|i, _, own| own * smooth * precisions[i]);
        let by_members = by.means.select_rows(&self.sites) + &self.contrasts * by_scores;
        self.members
            .iter()
            .zip(&by_members)
            .for_each(|(p, own)| gradient[*p] += own);
        let squares = self.ties.cross.map(|own| own * own).tr_mul(&by_variances);
        // By each contrast's kriging weight, which is the smooth variance times its precision.
        let by_weights = pulls.component_mul(&self.scores(values)).column_sum() - smooth * &squares;
        let through = by_weights.dot(&precisions.map(|own| own * own));
        let by_smooth = local * through + by_variances.dot(&self.ties.variances)
            - smooth * squares.dot(&precisions);
        let by_local = by_variances.sum() * self.outside() - smooth * through;
        for (p, own) in self.sds.into_iter().zip([by_smooth, by_local]) {
            gradient[p] += 2.0 * values[p] * own;
        }
    }

    /// The log density of the members, up to a constant. It adds its derivatives to `gradient`.
    pub fn log_density(&self, values: &[f64], gradient: &mut [f64]) -> f64 {
        let (precisions, scores) = (self.precisions(self.parts(values)), self.scores(values));
        let pulls = scores.map_with_location(|i, _, own| own * precisions[i]);
        self.members
            .iter()
            .zip(&(&self.contrasts * &pulls))
            .for_each(|(p, own)| gradient[*p] -= own);
        let by_variances =
            pulls.map(|own| own * own).column_sum() - scores.ncols() as f64 * &precisions;
        gradient[self.sds[0]] += values[self.sds[0]] * by_variances.dot(&self.eigenvalues);
        gradient[self.sds[1]] += values[self.sds[1]] * by_variances.sum();
        0.5 * (scores.ncols() as f64 * precisions.map(f64::ln).sum() - pulls.dot(&scores))
    }

    /// The members' information on the logarithm of each standard deviation.
    pub fn information(&self, values: &[f64]) -> [f64; 2] {
        let parts = self.parts(values);
        let local = parts[1] * self.precisions(parts);
        let shares = [local.map(|own| 1.0 - own), local];
        shares.map(|own| 2.0 * self.members.ncols() as f64 * own.norm_squared())
    }
}
