//! The sources' means that fit the species' means best, given the profiles.
//!
//! The readings tie the two closely together. So a source's mean moves as its distance from this
//! value, which straightens that ridge.

use nalgebra::{DMatrix, DVector};

use super::Description;

/// Keeps the least squares solvable when two profiles coincide.
const RIDGE: f64 = 1e-6;

pub struct Centring {
    /// By species: the mean reading, and one over the readings' variance.
    means: DVector<f64>,
    weights: DVector<f64>,
}

impl Centring {
    pub fn new(description: &Description) -> Self {
        let (mut counts, mut means) = (
            vec![0.0; description.species()],
            DVector::zeros(description.species()),
        );
        for reading in &description.readings {
            counts[reading.variable] += 1.0;
            means[reading.variable] +=
                (reading.value - means[reading.variable]) / counts[reading.variable];
        }
        let weights = description
            .noise
            .iter()
            .map(|&p| description.parameters[p].scale.recip());
        Self {
            means,
            weights: DVector::from_iterator(counts.len(), weights),
        }
    }

    /// The profiles, the same times the weights, and the inverse of their product.
    fn regression(&self, description: &Description, values: &[f64]) -> Option<[DMatrix<f64>; 3]> {
        let profiles = description.profiles.map(|p| values[p]);
        let weighted = profiles.map_with_location(|j, _, entry| entry * self.weights[j]);
        let mut gram = weighted.tr_mul(&profiles);
        for (k, &p) in description.sds.iter().enumerate() {
            gram[(k, k)] += RIDGE / description.parameters[p].scale.powi(2);
        }
        Some([profiles, weighted, gram.cholesky()?.inverse()])
    }

    pub fn centres(&self, description: &Description, values: &[f64]) -> Option<DVector<f64>> {
        let [_, weighted, inverse] = self.regression(description, values)?;
        Some(inverse * weighted.tr_mul(&self.means))
    }

    /// Adds to the `slopes` by the profiles what those by the free means give through the centres.
    pub fn pull_back(
        &self,
        description: &Description,
        values: &[f64],
        slopes: &mut [f64],
    ) -> Option<()> {
        let [profiles, weighted, inverse] = self.regression(description, values)?;
        let by_means = description.means.iter().map(|&p| {
            if description.parameters[p].prior.is_some() {
                slopes[p]
            } else {
                0.0
            }
        });
        let pull = &inverse * DVector::from_iterator(inverse.nrows(), by_means);
        let centres = inverse * weighted.tr_mul(&self.means);
        let residual = (&self.means - profiles * &centres).component_mul(&self.weights);
        let by_profiles = residual * pull.transpose() - weighted * pull * centres.transpose();
        description
            .profiles
            .iter()
            .zip(&by_profiles)
            .for_each(|(&p, slope)| slopes[p] += slope);
        Some(())
    }
}
