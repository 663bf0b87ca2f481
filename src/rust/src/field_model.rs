//! The field model's description and tasks, from R's lists.

use stfactor_core::density::Link;
use stfactor_core::models::field::{
    Asked, Description, Each, Model, Part, Places, Pool, Queries, Query, Request, Simulation,
    Space, Temporal, TimeScale, covariance, maximise, sample,
};
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::prediction::predict;
use crate::tasks::{errors, parameter, readings, sample_with, settings, value};

pub fn run(fields: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    let (model, errors) = (&Model::new(description(fields)?)?, errors(fields)?);
    match request.text("task")? {
        "mcmc" => sample_with(request, |own| sample(model, errors.as_ref(), own, monitor)),
        "ml" => {
            let maximum = maximise(model, &settings(request)?, monitor)?;
            Ok(Fields::of_numbers([
                ("estimate", maximum.parameters),
                ("converged", vec![f64::from(maximum.converged)]),
            ]))
        }
        "covariance" => {
            let found = covariance(model, request.numbers("at")?, &settings(request)?, monitor)?;
            Ok(Fields::of_numbers([("covariance", found.data.into())]))
        }
        "log_likelihood" => {
            let (at, threads) = (request.numbers("at")?, fields.count("threads")?);
            model.log_likelihood(at, threads, monitor).map(value)
        }
        "noise" => {
            let (draws, readings) = (request.matrix("parameters")?, request.indices("reading")?);
            let multiples = model.noise_multiples(draws, &readings)?;
            Ok(Fields::of_numbers([("value", multiples)]))
        }
        "point_covariances" => {
            let (queries, draws) = (queries(request, false)?, request.matrix("parameters")?);
            let (covariance, noise) = model.point_covariances(&queries, draws, monitor)?;
            Ok(Fields::of_numbers([
                ("covariance", covariance.data.into()),
                ("noise", noise),
            ]))
        }
        "predict" => {
            let asked = match request.text("quantity")? {
                "score" => Asked::Scores(request.indices("reading")?),
                quantity => Asked::Fields(Box::new(queries(request, quantity == "response")?)),
            };
            let probes = request.optional("probes")?;
            let simulation =
                probes.map_or(Simulation::Exact, |own| Simulation::Probes(own as usize));
            let predictor = Request::new(model, asked, simulation, request.numbers("typical")?)?;
            predict(&predictor, (fields, request, monitor))
        }
        _ => Err(invalid("task")),
    }
}

fn exactly<T, const COUNT: usize>(list: Vec<T>, name: &str) -> Result<[T; COUNT]> {
    list.try_into().map_err(|_| invalid(name))
}

fn places(fields: &Fields) -> Result<Places> {
    Ok(Places {
        positions: fields.matrix("positions")?.clone(),
        covariates: fields.matrix("covariates")?.clone(),
    })
}

fn link(fields: &Fields) -> Result<Link> {
    Ok(match fields.text("link")? {
        "linear" => Link::Linear,
        "positive" => Link::Above(0.0),
        "bounded" => Link::Between(fields.number("least")?, fields.number("most")?),
        "period" => Link::Above(2.0),
        "correlation" => Link::Correlation,
        _ => return Err(invalid("link")),
    })
}

fn time_scale(fields: &Fields) -> Result<TimeScale> {
    let part = |own: &Fields| {
        Ok(Part {
            sds: own.indices("sds")?,
            correlations: own.index_matrix("correlations")?,
        })
    };
    let evolution = match fields.text("type")? {
        "constant_field" => Temporal::Constant,
        "white_noise" => Temporal::White,
        "random_walk" => Temporal::RandomWalk,
        "autoregressive" => Temporal::Autoregressive {
            times: fields.indices("times")?,
        },
        "cyclic" | "seasonal" => Temporal::Cycle {
            period: fields.index("period")?,
            time: fields.index("times")?,
            harmonics: fields.indices("harmonics")?,
        },
        _ => return Err(invalid("type")),
    };
    Ok(TimeScale {
        evolution,
        parts: exactly(fields.each("parts", part)?, "parts")?,
    })
}

fn space(fields: &Fields) -> Result<Space> {
    Ok(Space {
        range: fields.index("range")?,
        smoothness: fields.index("smoothness")?,
        anisotropy: exactly(fields.indices("anisotropy")?, "anisotropy")?,
        ranges: fields.indices("ranges")?,
        slopes: fields.indices("slopes")?,
    })
}

fn description(model: &Fields) -> Result<Description> {
    let pool = |own: &Fields| {
        Ok(Pool {
            members: own.index_matrix("members")?,
            sds: exactly(own.indices("sds")?, "sds")?,
        })
    };
    Ok(Description {
        steps: model.count("steps")?,
        spreads: model.numbers("spreads")?.to_vec(),
        readings: readings(model)?,
        design: model.matrix("design")?.clone(),
        coefficients: model.index_matrix("coefficients")?,
        sites: places(model)?,
        fitted_sites: model.count("fitted_sites")?,
        space: model.maybe("space", space)?,
        scales: model.each("scales", time_scale)?,
        levels: model.maybe("levels", |own| {
            Ok((time_scale(own)?, own.maybe("space", space)?))
        })?,
        noise: model.indices("noise")?,
        pools: Each {
            scales: pool(model.list("site_scales")?)?,
            gains: model.each("gains", pool)?,
            loadings: pool(model.list("loadings")?)?,
        },
        pool_ranges: model.numbers("pool_ranges")?.to_vec(),
        parameters: model.each("parameters", parameter)?,
        links: model.each("parameters", link)?,
    })
}

fn queries(request: &Fields, noisy: bool) -> Result<Queries> {
    let query = |[occasion, variable]: [usize; 2], place: f64| Query {
        place: place as usize - 1,
        occasion,
        variable,
    };
    // A column of steps for each occasion, and a weight for each row.
    let (steps, weights) = (request.matrix("steps")?, request.numbers("weights")?);
    let term = |(step, weight): (&f64, &f64)| (*step as isize - 1, *weight);
    Ok(Queries {
        ties: Default::default(),
        list: request.rows((["occasion", "index"], "place"), query)?,
        design: request.matrix("design")?.clone(),
        places: places(request)?,
        hosts: (request.numbers("hosts")?.iter())
            .map(|own| (*own as usize).checked_sub(1))
            .collect(),
        averaged: request.flag("averaged")?,
        occasions: (steps.column_iter())
            .map(|own| own.iter().zip(weights).map(term).collect())
            .collect(),
        scales: request.flags("scales")?,
        levels: request.flag("levels")?,
        parts: exactly(request.flags("parts")?, "parts")?,
        noisy,
        areas: request.indices("areas")?,
    })
}
