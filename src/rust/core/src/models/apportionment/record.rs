//! A draw as users see it: in the readings' units, with its sources in the order of the first start.

use nalgebra::{DMatrix, DVector};

use super::{Model, State};
use crate::density::Redrawn;

impl Model {
    /// Species by sources: the square roots of each source's shares of the species' means.
    fn shares(&self, mut masses: DMatrix<f64>) -> DMatrix<f64> {
        for mut row in masses.row_iter_mut() {
            row /= row.sum().max(1e-300);
        }
        masses.map(f64::sqrt)
    }

    fn are_exchangeable(&self, a: usize, b: usize) -> bool {
        let (own, sources) = (&self.description.parameters, &self.description.sources);
        let priors = |k: usize| {
            let [range, nugget] = sources[k].space;
            [range, nugget, sources[k].level_sd].map(|p| (own[p].prior, own[p].value))
        };
        sources[a].entries == sources[b].entries && priors(a) == priors(b)
    }

    /// For each label its source. Labels trade sources, in pairs and in threes, while that brings
    /// the shares closer to those of the first start.
    fn labels(&self, masses: DMatrix<f64>) -> Vec<usize> {
        let (first, count) = (&self.description.starts[0], masses.ncols());
        let means = DMatrix::from_diagonal(&first.contributions.row_mean_tr());
        let closeness = self
            .shares(&first.profiles * means)
            .tr_mul(&self.shares(masses));
        let merit = |order: &[usize]| (0..count).map(|k| closeness[(k, order[k])]).sum::<f64>();
        let (mut order, mut improved) = (Vec::from_iter(0..count), true);
        while std::mem::take(&mut improved) {
            for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let partners = (0..count).filter(|c| self.are_exchangeable(a, *c));
                for c in partners.filter(|_| self.are_exchangeable(a, b)) {
                    let mut trial = order.clone();
                    trial.swap(a, b);
                    trial.swap(b, c);
                    if merit(&trial) > merit(&order) + 1e-12 {
                        (order, improved) = (trial, true);
                    }
                }
            }
        }
        order
    }

    /// The mass that one unit of each source brings, from its entries in the readings' units.
    pub(super) fn masses(&self, profiles: &DMatrix<f64>) -> DVector<f64> {
        (self.description.total).map_or(profiles.row_sum_tr(), |v| profiles.row(v).transpose())
    }

    /// The bulk has the log contributions of all cells, the levels, the demixing matrix and the
    /// harmonics' coefficients.
    pub(super) fn draw_of(&self, state: &State) -> Redrawn {
        let (own, layout, unknowns) = (&self.description, &self.layout, &state.unknowns);
        let count = own.sources.len();
        let logs = DMatrix::from_fn(own.cells(), count, |cell, k| {
            unknowns[self.position(cell, k)]
        });
        let sampled = Vec::from_iter((0..own.cells()).filter(|cell| self.sampled[*cell]));
        let means = logs.select_rows(&sampled).map(f64::exp).row_mean_tr();
        let profiles = (self.table(unknowns, &layout.profiles))
            .map_with_location(|v, _, entry| entry * own.species[v].scale);
        let order = self.labels(&profiles * DMatrix::from_diagonal(&means));
        let profiles = profiles.select_columns(&order);
        let masses = self.masses(&profiles);
        let demixing =
            (self.table(unknowns, &layout.demixing).select_rows(&order)).select_columns(&order);
        let mut covariance = demixing.tr_mul(&demixing);
        covariance.try_inverse_mut();
        let sds = covariance.diagonal().map(f64::sqrt);

        let mut values: Vec<f64> = (profiles
            .map_with_location(|_, k, entry| entry / masses[k])
            .data)
            .into();
        values.extend((0..count).map(|k| means[order[k]] * masses[k]));
        values.extend(&sds);
        for k in 0..count {
            values.extend((k + 1..count).map(|l| covariance[(k, l)] / (sds[k] * sds[l])));
        }
        values.extend(&state.values[own.derived()..]);
        for (to, from) in own
            .sources
            .iter()
            .zip(order.iter().map(|k| &own.sources[*k]))
        {
            let rows = |own: &super::Source| [own.space[0], own.space[1], own.level_sd];
            (rows(to).into_iter().zip(rows(from)))
                .for_each(|(to, from)| values[to] = state.values[from]);
        }
        self.noises()
            .for_each(|(p, row)| values[row] = unknowns[p].exp());

        let mut bulk = Vec::new();
        for table in [logs, self.table(unknowns, &layout.levels).into()] {
            for (&k, mass) in order.iter().zip(masses.map(f64::ln).iter()) {
                bulk.extend(table.column(k).iter().map(|log| log + mass));
            }
        }
        bulk.extend(&demixing);
        bulk.extend(&self.table(unknowns, &layout.seasons).select_columns(&order));
        let free = values
            .into_iter()
            .zip(&own.parameters)
            .filter(|(_, own)| own.prior.is_some());
        Redrawn {
            parameters: free.map(|(value, _)| value).collect(),
            bulk,
        }
    }
}
