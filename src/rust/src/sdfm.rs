//! The coupled factor model's description and tasks, from R's lists.

use stfactor_core::mcmc::sample_by_sweeps;
use stfactor_core::models::sdfm::{
    Augmented, Description, Factor, Model, Places, Quantity, Query, Regressor, Request, Side,
};
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::prediction::predict;
use crate::tasks::{errors, evolution, parameter, readings, sample_with, value};

pub fn run(fields: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    let (model, errors) = (&Model::new(description(fields)?)?, errors(fields)?);
    match request.text("task")? {
        "mcmc" => sample_with(request, |settings| match &errors {
            None => sample_by_sweeps(model, settings, monitor),
            Some(errors) => sample_by_sweeps(&Augmented { model, errors }, settings, monitor),
        }),
        "log_likelihood" => model.log_likelihood(request.numbers("at")?).map(value),
        "predict" => {
            let predictor = Request::new(model, queries(request)?, places(request)?)?;
            predict(&predictor, (fields, request, monitor))
        }
        _ => Err(invalid("task")),
    }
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
    let regressor = |fields: &Fields| {
        Ok(Regressor {
            side: fields.index("side")?,
            factor: fields.index("factor")?,
            lag: fields.count("lag")?,
            differenced: fields.flag("differenced")?,
        })
    };
    Ok(Side {
        positions: fields.matrix("positions")?.clone(),
        design: fields.matrix("design")?.clone(),
        readings: readings(fields)?,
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
    let evolution = evolution(fields)?;
    Ok(Factor {
        lags: evolution.known_lags(),
        angles: evolution.angles(),
        group: fields.index("group")?,
        variance: fields.index("variance")?,
        initial_mean: fields.number("initial_mean")?,
        initial_variance: fields.number("initial_sd")?.powi(2),
    })
}

fn queries(request: &Fields) -> Result<Vec<Query>> {
    let quantity: fn(usize) -> Quantity = match request.text("quantity")? {
        "signal" => |_| Quantity::Signal,
        "response" => |_| Quantity::Response,
        "factor" => Quantity::Factor,
        "field" => Quantity::Field,
        _ => return Err(invalid("quantity")),
    };
    let query = |[step, place, side]: [usize; 3], index: f64| Query {
        step,
        side,
        place,
        quantity: quantity(index as usize - 1),
    };
    request.rows((["step", "place", "side"], "index"), query)
}

fn places(request: &Fields) -> Result<Places> {
    let site = |number: &f64| (!number.is_nan()).then_some((number - 1.0) as usize);
    let sites = request.matrix("sites")?;
    Ok(Places {
        positions: request.matrix("positions")?.clone(),
        design: request.matrix("design")?.clone(),
        sites: sites
            .column_iter()
            .map(|own| own.iter().map(site).collect())
            .collect(),
    })
}
