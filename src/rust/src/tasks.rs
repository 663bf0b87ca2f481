//! Estimation, which every model shares: its settings from R, and its results for R.

use stfactor_core::inference::{
    Chain, Estimate, Gibbs, Kernel, Prior, Sampler, Settings, Target, maximise_likelihood, sample,
    sample_by_sweeps,
};
use stfactor_core::models::Parameter;
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::job::Results;

/// `None` for a fixed parameter.
pub fn prior(fields: &Fields) -> Result<Option<Prior>> {
    let (a, b) = (fields.number("a")?, fields.number("b")?);
    Ok(Some(match fields.text("family")?.as_str() {
        "fixed" => return Ok(None),
        "dirichlet" => Prior::Dirichlet { concentration: a },
        "pooled" => Prior::Flat,
        "normal" => Prior::Normal { mean: a, sd: b },
        "centred" => Prior::Centred { sd: b },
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

pub fn settings(request: &Fields) -> Result<Settings> {
    Ok(Settings {
        chains: request.count("chains")?,
        draws: request.count("draws")?,
        warmup: request.optional("warmup")?.map(|warmup| warmup as usize),
        thin: request.count("thin")?.max(1),
        seed: request.number("seed")? as i64 as u64,
        threads: request.count("threads")?,
        sampler: match request.text("sampler")?.as_str() {
            "auto" => Sampler::Auto,
            "independence" => Sampler::Independence,
            "hamiltonian" => Sampler::Hamiltonian,
            _ => return Err(invalid("sampler")),
        },
    })
}

pub fn run_chains(target: &impl Target, settings: &Settings, monitor: &Monitor) -> Result<Results> {
    let run = sample(target, settings, monitor)?;
    let each = |f: fn(&Chain) -> usize| run.chains.iter().map(|chain| f(chain) as f64).collect();
    Ok(vec![
        (
            "draws",
            run.chains
                .iter()
                .flat_map(|chain| chain.draws.iter().copied())
                .collect(),
        ),
        (
            "bulk",
            run.chains
                .iter()
                .flat_map(|chain| chain.bulk.iter().copied())
                .collect(),
        ),
        ("bulk_stride", vec![settings.bulk_stride() as f64]),
        (
            "kernel",
            each(|chain| match chain.kernel {
                Kernel::Independence { .. } => 1,
                Kernel::Hamiltonian => 2,
                Kernel::Alternating => 3,
            }),
        ),
        (
            "step_size",
            run.chains.iter().map(Chain::step_size).collect(),
        ),
        ("warmup", each(|chain| chain.warmup)),
        ("proposed", each(|chain| chain.proposed)),
        ("accepted", each(|chain| chain.accepted)),
        ("failed", each(|chain| chain.failed)),
        ("modes", vec![run.modes as f64]),
    ])
}

pub fn run_sweeps(model: &impl Gibbs, settings: &Settings, monitor: &Monitor) -> Result<Results> {
    let chains = sample_by_sweeps(model, settings, monitor)?;
    let warmup = chains.iter().map(|chain| chain.warmup as f64).collect();
    let draws = chains.into_iter().flat_map(|chain| chain.draws).collect();
    Ok(vec![("draws", draws), ("warmup", warmup)])
}

pub fn run_optimiser(
    target: &impl Target,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Results> {
    maximise_likelihood(target, settings.seed, settings.threads, monitor).map(estimate_results)
}

pub fn estimate_results(estimate: Estimate) -> Results {
    vec![
        ("estimate", estimate.parameters),
        ("covariance", estimate.covariance.as_slice().to_vec()),
        ("converged", vec![f64::from(estimate.converged)]),
    ]
}
