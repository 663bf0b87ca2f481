//! How any place follows the modes. All smooth parts share one covariance in space, so one set of
//! kriging weights serves every time scale, step and variable.

use nalgebra::{DMatrix, DVector};

use super::law::Law;
use super::pools::{Each, Kriged, TILE};
use super::space::{Covariance, Modes};
use super::{Model, Places, Queries};
use crate::Result;
use crate::linalg::{
    Lanes, Left, Matrix, Output, Shape, WIDTH, add_scaled, column, column_mut, vectorised,
};
use crate::spatial::jittered_root;

/// A mode with less variance than this is rounding, as between two sites at one place.
const NEGLIGIBLE: f64 = 1e-7;

/// The smooth parts at places that are not sites.
pub struct Interpolation<'a> {
    places: &'a Places,
    covariance: Option<Covariance<'a>>,
    /// By place, and then by block of modes at unit variance. The regional mode has the weight one.
    weights: Vec<Lanes>,
    blocks: usize,
    /// Each place's variance in the other modes.
    pub explained: Vec<f64>,
    /// The pools at these places, and what [`super::Space::features`] makes of them.
    pub pools: Each<Kriged>,
    features: DMatrix<f64>,
    /// What centring takes from each place's side of a covariance.
    centring: DVector<f64>,
}

impl<'a> Interpolation<'a> {
    pub fn new(model: &'a Model, law: &'a Law, queries: &'a Queries) -> Self {
        let (places, blocks) = (&queries.places, model.frame.blocks);
        let ties = (queries.ties).get_or_init(|| model.pools.ties_to(&model.description, places));
        let count = places.positions.ncols();
        let mut this = Self {
            places,
            covariance: None,
            pools: model.pools.at_places(&law.values, ties),
            features: DMatrix::zeros(count, 0),
            weights: vec![Lanes::ZERO; count * blocks],
            blocks,
            explained: vec![0.0; count],
            centring: DVector::zeros(count),
        };
        if let Some(space) = model.description.space.as_ref().filter(|_| count > 0) {
            this.features = space.features(places, &this.pools.scaled_loadings(), &law.values);
            let sites = &model.description.sites;
            let features = space.features(sites, &law.sites.scaled_loadings(), &law.values);
            let covariance = law.modes.for_new_places(space, &law.values);
            this.krige(&law.modes, &covariance, (sites, &features));
            this.covariance = Some(covariance);
        } else {
            (this.weights.iter_mut().step_by(blocks)).for_each(|own| own.0[0] = 1.0);
        }
        this
    }

    /// Sets the weights and the centring, from the places' covariances with the `sites`.
    fn krige(
        &mut self,
        modes: &Modes,
        covariance: &Covariance,
        (sites, features): (&Places, &DMatrix<f64>),
    ) {
        let (size, width) = (modes.weights.len(), self.blocks * WIDTH);
        let shares = modes.vectors.column(0).map(|q| q * q);
        let with_mean = &modes.covariance * &shares;
        // The first column gives the centring.
        let loadings = modes.vectors.map_with_location(|s, i, own| match i {
            0 => shares[s],
            _ if modes.weights[i] <= NEGLIGIBLE => 0.0,
            _ => own * modes.inverse_scales[s] / modes.weights[i].sqrt(),
        });
        let (loadings, half) = (Matrix::from_small(&loadings), 0.5 * with_mean.dot(&shares));
        for (tile, weights) in self.weights.chunks_mut(TILE * self.blocks).enumerate() {
            let (first, count) = (tile * TILE, weights.len() / self.blocks);
            let places = self.places.select(&Vec::from_iter(first..first + count));
            let mut cross = covariance.between(&places, sites);
            vectorised(
                #[inline(always)]
                || {
                    for s in 0..size {
                        let cross = column_mut(&mut cross, s);
                        cross.iter_mut().for_each(|own| *own -= with_mean[s]);
                        for (c, feature) in features.row(s).iter().enumerate() {
                            add_scaled(cross, *feature, &column(&self.features, c)[first..]);
                        }
                    }
                    Output(Lanes::flat_mut(weights), width).set(
                        Left::transposed(cross.as_slice(), count),
                        loadings.right(0, 0),
                        Shape::full(count, size, size),
                    );
                    for (own, p) in weights.chunks_mut(self.blocks).zip(first..) {
                        self.centring[p] = std::mem::take(&mut own[0].0[0]) + half;
                        self.explained[p] = Lanes::inner(own, own);
                        own[0].0[0] = 1.0;
                    }
                },
            );
        }
    }

    #[inline(always)]
    pub fn weights(&self, place: usize) -> &[Lanes] {
        &self.weights[place * self.blocks..][..self.blocks]
    }

    /// What is not known of a place's loadings.
    pub fn own_variance(&self, place: usize) -> f64 {
        let (loadings, scale) = (&self.pools.loadings, self.pools.scales.means[place]);
        loadings.means.ncols() as f64 * loadings.variances[place] * (2.0 * scale).exp()
    }

    /// Each place's variance given the modes, without its own.
    pub fn variances(&self) -> DVector<f64> {
        let explained = DVector::from_column_slice(&self.explained);
        (self.features.map(|own| own * own).column_sum() - 2.0 * &self.centring - explained)
            .map(|own| own.max(0.0))
    }

    /// The same, as a covariance between some of the places.
    pub fn covariances(&self, members: &[usize]) -> DMatrix<f64> {
        let Some(covariance) = &self.covariance else {
            return DMatrix::zeros(members.len(), members.len());
        };
        let weight = |a: usize, i: usize| Lanes::flat(self.weights(members[a]))[1 + i];
        let weights = DMatrix::from_fn(members.len(), self.blocks * WIDTH - 1, weight);
        let places = self.places.select(members);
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
