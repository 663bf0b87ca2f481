//! Prediction, which every model shares: its settings from R, and its results for R.

use stfactor_core::observation::{CompletedPredictor, Errors};
use stfactor_core::predict::{
    AreaMeans, Conditional, Predictor, Spikes, Summary, Transform, Wanted, condition_on_each,
    summarise,
};
use stfactor_core::{DMatrix, Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::job::{Results, numbers};
use crate::tasks::errors;

/// What to compute for a list of quantities.
pub struct Prediction {
    /// Static parameters by draws.
    draws: DMatrix<f64>,
    wanted: Wanted,
    /// Whether moments go back for each draw, on the transformed scale.
    unsummarised: bool,
    transforms: Vec<Transform>,
    /// For each quantity, the mean over an area that it belongs to.
    groups: Option<Vec<usize>>,
    completion: Option<Completion>,
    score: f64,
    seed: u64,
    threads: usize,
}

/// See [`CompletedPredictor`].
struct Completion {
    errors: Errors,
    latents: DMatrix<f64>,
    spikes: Spikes,
}

impl Completion {
    fn new(errors: Errors, fields: &Fields) -> Result<Self> {
        Ok(Self {
            errors,
            latents: fields.matrix("latents")?,
            spikes: Spikes {
                variables: fields.indices("variable")?,
                multiples: fields.matrix("multiples")?,
                freedoms: fields.matrix("freedoms")?,
            },
        })
    }
}

impl Prediction {
    pub fn new(model: &Fields, request: &Fields) -> Result<Self> {
        let transform = |&index: &usize| {
            let known = [Transform::Identity, Transform::Log, Transform::Sqrt];
            known
                .get(index)
                .copied()
                .ok_or_else(|| invalid("transform"))
        };
        Ok(Self {
            draws: request.matrix("parameters")?,
            wanted: match request.text("wanted")?.as_str() {
                "means" => Wanted::Means,
                "summary" | "moments" => Wanted::Moments,
                "draws" => Wanted::Draw,
                _ => return Err(invalid("wanted")),
            },
            unsummarised: request.text("wanted")? == "moments",
            transforms: request
                .indices("transform")?
                .iter()
                .map(transform)
                .collect::<Result<_>>()?,
            groups: (request.has("group").then(|| request.indices("group"))).transpose()?,
            completion: (errors(model)?
                .map(|own| Completion::new(own, &request.list("completion")?)))
            .transpose()?,
            score: request.number("score")?,
            seed: request.seed()?,
            threads: request.count("threads")?,
        })
    }

    pub fn run(&self, predictor: &impl Predictor, monitor: &Monitor) -> Result<Results> {
        match &self.completion {
            None => self.answer(predictor, monitor),
            Some(Completion {
                errors,
                latents,
                spikes,
            }) => {
                let variables = &spikes.variables;
                self.answer(
                    &CompletedPredictor {
                        predictor,
                        errors,
                        latents,
                        variables,
                    },
                    monitor,
                )
            }
        }
    }

    fn answer(&self, predictor: &impl Predictor, monitor: &Monitor) -> Result<Results> {
        if self.transforms.len() != predictor.count() || self.draws.is_empty() {
            return Err(invalid("parameters"));
        }
        let draws: Vec<&[f64]> = self.draws.as_slice().chunks(self.draws.nrows()).collect();
        let (wanted, seed, threads) = (self.wanted, self.seed, self.threads);
        if let Some(groups) = &self.groups {
            let means = AreaMeans::new(predictor, groups, &self.transforms)?;
            let given = condition_on_each(&means, &draws, wanted, seed, threads, monitor)?;
            let values = given.into_iter().flat_map(|one| one.values);
            return Ok(numbers([("values", values.collect())]));
        }
        let given = condition_on_each(predictor, &draws, wanted, seed, threads, monitor)?;
        if self.unsummarised {
            let all = |f: fn(&Conditional) -> &[f64]| given.iter().flat_map(f).copied().collect();
            return Ok(numbers([
                ("means", all(|one| &one.values)),
                ("variances", all(|one| &one.variances)),
                ("scales", all(|one| &one.scales)),
            ]));
        }
        if self.wanted != Wanted::Moments {
            let pairs = given
                .into_iter()
                .flat_map(|one| one.values.into_iter().zip(&self.transforms));
            return Ok(numbers([(
                "values",
                pairs
                    .map(|(value, transform)| transform.undo(value))
                    .collect(),
            )]));
        }
        let spikes = self.completion.as_ref().map(|own| &own.spikes);
        let summaries = summarise(
            &given,
            (&self.transforms, spikes),
            self.score,
            self.threads,
            monitor,
        )?;
        let each = |f: fn(&Summary) -> f64| summaries.iter().map(f).collect();
        Ok(numbers([
            ("mean", each(|s| s.mean)),
            ("sd", each(|s| s.sd)),
            ("median", each(|s| s.median)),
            ("lower", each(|s| s.lower)),
            ("upper", each(|s| s.upper)),
        ]))
    }
}
