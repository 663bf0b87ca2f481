//! The process convolution model's description and tasks, from R's lists.

use stfactor_core::mcmc::{Run, Settings, sample};
use stfactor_core::models::dpc::{
    Alternating, Change, Description, Effects, Evolution, Factor, Imputing, Kernel, Model,
    Parameter, Points, Quantity, Query, Reading, Region, Request, Role, Rotated, RotatedChange,
    RotatedRequest, Rotation, Width,
};
use stfactor_core::observation::{Errors, sample_completed};
use stfactor_core::optimise::maximise_likelihood;
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::job::Task;
use crate::prediction::Prediction;
use crate::tasks::{errors, estimate_results, likelihood_task, prior, run_results, settings};

pub fn task(model: &Fields, request: &Fields) -> Result<Task> {
    let (description, errors) = (description(model)?, errors(model)?);
    let rotation = model.maybe("rotation", rotation)?;
    if rotation.is_some() && errors.is_some() {
        return Err(invalid("rotation"));
    }
    Ok(match request.text("task")?.as_str() {
        "mcmc" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let run = sample_by_route(description, (rotation, errors), &settings, monitor)?;
                Ok(run_results(run, &settings))
            })
        }
        "ml" => {
            let settings = settings(request)?;
            Box::new(move |monitor| {
                let model = Model::new(description)?;
                maximise_likelihood(&model, settings.seed, settings.threads, monitor)
                    .map(estimate_results)
            })
        }
        "log_likelihood" => likelihood_task(request, |at, monitor| {
            Model::new(description)?.log_likelihood(at, monitor)
        })?,
        "predict" => {
            let (prediction, points) = (Prediction::new(model, request)?, points(request)?);
            Box::new(move |monitor| {
                let model = Model::for_errors(description, errors.as_ref())?;
                match rotation {
                    None => prediction.run(&Request::new(&model, points)?, monitor),
                    Some(rotation) => {
                        let rotated = Rotated::new(&model, rotation)?;
                        prediction.run(&RotatedRequest::new(&rotated, points)?, monitor)
                    }
                }
            })
        }
        "change" => {
            let prediction = Prediction::new(model, request)?;
            let steps = (
                request.number("from")? as isize - 1,
                request.number("to")? as isize - 1,
                request.number("window")? as isize,
            );
            let counted = request
                .numbers("counted")?
                .iter()
                .map(|flag| *flag == 1.0)
                .collect();
            let (regions, kernels) = (
                request.each("regions", region)?,
                request.each("kernels", kernel)?,
            );
            Box::new(move |monitor| {
                let model = Model::for_errors(description, errors.as_ref())?;
                let change = Change::new(&model, steps, counted, regions, kernels)?;
                match rotation {
                    None => prediction.run(&change, monitor),
                    Some(rotation) => {
                        let rotated = Rotated::new(&model, rotation)?;
                        prediction.run(&RotatedChange::new(&rotated, change), monitor)
                    }
                }
            })
        }
        _ => return Err(invalid("task")),
    })
}

fn sample_by_route(
    description: Description,
    (rotation, errors): (Option<Rotation>, Option<Errors>),
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Run> {
    let alternate = (description.effects.as_ref()).is_some_and(|effects| !effects.integrated);
    let model = Model::for_errors(description, errors.as_ref())?;
    if let Some(rotation) = rotation {
        let rotated = Rotated::new(&model, rotation)?;
        sample(
            &Imputing::new(&rotated, settings, monitor)?,
            settings,
            monitor,
        )
    } else if alternate {
        let target = Alternating::new(&model, settings, monitor)?;
        Ok(Run {
            model: target.saved(),
            ..sample_completed(&target, errors.as_ref(), settings, monitor)?
        })
    } else {
        sample_completed(&model, errors.as_ref(), settings, monitor)
    }
}

fn rotation(fields: &Fields) -> Result<Rotation> {
    Ok(Rotation {
        sites: fields.matrix("u")?,
        singular: fields.numbers("d")?,
        knots: fields.matrix("v")?,
    })
}

fn description(model: &Fields) -> Result<Description> {
    let variables = model.count("variables")?;
    let series = model
        .indices("location")?
        .into_iter()
        .zip(model.indices("variable")?);
    let readings = (model
        .indices("step")?
        .into_iter()
        .zip(series)
        .zip(model.numbers("value")?))
    .map(|((step, (location, variable)), value)| Reading {
        step: step as u32,
        location: location as u32,
        variable: variable as u32,
        value,
    })
    .collect();
    Ok(Description {
        variables,
        readings,
        design: model.matrix("design")?,
        factors: model.each("factors", factor)?,
        kernels: model.each("kernels", kernel)?,
        effects: model.maybe("effects", effects)?,
        parameters: model.each("parameters", parameter)?,
    })
}

fn factor(fields: &Fields) -> Result<Factor> {
    let (period, order) = (fields.number("period")?, fields.count("order")?);
    Ok(Factor {
        evolution: match fields.text("type")?.as_str() {
            "constant_field" => Evolution::Constant,
            "white_noise" => Evolution::White,
            "random_walk" => Evolution::RandomWalk,
            "local_trend" => Evolution::LocalTrend,
            "cyclic" => Evolution::Cycle { period },
            "autoregressive" => Evolution::Autoregressive { order },
            "seasonal" => Evolution::Seasonal {
                period,
                harmonics: order,
            },
            _ => return Err(invalid("type")),
        },
        anchor: fields.index("anchor")?,
        carries_level: fields.flag("carries_level")?,
        gains: fields.numbers("gains")?,
        initial_mean: fields.optional("initial_mean")?,
        initial_variance: fields.number("initial_sd")?.powi(2),
    })
}

fn kernel(fields: &Fields) -> Result<Kernel> {
    let width = |width: &Fields| {
        Ok(Width {
            index: width.index("index")?,
            locations: width.indices("locations")?,
            density: width.optional("density")?,
        })
    };
    Ok(Kernel {
        weights: fields.matrix("weights")?,
        widths: fields.each("widths", width)?,
    })
}

fn effects(fields: &Fields) -> Result<Effects> {
    let wave = |wave: &Fields| {
        wave.has("values")
            .then(|| wave.numbers("values"))
            .transpose()
    };
    Ok(Effects {
        design: fields.matrix("design")?,
        groups: fields.indices("groups")?,
        series: fields.indices("series")?,
        count: fields.count("count")?,
        integrated: fields.flag("integrated")?,
        waves: fields.each("waves", wave)?,
        pooled: fields.each("waves", |wave| {
            Ok(wave.optional("pooled")?.map(|column| column as usize - 1))
        })?,
    })
}

fn parameter(fields: &Fields) -> Result<Parameter> {
    let (variable, index) = (fields.index("variable")?, fields.index("index")?);
    Ok(Parameter {
        role: match fields.text("role")?.as_str() {
            "loading" => Role::Loading {
                variable,
                factor: index,
            },
            "intercept" => Role::Intercept { variable },
            "slope" => Role::Slope {
                variable,
                column: index,
            },
            "noise_var" => Role::NoiseVariance { variable },
            "factor_var" => Role::FactorVariance { factor: index },
            "ar" => Role::Lag {
                factor: index,
                lag: fields.index("lag")?,
            },
            "period" => Role::Period { factor: index },
            "kernel_sd" => Role::Width { index },
            "site_var" => Role::SiteVariance {
                variable,
                group: index,
            },
            _ => return Err(invalid("role")),
        },
        prior: prior(fields)?,
        value: fields.number("value")?,
        scale: fields.number("scale")?,
    })
}

fn points(request: &Fields) -> Result<Points> {
    let quantity = match request.text("quantity")?.as_str() {
        "signal" => Quantity::Signal,
        "response" => Quantity::Response,
        "factor" => Quantity::Factor,
        _ => return Err(invalid("quantity")),
    };
    let places = request
        .indices("location")?
        .into_iter()
        .zip(request.indices("series")?);
    let queries = (request
        .numbers("step")?
        .into_iter()
        .zip(places)
        .zip(request.indices("index")?))
    .map(|((step, (location, series)), index)| Query {
        step: step as isize - 1,
        location,
        quantity: quantity(index),
        series,
    });
    Ok(Points {
        queries: queries.collect(),
        kernels: request.each("kernels", kernel)?,
        averaged: request.flag("averaged")?,
        design: request.matrix("design")?,
        effect_design: request.matrix("effect_design")?,
    })
}

fn region(fields: &Fields) -> Result<Region> {
    Ok(Region {
        variable: fields.index("variable")?,
        locations: fields.index("first")?..fields.count("last")?,
        covariates: fields.numbers("covariates")?,
    })
}
