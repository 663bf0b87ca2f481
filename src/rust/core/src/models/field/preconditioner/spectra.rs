//! The full table's precision by frequency, without its corrections for the record's ends. Series
//! lie by site and then variable.

use nalgebra::DMatrix;

use super::super::levels::between_series;
use super::super::precision::{Factorisation, Precision};
use super::super::table::Frame;
use crate::linalg::symmetric::{packed, triangle};
use crate::linalg::{Cosine, Lanes, Matrix};

/// One block's precisions between two variables, at a position among the frequencies.
fn of_modes(halves: &[Factorisation; 2], size: usize, position: usize, pair: usize) -> Lanes {
    let (index, even) = (position * triangle(size) + pair, &halves[0].inverses);
    match index.checked_sub(even.len()) {
        None => even[index],
        Some(index) => halves[1].inverses[index],
    }
}

/// The partial correlations between some `series` over a `band` of frequencies. Each of those counts
/// alike, however large its precisions.
pub fn partial_correlations(
    (frame, precision): (&Frame, &Precision),
    series: &[usize],
    band: &[usize],
) -> DMatrix<f64> {
    let (size, blocks) = (frame.variables, &precision.factors);
    let positions = Vec::from_iter(band.iter().map(|j| Cosine::position(frame.steps, *j)));
    let weight = |v: usize, j: usize| {
        let of_block = |(b, own)| {
            of_modes(own, size, j, packed(v, v)).0[..frame.used(b)]
                .iter()
                .sum::<f64>()
        };
        blocks
            .iter()
            .enumerate()
            .map(of_block)
            .sum::<f64>()
            .powf(-0.5)
    };
    let weights = DMatrix::from_fn(size, band.len(), |v, k| weight(v, positions[k]));
    let mut sites = Vec::from_iter(series.iter().map(|own| own / size));
    sites.dedup();
    let vectors = precision.law.modes.vectors.select_rows(&sites);
    let all = between_series(&vectors, size, |v, u| {
        let average = |own| {
            (positions.iter().enumerate()).fold(Lanes::ZERO, |sum, (k, j)| {
                sum + of_modes(own, size, *j, packed(v, u)) * (weights[(v, k)] * weights[(u, k)])
            })
        };
        blocks.iter().map(average).collect()
    });
    let row = |own: &usize| sites.partition_point(|site| *site < own / size) * size + own % size;
    let rows = Vec::from_iter(series.iter().map(row));
    let scales = all.diagonal().map(|x| x.powf(-0.5));
    DMatrix::from_fn(rows.len(), rows.len(), |a, b| {
        scales[rows[a]] * all[(rows[a], rows[b])] * scales[rows[b]]
    })
}

/// Each series' precision at each frequency, given all other series.
pub fn series_spectra(frame: &Frame, precision: &Precision) -> Vec<Vec<f64>> {
    let (law, size) = (&precision.law, frame.variables);
    let squares = Matrix::from_small(&law.modes.vectors.transpose().map(|x| x * x));
    let (mut modes, mut sites) = (frame.zeros(), frame.zeros());
    for (block, halves) in modes.chunks_mut(frame.rows).zip(&precision.factors) {
        for (row, cell) in block.iter_mut().enumerate() {
            *cell = of_modes(halves, size, row / size, packed(row % size, row % size));
        }
    }
    frame.each_block(&mut sites, |(), b, data| {
        frame.rotate(&modes, &squares, b, data)
    });
    let of_series = |series: usize| {
        let (site, v) = (series / size, series % size);
        let at =
            |j: usize| Lanes::flat(&sites)[frame.cell(site, Cosine::position(frame.steps, j), v)];
        (0..frame.steps)
            .map(|j| at(j) / law.size(site, v).powi(2))
            .collect()
    };
    (0..frame.sites * size).map(of_series).collect()
}
