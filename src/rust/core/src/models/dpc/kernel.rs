//! Kernel weights as the caller gives them, and those that depend on an estimated width.

use nalgebra::DMatrix;

/// One factor's weights, by location and knot.
#[derive(Clone, Debug, PartialEq)]
pub struct Kernel {
    /// Final, but for the rows that `widths` name. Those hold squared distances to the knots.
    pub weights: DMatrix<f64>,
    pub widths: Vec<Width>,
}

/// Locations whose Gaussian kernel has a standard deviation that is a parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Width {
    /// As in [`super::Role::Width`].
    pub index: usize,
    pub locations: Vec<usize>,
    /// `None` scales each location's weights to sum to one. Otherwise they are this constant times
    /// `exp(-d^2 / (2 sd^2)) / sd^2`.
    pub density: Option<f64>,
}

impl Width {
    /// Sets one location's weights, and their derivatives by the logarithm of `sd`.
    pub(super) fn weigh(
        &self,
        sd: f64,
        squares: impl Iterator<Item = f64>,
        weights: &mut [f64],
        slopes: &mut [f64],
    ) {
        let mut least = f64::INFINITY;
        for (slope, square) in slopes.iter_mut().zip(squares) {
            *slope = square / (sd * sd);
            least = least.min(*slope);
        }
        // Measuring from the nearest knot keeps the sum from underflowing. Products of very small
        // weights would be subnormal numbers, which are slow.
        let origin = if self.density.is_some() { 0.0 } else { least };
        let (mut total, mut mean) = (0.0, 0.0);
        for (weight, square) in weights.iter_mut().zip(&*slopes) {
            *weight = if square - origin > 184.0 {
                0.0
            } else {
                (0.5 * (origin - square)).exp()
            };
            total += *weight;
            mean += *weight * square;
        }
        let (scale, centre) = match self.density {
            Some(constant) => (constant / (sd * sd), 2.0),
            None => (1.0 / total, mean / total),
        };
        for (weight, slope) in weights.iter_mut().zip(slopes) {
            *weight *= scale;
            *slope = *weight * (*slope - centre);
        }
    }
}
