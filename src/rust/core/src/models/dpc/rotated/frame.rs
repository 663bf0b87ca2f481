//! The full table of steps, variables and sites, and the rotation of its sites by `U`.
//!
//! A row is a step and a variable. Rotated tables lie block after block, and row after row in each.

use nalgebra::DMatrix;

use crate::Result;
use crate::error::ensure;
use crate::linalg::{Lanes, Left, Output, Right, Shape, WIDTH, vectorised};
use crate::models::dpc::Model;
use crate::parallel::share_out;

/// Rows that one task takes.
const CHUNK: usize = 96;

pub struct Frame {
    pub rows: usize,
    pub sites: usize,
    /// The blocks for all sites and knots, and the leading ones for the sites.
    pub blocks: usize,
    pub with_sites: usize,
    variables: usize,
    /// Each location's site, if it has readings.
    pub site_of: Vec<usize>,
    /// `U`, by block and then site, and the other way round.
    pub by_block: Vec<Lanes>,
    by_site: Vec<Lanes>,
    /// Each gap's site, and where each row's gaps start.
    gaps: Vec<u32>,
    starts: Vec<usize>,
}

impl Frame {
    pub fn new(model: &Model, u: &DMatrix<f64>, knots: usize) -> Result<Self> {
        let mut used = vec![false; model.bases.basis.locations];
        for reading in &model.readings.all {
            used[reading.site] = true;
        }
        let mut sites = 0;
        let site_of = used.iter().map(|used| {
            sites += usize::from(*used);
            sites.saturating_sub(1)
        });
        let site_of = site_of.collect();
        ensure(
            u.shape() == (sites, sites),
            "each site has a singular vector",
        )?;
        let (variables, blocks) = (model.counts.len(), sites.max(knots).div_ceil(WIDTH));
        let entry = |site: usize, b: usize| {
            Lanes::of_block(b, |k| u.get((site, k)).copied().unwrap_or(0.0))
        };
        let mut this = Self {
            rows: model.readings.steps() * variables,
            sites,
            blocks,
            with_sites: sites.div_ceil(WIDTH),
            variables,
            site_of,
            by_block: (0..blocks * sites)
                .map(|n| entry(n % sites, n / sites))
                .collect(),
            by_site: (0..blocks * sites)
                .map(|n| entry(n / blocks, n % blocks))
                .collect(),
            gaps: Vec::new(),
            starts: vec![0],
        };
        for row in this.table(model, |_| false, |_, _| true).chunks(sites) {
            this.gaps.extend(
                (0..)
                    .zip(row)
                    .filter(|(_, gap)| **gap)
                    .map(|(site, _)| site),
            );
            this.starts.push(this.gaps.len());
        }
        Ok(this)
    }

    /// Row after row: `of_reading(n)` for the `n`-th reading, and `of_gap(step, site)` elsewhere.
    fn table<T>(
        &self,
        model: &Model,
        of_reading: impl Fn(usize) -> T,
        of_gap: impl Fn(usize, usize) -> T,
    ) -> Vec<T> {
        let cells = 0..self.rows * self.sites;
        let mut table: Vec<T> = cells
            .map(|n| of_gap(n / self.sites / self.variables, n % self.sites))
            .collect();
        for (n, reading) in model.readings.all.iter().enumerate() {
            let row = reading.step * self.variables + reading.variable;
            table[row * self.sites + self.site_of[reading.site]] = of_reading(n);
        }
        table
    }

    pub fn rotate_readings(
        &self,
        model: &Model,
        of_reading: impl Fn(usize) -> f64,
        of_gap: impl Fn(usize, usize) -> f64,
    ) -> Vec<Lanes> {
        let table = self.table(model, of_reading, of_gap);
        let mut rotated = vec![Lanes::ZERO; self.blocks * self.rows];
        for (target, u) in rotated
            .chunks_mut(self.rows)
            .zip(self.by_block.chunks(self.sites))
        {
            Output(bytemuck::cast_slice_mut(target), WIDTH).set(
                Left::rows(&table, self.sites),
                Right(bytemuck::cast_slice(u), WIDTH),
                Shape::full(self.rows, WIDTH, self.sites),
            );
        }
        rotated
    }

    /// In the gaps a covariate may have any value, but chains mix best with a likely one: its mean
    /// at that step or at that site, whichever explains more of it.
    pub fn rotate_covariate(&self, model: &Model, column: usize) -> Vec<Lanes> {
        let (readings, values) = (&model.readings.all, model.design.row(column));
        let overall = values.mean();
        let means_by = |count: usize, group: &dyn Fn(usize) -> usize| {
            let (mut means, mut sizes) = (vec![overall; count], vec![0.0; count]);
            for (n, value) in values.iter().enumerate() {
                sizes[group(n)] += 1.0;
                means[group(n)] += (value - means[group(n)]) / sizes[group(n)];
            }
            let explained: f64 = (means.iter().zip(sizes))
                .map(|(mean, size)| size * (mean - overall).powi(2))
                .sum();
            (means, explained)
        };
        let by_step = means_by(self.rows / self.variables, &|n| readings[n].step);
        let by_site = means_by(self.sites, &|n| self.site_of[readings[n].site]);
        let likely = |step: usize, site: usize| {
            if by_step.1 > by_site.1 {
                by_step.0[step]
            } else {
                by_site.0[site]
            }
        };
        self.rotate_readings(model, |n| values[n], likely)
    }

    /// For each gap, the entry of its variable.
    pub fn by_gap(&self, of_variables: &[f64]) -> Vec<f64> {
        let rows = self.starts.windows(2).zip(of_variables.iter().cycle());
        rows.flat_map(|(ends, value)| std::iter::repeat_n(*value, ends[1] - ends[0]))
            .collect()
    }

    /// Sets one block of the rotated table that has `values` in the gaps, and zeros elsewhere.
    pub fn rotate_gaps(&self, values: &[f64], block: usize, target: &mut [Lanes]) {
        let u = &self.by_block[block * self.sites..][..self.sites];
        vectorised(
            #[inline(always)]
            || {
                for (target, ends) in target.iter_mut().zip(self.starts.windows(2)) {
                    let (sites, last_site) = self.gaps[ends[0]..ends[1]].as_chunks::<2>();
                    let (values, last_value) = values[ends[0]..ends[1]].as_chunks::<2>();
                    // Two sums, so that neither waits for its last addition.
                    let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
                    for (sites, values) in sites.iter().zip(values) {
                        even += u[sites[0] as usize] * values[0];
                        odd += u[sites[1] as usize] * values[1];
                    }
                    for (site, value) in last_site.iter().zip(last_value) {
                        even += u[*site as usize] * *value;
                    }
                    *target = even + odd;
                }
            },
        );
    }

    /// Its transpose, for some leading blocks: sets `values` to the gaps of the table rotated back.
    pub fn rotate_back(&self, rotated: &[Lanes], mut values: &mut [f64]) {
        let parts = (0..self.rows).step_by(CHUNK).map(|first| {
            let rows = first..self.rows.min(first + CHUNK);
            let own = values.split_off_mut(..self.starts[rows.end] - self.starts[first]);
            (rows, own.expect("each gap has a value"))
        });
        share_out(parts, |line: &mut Vec<Lanes>, (rows, values)| {
            let mut values = values.iter_mut();
            for row in rows {
                line.clear();
                line.extend(rotated[row..].iter().step_by(self.rows));
                let sites = &self.gaps[self.starts[row]..self.starts[row + 1]];
                for (site, value) in sites.iter().zip(&mut values) {
                    *value = Lanes::inner(&self.by_site[*site as usize * self.blocks..], line);
                }
            }
        });
    }
}
