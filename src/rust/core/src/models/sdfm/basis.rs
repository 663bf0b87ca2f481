//! Generalised Gibbs moves that change one side's basis: the priors along the orbit on which its
//! factors and their loadings leave the likelihood as it is.
//!
//! The response's factors move with the predictor's weights in their equations integrated out.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::model::gather;
use super::moments::Moments;
use super::moves::AllowedMoves;
use super::pinned::Pinned;
use super::span::Span;
use super::{Model, PREDICTOR, RESPONSE};
use crate::density::Quadratic;
use crate::linalg::add_scaled;
use crate::mcmc::{BasisChange, Orbit};
use crate::random::Stream;

impl Model {
    /// `regressions` are the sites' on the factors as they were when the `spans` were made.
    pub(super) fn change_basis(
        &self,
        (v, allowed, regressions): (usize, &AllowedMoves, &[Quadratic]),
        (moments, spans): (&mut Moments, &mut [Span]),
        values: &mut [f64],
        rng: &mut Stream,
    ) {
        let side = &self.sides[v];
        // The coordinates of the pinned sites.
        let staying = side.fields()..side.fields() + allowed.pinned.len();
        let readings = self.pinned_readings((v, &allowed.pinned), (&spans[v], regressions), values);
        let mut orbit = Orbit {
            rows: self.path_priors(v, moments, values),
            columns: self.loading_priors((v, staying.clone()), spans, values),
            observed: readings.iter().map(Pinned::about_its_mean).collect(),
            scalable: &allowed.scalable,
            absorbs: &allowed.absorbs,
        };
        self.add_held_couplings(&allowed.held, moments, values, &mut orbit.rows);
        self.add_priors(&allowed.like_loadings, values, &mut orbit.columns);
        self.add_priors(&allowed.like_factors, values, &mut orbit.rows);

        let change = orbit.draw(rng);
        let mut loadings = spans[v].loadings.clone();
        let moved = loadings.columns(0, side.level()) * &change.inverse;
        loadings.columns_mut(0, side.level()).copy_from(&moved);
        (loadings.rows_range_mut(staying.clone()))
            .copy_from(&spans[v].loadings.rows_range(staying.clone()));
        let (mut changed, mut gain) = self.conjugated_weights(v, &change, values);
        for (table, matrix) in [
            (&allowed.like_loadings, &change.inverse),
            (&allowed.like_factors, &change.transposed),
        ] {
            let moved = gather(table, values) * matrix;
            changed.extend(
                (table.iter().copied().zip(moved.iter().copied()))
                    .filter(|own| self.is_free(own.0)),
            );
        }
        for (a, site) in staying.clone().zip(&readings) {
            loadings[(a, side.level())] += site.level_step(&change);
        }
        // The orbit leaves out the pinned sites' levels, and the links' means at those sites.
        if !staying.is_empty() {
            let mut trial = values.to_vec();
            changed.iter().for_each(|(p, value)| trial[*p] = *value);
            gain -= self.pinned_density(v, spans, values);
            std::mem::swap(&mut spans[v].loadings, &mut loadings);
            gain += self.pinned_density(v, spans, &trial);
            std::mem::swap(&mut spans[v].loadings, &mut loadings);
        }
        if rng.random::<f64>().ln() < gain {
            changed.into_iter().for_each(|(p, value)| values[p] = value);
            spans[v].loadings = loadings;
            let own = moments.factors[v].clone();
            moments.transform(|mut block| {
                let mut factors = block.columns_range_mut(own.clone());
                factors.copy_from(&(&factors * &change.transposed));
            });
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

    fn loading_priors(
        &self,
        (v, staying): (usize, std::ops::Range<usize>),
        spans: &[Span],
        values: &[f64],
    ) -> Vec<Quadratic> {
        let [mut moving, mut means] = self.parts_of_residuals(v, spans, values);
        for a in staying {
            means.set_row(a, &-moving.row(a));
            moving.row_mut(a).fill(0.0);
        }
        let moving = moving.remove_column(self.sides[v].level());
        let transposed = moving.transpose();
        let of_field = |j: usize| {
            let weighted = &transposed * &spans[v].fields[j].precision;
            Quadratic {
                square: &weighted * &moving,
                linear: weighted * means.column(j),
            }
        };
        (0..self.sides[v].level()).map(of_field).collect()
    }

    /// For each factor, the density of the combination of all factors that takes its place.
    fn path_priors(&self, v: usize, moments: &Moments, values: &[f64]) -> Vec<Quadratic> {
        let (side, own) = (&self.sides[v], &moments.factors[v]);
        let own_weights = (side.weights)
            .map_with_location(|k, _, p| f64::from(side.regressors[k].side == v) * values[p]);
        let pulls = moments.designs[v].transpose() * &moments.products;
        let gram = &pulls * &moments.designs[v];
        let of_factor = |j: usize| {
            let (factor, mut density) =
                (&side.factors[j], moments.start_prior(v, &side.factors[j]));
            // The shocks' products with themselves, and the regressors' with them.
            let (square, cross) = if !factor.angles.is_empty() {
                (
                    moments
                        .member_shocks
                        .view_range(own.clone(), own.clone())
                        .into(),
                    None,
                )
            } else if self.group(v, j).len() > 1 {
                // A group's weights change with its basis, so its shocks mix as its factors do.
                let shocks = moments.shocks(v, &own_weights);
                (
                    shocks.transpose() * &moments.products * &shocks,
                    Some(&pulls * shocks),
                )
            } else {
                let mut polynomial = self.polynomial(v, (v, j), &-own_weights.column(j));
                add_scaled(&mut polynomial, 1.0, &factor.polynomial());
                let half = moments
                    .filter(&moments.products, v, &polynomial)
                    .transpose();
                (
                    moments.filter(&half, v, &polynomial),
                    Some(moments.filter(&pulls, v, &polynomial)),
                )
            };
            density.square += square / values[factor.variance];
            if let Some(cross) = cross.filter(|_| side.regressors.iter().any(|r| r.side != v)) {
                self.integrate_couplings(j, (&gram, &cross), values, &mut density);
            }
            density
        };
        (0..side.level()).map(of_factor).collect()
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
            let mut white = (cross.select_rows(&free) / variance).insert_column(cross.ncols(), 0.0);
            white.set_column(cross.ncols(), &weights.linear);
            root.l_dirty()
                .solve_lower_triangular_unchecked_mut(&mut white);
            let products = white.columns(0, cross.ncols()).transpose() * &white;
            density.square -= products.columns(0, cross.ncols());
            density.linear -= products.column(cross.ncols());
        }
    }

    /// Adds the response's equations whose weights stay as they are to the predictor's densities.
    fn add_held_couplings(
        &self,
        held: &[(usize, usize)],
        moments: &Moments,
        values: &[f64],
        densities: &mut [Quadratic],
    ) {
        for &(j, k) in held {
            let weights = gather(&self.sides[RESPONSE].weights, values);
            let variance = values[self.sides[RESPONSE].factors[j].variance];
            let polynomial = self.polynomial(RESPONSE, (PREDICTOR, k), &weights.column(j).into());
            let half =
                (moments.filter(&moments.products, PREDICTOR, &polynomial) / variance).transpose();
            let square = moments.filter(&half, PREDICTOR, &polynomial);
            densities[k].linear +=
                half * moments.shocks(RESPONSE, &weights).column(j) + square.column(k);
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
