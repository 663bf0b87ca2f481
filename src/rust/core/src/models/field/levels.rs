//! The sites' lasting levels.
//!
//! A quiet site can have an odd level, so levels don't follow the sites' scales, gains or loadings.
//! They are therefore a field model of their own, with one step and modes of their own. The gaps'
//! solver integrates them out by Woodbury's identity, and the static parameters move given a draw.

use nalgebra::{DMatrix, DVector};

use super::precision::{Precision, split};
use super::table::{Frame, Table};
use super::{Description, Each, Model, Pool, Reading};
use crate::linalg::symmetric::packed;
use crate::linalg::{Lanes, WIDTH, cholesky, vectorised};
use crate::parallel::share_out;
use crate::{Error, Result};

/// What the levels take from the precision of a table without them. With `Z` for the series'
/// constants, `Q` for that precision and `L` for the levels' covariance, it is
/// `Q Z inv(inv(L) + Z' Q Z) Z' Q`. Series lie by site and then variable.
pub struct Correction {
    /// By block and variable: the precision times that variable's first cosine, at even
    /// frequencies.
    responses: Vec<Vec<Table>>,
    /// Of the levels' precision given the table.
    root: DMatrix<f64>,
    /// The levels' own precision.
    pub prior: DMatrix<f64>,
    /// What the levels add to that of the table's covariance.
    pub log_determinant: f64,
}

/// A matrix between the series, from one between the variables in each mode. `entry(v, u)` gives
/// the blocks of one of its entries.
pub fn between_series(
    vectors: &DMatrix<f64>,
    size: usize,
    entry: impl Fn(usize, usize) -> Vec<Lanes>,
) -> DMatrix<f64> {
    let (sites, transposed) = (vectors.nrows(), vectors.transpose());
    let mut result = DMatrix::zeros(sites * size, sites * size);
    for (v, u) in (0..size).flat_map(|v| (0..=v).map(move |u| (v, u))) {
        let own = entry(v, u);
        let block = vectors.map_with_location(|_, i, x| x * Lanes::flat(&own)[i]) * &transposed;
        for (b, a) in (0..sites).flat_map(|b| (0..sites).map(move |a| (b, a))) {
            result[(a * size + v, b * size + u)] = block[(a, b)];
            result[(a * size + u, b * size + v)] = block[(a, b)];
        }
    }
    result
}

impl Model {
    /// The model of the levels, if there are any. Its mean is each term's mean over the record,
    /// which leaves this model's terms. That hierarchical centring keeps a draw of the
    /// levels from pinning the coefficients.
    pub(super) fn split_off_levels(&mut self) -> Result<Option<Self>> {
        let (frame, description) = (&self.frame, &self.description);
        let Some((scale, space)) = description.levels.clone() else {
            return Ok(None);
        };
        let (size, root) = (frame.variables, (frame.steps as f64).sqrt());
        let mut design = DMatrix::zeros(self.terms.len(), frame.sites * size);
        for (term, mut row) in self.terms.iter_mut().zip(design.row_iter_mut()) {
            let term = Lanes::flat_mut(term);
            for (series, own) in row.iter_mut().enumerate() {
                *own =
                    std::mem::take(&mut term[frame.cell(series / size, 0, series % size)]) / root;
            }
        }
        let absent = description.parameters.len();
        let reading = |series: usize| Reading {
            step: 0,
            site: series / size,
            variable: series % size,
            value: 0.0,
        };
        let pools: Each<Pool> = description.pools.map(|own| Pool {
            members: own.members.map(|_| absent),
            sds: [absent; 2],
        });
        let levels = Description {
            steps: 1,
            readings: (0..frame.sites * size).map(reading).collect(),
            scales: vec![scale],
            levels: None,
            noise: vec![absent; size],
            design,
            space,
            pools,
            ..description.clone()
        };
        Self::new(levels).map(Some)
    }

    /// Adds each series' level to all its steps.
    pub(super) fn add_levels(&self, table: &mut [Lanes], levels: &[Lanes], scale: f64) {
        let size = self.frame.variables;
        for (block, levels) in table.chunks_mut(self.frame.rows).zip(levels.chunks(size)) {
            for row in block.chunks_exact_mut(size) {
                Lanes::add_scaled(row, Lanes::all(scale), levels);
            }
        }
    }

    /// The transpose of that: each series' sum.
    pub(super) fn totals(&self, table: &[Lanes]) -> Table {
        let size = self.frame.variables;
        let total = |block: &[Lanes], v: usize| {
            block[v..]
                .iter()
                .step_by(size)
                .fold(Lanes::ZERO, |sum, own| sum + *own)
        };
        (table
            .chunks(self.frame.rows)
            .flat_map(|block| (0..size).map(move |v| total(block, v))))
        .collect()
    }
}

impl Correction {
    /// From the precisions of a table without levels, and of the levels.
    pub fn new(frame: &Frame, table: &Precision, levels: &Precision) -> Result<Self> {
        let size = frame.variables;
        let responses: Vec<Vec<Table>> = share_out(&table.factors, |(), [even, _]| {
            let response = |v: usize| {
                let mut impulse = vec![Lanes::ZERO; frame.steps.div_ceil(2) * size];
                impulse[v] = Lanes::all(1.0);
                even.solve(&table.halves[0], &mut impulse, size);
                impulse
            };
            (0..size).map(response).collect()
        });
        let in_units = |own: &Precision, entry: &dyn Fn(usize, usize) -> Vec<Lanes>| {
            let inverse = DVector::from_fn(frame.sites * size, |k, _| {
                own.law.size(k / size, k % size).recip()
            });
            between_series(&own.law.modes.vectors, size, entry)
                .map_with_location(|a, b, x| inverse[a] * x * inverse[b])
        };
        let prior = in_units(levels, &|v, u| {
            levels
                .factors
                .iter()
                .map(|own| own[0].inverses[packed(v, u)])
                .collect()
        });
        let told = in_units(table, &|v, u| {
            responses
                .iter()
                .map(|own| own[v][u] * frame.steps as f64)
                .collect()
        });
        let root = cholesky(&(told + &prior)).ok_or(Error::Degenerate("the sites' levels"))?;
        Ok(Self {
            log_determinant: 2.0 * root.diagonal().map(f64::ln).sum()
                + levels.log_determinant(frame.sites, 1),
            prior,
            responses,
            root,
        })
    }

    /// Corrects a standardised table that `precision` has solved, by mode and frequency. Returns
    /// the levels' means given the table, in the readings' units.
    pub fn apply(&self, (frame, precision): (&Frame, &Precision), solved: &mut [Lanes]) -> Table {
        let (size, law, root) = (frame.variables, &precision.law, (frame.steps as f64).sqrt());
        let by_size = |s: usize, v: usize| root / law.size(s, v);
        let first = DMatrix::from_fn(frame.sites, size, |i, v| {
            Lanes::flat(solved)[frame.cell(i, 0, v)]
        });
        let totals = &law.modes.vectors * first;
        let mut levels = DVector::from_fn(totals.len(), |k, _| {
            totals[(k / size, k % size)] * by_size(k / size, k % size)
        });
        self.root.solve_lower_triangular_unchecked_mut(&mut levels);
        self.root
            .tr_solve_lower_triangular_unchecked_mut(&mut levels);
        let standardised = DMatrix::from_fn(frame.sites, size, |s, v| {
            levels[s * size + v] * by_size(s, v)
        });
        let shifts = law.modes.vectors.tr_mul(&standardised);
        vectorised(
            #[inline(always)]
            || {
                for (b, (block, responses)) in solved
                    .chunks_mut(frame.rows)
                    .zip(&self.responses)
                    .enumerate()
                {
                    let [even, _] = split(frame, block);
                    for (v, response) in responses.iter().enumerate() {
                        Lanes::add_scaled(
                            even,
                            Lanes::of_block(b, |i| -shifts.get((i, v)).unwrap_or(&0.0)),
                            response,
                        );
                    }
                }
            },
        );
        let of = |b: usize, v: usize| {
            Lanes::of_block(b, |s| levels.get(s * size + v).copied().unwrap_or(0.0))
        };
        (0..frame.sites.div_ceil(WIDTH) * size)
            .map(|k| of(k / size, k % size))
            .collect()
    }
}
