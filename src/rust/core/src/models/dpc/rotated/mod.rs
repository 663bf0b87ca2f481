//! The route for hundreds of knots, when all factors and variables have one kernel.
//!
//! Let that be `K = U D V'`. Rotating the knots by `V` and the sites by `U` leaves states, site
//! effects and noise independent. Without gaps, the model thus falls apart into a small one for each
//! singular value, which a [`Bank`] filters side by side.
//!
//! So the gaps are drawn too: all at once, with the states integrated out, by conjugate gradients.
//! Given those, the static parameters move with the states integrated out again.

mod change;
mod frame;
mod gaps;
mod likelihood;
mod query;
mod target;

use nalgebra::DMatrix;

pub use change::RotatedChange;
pub use query::RotatedRequest;
pub use target::Imputing;

use super::Model;
use super::parameters::Values;
use crate::Result;
use crate::error::ensure;
use crate::linalg::{Lanes, WIDTH};
use crate::state_space::MAX_ORDER;
use crate::state_space::bank::{Bank, Block, Gains, Regression};
use frame::Frame;

/// The full singular value decomposition of the kernel's weights at the locations with readings.
#[derive(Clone)]
pub struct Rotation {
    pub sites: DMatrix<f64>,
    pub singular: Vec<f64>,
    pub knots: DMatrix<f64>,
}

pub struct Rotated<'a> {
    model: &'a Model,
    frame: Frame,
    knots: DMatrix<f64>,
    blocks: Vec<Block>,
    /// The leading blocks in which readings are more than noise.
    telling: usize,
    /// Rotated: a one at each site; the readings, with zeros in the gaps; and each covariate.
    ones: Vec<Lanes>,
    readings: Vec<Lanes>,
    covariates: Vec<Vec<Lanes>>,
    /// The site effects' columns, step after step.
    waves: Vec<f64>,
}

/// One chain's buffers.
pub struct Scratch {
    values: Values,
    gaps: Vec<f64>,
    /// The rotated readings with those gaps, and room for as many.
    complete: Vec<Lanes>,
    work: Vec<Lanes>,
    gains: Vec<Gains>,
}

impl<'a> Rotated<'a> {
    pub fn new(model: &'a Model, rotation: Rotation) -> Result<Self> {
        let (sites, singular, knots) = (rotation.sites, rotation.singular, rotation.knots);
        let frame = Frame::new(model, &sites, knots.nrows())?;
        let (first, steps) = (&model.kernels[0], model.readings.steps());
        let shared =
            (model.kernels.iter()).all(|own| own.widths.is_empty() && own.weights == first.weights);
        let sizes = [knots.nrows(), knots.ncols()] == [first.weights.ncols(); 2]
            && singular.len() == sites.nrows().min(knots.nrows());
        ensure(
            shared && sizes,
            "all factors have the kernel that was decomposed",
        )?;
        let waves: Option<Vec<_>> = (model.effects.iter().flat_map(|effects| &effects.waves))
            .map(|wave| wave.as_ref()?.get(MAX_ORDER..MAX_ORDER + steps))
            .collect();
        ensure(
            waves.is_some() && model.given().is_none(),
            "site effects are integrated, and depend on time alone",
        )?;
        let waves = waves.unwrap_or_default();

        let sums = |matrix: &DMatrix<f64>, block: usize| {
            Lanes::of_block(block, |k| {
                if k < matrix.ncols() {
                    matrix.column(k).sum()
                } else {
                    0.0
                }
            })
        };
        let block = |b: usize| Block {
            weight: Lanes::of_block(b, |k| singular.get(k).copied().unwrap_or(0.0)),
            start: sums(&knots, b),
            counted: Lanes::of_block(b, |k| f64::from(k < sites.nrows())),
        };
        let readings = &model.readings.all;
        Ok(Self {
            model,
            blocks: (0..frame.blocks).map(block).collect(),
            telling: if waves.is_empty() {
                singular.len()
            } else {
                sites.nrows()
            }
            .div_ceil(WIDTH),
            ones: (0..frame.blocks).map(|b| sums(&sites, b)).collect(),
            readings: frame.rotate_readings(model, |n| readings[n].value, |_, _| 0.0),
            covariates: (0..model.design.nrows())
                .map(|column| frame.rotate_covariate(model, column))
                .collect(),
            waves: (0..steps)
                .flat_map(|step| waves.iter().map(move |wave| wave[step]))
                .collect(),
            frame,
            knots,
        })
    }

    fn scratch(&self) -> Scratch {
        Scratch {
            values: Values::zeros(self.model),
            gaps: Vec::new(),
            complete: self.readings.clone(),
            work: self.readings.clone(),
            gains: vec![Gains::default(); self.frame.with_sites],
        }
    }

    /// The factor of each of a bank's components.
    fn owners(&self) -> impl Iterator<Item = usize> {
        let segments = self.model.components.iter().map(|own| own.segment);
        segments.filter(|j| *j < self.model.factors.len())
    }

    fn bank(&self, values: &Values) -> Bank<'_> {
        let (model, variables) = (self.model, 0..self.model.counts.len());
        let mut components = model.components[..self.owners().count()].to_vec();
        model.set_dynamics(values, &mut components);
        let loadings =
            (variables.clone()).flat_map(|i| self.owners().map(move |j| values.loadings[(j, i)]));
        let variances = model.effects.iter().flat_map(|effects| {
            (variables.clone()).flat_map(move |i| {
                (0..effects.groups.len()).map(move |b| effects.variance(values, i, b))
            })
        });
        Bank::new(
            &components,
            model.readings.steps(),
            (loadings.collect(), values.noise_variances.clone()),
            Regression {
                design: &self.waves,
                variances: variances.collect(),
            },
        )
    }

    /// Rotates the first factor's weights at each location of a basis. The blocks come in turn.
    fn rotate_weights(&self, basis: &super::basis::Basis) -> Vec<Vec<Lanes>> {
        let (first, knots) = (self.model.layout.segments[0].start, self.knots.nrows());
        let rotated =
            DMatrix::from_fn(basis.locations, knots, |l, k| basis.weights[(l, first + k)])
                * &self.knots;
        let of = |b: usize, l: usize| {
            Lanes::of_block(b, |k| rotated.get((l, k)).copied().unwrap_or(0.0))
        };
        (0..self.blocks.len())
            .map(|b| (0..basis.locations).map(|l| of(b, l)).collect())
            .collect()
    }
}
