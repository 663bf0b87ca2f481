//! One sweep of the sampler. The states are drawn afresh in each, so a chain carries none.

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::basis::AllowedMoves;
use super::fields::Field;
use super::rescaling::Rescaling;
use super::states::States;
use super::{Model, RESPONSE};
use crate::Result;
use crate::density::Redrawn;
use crate::linalg::{Banded, Matrix};
use crate::mcmc::{Gibbs, Walk, Warmup};
use crate::random::Stream;

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    pub(super) values: Vec<f64>,
    rescaling: Walk,
    /// By side and field.
    shapes: Vec<Vec<Walk>>,
}

pub struct Workspace {
    /// For the current parameters, and for a proposal.
    pub(super) states: [States; 2],
    /// By side: room for a field's covariance, and the moves that are allowed.
    pub(super) matrices: Vec<Banded>,
    allowed: Vec<AllowedMoves>,
    rescalings: Vec<Rescaling>,
}

impl Model {
    fn all_rescalings(&self) -> Vec<Rescaling> {
        (0..self.sides.len())
            .flat_map(|v| self.rescalings(v, &self.allowed_moves(v)))
            .collect()
    }

    /// A chain's state with a value for each parameter.
    pub fn state_at(&self, values: &[f64]) -> State {
        let walks = |side: &super::Side| {
            let columns = side.shapes.column_iter();
            columns
                .map(|shape| Walk::new(self.free_among(shape).len(), 0.4))
                .collect()
        };
        State {
            values: [values, &[0.0]].concat(),
            rescaling: Walk::new(self.all_rescalings().len(), 0.1),
            shapes: self.sides.iter().map(walks).collect(),
        }
    }

    /// Draws all that is static in space: the fields, and the sites' noise variances.
    pub(super) fn draw_space(
        &self,
        (state, matrices): (&mut State, &mut [Banded]),
        paths: &[Matrix],
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<Vec<Vec<Field>>> {
        let State { values, shapes, .. } = state;
        let regressions: Vec<_> = paths
            .iter()
            .enumerate()
            .map(|(v, path)| self.regressions(v, path))
            .collect();
        let mut fields = Vec::new();
        for (v, (walks, matrix)) in shapes.iter_mut().zip(matrices).enumerate() {
            let draw = |(j, walk)| {
                self.draw_field(
                    ((v, j), &regressions[v]),
                    (walk, warmup),
                    values,
                    (matrix, rng),
                )
            };
            fields.push(
                walks
                    .iter_mut()
                    .enumerate()
                    .map(draw)
                    .collect::<Result<Vec<_>>>()?,
            );
        }
        for (v, own) in regressions.iter().enumerate() {
            self.draw_sites((v, own), &fields, values, rng);
            self.draw_noise((v, own), values, rng);
        }
        self.draw_links(&fields[RESPONSE], values, rng);
        Ok(fields)
    }

    /// `midway` gets paths and values that belong together. Nothing after it looks at the readings.
    pub(super) fn sweep_with(
        &self,
        (state, workspace): (&mut State, &mut Workspace),
        warmup: Option<Warmup>,
        rng: &mut Stream,
        midway: impl FnOnce(&[Matrix], &[f64], &mut Stream),
    ) -> Result<()> {
        let Workspace {
            states,
            matrices,
            allowed,
            rescalings,
        } = workspace;
        self.rescale(
            (rescalings, &mut state.rescaling, warmup),
            &mut state.values,
            (states, matrices),
            rng,
        )?;
        let states = &mut states[0];
        states.solve(Some(rng));
        let mut paths = self.paths(states);
        let fields = self.draw_space((state, matrices), &paths, warmup, rng)?;
        midway(&paths, &state.values, rng);

        let values = &mut state.values;
        self.shift(&fields, &mut paths, values, rng);
        // The hidden members of pairs are in `states` alone, which no change of basis updates. So
        // the variances come first, and the response last, as it integrates its weights out.
        for v in 0..self.sides.len() {
            self.draw_factor_variances(v, (states, &paths), values, rng);
        }
        for (v, allowed) in allowed.iter().enumerate().rev() {
            self.change_basis((v, allowed, &fields[v]), (states, &mut paths), values, rng);
            self.draw_weights(v, &paths, values, rng)?;
        }
        for (v, own) in fields.iter().enumerate() {
            self.draw_coefficients(v, own, values, rng)?;
        }
        Ok(())
    }
}

impl Gibbs for Model {
    type State = State;
    type Workspace = Workspace;

    fn workspace(&self) -> Result<Workspace> {
        Ok(Workspace {
            states: [self.states()?, self.states()?],
            matrices: self
                .sides
                .iter()
                .map(|side| Banded::dense(side.sites()))
                .collect::<Result<_>>()?,
            allowed: (0..self.sides.len())
                .map(|v| self.allowed_moves(v))
                .collect(),
            rescalings: self.all_rescalings(),
        })
    }

    /// Loadings start at random, so chains share nothing but the scale of the data.
    fn start(&self, rng: &mut Stream) -> State {
        let mut values: Vec<f64> = self
            .parameters
            .iter()
            .map(|parameter| parameter.value)
            .collect();
        for side in &self.sides {
            for &p in side.loadings.iter().filter(|p| self.is_free(**p)) {
                values[p] += 0.2 * self.parameters[p].scale * rng.sample::<f64, _>(StandardNormal);
            }
            let variances = side.factors.iter().map(|factor| &factor.variance);
            let positive = side
                .shapes
                .iter()
                .chain(&side.noise)
                .chain(&side.pooling)
                .chain(variances);
            for &p in positive.filter(|p| self.is_free(**p)) {
                values[p] *= (0.5 * rng.sample::<f64, _>(StandardNormal)).exp();
            }
        }
        self.state_at(&values[..values.len() - 1])
    }

    fn sweep(
        &self,
        state: &mut State,
        workspace: &mut Workspace,
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<()> {
        self.sweep_with((state, workspace), warmup, rng, |_, _, _| {})
    }

    fn record(&self, state: &State) -> Redrawn {
        let free = self
            .parameters
            .iter()
            .zip(&state.values)
            .filter(|(own, _)| own.prior.is_some());
        Redrawn {
            parameters: free.map(|(_, value)| *value).collect(),
            bulk: Vec::new(),
        }
    }
}
