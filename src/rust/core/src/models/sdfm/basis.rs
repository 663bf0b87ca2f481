//! Generalised Gibbs moves that change one side's basis: the priors along the orbit on which its
//! factors and their loadings leave the likelihood as it is.
//!
//! Whatever multiplies a factor moves with its loadings: the links, and the predictor's weights in
//! the response's equations. The response's factors move with those weights integrated out.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::fields::Field;
use super::model::gather;
use super::states::States;
use super::{Model, PREDICTOR, RESPONSE, Regressor};
use crate::density::Quadratic;
use crate::linalg::Matrix;
use crate::mcmc::{BasisChange, Orbit};
use crate::random::Stream;

/// What a side's changes of basis may do, which depends on what is held fixed.
pub(super) struct AllowedMoves {
    /// Parameters that change as the rows of the loadings do, and as the columns of the factors do.
    pub like_loadings: DMatrix<usize>,
    pub like_factors: DMatrix<usize>,
    /// Equations of the response, each with the one predictor's factor in it, whose weights stay.
    held: Vec<(usize, usize)>,
    pub scalable: Vec<Option<f64>>,
    absorbs: DMatrix<bool>,
}

impl Model {
    /// The weights of the predictor's factors, a row for each lag of each of the response's
    /// equations.
    fn couplings(&self) -> Vec<(usize, Vec<usize>)> {
        let response = &self.sides[RESPONSE];
        let mut rows = Vec::new();
        for first in response
            .regressors
            .iter()
            .filter(|r| r.side == PREDICTOR && r.factor == 0)
        {
            for j in 0..response.level() {
                let weight = |factor: usize| {
                    let place = response
                        .regressors
                        .iter()
                        .position(|r| *r == Regressor { factor, ..*first });
                    place.map_or(self.parameters.len() - 1, |k| response.weights[(k, j)])
                };
                rows.push((
                    j,
                    (0..self.sides[PREDICTOR].level())
                        .map(weight)
                        .collect::<Vec<_>>(),
                ));
            }
        }
        rows.retain(|(_, row)| !row.iter().all(|p| self.is_nil(*p)));
        rows
    }

    /// For each equation of the response, the predictor's factor in it, if the matrices are
    /// diagonal.
    fn lone_couplings(&self, couplings: &[(usize, Vec<usize>)]) -> Option<Vec<(usize, usize)>> {
        let mut pairs = Vec::new();
        for (j, row) in couplings {
            pairs.extend(
                (0..row.len())
                    .filter(|k| !self.is_nil(row[*k]))
                    .map(|k| (*j, k)),
            );
        }
        pairs.sort_unstable();
        pairs.dedup();
        let full = couplings
            .iter()
            .flat_map(|(_, row)| row)
            .all(|p| self.is_free(*p));
        (!full && pairs.windows(2).all(|two| two[0].0 != two[1].0)).then_some(pairs)
    }

    pub(super) fn allowed_moves(&self, v: usize) -> AllowedMoves {
        let (side, count) = (&self.sides[v], self.sides[v].level());
        let rows_of = |table: &DMatrix<usize>| -> Vec<Vec<usize>> {
            table
                .row_iter()
                .map(|row| row.iter().take(count).copied().collect())
                .collect()
        };
        let (mut rows, mut columns, mut held) = (rows_of(&side.loadings), Vec::new(), Vec::new());
        if v == RESPONSE {
            rows.extend(rows_of(&self.links));
        } else {
            columns = rows_of(&self.links.transpose());
            columns.retain(|column| !column.iter().all(|p| self.is_nil(*p)));
            let couplings = self.couplings();
            match self.lone_couplings(&couplings) {
                Some(pairs) => held = pairs,
                None => rows.extend(couplings.into_iter().map(|(_, row)| row)),
            }
        }
        let stack = |rows: &[Vec<usize>]| DMatrix::from_fn(rows.len(), count, |a, j| rows[a][j]);
        let movable = |j: usize| {
            let group = self.group(v, j);
            let matrices = self.lag_matrices(v, &group, (&side.weights, self.parameters.len() - 1));
            (group.len() == 1 || matrices.iter().flatten().all(|p| self.is_free(*p)))
                && columns
                    .iter()
                    .all(|column| column.iter().all(|p| self.is_free(*p)))
        };
        let scalable = |j: usize| {
            let coordinates =
                (2 * side.factors[j].angles.len()).max(1) * self.rows() + columns.len();
            let moved = rows.iter().filter(|row| self.is_free(row[j])).count();
            let follows = rows
                .iter()
                .all(|row| self.is_free(row[j]) || self.is_nil(row[j]));
            (movable(j) && follows).then_some(coordinates as f64 - moved as f64)
        };
        let absorbs = |j: usize, k: usize| {
            let group = self.group(v, j);
            movable(j)
                && (side.factors[j].angles.is_empty()
                    || side.factors[j].angles == side.factors[k].angles)
                && (group.len() == 1 || group.contains(&k))
                && rows
                    .iter()
                    .all(|row| self.is_free(row[k]) || self.is_nil(row[j]))
        };
        AllowedMoves {
            like_loadings: stack(&rows),
            like_factors: stack(&columns),
            held,
            scalable: (0..count).map(scalable).collect(),
            absorbs: DMatrix::from_fn(count, count, absorbs),
        }
    }

    pub(super) fn change_basis(
        &self,
        (v, allowed, fields): (usize, &AllowedMoves, &[Field]),
        (states, paths): (&States, &mut [Matrix]),
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let mut orbit = Orbit {
            rows: self.path_priors(v, (states, paths), values),
            columns: self.loading_priors(v, fields, values),
            scalable: allowed.scalable.clone(),
            absorbs: allowed.absorbs.clone(),
        };
        self.add_held_couplings(&allowed.held, paths, values, &mut orbit.rows);
        let others = allowed
            .like_loadings
            .rows_range(self.sides[v].sites()..)
            .into();
        self.add_priors(&others, values, &mut orbit.columns);
        self.add_priors(&allowed.like_factors, values, &mut orbit.rows);

        let change = orbit.draw(rng);
        let (weights, gain) = self.conjugated_weights(v, &change, values);
        if rng.random::<f64>().ln() < gain {
            weights.into_iter().for_each(|(p, value)| values[p] = value);
            for (table, matrix) in [
                (&allowed.like_loadings, &change.inverse),
                (&allowed.like_factors, &change.transposed),
            ] {
                self.scatter(table, &(gather(table, values) * matrix), values);
            }
            paths[v] = paths[v].times(&Matrix::from_small(&change.transposed));
        }
    }

    /// Adds the normal priors of a table whose rows are multiplied by the change.
    fn add_priors(&self, table: &DMatrix<usize>, values: &[f64], densities: &mut [Quadratic]) {
        for (positions, row) in table.row_iter().zip(gather(table, values).row_iter()) {
            let row = row.transpose();
            for (&p, density) in positions
                .iter()
                .zip(&mut *densities)
                .filter(|(p, _)| self.is_free(**p))
            {
                let (mean, variance) = self.normal(p, values);
                density.observe(&row, mean, variance);
            }
        }
    }

    fn loading_priors(&self, v: usize, fields: &[Field], values: &[f64]) -> Vec<Quadratic> {
        let (side, means) = (&self.sides[v], self.covariate_means(v, values));
        let moving = gather(&side.loadings, values) - self.linked_means(v, values);
        let moving = Matrix::from_small(&moving.remove_column(side.level()));
        let of_field = |j: usize| {
            let weighted = Matrix::from_small(&fields[j].precision).times(&moving);
            let mean = Matrix::from_small(&means.columns(j, 1).into());
            Quadratic {
                square: weighted.cross(&moving),
                linear: weighted.cross(&mean).column(0).into(),
            }
        };
        (0..side.level()).map(of_field).collect()
    }

    /// For each factor, the density of the combination of all factors that takes its place.
    fn path_priors(
        &self,
        v: usize,
        (states, paths): (&States, &[Matrix]),
        values: &[f64],
    ) -> Vec<Quadratic> {
        let (side, depth) = (&self.sides[v], self.layout.depth);
        let mut own_weights = gather(&side.weights, values);
        for (k, _) in side
            .regressors
            .iter()
            .enumerate()
            .filter(|(_, r)| r.side != v)
        {
            own_weights.row_mut(k).fill(0.0);
        }
        let coupled = side.regressors.iter().any(|r| r.side != v);
        let design = coupled
            .then(|| self.design(v, paths))
            .map(|design| (design.cross(&design), design));
        let of_factor = |j: usize| {
            let factor = &side.factors[j];
            if !factor.angles.is_empty() {
                return self.seasonal_prior((v, j), states, values);
            }
            // A group's weights change with its basis, so its shocks mix as its factors do.
            let shocks = if self.group(v, j).len() > 1 {
                self.shocks(v, paths, &own_weights)
            } else {
                let mut polynomial = self.polynomial(v, (v, j), &-own_weights.column(j));
                polynomial[0] += 1.0;
                polynomial[1..]
                    .iter_mut()
                    .zip(&factor.lags)
                    .for_each(|(weight, lag)| *weight -= lag);
                paths[v].filter(&polynomial, depth)
            };
            let mut density = Quadratic::zeros(side.level());
            density.square = shocks.cross(&shocks) / values[factor.variance];
            if let Some((gram, design)) = &design {
                self.integrate_couplings(j, (gram, &design.cross(&shocks)), values, &mut density);
            }
            for row in 0..depth {
                let initial = DVector::from_column_slice(&paths[v].row(row)[..side.level()]);
                density.observe(&initial, factor.initial_mean, factor.initial_variance);
            }
            density
        };
        (0..side.level()).map(of_factor).collect()
    }

    /// A sum of pairs mixes only with those that rotate alike, member by member.
    fn seasonal_prior(&self, (v, j): (usize, usize), states: &States, values: &[f64]) -> Quadratic {
        let (factors, own) = (&self.sides[v].factors, &self.sides[v].factors[j]);
        let alike = (0..factors.len()).filter(|k| factors[*k].angles == own.angles);
        let parts: Vec<_> = alike
            .map(|k| (k, self.seasonal_shocks((v, k), states, values)))
            .collect();
        let mut density = Quadratic::zeros(factors.len());
        for (k, [shocks, initial]) in &parts {
            density.linear[*k] = initial.sum() * own.initial_mean / own.initial_variance;
            for (l, other) in &parts {
                density.square[(*k, *l)] = shocks.dot(&other[0]) / values[own.variance]
                    + initial.dot(&other[1]) / own.initial_variance;
            }
        }
        density
    }

    /// Takes the regression on the predictor out of the `density` of the response's factor `j`.
    /// `cross` has the products of the regressors with what remains of each factor after its past.
    fn integrate_couplings(
        &self,
        j: usize,
        (gram, cross): (&DMatrix<f64>, &DMatrix<f64>),
        values: &[f64],
        density: &mut Quadratic,
    ) {
        let side = &self.sides[RESPONSE];
        let variance = values[side.factors[j].variance];
        let means = DVector::from_fn(side.regressors.len(), |k, _| {
            f64::from(side.regressors[k].side == PREDICTOR)
                * self.normal(side.weights[(k, j)], values).0
        });
        density.linear += cross.tr_mul(&means) / variance;
        let free = self.free_weights((RESPONSE, j), false);
        let mut weights = Quadratic {
            square: gram / variance,
            linear: gram * means / variance,
        }
        .select(&free);
        for (a, &k) in free.iter().enumerate() {
            weights.square[(a, a)] += 1.0 / self.normal(side.weights[(k, j)], values).1;
        }
        // Where this fails, so does the draw of the weights that follows, which is an error.
        if let Some(root) = weights.square.cholesky() {
            let white = root
                .l_dirty()
                .solve_lower_triangular_unchecked(&(cross.select_rows(&free) / variance));
            density.square -= white.tr_mul(&white);
            density.linear -= white.tr_mul(
                &root
                    .l_dirty()
                    .solve_lower_triangular_unchecked(&weights.linear),
            );
        }
    }

    /// Adds the response's equations whose weights stay as they are to the predictor's densities.
    fn add_held_couplings(
        &self,
        held: &[(usize, usize)],
        paths: &[Matrix],
        values: &[f64],
        densities: &mut [Quadratic],
    ) {
        if held.is_empty() {
            return;
        }
        let weights = gather(&self.sides[RESPONSE].weights, values);
        let shocks = self.shocks(RESPONSE, paths, &weights);
        for &(j, k) in held {
            let variance = values[self.sides[RESPONSE].factors[j].variance];
            let polynomial = self.polynomial(RESPONSE, (PREDICTOR, k), &weights.column(j).into());
            let terms = paths[PREDICTOR].filter(&polynomial, self.layout.depth);
            let square = terms.cross(&terms) / variance;
            densities[k].linear += terms.cross(&shocks).column(j) / variance + square.column(k);
            densities[k].square += square;
        }
    }

    /// The groups' own weights in the new basis, and the gain in their log prior density.
    fn conjugated_weights(
        &self,
        v: usize,
        change: &BasisChange,
        values: &[f64],
    ) -> (Vec<(usize, f64)>, f64) {
        let (mut weights, mut gain) = (Vec::new(), 0.0);
        for (j, group) in (0..self.sides[v].level()).map(|j| (j, self.group(v, j))) {
            if group[0] != j || group.len() == 1 {
                continue;
            }
            let within = |matrix: &DMatrix<f64>| matrix.select_rows(&group).select_columns(&group);
            for table in self.lag_matrices(
                v,
                &group,
                (&self.sides[v].weights, self.parameters.len() - 1),
            ) {
                let moved = within(&change.transposed).tr_mul(&gather(&table, values))
                    * within(&change.inverse);
                for (&p, &value) in table.iter().zip(&moved) {
                    if let Some(prior) = self.parameters[p].prior {
                        gain += prior.log_density(value).0 - prior.log_density(values[p]).0;
                        weights.push((p, value));
                    }
                }
            }
        }
        (weights, gain)
    }
}
