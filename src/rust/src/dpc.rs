//! The process convolution model's description and tasks, from R's lists.

use stfactor_core::mcmc::{Run, choose_route, sample};
use stfactor_core::models::dpc::{
    Alternating, Change, Description, Effects, Factor, Imputing, Kernel, Model, Parameter, Points,
    Quantity, Query, Region, Request, Role, Rotated, RotatedChange, RotatedRequest, Rotation,
    Sizes, Width,
};
use stfactor_core::observation::sample_augmented;
use stfactor_core::optimise::maximise_likelihood;
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, Value, invalid};
use crate::prediction::predict;
use crate::tasks::{
    errors, estimate_results, evolution, prior, readings, sample_with, settings, value,
};

pub fn run(fields: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    if request.text("task")? == "plan" {
        return plan(fields, request);
    }
    let errors = errors(fields)?;
    let model = &Model::for_errors(description(fields)?, errors.as_ref())?;
    let rotated = fields.maybe("rotation", |own| Rotated::new(model, rotation(own)?))?;
    let asked = (fields, request, monitor);
    match (request.text("task")?, &rotated) {
        (_, Some(_)) if errors.is_some() => Err(invalid("rotation")),
        ("mcmc", _) => sample_with(request, |settings| match &rotated {
            Some(own) => sample(&Imputing::new(own, settings, monitor)?, settings, monitor),
            None if model.samples_effects() => {
                let mut target = Alternating::new(model, settings, monitor)?;
                if errors.is_none() {
                    target = target.quickened(settings, monitor)?;
                }
                let run = sample_augmented(&target, errors.as_ref(), settings, monitor)?;
                Ok(Run {
                    model: target.saved(),
                    ..run
                })
            }
            None => sample_augmented(model, errors.as_ref(), settings, monitor),
        }),
        ("ml", _) => {
            let settings = settings(request)?;
            maximise_likelihood(model, settings.seed, settings.threads, monitor)
                .map(estimate_results)
        }
        ("log_likelihood", _) => (model.log_likelihood(request.numbers("at")?, monitor)).map(value),
        ("predict", None) => predict(&Request::new(model, points(request)?)?, asked),
        ("predict", Some(own)) => predict(&RotatedRequest::new(own, points(request)?)?, asked),
        ("change", None) => predict(&change(model, request)?, asked),
        ("change", Some(own)) => predict(&RotatedChange::new(own, change(model, request)?), asked),
        _ => Err(invalid("task")),
    }
}

fn plan(sizes: &Fields, request: &Fields) -> Result<Fields> {
    let sizes = Sizes {
        steps: sizes.number("steps")?,
        sites: sizes.number("sites")?,
        variables: sizes.number("variables")?,
        readings: sizes.number("readings")?,
        covariates: sizes.number("covariates")?,
        knots: sizes.number("knots")?,
        state: sizes.number("state")?,
        shocked: sizes.number("shocked")?,
        effects: sizes.number("effects")?,
        knot_state: sizes.number("knot_state")?,
        threads: request.number("threads")?,
    };
    let (routes, open) = (sizes.routes(), request.flags("open")?);
    let (k, reason) = choose_route(&routes, &open, request.number("memory")?)?;
    let chosen = [
        ("route", vec![(k + 1) as f64]),
        ("bytes", vec![routes[k].bytes]),
    ];
    Ok(Fields::of_numbers(chosen).with("reason", Value::Text(reason)))
}

fn change<'a>(model: &'a Model, request: &Fields) -> Result<Change<'a>> {
    let step = |name: &str| request.number(name).map(|step| step as isize);
    Change::new(
        model,
        (step("from")? - 1, step("to")? - 1, step("window")?),
        request.flags("counted")?,
        request.each("regions", region)?,
        request.each("kernels", kernel)?,
    )
}

fn rotation(fields: &Fields) -> Result<Rotation> {
    Ok(Rotation {
        sites: fields.matrix("u")?.clone(),
        singular: fields.numbers("d")?.to_vec(),
        knots: fields.matrix("v")?.clone(),
    })
}

fn description(model: &Fields) -> Result<Description> {
    Ok(Description {
        variables: model.count("variables")?,
        readings: readings(model)?,
        design: model.matrix("design")?.clone(),
        factors: model.each("factors", factor)?,
        kernels: model.each("kernels", kernel)?,
        effects: model.maybe("effects", effects)?,
        parameters: model.each("parameters", parameter)?,
    })
}

fn factor(fields: &Fields) -> Result<Factor> {
    Ok(Factor {
        evolution: evolution(fields)?,
        anchor: fields.index("anchor")?,
        carries_level: fields.flag("carries_level")?,
        gains: fields.numbers("gains")?.to_vec(),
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
        weights: fields.matrix("weights")?.clone(),
        widths: fields.each("widths", width)?,
    })
}

fn effects(fields: &Fields) -> Result<Effects> {
    let wave = |wave: &Fields| Ok(wave.numbers("values").ok().map(<[f64]>::to_vec));
    Ok(Effects {
        design: fields.matrix("design")?.clone(),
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
        role: match fields.text("role")? {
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
            "initial_var" => Role::InitialVariance { factor: index },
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
    let quantity = match request.text("quantity")? {
        "signal" => Quantity::Signal,
        "response" => Quantity::Response,
        "factor" => Quantity::Factor,
        _ => return Err(invalid("quantity")),
    };
    let query = |[location, series, index]: [usize; 3], step: f64| Query {
        step: step as isize - 1,
        location,
        quantity: quantity(index),
        series,
    };
    Ok(Points {
        queries: request.rows((["location", "series", "index"], "step"), query)?,
        kernels: request.each("kernels", kernel)?,
        averaged: request.flag("averaged")?,
        design: request.matrix("design")?.clone(),
        effect_design: request.matrix("effect_design")?.clone(),
    })
}

fn region(fields: &Fields) -> Result<Region> {
    Ok(Region {
        variable: fields.index("variable")?,
        locations: fields.index("first")?..fields.count("last")?,
        covariates: fields.numbers("covariates")?.to_vec(),
    })
}
