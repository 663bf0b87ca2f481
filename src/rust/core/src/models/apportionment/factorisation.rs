//! Positive matrix factorisation (Paatero and Tapper, 1994), by alternating non-negative least
//! squares. It is robust as EPA PMF is: a scaled residual beyond four counts by its size, and not
//! by its square.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::{Description, Entry, Model, Solution};
use crate::linalg::symmetric::{pack_products, packed, triangle};
use crate::linalg::{Matrix, column};
use crate::parallel::Workers;
use crate::random::{Stream, streams};
use crate::{Monitor, Result, Stage};

const OUTLYING: f64 = 4.0;
const MOST_ROUNDS: usize = 3000;
/// The search ends once a round lowers its objective by less than this share.
const TOLERANCE: f64 = 2e-6;

pub struct Factorisation {
    pub solution: Solution,
    /// The sums of the squared scaled residuals: as they are, and with outliers weighted down.
    pub q: [f64; 2],
    pub converged: bool,
}

/// Cells by species.
struct Table {
    values: Matrix,
    weights: Matrix,
}

impl Table {
    /// A censored reading stands as half its limit, with five sixths of that limit as its
    /// uncertainty.
    fn new(description: &Description) -> Self {
        let zeros = || Matrix::zeros(description.cells(), description.species.len());
        let (mut values, mut weights) = (zeros(), zeros());
        for (i, reading) in description.readings.iter().enumerate() {
            let own = &description.species[reading.variable];
            let [floor, fraction] = own.noise.map(|p| description.parameters[p].value);
            let (value, variance) = match (description.censored[i], own.stated) {
                (true, _) => (reading.value / 2.0, (reading.value * 5.0 / 6.0).powi(2)),
                (_, Some(_)) => (reading.value, description.variances[i]),
                _ => (reading.value, floor.hypot(fraction * reading.value).powi(2)),
            };
            let cell = (
                reading.site * description.times.len() + reading.step,
                reading.variable,
            );
            values[cell] = value / own.scale;
            weights[cell] = own.scale.powi(2) / variance;
        }
        Self { values, weights }
    }
}

/// Improves each row of `unknown` by coordinate descent, given its packed normal equations.
fn descend(
    unknown: &mut Matrix,
    (squares, linear): (&Matrix, &Matrix),
    open: impl Fn(usize, usize) -> bool,
) {
    let count = unknown.columns;
    let places = DMatrix::from_fn(count, count, |a, b| packed(a.min(b), a.max(b)));
    for i in 0..unknown.rows {
        let (row, square) = (&mut unknown.row_mut(i)[..count], squares.row(i));
        for k in (0..3 * count).map(|k| k % count).filter(|k| open(i, *k)) {
            let places = column(&places, k);
            let fitted: f64 = places
                .iter()
                .zip(&*row)
                .map(|(p, own)| square[*p] * own)
                .sum();
            // A little ridge keeps a source that has died out from dividing by zero.
            row[k] = (row[k] + (linear[(i, k)] - fitted) / (square[places[k]] + 1e-9)).max(0.0);
        }
    }
}

fn products(factor: &Matrix) -> Matrix {
    Matrix::from_rows(factor.rows, triangle(factor.columns), |i, row| {
        pack_products(&factor.row(i)[..factor.columns], 1.0, row);
    })
}

impl Model {
    /// A known profile is held as it is, up to its scale.
    fn climb(&self, table: &Table, rng: &mut Stream, monitor: &Monitor) -> Result<Factorisation> {
        let (own, (_, species, count)) = (&self.description, self.shape());
        let entry = |v: usize, k: usize| own.sources[k].entries[v];
        let mut profiles = Matrix::from_rows(species, count, |v, row| {
            for (k, value) in row.iter_mut().enumerate() {
                *value = match entry(v, k) {
                    Entry::Zero => 0.0,
                    Entry::Known { mean, .. } => mean,
                    _ => rng.random::<f64>().powi(2) * 3.0 / count as f64,
                };
            }
        });
        let mut amounts = Matrix::from_rows(own.cells(), count, |_, row| row.fill(1.0));
        let (mut weights, mut weighted) = (table.weights.clone(), table.values.clone());
        let (mut last, mut q, mut converged) = (f64::INFINITY, [0.0; 2], false);
        for _ in 0..MOST_ROUNDS {
            monitor.check()?;
            let mut transposed = Matrix::zeros(count, species);
            transposed.transpose_from(&profiles, species, count);
            let (fitted, mut objective) = (amounts.times(&transposed), 0.0);
            q = [0.0; 2];
            for cell in 0..own.cells() {
                let given = table.values.row(cell).iter().zip(table.weights.row(cell));
                let results = weights.row_mut(cell).iter_mut().zip(weighted.row_mut(cell));
                for (((value, stated), fitted), (weight, weighted)) in
                    given.zip(fitted.row(cell)).zip(results)
                {
                    let square = stated * (value - fitted).powi(2);
                    let share = if square > OUTLYING * OUTLYING {
                        OUTLYING / square.sqrt()
                    } else {
                        1.0
                    };
                    (*weight, *weighted) = (share * stated, share * stated * value);
                    q = [q[0] + square, q[1] + share * square];
                    // Huber's loss, which these weights minimise.
                    objective += share * square * (2.0 - share);
                }
            }
            converged = last - objective <= TOLERANCE * objective;
            if converged {
                break;
            }
            last = objective;
            let equations = (
                &weights.times(&products(&profiles)),
                &weighted.times(&profiles),
            );
            descend(&mut amounts, equations, |_, _| true);
            let squares = weights.transposed_times(&products(&amounts));
            descend(
                &mut profiles,
                (&squares, &weighted.transposed_times(&amounts)),
                |v, k| matches!(entry(v, k), Entry::Sparse | Entry::Total),
            );
        }
        let profiles = DMatrix::from_fn(species, count, |v, k| {
            profiles[(v, k)] * own.species[v].scale
        });
        let masses = self
            .masses(&profiles)
            .zip_map(&profiles.row_sum_tr(), |mass, sum| {
                mass.max(1e-9 * sum + 1e-300)
            });
        let sampled = Vec::from_iter((0..own.cells()).filter(|cell| self.sampled[*cell]));
        let mut contributions =
            DMatrix::from_fn(own.cells(), count, |i, k| amounts[(i, k)] * masses[k]);
        let means: DVector<f64> = contributions.select_rows(&sampled).row_mean_tr();
        for cell in (0..own.cells()).filter(|cell| !self.sampled[*cell]) {
            contributions.set_row(cell, &means.transpose());
        }
        let solution = Solution {
            profiles: profiles.map_with_location(|_, k, entry| entry / masses[k]),
            contributions,
        };
        Ok(Factorisation {
            solution,
            q,
            converged,
        })
    }
}

/// One factorisation from each of so many random `starts`, with the least robust Q first.
pub fn factorise(
    model: &Model,
    starts: usize,
    (seed, threads): (u64, usize),
    monitor: &Monitor,
) -> Result<Vec<Factorisation>> {
    let table = Table::new(&model.description);
    monitor.begin(Stage::Search, starts);
    let mut all =
        Workers::<()>::new(threads)?.map(streams(seed).take(starts).collect(), |mut rng| {
            monitor.tick();
            model.climb(&table, &mut rng, monitor)
        })?;
    all.sort_by(|a, b| a.q[1].total_cmp(&b.q[1]));
    Ok(all)
}
