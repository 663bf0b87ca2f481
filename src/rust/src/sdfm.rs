//! The coupled factor model's description and tasks, from R's lists.

use stfactor_core::Result;
use stfactor_core::mcmc::sample_by_sweeps;
use stfactor_core::models::sdfm::{
    Completing, Description, Factor, Model, Places, Quantity, Query, Reading, Regressor, Request,
    Side,
};

use crate::fields::{Fields, invalid};
use crate::job::Task;
use crate::prediction::Prediction;
use crate::tasks::{errors, likelihood_task, parameter, run_results, settings};

pub fn task(model: &Fields, request: &Fields) -> Result<Task> {
    let (description, errors) = (description(model)?, errors(model)?);
    Ok(match request.text("task")?.as_str() {
        "mcmc" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let model = &Model::new(description)?;
                let run = match &errors {
                    None => sample_by_sweeps(model, &settings, monitor)?,
                    Some(errors) => {
                        sample_by_sweeps(&Completing { model, errors }, &settings, monitor)?
                    }
                };
                Ok(run_results(run, &settings))
            })
        }
        "log_likelihood" => {
            likelihood_task(request, |at, _| Model::new(description)?.log_likelihood(at))?
        }
        "predict" => {
            let (prediction, queries, places) = (
                Prediction::new(model, request)?,
                queries(request)?,
                places(request)?,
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
    Ok(Description {
        sides: model.each("sides", side)?,
        links: model.index_matrix("links")?,
        steps: model.count("steps")?,
        lead: model.count("lead")?,
        smoothness: model.number("smoothness")?,
        parameters: model.each("parameters", parameter)?,
    })
}

fn side(fields: &Fields) -> Result<Side> {
    let series = fields
        .indices("step")?
        .into_iter()
        .zip(fields.indices("site")?);
    let readings = series.zip(fields.numbers("value")?);
    let regressor = |fields: &Fields| {
        Ok(Regressor {
            side: fields.index("side")?,
            factor: fields.index("factor")?,
            lag: fields.count("lag")?,
            differenced: fields.flag("differenced")?,
        })
    };
    Ok(Side {
        positions: fields.matrix("positions")?,
        design: fields.matrix("design")?,
        readings: readings
            .map(|((step, site), value)| Reading { step, site, value })
            .collect(),
        centre: fields.number("centre")?,
        factors: fields.each("factors", factor)?,
        regressors: fields.each("regressors", regressor)?,
        weights: fields.index_matrix("weights")?,
        loadings: fields.index_matrix("loadings")?,
        coefficients: fields.index_matrix("coefficients")?,
        shapes: fields.index_matrix("shapes")?,
        noise: fields.indices("noise")?,
        pooling: fields
            .indices("pooling")?
            .try_into()
            .map_err(|_| invalid("pooling"))?,
    })
}

fn factor(fields: &Fields) -> Result<Factor> {
    Ok(Factor {
        lags: fields.numbers("lags")?,
        angles: fields.numbers("angles")?,
        group: fields.index("group")?,
        variance: fields.index("variance")?,
        initial_mean: fields.number("initial_mean")?,
        initial_variance: fields.number("initial_sd")?.powi(2),
    })
}

fn queries(request: &Fields) -> Result<Vec<Query>> {
    let quantity: fn(usize) -> Quantity = match request.text("quantity")?.as_str() {
        "signal" => |_| Quantity::Signal,
        "response" => |_| Quantity::Response,
        "factor" => Quantity::Factor,
        "field" => Quantity::Field,
        _ => return Err(invalid("quantity")),
    };
    let when = request
        .indices("step")?
        .into_iter()
        .zip(request.indices("place")?);
    let what = request
        .indices("side")?
        .into_iter()
        .zip(request.indices("index")?);
    let query = |((step, place), (side, index))| Query {
        step,
        side,
        place,
        quantity: quantity(index),
    };
    Ok(when.zip(what).map(query).collect())
}

fn places(request: &Fields) -> Result<Places> {
    let site = |number: &f64| (!number.is_nan()).then_some((number - 1.0) as usize);
    let sites = request.matrix("sites")?;
    Ok(Places {
        positions: request.matrix("positions")?,
        design: request.matrix("design")?,
        sites: sites
            .column_iter()
            .map(|own| own.iter().map(site).collect())
            .collect(),
    })
}
