//! The log-normal receptor model's description and tasks, from R's lists.

use stfactor_core::mcmc::sample_by_sweeps;
use stfactor_core::models::apportionment::{
    Description, Entry, Factorisation, Model, Quantity, Query, Request, Solution, Source, Species,
    factorise,
};
use stfactor_core::predict::{Predictor, Wanted, condition_on_each, summarise_samples};
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, Value, invalid};
use crate::prediction::{predict, summary_results, tails};
use crate::tasks::{parameter, readings, sample_with};

pub fn run(fields: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    let model = &Model::new(description(fields)?)?;
    let (seed, threads) = (request.seed()?, request.count("threads")?);
    match request.text("task")? {
        "mcmc" => sample_with(request, |settings| {
            sample_by_sweeps(model, settings, monitor)
        }),
        "ml" => {
            let all = factorise(model, request.count("starts")?, (seed, threads), monitor)?;
            let add = |list: Fields, own| list.with("", Value::List(factorisation_results(own)));
            let list = all.into_iter().fold(Fields::default(), add);
            Ok(Fields::default().with("solutions", Value::List(list)))
        }
        "predict" => {
            let positions = request.matrix("positions")?.clone();
            let predictor = Request::new(
                model,
                queries(request)?,
                positions,
                request.count("repeats")?,
            )?;
            let draws = request.matrix("parameters")?;
            if request.text("wanted")? != "summary" || draws.is_empty() {
                return predict(&predictor, (fields, request, monitor));
            }
            let draws = Vec::from_iter(draws.as_slice().chunks(draws.nrows()));
            let given =
                condition_on_each(&predictor, &draws, Wanted::Moments, seed, threads, monitor)?;
            Ok(summary_results(&summarise_samples(
                &given,
                predictor.count(),
                tails(request)?,
                threads,
            )?))
        }
        _ => Err(invalid("task")),
    }
}

fn factorisation_results(own: Factorisation) -> Fields {
    Fields::of_numbers([
        ("profiles", own.solution.profiles.data.into()),
        ("contributions", own.solution.contributions.data.into()),
        ("q", own.q.into()),
        ("converged", vec![own.converged.into()]),
    ])
}

fn source(fields: &Fields) -> Result<Source> {
    let entry = |fields: &Fields| {
        Ok(match fields.text("kind")? {
            "zero" => Entry::Zero,
            "sparse" => Entry::Sparse,
            "total" => Entry::Total,
            "known" => Entry::Known {
                mean: fields.number("mean")?,
                sd: fields.number("sd")?,
            },
            _ => return Err(invalid("kind")),
        })
    };
    Ok(Source {
        entries: fields.each("entries", entry)?,
        space: [fields.index("range")?, fields.index("nugget")?],
        level_sd: fields.index("level_sd")?,
    })
}

fn description(model: &Fields) -> Result<Description> {
    let species = |fields: &Fields| {
        Ok(Species {
            scale: fields.number("scale")?,
            stated: fields
                .flag("stated")?
                .then_some([fields.number("floor")?, fields.number("fraction")?]),
            noise: [fields.index("floor_row")?, fields.index("fraction_row")?],
        })
    };
    let start = |fields: &Fields| {
        Ok(Solution {
            profiles: fields.matrix("profiles")?.clone(),
            contributions: fields.matrix("contributions")?.clone(),
        })
    };
    Ok(Description {
        readings: readings(model)?,
        variances: model.numbers("variance")?.to_vec(),
        censored: model.flags("censored")?,
        times: model.numbers("times")?.to_vec(),
        periods: model.numbers("periods")?.to_vec(),
        positions: model.matrix("positions")?.clone(),
        spatial: model.flag("spatial")?,
        time_scale: model.index("time_scale")?,
        smoothness: model.number("smoothness")?,
        level_range: model.number("level_range")?,
        species: model.each("species", species)?,
        sources: model.each("sources", source)?,
        total: model.indices("total")?.first().copied(),
        student: model.flag("student")?,
        parameters: model.each("parameters", parameter)?,
        starts: model.each("starts", start)?,
        steps: model.count("steps")?,
    })
}

fn queries(request: &Fields) -> Result<Vec<Query>> {
    let quantity: fn(usize, f64) -> Quantity = match request.text("quantity")? {
        "contribution" => |source, _| Quantity::Contribution(source),
        "signal" => |species, _| Quantity::Signal(species),
        "response" => |species, own| Quantity::Response(species, (own > 0.0).then_some(own)),
        _ => return Err(invalid("quantity")),
    };
    let rows = request.rows(
        (["place", "index"], "variance"),
        |[place, index], variance| (place, quantity(index, variance)),
    )?;
    let timed = rows.into_iter().zip(request.numbers("step")?);
    Ok(timed
        .map(|((place, quantity), &time)| Query {
            time,
            place,
            quantity,
        })
        .collect())
}
