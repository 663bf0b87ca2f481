//! Prediction, which every model shares: its settings from R, and its results for R.

use stfactor_core::observation::AugmentedPredictor;
use stfactor_core::predict::{
    AreaMeans, Conditional, Predictor, Spikes, Summary, Tails, Transform, Wanted,
    condition_on_each, in_original_units, summarise,
};
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};
use crate::tasks::errors;

/// Answers a request for the predictor's quantities, under each of its draws of the parameters.
pub fn predict(
    predictor: &impl Predictor,
    (model, request, monitor): (&Fields, &Fields, &Monitor),
) -> Result<Fields> {
    let Some(errors) = &errors(model)? else {
        return answer(predictor, None, request, monitor);
    };
    let latent = request.list("completion")?;
    let spikes = Spikes {
        variables: latent.indices("variable")?,
        multiples: latent.matrix("multiples")?.clone(),
        degrees: latent.matrix("freedoms")?.clone(),
    };
    let augmented = AugmentedPredictor {
        predictor,
        errors,
        latents: latent.matrix("latents")?,
        variables: &spikes.variables,
        series: &latent.indices("series")?,
        multiples: latent.matrix("site_multiples")?,
    };
    answer(&augmented, Some(&spikes), request, monitor)
}

fn answer(
    predictor: &impl Predictor,
    spikes: Option<&Spikes>,
    request: &Fields,
    monitor: &Monitor,
) -> Result<Fields> {
    let known = [Transform::Identity, Transform::Log, Transform::Sqrt];
    let indices = request.indices("transform")?;
    let transforms = Vec::from_iter(indices.iter().filter_map(|k| known.get(*k).copied()));
    let draws = request.matrix("parameters")?;
    if transforms.len() != predictor.count() || draws.is_empty() {
        return Err(invalid("parameters"));
    }
    let draws: Vec<&[f64]> = draws.as_slice().chunks(draws.nrows()).collect();
    let (kind, seed, threads) = (
        request.text("wanted")?,
        request.seed()?,
        request.count("threads")?,
    );
    let wanted = match kind {
        "means" => Wanted::Means,
        "summary" | "moments" => Wanted::Moments,
        "draws" => Wanted::Draw,
        _ => return Err(invalid("wanted")),
    };
    // Each quantity may belong to a mean over an area.
    if let Ok(groups) = request.indices("group") {
        let means = AreaMeans::new(predictor, &groups, &transforms)?;
        let given = condition_on_each(&means, &draws, wanted, seed, threads, monitor)?;
        let values = given.into_iter().flat_map(|one| one.values);
        return Ok(Fields::of_numbers([("values", values.collect())]));
    }
    let given = condition_on_each(predictor, &draws, wanted, seed, threads, monitor)?;
    Ok(match kind {
        "moments" => {
            let all = |f: fn(&Conditional) -> &[f64]| given.iter().flat_map(f).copied().collect();
            Fields::of_numbers([
                ("means", all(|one| &one.values)),
                ("variances", all(|one| &one.variances)),
                ("scales", all(|one| &one.scales)),
            ])
        }
        "summary" => {
            let tails = tails(request)?;
            let summaries = summarise(&given, (&transforms, spikes), tails, threads, monitor)?;
            summary_results(&summaries)
        }
        _ => {
            let values = in_original_units(given, &transforms, threads)?;
            Fields::of_numbers([("values", values)])
        }
    })
}

pub fn tails(request: &Fields) -> Result<Tails<'_>> {
    Ok(Tails {
        score: request.number("score")?,
        thresholds: request.numbers("threshold").unwrap_or_default(),
    })
}

pub fn summary_results(summaries: &[Summary]) -> Fields {
    let each = |f: fn(&Summary) -> f64| summaries.iter().map(f).collect();
    Fields::of_numbers([
        ("mean", each(|s| s.mean)),
        ("sd", each(|s| s.sd)),
        ("median", each(|s| s.median)),
        ("lower", each(|s| s.lower)),
        ("upper", each(|s| s.upper)),
        ("p_above", each(|s| s.above)),
    ])
}
