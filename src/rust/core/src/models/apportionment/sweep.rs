//! One iteration: a long Hamiltonian trajectory of profiles and contributions together, which
//! crosses the rotations that leave the fit as it is, and then draws of the fields' correlations.

use nalgebra::DMatrix;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Entry, Model, Solution};
use crate::Result;
use crate::density::Redrawn;
use crate::error::ensure;
use crate::linalg::add_scaled;
use crate::mcmc::{Gibbs, Warmup, long_trajectory};
use crate::random::Stream;

const ACCEPTANCE: f64 = 0.8;

#[derive(Clone, Serialize, Deserialize)]
#[serde(
    from = "crate::saved::Apportionment",
    into = "crate::saved::Apportionment"
)]
pub struct State {
    /// As the model's layout has them, and their running mean over the warm-up.
    pub unknowns: Vec<f64>,
    pub reference: Vec<f64>,
    /// One for each parameter, of which only those of the fields are kept up to date.
    pub values: Vec<f64>,
    /// The time that a trajectory advances for each gradient.
    pub step: f64,
}

impl Model {
    fn unknowns_of(&self, start: &Solution) -> Vec<f64> {
        let (own, layout, (sites, species, count)) =
            (&self.description, &self.layout, self.shape());
        let mut unknowns = vec![0.0; layout.noise.end];
        for (k, amounts) in start.contributions.column_iter().enumerate() {
            let least = 0.03 * amounts.mean().max(1e-100);
            let logs = amounts.map(|amount| (amount + least).ln());
            let centre = logs.mean();
            for (cell, log) in logs.iter().enumerate() {
                unknowns[self.position(cell, k)] = log - centre;
                unknowns[layout.levels.start + k * sites + cell / own.times.len()] +=
                    (log - centre) / own.times.len() as f64;
            }
            unknowns[layout.demixing.start + k * (count + 1)] = (logs.variance() + 0.1).powf(-0.5);
            let (mut known, mut found) = (1e-9, 0.7e-9);
            for (v, entry) in own.sources[k].entries.iter().enumerate() {
                let value = start.profiles[(v, k)] * centre.exp() / own.species[v].scale + 1e-3;
                unknowns[layout.profiles.start + k * species + v] = match entry {
                    Entry::Zero => 0.0,
                    _ => value,
                };
                if let Entry::Known { mean, .. } = entry {
                    (known, found) = (known + mean, found + value);
                }
            }
            unknowns[layout.sizes.start + k] = (found / known).ln();
        }
        for (p, row) in self.noises() {
            unknowns[p] = own.parameters[row].value.max(1e-100).ln();
        }
        unknowns
    }

    /// What the density given the fields' correlations lacks.
    fn density_of_shapes(&self, values: &[f64]) -> Result<f64> {
        let prior = |p: usize| {
            let own = self.description.parameters[p].prior;
            own.map_or(0.0, |own| own.of_logarithm(values[p].ln()))
        };
        let mut total = prior(self.description.time_scale);
        for source in &self.description.sources {
            total += 0.5 * self.field(source, values)?.log_determinant
                - (self.description.sites() - 1) as f64 * values[source.level_sd].ln()
                + prior(source.space[0])
                + prior(source.space[1])
                + prior(source.level_sd);
        }
        Ok(total)
    }
}

impl Gibbs for Model {
    type State = State;
    type Workspace = ();

    const REASON: &str = "Each sweep moves all profiles and contributions along one trajectory of \
                          Hamiltonian Monte Carlo.";

    fn workspace(&self) -> Result<()> {
        ensure(!self.description.starts.is_empty(), "chains have a start")
    }

    fn start(&self, chain: usize, _: &mut Stream) -> State {
        let starts = &self.description.starts;
        let unknowns = self.unknowns_of(&starts[chain % starts.len()]);
        State {
            reference: unknowns.clone(),
            step: 0.5 * (unknowns.len() as f64).powf(-0.25),
            values: self
                .description
                .parameters
                .iter()
                .map(|own| own.value)
                .collect(),
            unknowns,
        }
    }

    fn sweep(
        &self,
        state: &mut State,
        _: &mut (),
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<f64> {
        let values = state.values.clone();
        let mut posterior = self.posterior(&values)?;
        let sds = posterior.tune(&state.reference)?;
        let mut x = posterior.coordinates(&state.unknowns);
        // A start lies outside the typical set, where long trajectories would be rejected.
        let most = warmup.map_or(usize::MAX, |Warmup(done)| 2 + done);
        let steps = self.description.steps.min(most) as f64 * rng.random_range(0.6..1.4);
        let course = (
            state.step * rng.random_range(0.7..1.15),
            steps.ceil() as usize,
        );
        let probability = long_trajectory((&mut x, &sds), course, rng, |x, gradient, wanted| {
            let (density, jacobian) = posterior.log_density(x, gradient, wanted);
            density + jacobian
        });
        // In standardised coordinates, the density allows for a solution's volume as well as its height.
        let (density, mut jacobian) = posterior.log_density(&x, &mut vec![0.0; x.len()], true);
        for (p, sd) in sds.iter().enumerate().filter(|(_, sd)| **sd > 0.0) {
            jacobian += sd.ln();
            state.unknowns[p] = posterior.unknowns[p];
        }
        if let Some(Warmup(done)) = warmup {
            let rate = (1.0 + done as f64).powf(-0.6);
            state.step *= (rate * (probability - ACCEPTANCE)).exp();
            state
                .reference
                .iter_mut()
                .for_each(|own| *own *= 1.0 - rate);
            add_scaled(&mut state.reference, rate, &state.unknowns);
        }
        self.draw_time_scale(&posterior.demixed, &mut state.values, rng)?;
        let levels: DMatrix<f64> = self.table(&state.unknowns, &self.layout.levels).into();
        let fields = posterior
            .demixed
            .chunks(self.runs())
            .zip(levels.column_iter());
        for (source, (field, levels)) in self.description.sources.iter().zip(fields) {
            self.draw_shapes(source, (field, levels.into()), &mut state.values, rng)?;
        }
        Ok(density + jacobian + self.density_of_shapes(&values)?)
    }

    fn record(&self, state: &State) -> Redrawn {
        self.draw_of(state)
    }
}
