//! A Metropolis move in which two factors with different dynamics trade places.
//!
//! A slow pattern could belong to a random walk or to a persistent autoregression, and the posterior
//! has a mode for either choice. A rotation can't pass between them, since halfway the pattern suits
//! neither factor's field of loadings. So the two trade their paths, loadings and fields at once. The
//! weights in their own equations are proposed from their conditionals, which integrates them out.

use nalgebra::DVector;
use rand::RngExt;

use super::Model;
use super::moments::Moments;
use super::moves::AllowedMoves;
use super::span::Span;
use crate::Result;
use crate::density::Quadratic;
use crate::linalg::column;
use crate::random::Stream;

/// Two factors of a side, and the pairs of free parameters that go with them.
pub(super) struct Exchange {
    factors: [usize; 2],
    parameters: Vec<[usize; 2]>,
}

impl Model {
    /// Factors that are alike need no such move, and pinned sites or seasons allow none.
    pub(super) fn exchanges(&self, v: usize, allowed: &AllowedMoves) -> Vec<Exchange> {
        let side = &self.sides[v];
        let is_plain = |j: usize| {
            side.factors[j].angles.is_empty()
                && self.group(v, j).len() == 1
                && self.free_among(side.loadings.column(j)).len() == side.sites()
        };
        let dynamics = |j: usize| (&side.factors[j].lags, self.free_weights((v, j), true).len());
        let of_pair = |(j, k): (usize, usize)| {
            let tables = [
                &side.coefficients,
                &side.shapes,
                &allowed.like_loadings,
                &allowed.like_factors,
            ];
            let rows = tables.iter().flat_map(|table| table.row_iter());
            let (parameters, held): (Vec<_>, Vec<_>) = (rows.map(|row| [row[j], row[k]]))
                .partition(|p| p.iter().all(|p| self.is_free(*p)));
            let alike = held.iter().all(|p| {
                let [a, b] = p.map(|p| &self.parameters[p]);
                a.prior.or(b.prior).is_none() && a.value == b.value
            });
            (alike && is_plain(j) && is_plain(k) && dynamics(j) != dynamics(k)).then_some(
                Exchange {
                    factors: [j, k],
                    parameters,
                },
            )
        };
        let pairs = (0..side.level()).flat_map(|j| (0..j).map(move |k| (j, k)));
        (pairs.filter(|_| allowed.held.is_empty()))
            .filter_map(of_pair)
            .collect()
    }

    /// Factor `j`'s equation with its free weights integrated out: the log density of its path, and
    /// the conditional of those weights' steps. What an exchange leaves alone is left out.
    fn equation_evidence(
        &self,
        (v, j): (usize, usize),
        moments: &Moments,
        values: &[f64],
    ) -> Option<(f64, Quadratic)> {
        let (side, factor) = (&self.sides[v], &self.sides[v].factors[j]);
        let (positions, variance) = (column(&side.weights, j), values[factor.variance]);
        let free = self.free_among(positions);
        let weights = DVector::from_fn(positions.len(), |k, _| values[positions[k]]);
        let shock = moments.outcomes[v].column(j) - &moments.designs[v] * weights;
        let pull = &moments.products * &shock / variance;
        let design = moments.designs[v].select_columns(&free);
        let likelihood = Quadratic {
            square: design.transpose() * (&moments.products * &design) / variance,
            linear: design.tr_mul(&pull),
        };
        let own = Vec::from_iter(free.iter().map(|&k| positions[k]));
        let places = Vec::from_iter(0..own.len());
        let steps = self.posterior(&likelihood, (&own, &places), values);
        let start = moments.start_prior(v, factor);
        let density = start.linear[j] - 0.5 * (start.square[(j, j)] + shock.dot(&pull));
        Some((density + steps.log_integral()?, steps))
    }

    /// Tries one of a side's `exchanges`. The coefficients of the fields' means must be up to date.
    pub(super) fn exchange(
        &self,
        (v, exchanges): (usize, &[Exchange]),
        (moments, span): (&mut Moments, &mut Span),
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        if exchanges.is_empty() {
            return Ok(());
        }
        let (side, chosen) = (
            &self.sides[v],
            &exchanges[rng.random_range(0..exchanges.len())],
        );
        let ([j, k], first) = (chosen.factors, moments.factors[v].start);
        let (mut trial, mut gain) = (values.to_vec(), 0.0);
        for &[a, b] in &chosen.parameters {
            trial.swap(a, b);
            gain += self.own_prior(a, &trial) + self.own_prior(b, &trial)
                - (self.own_prior(a, values) + self.own_prior(b, values));
        }
        let mut traded = moments.clone();
        traded.transform(|mut block| block.swap_columns(first + j, first + k));
        for own in [j, k] {
            let (Some((before, _)), Some((after, steps))) = (
                self.equation_evidence((v, own), moments, values),
                self.equation_evidence((v, own), &traded, &trial),
            ) else {
                return Ok(());
            };
            gain += after - before;
            let free = column(&side.weights, own)
                .iter()
                .filter(|p| self.is_free(**p));
            (free.zip(steps.draw(rng).iter().flatten())).for_each(|(&p, step)| trial[p] += step);
        }
        let is_possible = |own: usize| {
            let shapes = [0, 2].map(|row| side.shapes[(row, own)]);
            !shapes.iter().any(|&p| self.is_too_small(p, trial[p]))
                && (self.free_weights((v, own), true).is_empty()
                    || self.is_stationary(v, &[own], &side.weights.map(|p| trial[p])))
        };
        if rng.random::<f64>().ln() < gain && is_possible(j) && is_possible(k) {
            values.copy_from_slice(&trial);
            *moments = traded;
            self.swap_fields((v, [j, k]), span, values)?;
        }
        Ok(())
    }
}
