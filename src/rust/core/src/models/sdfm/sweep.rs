//! One sweep of the sampler. The states are drawn afresh in each, so a chain carries none.

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::exchange::Exchange;
use super::fields::Field;
use super::moments::Moments;
use super::moves::AllowedMoves;
use super::rescaling::Rescaling;
use super::span::Span;
use super::states::States;
use super::{Model, RESPONSE};
use crate::Result;
use crate::density::{Quadratic, Redrawn};
use crate::linalg::{Banded, Matrix};
use crate::mcmc::{Gibbs, Walk, Warmup};
use crate::random::Stream;

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "crate::saved::Sweep", into = "crate::saved::Sweep")]
pub struct State {
    pub(crate) values: Vec<f64>,
    pub(crate) rescaling: Walk,
    /// By side and field.
    pub(crate) shapes: Vec<Vec<Walk>>,
}

pub struct Workspace {
    /// For the current parameters, and for a proposal.
    pub(super) states: [States; 2],
    /// The values at which a sweep has left the first of those factorised, and their likelihood.
    pub(super) factorised: Option<(Vec<f64>, f64)>,
    /// By side: room for a field's covariance, and the moves that are allowed.
    pub(super) matrices: Vec<Banded>,
    allowed: Vec<Vec<AllowedMoves>>,
    exchanges: Vec<Vec<Exchange>>,
    rescalings: Vec<Rescaling>,
}

/// What the draws in space leave for the moves that follow, by side.
pub(super) struct Space {
    regressions: Vec<Vec<Quadratic>>,
    fields: Vec<Vec<Field>>,
    noise_density: f64,
}

impl Model {
    fn all_rescalings(&self) -> Vec<Rescaling> {
        (0..self.sides.len())
            .flat_map(|v| self.rescalings(v, &self.allowed_moves(v)[0]))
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
    ) -> Result<Space> {
        let State { values, shapes, .. } = state;
        let sides = 0..self.sides.len();
        let regressions = Vec::from_iter(sides.clone().map(|v| self.regressions(v, &paths[v])));
        let (mut fields, mut noise_density) = (Vec::new(), 0.0);
        for (v, matrix) in matrices.iter_mut().enumerate() {
            let mut own = Vec::new();
            for (j, walk) in shapes[v].iter_mut().enumerate() {
                let field = ((v, j), &regressions[v][..]);
                own.push(self.draw_field(field, (walk, warmup), values, (matrix, rng))?);
            }
            fields.push(own);
        }
        for v in sides {
            self.draw_sites((v, &regressions[v]), &fields, values, rng);
            noise_density += self.draw_noise((v, &regressions[v]), values, rng);
        }
        self.draw_links(&fields[RESPONSE], values, rng);
        Ok(Space {
            regressions,
            fields,
            noise_density,
        })
    }

    /// Moves the basis of the factors, in turn with all that their priors depend on. Roles pass
    /// slowly from one factor to another, but on sufficient statistics a pass costs little. Returns
    /// the fields' log density.
    fn draw_basis(
        &self,
        (allowed, exchanges, space): (&[Vec<AllowedMoves>], &[Vec<Exchange>], &Space),
        mut moments: Moments,
        values: &mut [f64],
        rng: &mut Stream,
    ) -> Result<f64> {
        let (sides, mut spans, mut density) = (0..self.sides.len(), Vec::<Span>::new(), 0.0);
        for v in sides.clone().rev() {
            let pinned = &allowed[v][allowed[v].len() - 1].pinned;
            spans.insert(
                0,
                self.span((v, pinned), (&space.fields[v], spans.first()), values)?,
            );
        }
        for _ in 0..self.passes {
            self.shift(&mut moments, &mut spans, values, rng);
            // The response comes last, as its moves integrate its weights out.
            for v in sides.clone().rev() {
                self.draw_factor_variances(v, &moments, values, rng);
                for moves in &allowed[v] {
                    let side = (v, moves, &space.regressions[v][..]);
                    self.change_basis(side, (&mut moments, &mut spans), values, rng);
                    if !moves.pinned.is_empty() {
                        self.draw_pinned((v, &moves.pinned, side.2), &mut spans, values, rng);
                    }
                }
                self.draw_weights(v, &moments, values, rng)?;
            }
            density = 0.0;
            for v in sides.clone() {
                density += self.draw_means_and_variances(v, &mut spans, values, rng)?;
                let parts = (&mut moments, &mut spans[v]);
                self.exchange((v, &exchanges[v]), parts, values, rng)?;
            }
        }
        sides.for_each(|v| self.leave_span(v, &spans[v], values));
        Ok(density)
    }

    /// The moves with all states integrated out, which open a sweep. They leave the workspace's
    /// first states factorised.
    pub fn move_collapsed(
        &self,
        (state, workspace): (&mut State, &mut Workspace),
        warmup: Option<Warmup>,
        rng: &mut Stream,
    ) -> Result<()> {
        let (states, matrices) = (&mut workspace.states, &mut workspace.matrices);
        let likelihood = match workspace.factorised.take() {
            Some((values, likelihood)) if values == state.values => likelihood,
            _ => self.factorise(&state.values, &mut states[0])?,
        };
        let likelihood = self.move_persistence((&mut state.values, likelihood), states, rng);
        let walk = (&workspace.rescalings[..], &mut state.rescaling, warmup);
        self.rescale(
            walk,
            (&mut state.values, likelihood),
            (states, matrices),
            rng,
        );
        Ok(())
    }

    /// `midway` gets paths and values that belong together. Returns the log posterior density.
    pub(super) fn sweep_with(
        &self,
        (state, workspace): (&mut State, &mut Workspace),
        warmup: Option<Warmup>,
        rng: &mut Stream,
        midway: impl FnOnce(&[Matrix], &[f64], &mut Stream),
    ) -> Result<f64> {
        self.move_collapsed((state, workspace), warmup, rng)?;
        let (states, matrices) = (&mut workspace.states[0], &mut workspace.matrices);
        states.solve(Some(rng));
        let mut paths = self.paths(states);
        self.interweave(&mut paths, &mut state.values, rng);
        let space = self.draw_space((state, matrices), &paths, warmup, rng)?;
        midway(&paths, &state.values, rng);
        let (values, moments) = (&mut state.values, Moments::new(self, (states, &paths)));
        let moves = (&workspace.allowed[..], &workspace.exchanges[..], &space);
        let fields = self.draw_basis(moves, moments, values, rng)?;
        let likelihood = self.factorise(values, states)?;
        workspace.factorised = Some((values.clone(), likelihood));
        Ok(likelihood + fields + space.noise_density + self.log_prior(values))
    }
}

impl Gibbs for Model {
    type State = State;
    type Workspace = Workspace;

    const REASON: &str = "The loadings are too many to move by gradients.";

    fn workspace(&self) -> Result<Workspace> {
        Ok(Workspace {
            states: [self.states()?, self.states()?],
            factorised: None,
            matrices: self
                .sides
                .iter()
                .map(|side| Banded::dense(side.sites()))
                .collect::<Result<_>>()?,
            allowed: (0..self.sides.len())
                .map(|v| self.allowed_moves(v))
                .collect(),
            exchanges: (0..self.sides.len())
                .map(|v| self.exchanges(v, &self.allowed_moves(v)[0]))
                .collect(),
            rescalings: self.all_rescalings(),
        })
    }

    /// Each chain starts at its own random distance from the first guesses.
    fn start(&self, _: usize, rng: &mut Stream) -> State {
        let mut values: Vec<f64> = self
            .parameters
            .iter()
            .map(|parameter| parameter.value)
            .collect();
        for side in &self.sides {
            for &p in side.loadings.iter().filter(|p| self.is_free(**p)) {
                values[p] += 0.05 * self.parameters[p].scale * rng.sample::<f64, _>(StandardNormal);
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
    ) -> Result<f64> {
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
