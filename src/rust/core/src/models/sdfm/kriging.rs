//! The fields at any places, given their values at the sites (section 6.2).

use nalgebra::DMatrix;

use super::Model;
use super::model::gather;
use crate::Result;
use crate::linalg::{Banded, Matrix, column};
use crate::random::Stream;
use crate::spatial::{Kriging, distances};

const BATCH: usize = 128;

/// Places, described as a side's sites are.
#[derive(Clone, Debug)]
pub struct Places {
    pub positions: DMatrix<f64>,
    pub design: DMatrix<f64>,
    /// By side: the site that each place is. Any other place has a nugget of its own.
    pub sites: Vec<Vec<Option<usize>>>,
}

/// One side's places that are none of its sites.
pub(super) struct Unmonitored {
    places: Vec<usize>,
    positions: DMatrix<f64>,
    /// From the sites to these places, in batches that fit in the processor's cache.
    distances: Vec<Matrix>,
}

impl Unmonitored {
    pub fn new(model: &Model, v: usize, places: &Places) -> Self {
        let own: Vec<usize> = (0..places.sites[v].len())
            .filter(|k| places.sites[v][*k].is_none())
            .collect();
        let positions = places.positions.select_columns(&own);
        let batch = |first: usize| {
            let own = positions
                .columns(first, BATCH.min(own.len() - first))
                .into_owned();
            Matrix::from_columns(&distances(&own, &model.sides[v].positions))
        };
        Self {
            distances: (0..own.len()).step_by(BATCH).map(batch).collect(),
            places: own,
            positions,
        }
    }
}

/// Fields by places, with the levels about the side's centre. The variances leave out what the
/// predictor's fields pass on through the links. In a draw they are zero.
pub(super) struct Kriged {
    pub means: DMatrix<f64>,
    pub variances: DMatrix<f64>,
}

impl Model {
    /// The response's fields need the `predictor`'s if there are links. With `rng` it is a joint
    /// draw.
    pub(super) fn krige(
        &self,
        (v, places, new): (usize, &Places, &Unmonitored),
        (values, predictor): (&[f64], Option<&Kriged>),
        (matrix, mut rng): (&mut Banded, Option<&mut Stream>),
    ) -> Result<Kriged> {
        let side = &self.sides[v];
        let coefficients = gather(&side.coefficients, values);
        let typical = side.coefficients.map(|p| self.normal(p, values).0);
        let mut means = (&places.design * &coefficients).transpose();
        means.row_mut(side.level()).add_scalar_mut(-side.centre);
        if let Some(predictor) = predictor.filter(|_| self.is_linked(v)) {
            means += gather(&self.links, values).tr_mul(&predictor.means);
        }
        let known = self.loadings(v, values);
        for (mut mean, site) in means.column_iter_mut().zip(&places.sites[v]) {
            if let Some(s) = site {
                mean.tr_copy_from(&known.row(*s));
            }
        }
        let mut variances = DMatrix::zeros(means.nrows(), means.ncols());
        let residuals = self.residuals(v, values) - &side.design * (coefficients - typical);
        let fields = (0..side.fields()).filter(|j| self.has_field(v, *j) && !new.places.is_empty());
        let mut precisions = Vec::new();
        for j in fields {
            let (precision, _) = self.inverse_covariance((v, j), values, matrix)?;
            precisions.push((
                j,
                self.shape((v, j), values),
                Matrix::from_columns(&precision),
            ));
        }
        let covariances = |distances: &Matrix, [variance, range, _]: [f64; 3]| {
            (self.matern).covariances(distances, (range.recip(), variance))
        };
        for (distances, own) in new.distances.iter().zip(new.places.chunks(BATCH)) {
            for &(j, shape @ [variance, _, nugget], ref precision) in &precisions {
                let kriging = Kriging::new(covariances(distances, shape), precision);
                let shifts = kriging.weights.combine_rows(column(&residuals, j));
                (own.iter().zip(shifts)).for_each(|(place, shift)| means[(j, *place)] += shift);
                if rng.is_none() {
                    for (place, explained) in own.iter().zip(kriging.explained()) {
                        variances[(j, *place)] =
                            variance * nugget + (variance - explained).max(0.0);
                    }
                }
            }
        }
        if let Some(rng) = &mut rng {
            let all = Matrix::from_columns(&distances(&new.positions, &side.positions));
            let apart = distances(&new.positions, &new.positions);
            for &(j, shape @ [variance, range, nugget], ref precision) in &precisions {
                let kriging = Kriging::new(covariances(&all, shape), precision);
                let prior = |a, b| {
                    variance * (self.matern.at(apart[(a, b)] / range) + f64::from(a == b) * nugget)
                };
                for (&place, error) in new.places.iter().zip(&kriging.draw_errors(prior, rng)?) {
                    means[(j, place)] += error;
                }
            }
        }
        Ok(Kriged { means, variances })
    }
}
