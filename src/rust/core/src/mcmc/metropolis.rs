//! Metropolis proposals from a heavy-tailed approximation at each mode.
//!
//! Along each whitened axis the independence proposal is a Student t. Its tails fall more slowly
//! than the posterior's, so the ratio of the two is bounded and the chain cannot stick for ever.

use nalgebra::DVector;
use rand::RngExt;
use rand_distr::{ChiSquared, StudentT};
use serde::{Deserialize, Serialize};

use crate::density::{Normal, standard_normals};
use crate::random::Stream;

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Proposal", into = "crate::saved::Proposal")]
pub struct Proposal {
    /// Each mode's approximation, and the probability of proposing from it.
    pub parts: Vec<(Normal, f64)>,
    /// The t's degrees of freedom.
    pub(crate) degrees: f64,
    /// Shrinks the t to the spread that matches a normal best.
    pub(crate) scale: f64,
}

impl Proposal {
    /// `parts` pairs each approximation with the logarithm of its mode's mass.
    pub fn new(mut parts: Vec<(Normal, f64)>) -> Self {
        let largest = parts.iter().map(|part| part.1).fold(f64::MIN, f64::max);
        // Masses are only approximate, so no mode is left unvisited.
        let share = |log_mass: f64| (log_mass - largest).exp().max(0.02);
        let total: f64 = parts.iter().map(|part| share(part.1)).sum();
        for part in &mut parts {
            part.1 = share(part.1) / total;
        }
        // The cost of heavy tails adds up over the axes, so more axes get lighter tails.
        let degrees = 2.0 + 4.0 * (parts[0].0.mean.len() as f64).sqrt();
        Self {
            parts,
            degrees,
            scale: 1.0 - 0.6 / degrees,
        }
    }

    pub fn draw(&self, rng: &mut Stream) -> DVector<f64> {
        let mut left: f64 = rng.random();
        let chosen = self.parts.iter().find(|(_, share)| {
            left -= share;
            left < 0.0
        });
        let normal = &chosen.unwrap_or(&self.parts[0]).0;
        let student = StudentT::new(self.degrees).expect("the degrees of freedom are positive");
        let z = DVector::from_fn(normal.mean.len(), |_, _| self.scale * rng.sample(student));
        &normal.mean + &normal.root * z
    }

    /// An over-relaxed step from `x`, across the first mode under any `shift` of the gradient. It is
    /// reversible under a multivariate t. Returns the new point, and the logarithm of the t's density
    /// at the old one over that at the new one.
    pub fn over_relax(
        &self,
        x: &DVector<f64>,
        shift: Option<&DVector<f64>>,
        rng: &mut Stream,
    ) -> (DVector<f64>, f64) {
        let (normal, size) = (&self.parts[0].0, x.len() as f64);
        let centre = shift.map_or(DVector::zeros(x.len()), |own| normal.root.tr_mul(own));
        // Now and then the step is short and the tails heavy, so that a chain can leave a far tail.
        let (short, usual) = if shift.is_some() {
            (0.12, -0.4)
        } else {
            (0.04, -0.5)
        };
        let (correlation, degrees): (f64, f64) = if rng.random_bool(short) {
            (0.9, 3.0)
        } else {
            (usual, 10.0 + 4.0 * size)
        };
        let from = normal.whiten(x) - &centre;
        let chi = ChiSquared::new(degrees + size).expect("the degrees of freedom are positive");
        let variance = (degrees + from.norm_squared()) / rng.sample(chi);
        let spread = ((1.0 - correlation * correlation) * variance).sqrt();
        let to = correlation * &from + spread * standard_normals(x.len(), rng);
        let ratio = (degrees + to.norm_squared()) / (degrees + from.norm_squared());
        (
            &normal.mean + &normal.root * (to + centre),
            0.5 * (degrees + size) * ratio.ln(),
        )
    }

    /// Up to a constant.
    pub fn log_density(&self, x: &DVector<f64>) -> f64 {
        let spread = self.degrees * self.scale * self.scale;
        let term = |(normal, share): &(Normal, f64)| {
            let tails: f64 = normal
                .whiten(x)
                .iter()
                .map(|z| (z * z / spread).ln_1p())
                .sum();
            share.ln() - normal.log_volume() - 0.5 * (self.degrees + 1.0) * tails
        };
        let log_sum = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
        self.parts.iter().map(term).fold(f64::NEG_INFINITY, log_sum)
    }
}
