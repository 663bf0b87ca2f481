//! Which changes of a side's basis are possible, given what the model holds fixed.
//!
//! Whatever multiplies a factor moves with its loadings: the links, and the predictor's weights in
//! the response's equations. A site is *pinned* if some of its loadings are fixed, as an anchor's
//! are. It can follow only a few changes, so the others leave it as it is, and count its readings.

use nalgebra::DMatrix;

use super::{Model, PREDICTOR, RESPONSE, Regressor};

pub(super) struct AllowedMoves {
    /// The sites that stay as they are.
    pub pinned: Vec<usize>,
    /// Other parameters that change as a site's loadings do, and as the factors do.
    pub like_loadings: DMatrix<usize>,
    pub like_factors: DMatrix<usize>,
    /// Equations of the response, each with the one predictor's factor in it, whose weights stay.
    pub held: Vec<(usize, usize)>,
    /// See [`crate::mcmc::Orbit`].
    pub scalable: Vec<Option<f64>>,
    pub absorbs: DMatrix<bool>,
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

    /// The changes that all sites follow, and if a few sites are pinned, those that they don't.
    pub(super) fn allowed_moves(&self, v: usize) -> Vec<AllowedMoves> {
        let side = &self.sides[v];
        let is_pinned = |s: &usize| {
            self.free_among(side.loadings.row(*s).columns(0, side.level()))
                .len()
                < side.level()
        };
        let pinned: Vec<usize> = (0..side.sites()).filter(is_pinned).collect();
        let few = (1..=2 * side.level()).contains(&pinned.len());
        let lists = std::iter::once(Vec::new()).chain(few.then_some(pinned));
        lists.map(|pinned| self.moves_without(v, pinned)).collect()
    }

    fn moves_without(&self, v: usize, pinned: Vec<usize>) -> AllowedMoves {
        let (side, count) = (&self.sides[v], self.sides[v].level());
        let rows_of = |table: &DMatrix<usize>| -> Vec<Vec<usize>> {
            table
                .row_iter()
                .map(|row| row.iter().take(count).copied().collect())
                .collect()
        };
        let mut rows = rows_of(&side.loadings.clone().remove_rows_at(&pinned));
        let (sites, mut columns, mut held) = (rows.len(), Vec::new(), Vec::new());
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
            pinned,
            like_loadings: stack(&rows[sites..]),
            like_factors: stack(&columns),
            held,
            scalable: (0..count).map(scalable).collect(),
            absorbs: DMatrix::from_fn(count, count, absorbs),
        }
    }
}
