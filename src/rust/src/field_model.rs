//! The field model's description and tasks, from R's lists.

use stfactor_core::Result;
use stfactor_core::density::Link;
use stfactor_core::models::field::{
    Asked, Description, Each, Evolution, Model, Part, Places, Pool, Queries, Query, Reading,
    Request, Simulation, Space, TimeScale, covariance, maximise, sample,
};

use crate::fields::{Fields, invalid};
use crate::job::{Task, numbers};
use crate::prediction::Prediction;
use crate::tasks::{errors, likelihood_task, parameter, run_results, settings};

pub fn task(model: &Fields, request: &Fields) -> Result<Task> {
    let (description, errors) = (description(model)?, errors(model)?);
    Ok(match request.text("task")?.as_str() {
        "mcmc" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let run = sample(
                    &Model::new(description)?,
                    errors.as_ref(),
                    &settings,
                    monitor,
                )?;
                Ok(run_results(run, &settings))
            })
        }
        "ml" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let maximum = maximise(&Model::new(description)?, &settings, monitor)?;
                Ok(numbers([
                    ("estimate", maximum.parameters),
                    ("converged", vec![f64::from(maximum.converged)]),
                ]))
            })
        }
        "covariance" => {
            let (settings, at) = (settings(request)?, request.numbers("at")?);
            Box::new(move |monitor| {
                let found = covariance(&Model::new(description)?, &at, &settings, monitor)?;
                Ok(numbers([("covariance", found.as_slice().to_vec())]))
            })
        }
        "log_likelihood" => {
            let threads = model.count("threads")?;
            likelihood_task(request, move |at, monitor| {
                Model::new(description)?.log_likelihood(at, threads, monitor)
            })?
        }
        "noise" => {
            let (draws, readings) = (request.matrix("parameters")?, request.indices("reading")?);
            Box::new(move |_| {
                Ok(numbers([(
                    "value",
                    Model::new(description)?.noise_multiples(&draws, &readings)?,
                )]))
            })
        }
        "predict" => {
            let (prediction, typical) = (
                Prediction::new(model, request)?,
                request.numbers("typical")?,
            );
            let asked = match request.text("quantity")?.as_str() {
                "score" => Asked::Scores(request.indices("reading")?),
                quantity => Asked::Fields(Box::new(queries(request, quantity == "response")?)),
            };
            let probes = request.optional("probes")?;
            let simulation =
                probes.map_or(Simulation::Exact, |own| Simulation::Probes(own as usize));
            Box::new(move |monitor| {
                let model = Model::new(description)?;
                prediction.run(&Request::new(&model, asked, simulation, &typical)?, monitor)
            })
        }
        _ => return Err(invalid("task")),
    })
}

fn exactly<T, const COUNT: usize>(list: Vec<T>, name: &str) -> Result<[T; COUNT]> {
    list.try_into().map_err(|_| invalid(name))
}

fn flags(fields: &Fields, name: &str) -> Result<Vec<bool>> {
    Ok(fields
        .numbers(name)?
        .iter()
        .map(|own| *own == 1.0)
        .collect())
}

fn places(fields: &Fields) -> Result<Places> {
    Ok(Places {
        positions: fields.matrix("positions")?,
        covariates: fields.matrix("covariates")?,
    })
}

fn link(fields: &Fields) -> Result<Link> {
    Ok(match fields.text("link")?.as_str() {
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
    let evolution = match fields.text("type")?.as_str() {
        "constant_field" => Evolution::Constant,
        "white_noise" => Evolution::White,
        "random_walk" => Evolution::RandomWalk,
        "autoregressive" => Evolution::Autoregressive {
            times: fields.indices("times")?,
        },
        "cyclic" | "seasonal" => Evolution::Cycle {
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
    let series = model
        .indices("site")?
        .into_iter()
        .zip(model.indices("variable")?);
    let readings = (model.indices("step")?.into_iter().zip(series)).zip(model.numbers("value")?);
    let pool = |own: &Fields| {
        Ok(Pool {
            members: own.index_matrix("members")?,
            sds: exactly(own.indices("sds")?, "sds")?,
        })
    };
    Ok(Description {
        steps: model.count("steps")?,
        spreads: model.numbers("spreads")?,
        readings: readings
            .map(|((step, (site, variable)), value)| Reading {
                step,
                site,
                variable,
                value,
            })
            .collect(),
        design: model.matrix("design")?,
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
            scales: pool(&model.list("site_scales")?)?,
            gains: model.each("gains", pool)?,
            loadings: pool(&model.list("loadings")?)?,
        },
        pool_ranges: model.numbers("pool_ranges")?,
        parameters: model.each("parameters", parameter)?,
        links: model.each("parameters", link)?,
    })
}

fn queries(request: &Fields, noisy: bool) -> Result<Queries> {
    let when = request
        .indices("occasion")?
        .into_iter()
        .zip(request.indices("index")?);
    let query = |(place, (occasion, variable))| Query {
        place,
        occasion,
        variable,
    };
    // A column of steps for each occasion, and a weight for each row.
    let (steps, weights) = (request.matrix("steps")?, request.numbers("weights")?);
    let term = |(step, weight): (&f64, &f64)| (*step as isize - 1, *weight);
    Ok(Queries {
        list: request
            .indices("place")?
            .into_iter()
            .zip(when)
            .map(query)
            .collect(),
        design: request.matrix("design")?,
        places: places(request)?,
        hosts: (request.numbers("hosts")?.iter())
            .map(|own| (*own as usize).checked_sub(1))
            .collect(),
        averaged: request.flag("averaged")?,
        occasions: (steps.column_iter())
            .map(|own| own.iter().zip(&weights).map(term).collect())
            .collect(),
        scales: flags(request, "scales")?,
        levels: request.flag("levels")?,
        parts: exactly(flags(request, "parts")?, "parts")?,
        noisy,
        areas: request.indices("areas")?,
    })
}
