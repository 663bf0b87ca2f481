//! Draws a change of basis for latent factors, by Liu and Sabatti's generalised Gibbs sampler.
//!
//! Replacing factors `g` by `A g` and their loadings `H` by `H A^-1` leaves the likelihood as it
//! is, so only the priors say how far `A` can go. Drawing factors and loadings in turn would creep
//! along this *orbit*. Here `A` is built from scalings, reflections, shears and rotations, each
//! from its conditional.

use std::borrow::Cow;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::slice::slice_sample;
use crate::density::Quadratic;
use crate::random::Stream;

/// The log density along the orbit, which is a sum over the rows of `A` and the columns of `A^-1`.
pub struct Orbit<'a> {
    pub rows: Vec<Quadratic>,
    pub columns: Vec<Quadratic>,
    /// Loadings `h` that stay as they are, each with its readings' likelihood of `A' h`.
    pub observed: Vec<(DVector<f64>, Quadratic)>,
    /// For each factor that may be scaled, the Jacobian's power of the scale.
    pub scalable: &'a [Option<f64>],
    /// Whether a multiple of the factor of each column may be added to that of each row. Two
    /// factors that may take up each other, and be scaled, may also be rotated.
    pub absorbs: &'a DMatrix<bool>,
}

/// The transpose of `A`, and its inverse: a column of each for each factor.
pub struct BasisChange {
    pub transposed: DMatrix<f64>,
    pub inverse: DMatrix<f64>,
}

#[derive(Clone, Copy)]
enum Move {
    Scale(usize, f64),
    Reflect(usize),
    Shear(usize),
    Rotate(usize, usize),
}

impl Orbit<'_> {
    /// The density of a row of `A`, given the others.
    fn row(&self, change: &BasisChange, j: usize) -> Cow<'_, Quadratic> {
        let mut row = Cow::Borrowed(&self.rows[j]);
        for (loadings, readings) in self.observed.iter().filter(|own| own.0[j] != 0.0) {
            let (own, row) = (loadings[j], row.to_mut());
            let rest = &change.transposed * loadings - own * change.transposed.column(j);
            row.square
                .zip_apply(&readings.square, |sum, x| *sum += own * own * x);
            row.linear += own * (&readings.linear - &readings.square * rest);
        }
        row
    }

    fn moves(&self) -> Vec<Move> {
        let mut moves = Vec::new();
        for (j, power) in self.scalable.iter().enumerate() {
            moves.push(Move::Shear(j));
            moves.extend(power.map(|power| Move::Scale(j, power)));
            moves.extend(power.map(|_| Move::Reflect(j)));
            let rotates = |k: &usize| {
                self.absorbs[(j, *k)]
                    && self.absorbs[(*k, j)]
                    && power.and(self.scalable[*k]).is_some()
                    && self.observed.is_empty()
            };
            moves.extend((0..j).filter(rotates).map(|k| Move::Rotate(j, k)));
        }
        moves
    }

    /// One pass over all moves, in either direction, which makes it reversible.
    pub fn draw(&self, rng: &mut Stream) -> BasisChange {
        let identity = DMatrix::identity(self.rows.len(), self.rows.len());
        let mut change = BasisChange {
            transposed: identity.clone(),
            inverse: identity,
        };
        let mut moves = self.moves();
        if rng.random() {
            moves.reverse();
        }
        for one in moves {
            match one {
                Move::Scale(j, power) => self.scale(&mut change, (j, power), rng),
                Move::Reflect(j) => self.reflect(&mut change, j, rng),
                Move::Shear(j) => self.shear(&mut change, j, rng),
                Move::Rotate(j, k) => self.rotate(&mut change, (j, k), rng),
            }
        }
        change
    }

    fn scale(&self, change: &mut BasisChange, (j, power): (usize, f64), rng: &mut Stream) {
        let row = Along::new(&self.row(change, j), &change.transposed, j, j);
        let column = Along::new(&self.columns[j], &change.inverse, j, j);
        let log_density = |u: f64| row.at(u.exp(), 0.0) + column.at((-u).exp(), 0.0) + power * u;
        let scale = slice_sample(0.0, 2.0 / (1.0 + power.abs()).sqrt(), rng, log_density).exp();
        change.transposed.column_mut(j).scale_mut(scale);
        change.inverse.column_mut(j).unscale_mut(scale);
    }

    fn reflect(&self, change: &mut BasisChange, j: usize, rng: &mut Stream) {
        let lean = self.row(change, j).linear.dot(&change.transposed.column(j))
            + self.columns[j].linear.dot(&change.inverse.column(j));
        if rng.random::<f64>() * (1.0 + (2.0 * lean).exp()) < 1.0 {
            change.transposed.column_mut(j).neg_mut();
            change.inverse.column_mut(j).neg_mut();
        }
    }

    /// Adds multiples of all the factors that it may take up to factor `j`. They are jointly
    /// normal.
    fn shear(&self, change: &mut BasisChange, j: usize, rng: &mut Stream) {
        let others: Vec<usize> = (0..self.rows.len())
            .filter(|k| *k != j && self.absorbs[(j, *k)])
            .collect();
        if others.is_empty() {
            return;
        }
        let own = self.row(change, j);
        let (transposed, inverse) = (&mut change.transposed, &mut change.inverse);
        let directions = transposed.select_columns(&others);
        let mut density = Quadratic {
            square: directions.tr_mul(&(&own.square * &directions)),
            linear: directions.tr_mul(&(&own.linear - &own.square * transposed.column(j))),
        };
        for (a, &k) in others.iter().enumerate() {
            let along = Along::new(&self.columns[k], inverse, k, j);
            density.square[(a, a)] += along.squares[2];
            density.linear[a] += along.squares[1] - along.linear[1];
        }
        // The square is the same all along the orbit, so skipping the move is always valid.
        let Some(multiples) = density.draw(rng) else {
            return;
        };
        transposed
            .column_mut(j)
            .gemv(1.0, &directions, &multiples, 1.0);
        let column: DVector<f64> = inverse.column(j).into();
        for (&k, multiple) in others.iter().zip(&multiples) {
            inverse.column_mut(k).axpy(-multiple, &column, 1.0);
        }
    }

    fn rotate(&self, change: &mut BasisChange, (j, k): (usize, usize), rng: &mut Stream) {
        let (transposed, inverse) = (&mut change.transposed, &mut change.inverse);
        let along = |own: usize| {
            let row = Along::new(&self.rows[own], transposed, j, k);
            row.plus(Along::new(&self.columns[own], inverse, j, k))
        };
        let (first, second) = (along(j), along(k));
        let log_density = |angle: f64| {
            let (sin, cos) = angle.sin_cos();
            first.at(cos, sin) + second.at(-sin, cos)
        };
        let (sin, cos) = slice_sample(0.0, 1.0, rng, log_density).sin_cos();
        for matrix in [transposed, inverse] {
            for mut row in matrix.row_iter_mut() {
                (row[j], row[k]) = (cos * row[j] + sin * row[k], cos * row[k] - sin * row[j]);
            }
        }
    }
}

/// A quadratic on the plane of two columns `u` and `v`.
struct Along {
    /// For `u u`, `u v` and `v v`.
    squares: [f64; 3],
    linear: [f64; 2],
}

impl Along {
    fn new(quadratic: &Quadratic, basis: &DMatrix<f64>, u: usize, v: usize) -> Self {
        let (u, v, mut squares) = (basis.column(u), basis.column(v), [0.0; 3]);
        for (i, column) in quadratic.square.column_iter().enumerate() {
            let (with_u, with_v) = (column.dot(&u), column.dot(&v));
            squares[0] += u[i] * with_u;
            squares[1] += u[i] * with_v;
            squares[2] += v[i] * with_v;
        }
        Self {
            squares,
            linear: [quadratic.linear.dot(&u), quadratic.linear.dot(&v)],
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            squares: std::array::from_fn(|i| self.squares[i] + other.squares[i]),
            linear: std::array::from_fn(|i| self.linear[i] + other.linear[i]),
        }
    }

    /// The log density at `a u + b v`.
    fn at(&self, a: f64, b: f64) -> f64 {
        let [uu, uv, vv] = self.squares;
        a * self.linear[0] + b * self.linear[1] - 0.5 * (a * a * uu + 2.0 * a * b * uv + b * b * vv)
    }
}
