//! How any place follows the modes. All smooth parts share one covariance in space, so one set of
//! kriging weights serves every time scale, step and variable.

use nalgebra::{DMatrix, DVector};

use super::law::Law;
use super::pools::{Each, Kriged};
use super::space::Covariance;
use super::{Model, Places};
use crate::Result;
use crate::spatial::jittered_root;

/// A mode with less variance than this is rounding, as between two sites at one place.
const NEGLIGIBLE: f64 = 1e-7;

/// The smooth parts at places that are not sites.
pub struct Interpolation<'a> {
    places: &'a Places,
    covariance: Option<Covariance<'a>>,
    /// Places by modes, with each mode at unit variance. The first column is zero.
    pub weights: DMatrix<f64>,
    /// The pools at these places, and what [`super::Space::features`] makes of them.
    pub pools: Each<Kriged>,
    features: DMatrix<f64>,
    /// What centring takes from each place's side of a covariance.
    centring: DVector<f64>,
}

impl<'a> Interpolation<'a> {
    pub fn new(model: &'a Model, law: &'a Law, places: &'a Places) -> Self {
        let (modes, count) = (&law.modes, places.positions.ncols());
        let mut this = Self {
            places,
            covariance: None,
            pools: model
                .pools
                .at_places(&model.description, &law.values, places),
            features: DMatrix::zeros(count, 0),
            weights: DMatrix::zeros(count, model.frame.sites),
            centring: DVector::zeros(count),
        };
        let Some(space) = model.description.space.as_ref().filter(|_| count > 0) else {
            return this;
        };
        let covariance = modes.for_new_places(space, &law.values);
        let shares = modes.vectors.column(0).map(|q| q * q);
        let with_mean = &modes.covariance * &shares;
        let sites = &model.description.sites;
        this.features = space.features(places, &this.pools.scaled_loadings(), &law.values);
        let cross = covariance.between(places, sites)
            + &this.features
                * space
                    .features(sites, &law.sites.scaled_loadings(), &law.values)
                    .transpose();
        this.centring = (&cross * &shares).add_scalar(-0.5 * with_mean.dot(&shares));
        let loadings = modes.vectors.map_with_location(|s, i, own| {
            let telling = i > 0 && modes.weights[i] > NEGLIGIBLE;
            if telling {
                own * modes.inverse_scales[s] / modes.weights[i].sqrt()
            } else {
                0.0
            }
        });
        this.weights = cross.map_with_location(|_, s, own| own - with_mean[s]) * loadings;
        this.covariance = Some(covariance);
        this
    }

    /// What is not known of a place's loadings.
    pub fn own_variance(&self, place: usize) -> f64 {
        let (loadings, scale) = (&self.pools.loadings, self.pools.scales.means[place]);
        loadings.means.ncols() as f64 * loadings.variances[place] * (2.0 * scale).exp()
    }

    /// Each place's variance given the modes, without its own.
    pub fn variances(&self) -> DVector<f64> {
        let squares = |matrix: &DMatrix<f64>| matrix.map(|own| own * own).column_sum();
        (squares(&self.features) - 2.0 * &self.centring - squares(&self.weights))
            .map(|own| own.max(0.0))
    }

    /// The same, as a covariance between some of the places.
    pub fn covariances(&self, members: &[usize]) -> DMatrix<f64> {
        let Some(covariance) = &self.covariance else {
            return DMatrix::zeros(members.len(), members.len());
        };
        let (places, weights) = (
            self.places.select(members),
            self.weights.select_rows(members),
        );
        let features = self.features.select_rows(members);
        let unexplained = covariance.between(&places, &places) + &features * features.transpose()
            - &weights * weights.transpose();
        let centring = |a: usize| self.centring[members[a]];
        unexplained.map_with_location(|a, b, own| own - centring(a) - centring(b))
    }

    /// A lower triangular root of that, which has each place's own variance if it is `whole`.
    pub fn root(&self, members: &[usize], whole: bool) -> Result<DMatrix<f64>> {
        let mut covariances = self.covariances(members);
        for (a, p) in members.iter().enumerate().filter(|_| whole) {
            covariances[(a, a)] += self.own_variance(*p);
        }
        jittered_root(covariances, |_| 1.0)
    }
}
