//! The receptor model's description and tasks, from R's lists.

use stfactor_core::density::Density;
use stfactor_core::models::receptor::{
    Coordinates, Description, Model, Quantity, Query, Reading, Request, Space, maximise,
};
use stfactor_core::observation::sample_completed;
use stfactor_core::{Areas, Result};

use crate::fields::{Fields, invalid};
use crate::job::{Task, numbers};
use crate::prediction::Prediction;
use crate::tasks::{errors, estimate_results, likelihood_task, parameter, run_results, settings};

pub fn task(model: &Fields, request: &Fields) -> Result<Task> {
    let (description, errors) = (description(model)?, errors(model)?);
    Ok(match request.text("task")?.as_str() {
        "mcmc" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let model = Model::new(description)?;
                let target = Coordinates::new(&model, Density::Posterior);
                Ok(run_results(
                    sample_completed(&target, errors.as_ref(), &settings, monitor)?,
                    &settings,
                ))
            })
        }
        "ml" => {
            let (settings, starts) = (settings(request)?, model.count("starts")?);
            Box::new(move |monitor| {
                let maximum = maximise(&Model::new(description)?, starts, &settings, monitor)?;
                let mut results = estimate_results(maximum.estimate);
                results.extend(numbers([
                    (
                        "boundary",
                        maximum.boundary.iter().map(|p| (p + 1) as f64).collect(),
                    ),
                    ("heights", maximum.heights),
                    ("draws", maximum.draws),
                ]));
                Ok(results)
            })
        }
        "log_likelihood" => likelihood_task(request, |at, monitor| {
            Model::new(description)?.log_likelihood(at, monitor)
        })?,
        "predict" => {
            let sizes = request.numbers("sizes")?;
            let sizes: Vec<usize> = sizes.iter().map(|size| *size as usize).collect();
            let (prediction, queries, places) = (
                Prediction::new(model, request)?,
                queries(request)?,
                Areas::new(request.matrix("positions")?, &sizes)?,
            );
            Box::new(move |monitor| {
                prediction.run(
                    &Request::new(&Model::new(description)?, queries, places)?,
                    monitor,
                )
            })
        }
        _ => return Err(invalid("task")),
    })
}

fn description(model: &Fields) -> Result<Description> {
    let series = model
        .indices("site")?
        .into_iter()
        .zip(model.indices("species")?);
    let numbers = model
        .numbers("value")?
        .into_iter()
        .zip(model.numbers("variance")?);
    let readings = model.indices("step")?.into_iter().zip(series).zip(numbers);
    let space = || -> Result<Space> {
        Ok(Space {
            positions: model.matrix("positions")?,
            smoothness: model.indices("smoothness")?,
            range: model.index("range")?,
        })
    };
    Ok(Description {
        readings: readings
            .map(|((step, (site, species)), (value, variance))| Reading {
                step,
                site,
                species,
                value,
                variance,
            })
            .collect(),
        profiles: model.index_matrix("profiles")?,
        means: model.indices("means")?,
        sds: model.indices("sds")?,
        correlations: model.index_matrix("correlations")?,
        noise: model.indices("noise")?,
        space: model.has("range").then(space).transpose()?,
        parameters: model.each("parameters", parameter)?,
    })
}

fn queries(request: &Fields) -> Result<Vec<Query>> {
    let quantity: fn(usize, f64) -> Quantity = match request.text("quantity")?.as_str() {
        "contribution" => |source, _| Quantity::Contribution(source),
        "signal" => |species, _| Quantity::Signal(species),
        "response" => Quantity::Response,
        _ => return Err(invalid("quantity")),
    };
    let when = request
        .indices("step")?
        .into_iter()
        .zip(request.indices("place")?);
    let what = request
        .indices("index")?
        .into_iter()
        .zip(request.numbers("variance")?);
    let query = |((step, place), (index, variance))| Query {
        step,
        place,
        quantity: quantity(index, variance),
    };
    Ok(when.zip(what).map(query).collect())
}
