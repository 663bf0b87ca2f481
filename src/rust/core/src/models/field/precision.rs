//! The inverse of the full table's covariance.
//!
//! Among the even or the odd frequencies of one mode, the covariance is `A - V P V'`. `A` has a
//! small block between the variables for each frequency, the columns of `V` are the edge
//! corrections of all time scales, and `P` has their signs times their scales' covariances. By
//! Woodbury's identity the inverse is `inv(A) + inv(A) V N V' inv(A)`, where
//! `N = inv(inv(P) - M)` and `M = V' inv(A) V`. Modes run side by side in [`Lanes`].

use super::Model;
use super::law::Law;
use super::levels::Correction;
use super::table::{Frame, Table, combine};
use super::time::{Frequencies, Spectrum};
use crate::Result;
use crate::linalg::symmetric::{LogSum, invert, pack_products, packed, row_times, triangle};
use crate::linalg::{CosineScratch, Lanes, Matrix, Update, vectorised};
use crate::parallel::share_out;

/// A column of `V`.
#[derive(Clone, Copy)]
pub struct Edge {
    pub scale: usize,
    /// Among its scale's.
    pub index: usize,
    pub sign: f64,
}

/// What all modes share at the frequencies of one parity. Each matrix has a row for each of those.
pub struct Half {
    /// A column for each time scale.
    pub spectra: Matrix,
    /// Negative ones come first, which lets `N` be found without pivoting.
    pub edges: Vec<Edge>,
    /// `V`, and the products of its pairs of columns.
    pub vectors: Matrix,
    pub products: Matrix,
}

/// One block of modes, at the frequencies of one parity. All matrices are packed.
pub struct Factorisation {
    /// Each time scale's covariance between the variables.
    pub covariances: Vec<Lanes>,
    /// `inv(A)` at each frequency.
    pub inverses: Vec<Lanes>,
    /// `M` by pairs of edges, the blocks of `inv(P)`, and `N` by edges and then variables.
    pub overlaps: Vec<Lanes>,
    pub edge_precisions: Vec<Lanes>,
    pub capacitance: Vec<Lanes>,
    pub log_determinant: Lanes,
}

pub struct Precision {
    pub law: Law,
    pub halves: [Half; 2],
    pub factors: Vec<[Factorisation; 2]>,
    pub levels: Option<Correction>,
}

/// Runs `body` with the number of variables as a constant where that is small, so that its loops
/// unroll.
#[inline(always)]
pub fn unrolled(variables: usize, mut body: impl FnMut(usize)) {
    vectorised(
        #[inline(always)]
        || match variables {
            1 => body(1),
            2 => body(2),
            _ => body(variables),
        },
    );
}

impl Half {
    pub fn new(law: &Law, frequencies: &Frequencies) -> Self {
        let spectra: Vec<Spectrum> = (law.scales.iter())
            .map(|scale| scale.process.spectrum(frequencies))
            .collect();
        let mut edges = Vec::new();
        for (scale, spectrum) in spectra.iter().enumerate() {
            let own = spectrum.edges.iter().enumerate();
            edges.extend(own.map(|(index, &(sign, _))| Edge { scale, index, sign }));
        }
        edges.sort_by_key(|edge| edge.sign > 0.0);
        let count = frequencies.count();
        let vectors = Matrix::from_rows(count, edges.len(), |j, row| {
            for (value, edge) in row.iter_mut().zip(&edges) {
                *value = spectra[edge.scale].edges[edge.index].1[j];
            }
        });
        Self {
            spectra: Matrix::from_rows(count, spectra.len(), |j, row| {
                for (value, spectrum) in row.iter_mut().zip(&spectra) {
                    *value = spectrum.diagonal[j];
                }
            }),
            products: Matrix::from_rows(count, triangle(edges.len()), |j, row| {
                pack_products(&vectors.row(j)[..edges.len()], 1.0, row);
            }),
            vectors,
            edges,
        }
    }
}

impl Factorisation {
    pub fn new(law: &Law, half: &Half, block: usize, variables: usize) -> Self {
        let (pairs, edges) = (triangle(variables), half.edges.len());
        let covariances: Vec<Lanes> = (law.scales.iter())
            .flat_map(|scale| law.covariance(scale, block))
            .collect();
        let mut inverses = vec![Lanes::ZERO; half.spectra.rows * pairs];
        let spectra = half.spectra.left(0, 0);
        combine(&mut inverses, Update::Assign, spectra, &covariances, pairs);
        let mut edge_precisions: Vec<Lanes> = (half.edges.iter())
            .flat_map(|edge| covariances[edge.scale * pairs..][..pairs].iter().copied())
            .collect();
        let mut column = vec![Lanes::ZERO; variables * edges.max(1)];
        let mut logarithms = LogSum::default();
        unrolled(
            variables,
            #[inline(always)]
            |size| {
                for list in [&mut inverses, &mut edge_precisions] {
                    for own in list.chunks_exact_mut(triangle(size)) {
                        invert(own, &mut column[..size], |_, pivot| logarithms.add(pivot));
                    }
                }
            },
        );
        let mut overlaps = vec![Lanes::ZERO; triangle(edges) * pairs];
        let products = half.products.left_transposed(0, 0);
        combine(&mut overlaps, Update::Assign, products, &inverses, pairs);
        let mut capacitance = Vec::with_capacity(triangle(edges * variables));
        for (own, edge) in edge_precisions.chunks_mut(pairs).zip(&half.edges) {
            own.iter_mut().for_each(|x| *x = *x * edge.sign);
        }
        for (i, j) in (0..edges * variables).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let (a, b, within) = (
                i / variables,
                j / variables,
                packed(i % variables, j % variables),
            );
            let own = if a == b {
                edge_precisions[a * pairs + within]
            } else {
                Lanes::ZERO
            };
            capacitance.push(own - overlaps[packed(a, b) * pairs + within]);
        }
        vectorised(
            #[inline(always)]
            || {
                invert(
                    &mut capacitance,
                    &mut column[..edges * variables],
                    |k, pivot| {
                        logarithms.add(pivot * half.edges[k / variables].sign);
                    },
                );
            },
        );
        Self {
            covariances,
            inverses,
            overlaps,
            edge_precisions,
            capacitance,
            log_determinant: logarithms.total(),
        }
    }

    /// Multiplies `data` by the precision. Returns `P V'` times the result.
    pub fn solve(&self, half: &Half, data: &mut [Lanes], variables: usize) -> Vec<Lanes> {
        let mut solved = vec![Lanes::ZERO; data.len()];
        multiply_each(&self.inverses, data, &mut solved, variables);
        let mut pulls = vec![Lanes::ZERO; half.edges.len() * variables];
        let transposed = half.vectors.left_transposed(0, 0);
        combine(&mut pulls, Update::Assign, transposed, &solved, variables);
        let shifts: Vec<Lanes> = vectorised(
            #[inline(always)]
            || {
                let mut shifts = pulls.clone();
                for (i, shift) in shifts.iter_mut().enumerate() {
                    *shift = row_times(&self.capacitance, i, &pulls);
                }
                shifts
            },
        );
        solved.copy_from_slice(data);
        let vectors = half.vectors.left(0, 0);
        combine(&mut solved, Update::Add, vectors, &shifts, variables);
        multiply_each(&self.inverses, &solved, data, variables);
        shifts
    }
}

/// Sets each frequency's `out` to its packed matrix times its vector.
pub fn multiply_each(matrices: &[Lanes], vectors: &[Lanes], out: &mut [Lanes], variables: usize) {
    unrolled(
        variables,
        #[inline(always)]
        |size| {
            let inputs = (matrices.chunks_exact(triangle(size))).zip(vectors.chunks_exact(size));
            for ((matrix, vector), out) in inputs.zip(out.chunks_exact_mut(size)) {
                for (i, out) in out.iter_mut().enumerate() {
                    *out = row_times(matrix, i, vector);
                }
            }
        },
    );
}

/// Multiplies each series of a block by its own number.
pub fn rescale(data: &mut [Lanes], factors: &[Lanes]) {
    vectorised(
        #[inline(always)]
        || {
            for row in data.chunks_exact_mut(factors.len()) {
                for (value, factor) in row.iter_mut().zip(factors) {
                    *value = *value * *factor;
                }
            }
        },
    );
}

/// A block's even frequencies, and its odd ones.
pub fn split<'a>(frame: &Frame, data: &'a mut [Lanes]) -> [&'a mut [Lanes]; 2] {
    let (even, odd) = data.split_at_mut(frame.steps.div_ceil(2) * frame.variables);
    [even, odd]
}

impl Precision {
    pub fn new(model: &Model, law: Law) -> Result<Self> {
        let halves = model.frequencies.each_ref().map(|own| Half::new(&law, own));
        let factors = share_out(0..model.frame.blocks, |(), block| {
            (halves.each_ref())
                .map(|half| Factorisation::new(&law, half, block, model.frame.variables))
        });
        let mut this = Self {
            law,
            halves,
            factors,
            levels: None,
        };
        if let Some((own, law)) = model.levels.as_ref().zip(this.law.levels.clone()) {
            this.levels = Some(Correction::new(
                &model.frame,
                &this,
                &Self::new(own, *law)?,
            )?);
        }
        Ok(this)
    }

    /// Of the covariance of a table with so many sites and steps.
    pub fn log_determinant(&self, sites: usize, steps: usize) -> f64 {
        let modes: Vec<Lanes> = (self
            .factors
            .iter()
            .map(|[even, odd]| even.log_determinant + odd.log_determinant))
        .collect();
        let sizes = Lanes::flat(&self.law.sizes).iter().map(|own| own.ln());
        Lanes::flat(&modes)[..sites].iter().sum::<f64>()
            + 2.0 * steps as f64 * sizes.sum::<f64>()
            + self.levels.as_ref().map_or(0.0, |own| own.log_determinant)
    }

    /// Multiplies a table of sites and steps, in the readings' units, by the precision. Returns the
    /// means of any levels given that table.
    pub fn apply(&self, frame: &Frame, table: &mut [Lanes], spare: &mut Table) -> Table {
        let standardise = |block: usize, data: &mut [Lanes]| {
            let sizes = self.law.sizes_of(block).iter();
            rescale(data, &sizes.map(|x| x.map(f64::recip)).collect::<Vec<_>>());
        };
        frame.each_block(table, |scratch: &mut CosineScratch, b, data| {
            standardise(b, data);
            frame.cosine.analyse(data, frame.used(b), scratch);
        });
        spare.resize(table.len(), Lanes::ZERO);
        frame.each_block(spare, |(), b, data| {
            frame.rotate(table, &self.law.modes.to_modes, b, data);
            for (k, own) in split(frame, data).into_iter().enumerate() {
                self.factors[b][k].solve(&self.halves[k], own, frame.variables);
            }
        });
        let levels = self
            .levels
            .as_ref()
            .map(|own| own.apply((frame, self), spare));
        frame.each_block(table, |scratch: &mut CosineScratch, b, data| {
            frame.rotate(spare, &self.law.modes.to_sites, b, data);
            frame.cosine.synthesise(data, frame.used(b), scratch);
            standardise(b, data);
        });
        levels.unwrap_or_default()
    }
}
