//! The readings, grouped by which of them there are.
//!
//! A *unit* is a set of readings that is independent of all others: those of one time step, or
//! without space those of one step and site. A *visit* is a unit's readings at one site.

use std::collections::HashMap;

use nalgebra::DMatrix;

use super::Description;
use crate::linalg::Matrix;
use crate::models::Reading;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Visit {
    pub place: usize,
    pub mask: usize,
}

/// Units with the same visits.
pub struct Pattern {
    pub visits: Vec<Visit>,
    pub count: f64,
    /// A one and each visit's readings, with zeros for gaps: for each unit, or fewer rows with the
    /// same sums of squares and products, which is all that the likelihood needs.
    pub rows: Matrix,
}

pub struct Unit {
    /// Its step, and its site or zero.
    pub key: (usize, usize),
    pub pattern: usize,
    pub row: Vec<f64>,
}

pub struct Patterns {
    /// For each species, the known variance of a visit's reading, which is infinite for a gap, and
    /// its weight.
    pub masks: Vec<Vec<(f64, f64)>>,
    pub all: Vec<Pattern>,
    /// In the order of their keys.
    pub units: Vec<Unit>,
}

/// The position of `key` among those seen so far.
fn number<K: Eq + std::hash::Hash>(seen: &mut HashMap<K, usize>, key: K) -> usize {
    let next = seen.len();
    *seen.entry(key).or_insert(next)
}

impl Patterns {
    pub fn new(description: &Description, weights: &[f64]) -> Self {
        let weights = weights.iter().copied().chain(std::iter::repeat(1.0));
        let mut errors = description.variances.iter().copied().zip(weights);
        let (species, spatial) = (description.species(), description.space.is_some());
        let key = |r: &Reading| (r.step, if spatial { 0 } else { r.site });
        let (mut masks, mut lists, mut units) = (Vec::new(), Vec::new(), Vec::new());
        let (mut seen_masks, mut seen_lists) = (HashMap::new(), HashMap::new());
        for unit in description.readings.chunk_by(|a, b| key(a) == key(b)) {
            let (mut visits, mut row) = (Vec::new(), vec![1.0]);
            for visit in unit.chunk_by(|a, b| a.site == b.site) {
                let (mut variances, mut values) =
                    (vec![(f64::INFINITY, 1.0); species], vec![0.0; species]);
                for (reading, error) in visit.iter().zip(&mut errors) {
                    (variances[reading.variable], values[reading.variable]) =
                        (error, reading.value);
                }
                let mask = number(
                    &mut seen_masks,
                    variances
                        .iter()
                        .map(|(v, w)| (v.to_bits(), w.to_bits()))
                        .collect::<Vec<_>>(),
                );
                masks.extend((mask == masks.len()).then_some(variances));
                visits.push(Visit {
                    place: if spatial { visit[0].site } else { 0 },
                    mask,
                });
                row.extend(values);
            }
            let pattern = number(&mut seen_lists, visits.clone());
            lists.extend((pattern == lists.len()).then_some((visits, Vec::new())));
            lists[pattern].1.push(units.len());
            units.push(Unit {
                key: key(&unit[0]),
                pattern,
                row,
            });
        }
        let gather = |(visits, members): (Vec<Visit>, Vec<usize>)| {
            let columns = units[members[0]].row.len();
            let rows = DMatrix::from_fn(members.len(), columns, |a, k| units[members[a]].row[k]);
            let rows = if members.len() > columns {
                rows.qr().unpack_r()
            } else {
                rows
            };
            Pattern {
                visits,
                count: members.len() as f64,
                rows: Matrix::from_small(&rows),
            }
        };
        Self {
            all: lists.into_iter().map(gather).collect(),
            masks,
            units,
        }
    }
}
