//! The readings laid out for SIMD lanes, and where each unknown lies in one vector.

use std::ops::Range;

use nalgebra::{DMatrix, DMatrixView};

use super::{Description, Entry};
use crate::Result;
use crate::linalg::{Lanes, WIDTH};
use crate::spatial::{Matern, distances};

/// One species in a run of cells.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    pub values: Lanes,
    pub variances: Lanes,
    /// One or zero.
    pub measured: Lanes,
    pub censored: Lanes,
    pub any_censored: bool,
}

/// The unknowns that move by gradients. Each part has a column for each source, or for `noise` one
/// for the floors and one for the fractions. All but the profiles and the demixing matrix are
/// logarithms.
pub struct Layout {
    /// These come first. Each site's times are padded to whole lanes.
    pub contributions: Range<usize>,
    pub profiles: Range<usize>,
    pub levels: Range<usize>,
    /// The coefficients of the harmonics.
    pub seasons: Range<usize>,
    pub demixing: Range<usize>,
    /// The scale of the prior of each profile.
    pub sizes: Range<usize>,
    pub noise: Range<usize>,
}

pub struct Model {
    pub(super) description: Description,
    pub layout: Layout,
    /// By run of cells, and then by species.
    pub(super) blocks: Vec<Block>,
    /// The lanes of one site's times.
    pub(super) width: usize,
    pub(super) sampled: Vec<bool>,
    /// Each harmonic over those lanes, with zeros in the padding.
    pub(super) harmonics: Vec<Vec<f64>>,
    pub(super) distances: DMatrix<f64>,
    pub(super) matern: Matern,
    /// The precision of the differences between the sites' levels, for a `level_sd` of one.
    pub(super) contrasts: DMatrix<f64>,
}

impl Model {
    pub fn new(description: Description) -> Result<Self> {
        description.check()?;
        let (species, count) = (description.species.len(), description.sources.len());
        let (sites, width) = (description.sites(), description.times.len().div_ceil(WIDTH));
        let mut blocks = vec![Block::default(); sites * width * species];
        let mut sampled = vec![false; description.cells()];
        for (i, reading) in description.readings.iter().enumerate() {
            let (run, lane) = (
                reading.site * width + reading.step / WIDTH,
                reading.step % WIDTH,
            );
            let (block, censored) = (
                &mut blocks[run * species + reading.variable],
                description.censored[i],
            );
            let scale = description.species[reading.variable].scale;
            block.values.0[lane] = reading.value / scale;
            block.variances.0[lane] = description.variances[i] / (scale * scale);
            (block.measured.0[lane], block.censored.0[lane]) =
                ((!censored).into(), censored.into());
            block.any_censored |= censored;
            sampled[reading.site * description.times.len() + reading.step] = true;
        }
        let mut harmonics = vec![vec![0.0; width * WIDTH]; 2 * description.periods.len()];
        for (t, time) in description.times.iter().enumerate() {
            (harmonics.iter_mut().zip(description.harmonics(*time)))
                .for_each(|(own, x)| own[t] = x);
        }
        let mut end = 0;
        let mut next = |size: usize| {
            end += size;
            end - size..end
        };
        let mut model = Self {
            layout: Layout {
                contributions: next(sites * width * WIDTH * count),
                profiles: next(species * count),
                levels: next(sites * count),
                seasons: next(harmonics.len() * count),
                demixing: next(count * count),
                sizes: next(count),
                noise: next(2 * species),
            },
            distances: distances(&description.positions, &description.positions),
            matern: Matern::new(description.smoothness),
            contrasts: DMatrix::zeros(0, 0),
            description,
            blocks,
            width,
            sampled,
            harmonics,
        };
        model.contrasts = model.level_contrasts()?;
        Ok(model)
    }

    /// The numbers of sites, species and sources.
    pub(super) fn shape(&self) -> (usize, usize, usize) {
        let own = &self.description;
        (own.sites(), own.species.len(), own.sources.len())
    }

    /// The lanes of all cells of one source.
    pub(super) fn runs(&self) -> usize {
        self.description.sites() * self.width
    }

    /// Where a cell's contribution from source `k` lies among the unknowns.
    pub fn position(&self, cell: usize, k: usize) -> usize {
        let times = self.description.times.len();
        (k * self.runs() + cell / times * self.width) * WIDTH + cell % times
    }

    /// A part of the unknowns, with a column for each source.
    pub(super) fn table<'a>(
        &self,
        unknowns: &'a [f64],
        part: &Range<usize>,
    ) -> DMatrixView<'a, f64> {
        let count = self.description.sources.len();
        DMatrixView::from_slice(&unknowns[part.clone()], part.len() / count, count)
    }

    /// Each profile entry's position among the unknowns, its source and its prior.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, usize, Entry)> {
        let sources = self.description.sources.iter().enumerate();
        let all = sources.flat_map(|(k, source)| source.entries.iter().map(move |own| (k, *own)));
        (self.layout.profiles.clone().zip(all)).map(|(p, (k, entry))| (p, k, entry))
    }

    /// The position of each floor and fraction among the unknowns, and its row of the parameters.
    pub(super) fn noises(&self) -> impl Iterator<Item = (usize, usize)> {
        let rows = |part: usize| {
            self.description
                .species
                .iter()
                .map(move |own| own.noise[part])
        };
        self.layout.noise.clone().zip((0..2).flat_map(rows))
    }
}
