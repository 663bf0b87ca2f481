//! Predictions given the readings. A mean or a draw takes one run of the gaps' solver.

mod variances;

use super::Model;
use super::answers::{Answers, Paths};
use super::gaps::{Solver, block_streams, gather, noise_share};
use super::law::{LastModes, Law};
use super::precision::Precision;
use super::preconditioner::Preconditioner;
use super::query::Queries;
use super::table::Table;
use crate::density::standard_normals;
use crate::error::ensure;
use crate::linalg::{Tolerance, add_scaled};
use crate::observation::{Completed, Residuals};
use crate::predict::{Conditional, Given, Predictor, Wanted};
use crate::random::Stream;
use crate::{Monitor, Result};

/// The solver's squared error for each gap, in posterior standard deviations.
const FOR_MEANS: f64 = 1e-6;
const FOR_DRAWS: f64 = 1e-4;

pub enum Asked {
    Fields(Box<Queries>),
    /// For each of these readings, its entry in the readings' precision times their residuals. The
    /// variances are the diagonal of that precision. Together they leave each reading out.
    Scores(Vec<usize>),
}

#[derive(Clone, Copy)]
pub enum Simulation {
    /// So many for each draw of the static parameters.
    Probes(usize),
    /// For normal errors. Time grows with the cube of the table's cells.
    Exact,
}

pub struct Request<'a> {
    model: &'a Model,
    /// The queries of the fields and of any levels; or else the cells to score.
    layers: Vec<Queries>,
    scored: Vec<usize>,
    /// Each query's place among those of the levels.
    level_rows: Vec<usize>,
    simulation: Simulation,
    preconditioner: Preconditioner,
}

pub struct Workspace {
    readings: Completed,
    last: LastModes,
}

/// Paths for each layer, if they are drawn, and the *pulls* that correct them: the readings' precision
/// times their residuals.
type Solved = (Vec<Paths>, Table);

/// For each layer, its quantities.
type Layers = Vec<Vec<f64>>;

impl<'a> Request<'a> {
    /// The solver is tuned to `typical` parameters.
    pub fn new(
        model: &'a Model,
        asked: Asked,
        simulation: Simulation,
        typical: &[f64],
    ) -> Result<Self> {
        let mut level_rows = Vec::new();
        let (layers, scored) = match asked {
            Asked::Fields(queries) => {
                queries.check(model)?;
                let levels = model.levels.as_ref().map(|_| {
                    let own;
                    (own, level_rows) =
                        queries.of_levels((model.frame.sites, model.frame.variables));
                    own
                });
                ([*queries].into_iter().chain(levels).collect(), Vec::new())
            }
            Asked::Scores(rows) => {
                ensure(
                    rows.iter().all(|i| *i < model.cells.len()),
                    "the readings exist",
                )?;
                (Vec::new(), rows.iter().map(|i| model.cells[*i]).collect())
            }
        };
        let precision =
            Precision::new(model, Law::new(model, typical, &mut LastModes::default())?)?;
        Ok(Self {
            preconditioner: Preconditioner::new(model, &precision)?,
            model,
            layers,
            scored,
            level_rows,
            simulation,
        })
    }

    fn precision(
        &self,
        workspace: &mut Workspace,
        parameters: &[f64],
    ) -> Result<(Precision, Vec<f64>)> {
        let law = Law::new(self.model, parameters, &mut workspace.last)?;
        let residuals = self
            .model
            .residuals(&law.values, &workspace.readings.values);
        let law = law.with_noise_share(noise_share(&workspace.readings.weights));
        Ok((Precision::new(self.model, law)?, residuals))
    }

    fn solver<'b>(
        &'b self,
        (precision, weights): (&'b Precision, &'b [f64]),
        error: f64,
        monitor: &'b Monitor,
    ) -> Solver<'b> {
        let unknowns = (self.model.gaps.len() + weights.len()) as f64;
        let exact = matches!(self.simulation, Simulation::Exact);
        Solver {
            model: self.model,
            preconditioner: &self.preconditioner,
            tolerance: Tolerance {
                steps: 2,
                gain: if exact { 0.0 } else { error * unknowns },
            },
            precision,
            weights,
            monitor,
        }
    }

    /// For the fields and for any levels; none for scores.
    fn answers<'b>(&'b self, law: &'b Law) -> Vec<Answers<'b>> {
        let layers = self.model.layers(law).zip(&self.layers);
        layers
            .map(|((model, law), queries)| Answers::new(model, law, queries))
            .collect()
    }

    fn read(&self, answers: &[Answers], solved: Solved) -> Result<Layers> {
        Ok(self.read_all(answers, [Ok(solved)])?.remove(0))
    }

    /// The same for each of a `batch`, in one pass over the places.
    fn read_all(
        &self,
        answers: &[Answers],
        batch: impl IntoIterator<Item = Result<Solved>>,
    ) -> Result<Vec<Layers>> {
        let (mut all, mut excerpts) = (Vec::new(), vec![Vec::new(); answers.len()]);
        for solved in batch {
            let (paths, pulls) = solved?;
            if answers.is_empty() {
                all.push(vec![gather(&pulls, &self.scored).collect()]);
                continue;
            }
            all.push(Vec::new());
            let (totals, mut paths) = (self.model.totals(&pulls), paths.into_iter());
            for ((answers, pulls), excerpts) in
                answers.iter().zip([pulls, totals]).zip(&mut excerpts)
            {
                let mut paths = paths.next().unwrap_or_else(|| answers.zeros());
                answers.update(&mut paths, pulls);
                excerpts.push(answers.excerpt(paths));
            }
        }
        for (answers, excerpts) in answers.iter().zip(excerpts) {
            (all.iter_mut().zip(answers.read(&excerpts)))
                .for_each(|(layers, own)| layers.push(own));
        }
        Ok(all)
    }

    /// A draw of the paths given the `residuals`, with shocks outside the record if it is `whole`.
    fn draw(
        &self,
        (solver, answers): (&Solver, &[Answers]),
        (residuals, whole): (&[f64], bool),
        rng: &mut Stream,
    ) -> Result<Solved> {
        let (model, law) = (self.model, &solver.precision.law);
        let (paths, modes): (Vec<_>, Vec<_>) =
            answers.iter().map(|own| own.draw_paths(whole, rng)).unzip();
        let prior = match answers {
            [] => model.draw_prior(law, rng),
            _ => model.finish_draw(law, &modes, rng),
        };
        let correction = solver.correction((residuals, &[]), &prior, rng)?;
        Ok((paths, solver.pulls(correction)))
    }

    /// The sum over the layers of what `of` gives for query `k`.
    fn over_layers<'b>(
        &self,
        answers: &[Answers<'b>],
        k: usize,
        of: impl Fn(&Answers<'b>, usize) -> f64,
    ) -> f64 {
        let rows = std::iter::once(k).chain(self.level_rows.get(k).copied());
        answers.iter().zip(rows).map(|(own, k)| of(own, k)).sum()
    }

    /// The layers' sum, in the readings' units.
    fn add_up(&self, answers: &[Answers], mut layers: Layers) -> Vec<f64> {
        for (values, answers) in layers.iter_mut().zip(answers) {
            (values.iter_mut().enumerate()).for_each(|(k, own)| *own *= answers.unit(k).0);
        }
        let mut sum = layers.swap_remove(0);
        (sum.iter_mut().zip(&self.level_rows)).for_each(|(own, row)| *own += layers[0][*row]);
        sum
    }

    /// Adds up the `layers` and the mean, and allows for gains that are not known.
    fn finish(
        &self,
        (law, answers): (&Law, &[Answers]),
        (mut layers, mut variances): (Layers, Vec<f64>),
        wanted: Wanted,
        rng: &mut Stream,
    ) -> Conditional {
        let mut noise = Vec::new();
        if let Some((fields, queries)) = answers.first().zip(self.layers.first()) {
            let (model, size) = (self.model, self.model.frame.variables);
            let series = (model.frame.sites + queries.places.positions.ncols()) * size;
            let scores = standard_normals(if wanted == Wanted::Draw { series } else { 0 }, rng);
            for (k, (query, value)) in queries.list.iter().zip(&mut layers[0]).enumerate() {
                let (unit, doubt) = fields.unit(k);
                if let Some(variance) = variances.get_mut(k) {
                    *variance += (*value * unit * doubt).powi(2);
                }
                *value *= 1.0
                    + doubt
                        * scores
                            .get(query.place * size + query.variable)
                            .unwrap_or(&0.0);
            }
            noise.extend((0..self.count() * usize::from(queries.noisy)).map(|k| fields.noise(k)));
        }
        let mut values = self.add_up(answers, layers);
        if let Some(queries) = self.layers.first() {
            for (k, (query, value)) in queries.list.iter().zip(&mut values).enumerate() {
                *value += self
                    .model
                    .mean(&law.values, (&queries.design, k), query.variable);
            }
        }
        Conditional {
            values,
            variances,
            noise,
            ..Conditional::default()
        }
    }
}

impl Predictor for Request<'_> {
    type Workspace = Workspace;

    fn workspace(&self) -> Workspace {
        Workspace {
            readings: Completed {
                values: self.model.values(),
                weights: Vec::new(),
            },
            last: LastModes::default(),
        }
    }

    fn count(&self) -> usize {
        self.layers
            .first()
            .map_or(self.scored.len(), |own| own.list.len())
    }

    fn set_readings(&self, workspace: &mut Workspace, readings: Completed) {
        workspace.readings = readings;
    }

    fn draw_residuals(
        &self,
        workspace: &mut Workspace,
        parameters: &[f64],
        rng: &mut Stream,
    ) -> Result<Residuals> {
        let ((precision, residuals), monitor) =
            (self.precision(workspace, parameters)?, Monitor::default());
        let solver = self.solver(
            (&precision, &workspace.readings.weights),
            FOR_DRAWS,
            &monitor,
        );
        Ok(solver
            .draw((&residuals, &[]), rng)?
            .signal((self.model, &precision.law), &residuals)
            .1)
    }

    /// Each draw has few probes, so all take the mean of their variances. That leaves the
    /// mixture's variance as it is.
    fn pool(&self, moments: &mut [Conditional]) {
        let mut mean = vec![0.0; self.count()];
        for own in &*moments {
            add_scaled(&mut mean, (moments.len() as f64).recip(), &own.variances);
        }
        moments
            .iter_mut()
            .for_each(|own| own.variances.clone_from(&mean));
    }

    fn condition(&self, workspace: &mut Workspace, given: Given) -> Result<Conditional> {
        let (precision, residuals) = self.precision(workspace, given.parameters)?;
        let (wanted, rng, monitor) = (given.wanted, given.rng, given.monitor);
        let given = (&precision, &workspace.readings.weights[..]);
        let solver = self.solver(given, FOR_DRAWS, monitor);
        let answers = self.answers(&precision.law);
        let (mut layers, mut variances);
        if wanted.is_drawn() {
            let joint =
                wanted == Wanted::Draw || self.layers.iter().all(|own| own.areas.is_empty());
            let solved = self.draw((&solver, &answers), (&residuals, joint), rng)?;
            layers = self.read(&answers, solved)?;
            for (answers, values) in answers.iter().zip(&mut layers) {
                // An area's random numbers must not depend on how many the others take.
                let rng = &mut block_streams(1, rng)[0];
                if joint {
                    answers.add_new_draws(wanted == Wanted::Draw, values, rng)?;
                } else {
                    answers.add_area_draws(values, rng)?;
                }
            }
            let independent =
                |k: usize| self.over_layers(&answers, k, Answers::independent_variance);
            variances = (0..self.count() * usize::from(wanted == Wanted::Field))
                .map(independent)
                .collect();
        } else {
            let mut table = self.model.table(residuals, []);
            self.solver(given, FOR_MEANS, monitor)
                .fill(&mut table, &[])?;
            let solved = (Vec::new(), solver.pulls(table));
            (layers, variances) = (self.read(&answers, solved)?, Vec::new());
            if wanted == Wanted::Moments {
                variances = self.variances(&solver, &answers, rng)?;
            }
        }
        Ok(self.finish((&precision.law, &answers), (layers, variances), wanted, rng))
    }
}
