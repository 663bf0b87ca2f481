//! The search for a step or a drift in each of some series, from R's lists.

use stfactor_core::homogeneity::{Break, Scan};
use stfactor_core::{Monitor, Result};

use crate::fields::{Fields, invalid};

pub fn run(model: &Fields, request: &Fields, monitor: &Monitor) -> Result<Fields> {
    let (times, series) = (model.indices("times")?, request.matrix("series")?);
    if series.nrows() != times.len() {
        return Err(invalid("series"));
    }
    let scan = Scan::new(&times, model.numbers("by_lag")?, model.count("shortest")?)?;
    let penalty = model.number("penalty")?;
    let found = series
        .column_iter()
        .map(|own| monitor.check().map(|()| scan.likeliest(own, penalty)));
    let found: Vec<Break> = found.collect::<Result<_>>()?;
    let each = |f: fn(&Break) -> f64| found.iter().map(f).collect();
    Ok(Fields::of_numbers([
        ("drifts", each(|own| own.drifts.into())),
        ("first", each(|own| own.first as f64 + 1.0)),
        ("last", each(|own| own.last as f64 + 1.0)),
        ("slope", each(|own| own.size)),
        ("z", each(|own| own.score)),
        ("evidence", each(|own| own.evidence)),
    ]))
}
