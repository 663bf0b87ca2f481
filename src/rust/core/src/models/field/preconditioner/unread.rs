//! The series without any reading. A cosine transform leaves one matrix between them for each
//! frequency. Those share their partial correlations, except that the first has the levels too.

use nalgebra::DMatrix;

use super::super::precision::Precision;
use super::super::table::Frame;
use super::spectra::partial_correlations;
use crate::Result;
use crate::linalg::{Banded, Cosine, CosineScratch, Lanes, Matrix, column};

pub struct Unread {
    /// Its sites are those series, and it has one variable.
    frame: Frame,
    /// Each gap, with its cell in that frame.
    cells: Vec<(usize, usize)>,
    bands: Vec<Band>,
}

struct Band {
    /// Of its frequencies, in a table.
    positions: Vec<usize>,
    /// By frequency and series, the standard deviation given all others.
    sds: Matrix,
    /// In those units.
    covariance: Matrix,
}

fn inverse(matrix: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let mut own = Banded::dense(matrix.nrows())?;
    own.fill(|i, row| row.copy_from_slice(&column(matrix, i)[i..]));
    // Where rounding spoils the factorisation, the diagonal still serves as a preconditioner.
    Ok(match own.factorise() {
        Ok(_) => own.inverse(),
        Err(_) => DMatrix::from_diagonal(&matrix.diagonal().map(f64::recip)),
    })
}

impl Unread {
    /// Each of the `series` comes with its `gaps`, in order of time.
    pub fn new(
        (whole, precision): (&Frame, &Precision),
        (series, gaps): (&[usize], &[Vec<usize>]),
        spectra: &[Vec<f64>],
    ) -> Result<Self> {
        let (frame, count) = (Frame::new(series.len(), whole.steps, 1), series.len());
        let mut cells = Vec::new();
        for (k, own) in series.iter().enumerate() {
            cells.extend(
                (gaps[*own].iter().enumerate()).map(|(t, gap)| (*gap, frame.cell(k, t, 0))),
            );
        }
        cells.sort_by_key(|own| own.1);
        let frequencies = Vec::from_iter(0..frame.steps);
        let band = |band: &[usize]| {
            let sds = Matrix::from_rows(band.len(), count, |k, row| {
                for (sd, own) in row.iter_mut().zip(series) {
                    *sd = spectra[*own][band[k]].sqrt().recip();
                }
            });
            let mut covariance = inverse(&partial_correlations((whole, precision), series, band))?;
            if let Some(levels) = precision.levels.as_ref().filter(|_| band == [0]) {
                let own = inverse(&levels.prior.select_rows(series).select_columns(series))?;
                covariance += own.map_with_location(|a, b, own| {
                    frame.steps as f64 * own / (sds[(0, a)] * sds[(0, b)])
                });
            }
            Ok(Band {
                positions: (band.iter().map(|j| Cosine::position(frame.steps, *j))).collect(),
                covariance: Matrix::from_columns(&covariance),
                sds,
            })
        };
        let bands = frequencies.chunk_by(|a, _| *a > 0).map(band);
        Ok(Self {
            bands: bands.collect::<Result<_>>()?,
            frame,
            cells,
        })
    }

    /// Multiplies these series' values by their covariance.
    pub fn apply(&self, values: &mut [f64]) {
        let (frame, mut table) = (&self.frame, self.frame.zeros());
        for (gap, cell) in &self.cells {
            Lanes::flat_mut(&mut table)[*cell] = values[*gap];
        }
        frame.analyse(&mut table);
        let cells = Lanes::flat_mut(&mut table);
        for Band {
            positions,
            sds,
            covariance,
        } in &self.bands
        {
            let scaled = Matrix::from_rows(positions.len(), frame.sites, |k, row| {
                for (s, (own, sd)) in row.iter_mut().zip(sds.row(k)).enumerate() {
                    *own = sd * cells[frame.cell(s, positions[k], 0)];
                }
            });
            let solved = scaled.times(covariance);
            for (k, position) in positions.iter().enumerate() {
                for (s, (own, sd)) in (0..frame.sites).zip(solved.row(k).iter().zip(sds.row(k))) {
                    cells[frame.cell(s, *position, 0)] = sd * own;
                }
            }
        }
        frame.each_block(&mut table, |scratch: &mut CosineScratch, b, data| {
            frame.cosine.synthesise(data, frame.used(b), scratch);
        });
        for (gap, cell) in &self.cells {
            values[*gap] = Lanes::flat(&table)[*cell];
        }
    }
}
