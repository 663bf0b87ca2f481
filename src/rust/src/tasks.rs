//! Estimation, which every model shares: its settings from R, and its results for R.

use std::time::Duration;

use stfactor_core::Result;
use stfactor_core::density::Prior;
use stfactor_core::mcmc::{Diagnostics, Fault, Leg, Run, Sampler, Saved, Settings};
use stfactor_core::models::{Parameter, Reading};
use stfactor_core::observation::{ErrorParameter, Errors};
use stfactor_core::optimise::Estimate;
use stfactor_core::state_space::Evolution;

use crate::fields::{Fields, Value, invalid};

/// `None` for a fixed parameter.
pub fn prior(fields: &Fields) -> Result<Option<Prior>> {
    let (a, b) = (fields.number("a")?, fields.number("b")?);
    Ok(Some(match fields.text("family")? {
        "fixed" => return Ok(None),
        "dirichlet" => Prior::Dirichlet { concentration: a },
        "pooled" => Prior::Flat,
        "normal" => Prior::Normal { mean: a, sd: b },
        "centred" => Prior::Centred { sd: b },
        "beta" => Prior::Beta { shape: a },
        "log_normal" => Prior::LogNormal { mean: a, sd: b },
        "inv_gamma" => Prior::InverseGamma { shape: a, scale: b },
        "half_normal" => Prior::HalfNormal { sd: b },
        _ => return Err(invalid("family")),
    }))
}

pub fn parameter(fields: &Fields) -> Result<Parameter> {
    Ok(Parameter {
        prior: prior(fields)?,
        value: fields.number("value")?,
        scale: fields.number("scale")?,
    })
}

pub fn readings(fields: &Fields) -> Result<Vec<Reading>> {
    let reading = |[step, site, variable]: [usize; 3], value| Reading {
        step,
        site,
        variable,
        value,
    };
    fields.rows((["step", "site", "variable"], "value"), reading)
}

pub fn evolution(fields: &Fields) -> Result<Evolution> {
    let (period, order) = (fields.number("period")?, fields.count("order")?);
    Ok(match fields.text("type")? {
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
    })
}

/// `None` for normal errors without censoring.
pub fn errors(model: &Fields) -> Result<Option<Errors>> {
    let parameter = |own: &Fields| {
        Ok(ErrorParameter {
            prior: prior(own)?,
            value: own.number("value")?,
        })
    };
    model.maybe("errors", |fields| {
        let errors = Errors {
            values: fields.numbers("value")?.to_vec(),
            variables: fields.indices("variable")?,
            censored: fields.indices("censored")?,
            degrees: fields.each("freedoms", parameter)?,
            series: fields.indices("series")?,
            spreads: fields.each("spreads", parameter)?,
        };
        errors.check().map(|()| errors)
    })
}

pub fn settings(request: &Fields) -> Result<Settings> {
    Ok(Settings {
        chains: request.count("chains")?,
        draws: request.count("draws")?,
        warmup: request.optional("warmup")?.map(|warmup| warmup as usize),
        thin: request.count("thin")?.max(1),
        seed: request.seed()?,
        threads: request.count("threads")?,
        sampler: match request.text("sampler")? {
            "auto" => Sampler::Auto,
            "independence" => Sampler::Independence,
            "hamiltonian" => Sampler::Hamiltonian,
            _ => return Err(invalid("sampler")),
        },
        bulk_draws: request.count("bulk_draws")?.max(1),
        saved: request.maybe("saved", saved)?.unwrap_or_default(),
        patience: request.optional("patience")?.map(Duration::from_secs_f64),
        fault: request.maybe("fault", fault)?,
    })
}

fn saved(fields: &Fields) -> Result<Saved> {
    Ok(Saved {
        model: fields.bytes("model")?,
        search: fields.bytes("search")?,
        chains: fields.each("chains", |chain| chain.bytes("state"))?,
    })
}

fn fault(fields: &Fields) -> Result<(Fault, usize)> {
    let kind = match fields.text("kind")? {
        "panic" => Fault::Panic,
        "factorisation" => Fault::Factorisation,
        _ => return Err(invalid("kind")),
    };
    Ok((kind, fields.count("after")?))
}

/// Runs `sample` with the request's settings.
pub fn sample_with(
    request: &Fields,
    sample: impl FnOnce(&Settings) -> Result<Run>,
) -> Result<Fields> {
    let settings = settings(request)?;
    let run = sample(&settings)?;
    let add = |all: Fields, leg| all.with("", Value::List(leg_results(leg, &settings)));
    let chains = run.chains.into_iter().fold(Fields::default(), add);
    Ok(Fields::of_numbers([("modes", vec![run.modes as f64])])
        .with("model", Value::Bytes(run.model))
        .with("search", Value::Bytes(run.search))
        .with("reason", Value::Text(run.reason))
        .with("chains", Value::List(chains)))
}

fn leg_results(leg: Leg, settings: &Settings) -> Fields {
    let (record, count) = (leg.record, |count: usize| vec![count as f64]);
    let (numbers, bulk): (Vec<_>, Vec<_>) = leg.bulk.into_iter().unzip();
    let each = |of: fn(&Diagnostics) -> f64| leg.diagnostics.iter().map(of).collect();
    let results = Fields::of_numbers([
        ("draws", leg.draws),
        ("log_density", each(|own| own.log_density)),
        ("divergent", each(|own| own.diverged.into())),
        ("count", count(leg.count)),
        ("bulk", bulk.concat()),
        ("bulk_numbers", numbers.iter().map(|n| *n as f64).collect()),
        ("bulk_stride", count(settings.bulk_stride(leg.count))),
        ("warmup", count(record.warmup)),
        ("step_size", vec![record.step_size]),
        ("proposed", count(record.proposed)),
        ("accepted", count(record.accepted)),
        ("failed", count(record.failed)),
    ])
    .with("kernel", Value::Text(record.method.name().into()))
    .with("state", Value::Bytes(leg.saved));
    match leg.failure {
        Some((error, at)) => results.with(
            "failure",
            Value::Text(format!("in iteration {at}: {error}")),
        ),
        None => results,
    }
}

pub fn value(value: f64) -> Fields {
    Fields::of_numbers([("value", vec![value])])
}

pub fn estimate_results(estimate: Estimate) -> Fields {
    Fields::of_numbers([
        ("estimate", estimate.parameters),
        ("covariance", estimate.covariance.as_slice().to_vec()),
        ("converged", vec![f64::from(estimate.converged)]),
    ])
}
