//! The receptor model's description and tasks, from R's lists.

use stfactor_core::density::Density;
use stfactor_core::models::receptor::{
    Coordinates, Description, Model, Quantity, Query, Request, Space, maximise,
};
use stfactor_core::observation::sample_augmented;
use stfactor_core::{Areas, Monitor, Result};

use crate::fields::{Fields, Value, invalid};
use crate::prediction::predict;
use crate::tasks::{errors, estimate_results, parameter, readings, sample_with, settings, value};

pub fn run(fields: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    let (model, errors) = (&Model::new(description(fields)?)?, errors(fields)?);
    match request.text("task")? {
        "mcmc" => sample_with(request, |settings| {
            let target = Coordinates::new(model, Density::Posterior);
            sample_augmented(&target, errors.as_ref(), settings, monitor)
        }),
        "ml" => {
            let maximum = maximise(model, fields.count("starts")?, &settings(request)?, monitor)?;
            let boundary = maximum.boundary.iter().map(|p| (p + 1) as f64);
            Ok(estimate_results(maximum.estimate)
                .with("boundary", Value::Numbers(boundary.collect()))
                .with("heights", Value::Numbers(maximum.heights))
                .with(
                    "plausible",
                    Value::Numbers(maximum.plausible.unwrap_or_default()),
                )
                .with("draws", Value::Numbers(maximum.draws)))
        }
        "log_likelihood" => (model.log_likelihood(request.numbers("at")?, monitor)).map(value),
        "predict" => {
            let sizes = Vec::from_iter(request.numbers("sizes")?.iter().map(|n| *n as usize));
            let places = Areas::new(request.matrix("positions")?.clone(), &sizes)?;
            let predictor = Request::new(model, queries(request)?, places)?;
            predict(&predictor, (fields, request, monitor))
        }
        _ => Err(invalid("task")),
    }
}

fn description(model: &Fields) -> Result<Description> {
    let space = || -> Result<Space> {
        Ok(Space {
            positions: model.matrix("positions")?.clone(),
            smoothness: model.indices("smoothness")?,
            range: model.index("range")?,
        })
    };
    Ok(Description {
        readings: readings(model)?,
        variances: model.numbers("variance")?.to_vec(),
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
    let quantity: fn(usize, f64) -> Quantity = match request.text("quantity")? {
        "contribution" => |source, _| Quantity::Contribution(source),
        "signal" => |species, _| Quantity::Signal(species),
        "response" => Quantity::Response,
        _ => return Err(invalid("quantity")),
    };
    let query = |[step, place, index]: [usize; 3], variance| Query {
        step,
        place,
        quantity: quantity(index, variance),
    };
    request.rows((["step", "place", "index"], "variance"), query)
}
