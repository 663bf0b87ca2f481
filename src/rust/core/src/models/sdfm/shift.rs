//! A move along the ridge between the factors and the sites' levels.
//!
//! Adding a constant to a factor, and taking its loadings times that constant out of the levels,
//! leaves the likelihood as it is. The constants of all factors are jointly normal under the
//! priors.

use nalgebra::{DMatrix, DVector};

use super::fields::Field;
use super::model::gather;
use super::{Model, PREDICTOR, RESPONSE};
use crate::density::Quadratic;
use crate::linalg::Matrix;
use crate::random::Stream;

impl Model {
    /// Each side and factor that can shift.
    fn shiftable(&self) -> Vec<(usize, usize)> {
        let mut factors = Vec::new();
        for (v, side) in self.sides.iter().enumerate() {
            if side
                .loadings
                .column(side.level())
                .iter()
                .all(|p| self.is_free(*p))
            {
                factors.extend(
                    (0..side.level())
                        .filter(|j| side.factors[*j].angles.is_empty())
                        .map(|j| (v, j)),
                );
            }
        }
        factors
    }

    pub(super) fn shift(
        &self,
        fields: &[Vec<Field>],
        paths: &mut [Matrix],
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let factors = self.shiftable();
        if factors.is_empty() {
            return;
        }
        let mut density = self.shifted_paths(&factors, paths, values);
        // How each side's levels change with each constant.
        let slopes: Vec<DMatrix<f64>> = (self.sides.iter().enumerate())
            .map(|(v, side)| {
                DMatrix::from_fn(side.sites(), factors.len(), |s, a| {
                    if factors[a].0 == v {
                        -values[side.loadings[(s, factors[a].1)]]
                    } else {
                        0.0
                    }
                })
            })
            .collect();
        for (v, side) in self.sides.iter().enumerate() {
            let (residuals, linked) = (
                self.residuals(v, values),
                v == RESPONSE && !self.links.is_empty(),
            );
            for j in (0..side.fields()).filter(|j| linked || *j == side.level()) {
                let mut slope = &slopes[v] * f64::from(j == side.level());
                if linked {
                    let link = values[self.links[(self.sides[PREDICTOR].level(), j)]];
                    slope -= slopes[PREDICTOR].rows(0, side.sites()) * link;
                }
                let weighted = &fields[v][j].precision * &slope;
                density.square += weighted.transpose() * slope;
                density.linear -= weighted.tr_mul(&residuals.column(j));
            }
        }
        // The square depends on nothing that moves here, so skipping the move is always valid.
        let Some(constants) = density.draw(rng) else {
            return;
        };
        for (side, slope) in self.sides.iter().zip(slopes) {
            for (&p, change) in side
                .loadings
                .column(side.level())
                .iter()
                .zip(&(slope * &constants))
            {
                values[p] += change;
            }
        }
        for (&(v, j), constant) in factors.iter().zip(&constants) {
            (0..self.rows()).for_each(|row| paths[v][(row, j)] += constant);
        }
    }

    /// The density of the constants under the factors' own prior.
    fn shifted_paths(
        &self,
        factors: &[(usize, usize)],
        paths: &[Matrix],
        values: &[f64],
    ) -> Quadratic {
        let mut density = Quadratic::zeros(factors.len());
        let steps = self.steps as f64;
        for (v, side) in self.sides.iter().enumerate() {
            let shocks = self.shocks(v, paths, &gather(&side.weights, values));
            for (j, factor) in side
                .factors
                .iter()
                .enumerate()
                .filter(|(_, f)| f.angles.is_empty())
            {
                let terms = &self.layout.equations[self.layout.members[v][j][0]].terms;
                let slopes = DVector::from_fn(factors.len(), |a, _| {
                    let coordinate = self.layout.members[factors[a].0][factors[a].1][0];
                    let own = terms.iter().filter(|term| term.coordinate == coordinate);
                    own.map(|term| term.weight(values, false)).sum()
                });
                density.observe(
                    &slopes,
                    -shocks.column(j).sum::<f64>() / steps,
                    values[factor.variance] / steps,
                );
            }
        }
        for (a, &(v, j)) in factors.iter().enumerate() {
            let factor = &self.sides[v].factors[j];
            for value in paths[v].column(j).take(self.layout.depth) {
                density.square[(a, a)] += 1.0 / factor.initial_variance;
                density.linear[a] += (factor.initial_mean - value) / factor.initial_variance;
            }
        }
        density
    }
}
