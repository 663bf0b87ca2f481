//! Moves the persistence of the response's faintest factor, with all states integrated out.
//!
//! A factor that the predictor all but decides can remember a step through its own weight, or
//! through its lagged couplings. Given any of the states, neither can move far. So they move
//! together along that ridge.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::interweaving::FAINT;
use super::model::gather;
use super::states::States;
use super::{Model, PREDICTOR, RESPONSE};
use crate::random::Stream;

/// The standard deviation of a step. The weight's posterior can span most of its range.
const STEP: f64 = 0.5;

impl Model {
    /// The place among the regressors of factor `j`'s free weight of another's last value.
    fn last_value(&self, j: usize, of: (usize, usize)) -> Option<usize> {
        let side = &self.sides[RESPONSE];
        let place = (side.regressors.iter())
            .position(|own| (own.side, own.factor) == of && own.lag == 1 && !own.differenced);
        place.filter(|k| self.is_free(side.weights[(*k, j)]))
    }

    /// The factor whose shocks the readings show least, if it is faint, and its own weight's place.
    fn faintest(&self, values: &[f64]) -> Option<(usize, usize)> {
        let (side, loadings) = (&self.sides[RESPONSE], self.loadings(RESPONSE, values));
        let candidates = (0..side.level()).filter_map(|j| {
            let information = (0..side.sites())
                .map(|s| self.noise_precision(RESPONSE, s, values) * loadings[(s, j)].powi(2));
            let seen = values[side.factors[j].variance] * information.sum::<f64>();
            let place = self.last_value(j, (RESPONSE, j))?;
            (seen < FAINT && self.group(RESPONSE, j).len() == 1).then_some((seen, (j, place)))
        });
        (candidates.min_by(|a, b| a.0.total_cmp(&b.0))).map(|own| own.1)
    }

    /// One Metropolis step, if a factor is faint. The first of `states` is factorised before and
    /// after, at first with that `likelihood`. Returns the likelihood at the end.
    ///
    /// Let the factor have the lag polynomial `A`, and the polynomial `C` on a predictor's factor
    /// whose autocorrelation is `r`. Its regression on that factor is `C(r) / A(r)`, which is kept.
    pub(super) fn move_persistence(
        &self,
        (values, likelihood): (&mut Vec<f64>, f64),
        states: &mut [States; 2],
        rng: &mut Stream,
    ) -> f64 {
        let coupled = self.sides.len() > PREDICTOR;
        let Some((j, place)) = coupled.then(|| self.faintest(values)).flatten() else {
            return likelihood;
        };
        let rows = &self.sides[RESPONSE].weights;
        let weights = [RESPONSE, PREDICTOR].map(|v| gather(&self.sides[v].weights, values));
        let at = |r: f64, (v, j): (usize, usize), of: (usize, usize)| {
            let polynomial = self.polynomial(v, of, &weights[v].column(j).into());
            polynomial.iter().rev().fold(0.0, |sum, own| sum * r + own)
        };
        let step = STEP * rng.sample::<f64, _>(StandardNormal);
        let (mut trial, mut jacobian) = (values.clone(), 0.0);
        trial[rows[(place, j)]] += step;
        if !self.is_stationary(RESPONSE, &[j], &gather(rows, &trial)) {
            return likelihood;
        }
        for (k, factor) in self.sides[PREDICTOR].factors.iter().enumerate() {
            let Some(coupling) = self.last_value(j, (PREDICTOR, k)) else {
                continue;
            };
            let sum = factor.lags.iter().sum::<f64>() + at(1.0, (PREDICTOR, k), (PREDICTOR, k));
            let r = sum.clamp(-1.0, 1.0);
            let own = 1.0 - at(r, (RESPONSE, j), (RESPONSE, j));
            trial[rows[(coupling, j)]] -= step * at(r, (RESPONSE, j), (PREDICTOR, k)) / own;
            jacobian += (1.0 - step * r / own).ln();
        }
        let proposed = (self.factorise(&trial, &mut states[1])).unwrap_or(f64::NEG_INFINITY);
        let gain = proposed - likelihood + self.log_prior(&trial) - self.log_prior(values);
        if rng.random::<f64>().ln() < gain + jacobian {
            *values = trial;
            states.swap(0, 1);
            return proposed;
        }
        likelihood
    }
}
