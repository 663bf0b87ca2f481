//! The process convolution model's description and tasks, from R's lists.

use stfactor_core::Result;
use stfactor_core::models::dpc::{
    Description, Factor, Model, Parameter, Quantity, Query, Reading, Request, Role,
};
use stfactor_core::state_space::Dynamics;

use crate::fields::{Fields, invalid};
use crate::job::Task;
use crate::tasks::{Prediction, prior, run_chains, run_optimiser, settings};

pub fn task(model: &Fields, request: &Fields) -> Result<Task> {
    let description = description(model)?;
    Ok(match request.text("task")?.as_str() {
        "mcmc" => {
            let settings = settings(request)?;
            Box::new(move |monitor| run_chains(&Model::new(description)?, &settings, monitor))
        }
        "ml" => {
            let settings = settings(request)?;
            Box::new(move |monitor| run_optimiser(&Model::new(description)?, &settings, monitor))
        }
        "log_likelihood" => {
            let at = request.numbers("at")?;
            Box::new(move |monitor| {
                Ok(vec![(
                    "value",
                    vec![Model::new(description)?.log_likelihood(&at, monitor)?],
                )])
            })
        }
        "predict" => {
            let (prediction, queries) = (Prediction::new(request)?, queries(request)?);
            let kernels = request.each("kernels", |kernel| kernel.matrix("weights"))?;
            let design = request.matrix("design")?;
            Box::new(move |monitor| {
                let model = Model::new(description)?;
                prediction.run(&Request::new(&model, queries, &kernels, design)?, monitor)
            })
        }
        _ => return Err(invalid("task")),
    })
}

fn description(model: &Fields) -> Result<Description> {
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
        variables: model.count("variables")?,
        readings,
        design: model.matrix("design")?,
        factors: model.each("factors", factor)?,
        kernels: model.each("kernels", |kernel| kernel.matrix("weights"))?,
        parameters: model.each("parameters", parameter)?,
    })
}

fn factor(fields: &Fields) -> Result<Factor> {
    let initial_mean = fields.number("initial_mean")?;
    Ok(Factor {
        dynamics: match fields.text("type")?.as_str() {
            "random_walk" => Dynamics::RandomWalk,
            "cyclic" => Dynamics::SecondOrder {
                beta: 2.0 * (std::f64::consts::TAU / fields.number("period")?).cos(),
            },
            _ => return Err(invalid("type")),
        },
        anchor: fields.index("anchor")?,
        carries_level: fields.number("carries_level")? == 1.0,
        initial_mean: (!initial_mean.is_nan()).then_some(initial_mean),
        initial_variance: fields.number("initial_sd")?.powi(2),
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
            _ => return Err(invalid("role")),
        },
        prior: prior(fields)?,
        value: fields.number("value")?,
        scale: fields.number("scale")?,
    })
}

fn queries(request: &Fields) -> Result<Vec<Query>> {
    let quantity = match request.text("quantity")?.as_str() {
        "signal" => Quantity::Signal,
        "response" => Quantity::Response,
        "factor" => Quantity::Factor,
        _ => return Err(invalid("quantity")),
    };
    let series = request
        .indices("location")?
        .into_iter()
        .zip(request.indices("index")?);
    Ok((request.numbers("step")?.into_iter().zip(series))
        .map(|(step, (location, index))| Query {
            step: step as isize - 1,
            location,
            quantity: quantity(index),
        })
        .collect())
}
