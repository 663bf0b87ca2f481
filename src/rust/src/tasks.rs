//! Estimation, which every model shares: its settings from R, and its results for R.

use std::time::Duration;

use stfactor_core::density::{Latent, Prior};
use stfactor_core::mcmc::{Diagnostics, Fault, Leg, Method, Run, Sampler, Saved, Settings};
use stfactor_core::models::Parameter;
use stfactor_core::observation::{DegreesOfFreedom, Errors};
use stfactor_core::optimise::Estimate;
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::job::{Results, Task, Value, numbers};

/// `None` for a fixed parameter.
pub fn prior(fields: &Fields) -> Result<Option<Prior>> {
    let (a, b) = (fields.number("a")?, fields.number("b")?);
    Ok(Some(match fields.text("family")?.as_str() {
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

/// `None` for normal errors without censoring.
pub fn errors(model: &Fields) -> Result<Option<Errors>> {
    let freedom = |own: &Fields| {
        Ok(DegreesOfFreedom {
            prior: prior(own)?,
            value: own.number("value")?,
        })
    };
    model.maybe("errors", |fields| {
        let errors = Errors {
            values: fields.numbers("value")?,
            variables: fields.indices("variable")?,
            censored: fields.indices("censored")?,
            freedoms: fields.each("freedoms", freedom)?,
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
        sampler: match request.text("sampler")?.as_str() {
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
    let kind = match fields.text("kind")?.as_str() {
        "panic" => Fault::Panic,
        "factorisation" => Fault::Factorisation,
        _ => return Err(invalid("kind")),
    };
    Ok((kind, fields.count("after")?))
}

pub fn run_results(run: Run, settings: &Settings) -> Results {
    let chains = run.chains.into_iter().map(|leg| leg_results(leg, settings));
    vec![
        ("model", Value::Bytes(run.model)),
        ("search", Value::Bytes(run.search)),
        ("reason", Value::Text(run.reason)),
        ("modes", Value::Numbers(vec![run.modes as f64])),
        ("chains", Value::Lists(chains.collect())),
    ]
}

fn leg_results(leg: Leg, settings: &Settings) -> Results {
    let (record, count) = (leg.record, |count: usize| vec![count as f64]);
    let (bulk_numbers, bulk): (Vec<_>, Vec<_>) = (leg
        .bulk
        .into_iter()
        .map(|(number, own)| (number as f64, own)))
    .unzip();
    let each = |of: fn(&Diagnostics) -> f64| leg.diagnostics.iter().map(of).collect();
    let mut results = numbers([
        ("draws", leg.draws),
        ("log_density", each(|own| own.log_density)),
        ("divergent", each(|own| own.diverged.into())),
        ("count", count(leg.count)),
        ("bulk", bulk.concat()),
        ("bulk_numbers", bulk_numbers),
        ("bulk_stride", count(settings.bulk_stride(leg.count))),
        ("warmup", count(record.warmup)),
        ("step_size", vec![record.step_size]),
        ("proposed", count(record.proposed)),
        ("accepted", count(record.accepted)),
        ("failed", count(record.failed)),
    ]);
    let kernel = match record.method {
        Method::Independence { .. } => "independence",
        Method::Hamiltonian(Latent::None) => "hamiltonian",
        Method::Hamiltonian(Latent::Cheap) => "alternating",
        Method::Hamiltonian(Latent::Dear) => "imputing",
        Method::OverRelaxed => "tilted",
        Method::Gibbs => "gibbs",
    };
    results.extend([
        ("kernel", Value::Text(kernel.into())),
        ("state", Value::Bytes(leg.saved)),
    ]);
    if let Some((error, iteration)) = leg.failure {
        results.push((
            "failure",
            Value::Text(format!("in iteration {iteration}: {error}")),
        ));
    }
    results
}

pub fn likelihood_task(
    request: &Fields,
    evaluate: impl FnOnce(&[f64], &Monitor) -> Result<f64> + Send + 'static,
) -> Result<Task> {
    let at = request.numbers("at")?;
    Ok(Box::new(move |monitor| {
        Ok(numbers([("value", vec![evaluate(&at, monitor)?])]))
    }))
}

pub fn estimate_results(estimate: Estimate) -> Results {
    numbers([
        ("estimate", estimate.parameters),
        ("covariance", estimate.covariance.as_slice().to_vec()),
        ("converged", vec![f64::from(estimate.converged)]),
    ])
}
