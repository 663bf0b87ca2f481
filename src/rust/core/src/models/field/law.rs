//! The table's distribution under one value of the static parameters.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::pools::{Each, Kriged};
use super::space::Modes;
use super::time::Process;
use super::{LOCAL, Model, Part, REGIONAL, Reading, SMOOTH};
use crate::Result;
use crate::error::ensure;
use crate::linalg::symmetric::packed;
use crate::linalg::{Lanes, WIDTH};
use crate::parallel::side_by_side;

/// A time scale. Its covariances between the variables are in units of their spreads.
#[derive(Clone)]
pub struct Scale {
    pub process: Process,
    pub parts: [DMatrix<f64>; 3],
}

#[derive(Clone)]
pub struct Law {
    /// Each parameter's, and then a zero.
    pub values: Vec<f64>,
    pub sites: Each<Kriged>,
    /// The time scales, and last the table's share of the noise.
    pub scales: Vec<Scale>,
    /// That share. It is below one only under Student errors.
    pub noise_share: f64,
    pub modes: Arc<Modes>,
    /// By block and variable: the product of spread, gain and site scale, by which a series is
    /// divided to standardise it.
    pub sizes: Vec<Lanes>,
    pub levels: Option<Box<Law>>,
}

/// The modes of the last spatial parameters, as they cost most and often serve again.
#[derive(Default)]
pub struct LastModes(Option<(Vec<f64>, Arc<Modes>)>, Option<Box<LastModes>>);

impl Part {
    /// Lower triangular, with rows of length one.
    fn directions(&self, values: &[f64]) -> DMatrix<f64> {
        let mut root = DMatrix::zeros(self.sds.len(), self.sds.len());
        for i in 0..self.sds.len() {
            let mut rest = 1.0;
            for j in 0..i {
                let correlation = values[self.correlations[(i, j)]];
                root[(i, j)] = rest * correlation;
                rest *= (1.0 - correlation * correlation).sqrt();
            }
            root[(i, i)] = rest;
        }
        root
    }

    fn loadings(&self, values: &[f64], spreads: &[f64]) -> DMatrix<f64> {
        (self.directions(values)).map_with_location(|i, _, x| x * values[self.sds[i]] / spreads[i])
    }

    /// From derivatives by the covariance to those by the parameters.
    pub(super) fn pull_back(
        &self,
        (values, spreads): (&[f64], &[f64]),
        by_covariance: &DMatrix<f64>,
        gradient: &mut [f64],
    ) {
        let directions = self.directions(values);
        let by_loadings = 2.0 * by_covariance * self.loadings(values, spreads);
        for (i, spread) in spreads.iter().enumerate() {
            let terms = directions.row(i).component_mul(&by_loadings.row(i));
            gradient[self.sds[i]] += terms.sum() / spread;
            let mut rest = 1.0;
            for j in 0..i {
                let p = self.correlations[(i, j)];
                let (left, later) = (1.0 - values[p].powi(2), terms.columns_range(j + 1..).sum());
                let by_correlation = rest * by_loadings[(i, j)] - values[p] / left * later;
                gradient[p] += values[self.sds[i]] / spread * by_correlation;
                rest *= left.sqrt();
            }
        }
    }
}

impl Scale {
    fn in_lanes(&self, part: impl Fn(usize) -> usize) -> Vec<Lanes> {
        let size = self.parts[LOCAL].nrows();
        let entries = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        entries
            .map(|entry| Lanes::of_block(0, |lane| self.parts[part(lane)][entry]))
            .collect()
    }

    /// For a block of modes, the covariance of the parts that places share: regional in the first
    /// mode and smooth in all others.
    pub fn shared(&self, block: usize) -> Vec<Lanes> {
        self.in_lanes(|lane| if block + lane == 0 { REGIONAL } else { SMOOTH })
    }

    pub fn part(&self, part: usize) -> Vec<Lanes> {
        self.in_lanes(|_| part)
    }
}

impl Model {
    /// By draw of the parameters and then by reading: the square of its site's scale times its
    /// gain.
    pub fn noise_multiples(&self, draws: &DMatrix<f64>, rows: &[usize]) -> Result<Vec<f64>> {
        let (readings, mut multiples) = (&self.description.readings, Vec::new());
        let sound = draws.nrows() == self.description.parameters.len()
            && rows.iter().all(|i| *i < readings.len());
        ensure(sound, "the parameters and the readings exist")?;
        for draw in draws.column_iter() {
            let values = [draw.as_slice(), &[0.0]].concat();
            let sites = self.pools.map(|own| own.at_sites(&values).means);
            let logarithm =
                |own: &Reading| sites.scales[own.site] + sites.gains[own.variable][own.site];
            multiples.extend(rows.iter().map(|i| (2.0 * logarithm(&readings[*i])).exp()));
        }
        Ok(multiples)
    }
}

impl Law {
    pub fn new(model: &Model, parameters: &[f64], last: &mut LastModes) -> Result<Self> {
        let (description, values) = (&model.description, [parameters, &[0.0]].concat());
        ensure(
            parameters.len() == description.parameters.len(),
            "each parameter has a value",
        )?;
        let (spreads, frame) = (&description.spreads, &model.frame);
        let sites = model.pools.map(|own| own.at_sites(&values));
        let spatial = description
            .space
            .iter()
            .flat_map(|own| own.parameters())
            .map(|p| values[p]);
        let pooled =
            [&sites.scales, &sites.loadings].map(|own| own.means.iter().chain(&own.variances));
        let key: Vec<f64> = spatial
            .chain(pooled.into_iter().flatten().copied())
            .collect();
        let (known, of_levels) = (last.0.take().filter(|own| own.0 == key), &mut last.1);
        let (modes, levels) = side_by_side(
            || {
                known.map_or_else(
                    || Modes::new(description, &values, &sites).map(Arc::new),
                    |own| Ok(own.1),
                )
            },
            || {
                (model.levels.as_ref())
                    .map(|own| Self::new(own, parameters, of_levels.get_or_insert_default()))
            },
        );
        let modes = modes?;
        last.0 = Some((key, Arc::clone(&modes)));

        let covariance = |part: &Part| {
            let loadings = part.loadings(&values, spreads);
            &loadings * loadings.transpose()
        };
        let mut scales: Vec<Scale> = (description.scales.iter())
            .map(|own| Scale {
                process: Process::new(description, &own.evolution, &values),
                parts: own.parts.each_ref().map(covariance),
            })
            .collect();
        let mut parts = [0; 3].map(|_| DMatrix::zeros(spreads.len(), spreads.len()));
        for (v, spread) in spreads.iter().enumerate() {
            parts[LOCAL][(v, v)] = values[description.noise[v]] / (spread * spread);
        }
        let process = Process::White;
        scales.push(Scale { process, parts });
        // A series without readings is drawn before its gain, which so can't hold that gain back.
        let size = |s: usize, v: usize| match model.is_read.get((s, v)) {
            Some(read) => {
                spreads[v]
                    * (sites.scales.means[s] + f64::from(*read) * sites.gains[v].means[s]).exp()
            }
            None => 1.0,
        };
        let series = (0..frame.blocks).flat_map(|b| (0..frame.variables).map(move |v| (b, v)));
        Ok(Self {
            levels: levels.transpose()?.map(Box::new),
            sizes: (series.map(|(b, v)| Lanes::of_block(b, |s| size(s, v)))).collect(),
            values,
            sites,
            scales,
            noise_share: 1.0,
            modes,
        })
    }

    /// Leaves only a `share` of the noise in the table.
    pub fn with_noise_share(mut self, share: f64) -> Self {
        let noise = self.scales.len() - 1;
        self.scales[noise].parts[LOCAL] *= share / self.noise_share;
        self.noise_share = share;
        self
    }

    /// The whole standard deviation of a standardised series' noise.
    pub fn noise_sd(&self, variable: usize) -> f64 {
        let noise = &self.scales[self.scales.len() - 1].parts[LOCAL];
        (noise[(variable, variable)] / self.noise_share).sqrt()
    }

    pub fn sizes_of(&self, block: usize) -> &[Lanes] {
        let variables = self.scales[0].parts[LOCAL].nrows();
        &self.sizes[block * variables..][..variables]
    }

    pub fn size(&self, site: usize, variable: usize) -> f64 {
        self.sizes_of(site / WIDTH)[variable].0[site % WIDTH]
    }

    pub fn weights(&self, block: usize) -> Lanes {
        Lanes::of_block(block, |i| self.modes.weights.get(i).copied().unwrap_or(0.0))
    }

    /// A time scale's whole covariance between the variables, in a block of modes.
    pub fn covariance(&self, scale: &Scale, block: usize) -> Vec<Lanes> {
        let mut sum = scale.part(LOCAL);
        Lanes::add_scaled(&mut sum, self.weights(block), &scale.shared(block));
        sum
    }
}

/// The symmetric matrix whose entries `of` takes from packed lanes.
pub fn unpack(size: usize, entries: &[Lanes], of: impl Fn(Lanes) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, |i, j| of(entries[packed(i, j)]))
}
