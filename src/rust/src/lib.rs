//! R bindings: convert, call `stfactor-core`, convert back.
//!
//! Every computation runs on a thread of its own while R polls it. So R's interrupts and printing
//! never jump over Rust frames, and no worker touches R. Failures travel as values, never through
//! extendr's own errors, which pass their text to C as a format string.

mod apportionment;
mod cells;
mod dpc;
mod field_model;
mod fields;
mod files;
mod homogeneity;
mod job;
mod parquet;
mod prediction;
mod receptor;
mod sdfm;
mod tasks;

use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::path::Path;
use std::sync::Once;
use std::time::Duration;

use extendr_api::prelude::*;

use fields::Fields;
use job::{Failure, Job};

/// Runs `body`, and gives R either its value or a string of class `stfactor_failure`.
fn guarded(body: impl FnOnce() -> std::result::Result<Robj, Failure>) -> Robj {
    // Every panic reaches R as a condition, so none needs printing.
    static QUIET: Once = Once::new();
    QUIET.call_once(|| set_hook(Box::new(|_| {})));
    let outcome = catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(|panic| Err(stfactor_core::Error::panic(&*panic).into()));
    outcome.unwrap_or_else(|failure| {
        let mut text = Robj::from(failure.0);
        text.set_class(["stfactor_failure"])
            .expect("a string can have a class");
        text
    })
}

fn with_job(
    handle: Robj,
    body: impl FnOnce(&mut Job) -> std::result::Result<Robj, Failure>,
) -> Robj {
    guarded(|| {
        let job = ExternalPtr::<Job>::try_from(handle);
        body(&mut *job.map_err(|_| Failure("not a running job".into()))?)
    })
}

/// Starts the task that `request` describes, on the model that `model` describes.
#[extendr]
fn job_start(model: Robj, request: Robj) -> Robj {
    guarded(|| {
        let (model, request) = (Fields::new(&model)?, Fields::new(&request)?);
        let run = match model.text("family")? {
            "apportionment" => apportionment::run,
            "dpc" => dpc::run,
            "field" => field_model::run,
            "homogeneity" => homogeneity::run,
            "receptor" => receptor::run,
            "sdfm" => sdfm::run,
            _ => return Err(fields::invalid("family").into()),
        };
        let job = Job::start(move |monitor| run(&model, &request, monitor))?;
        Ok(ExternalPtr::new(job).into())
    })
}

/// Waits up to a tenth of a second. Returns the results as a list, or else the progress so far.
#[extendr]
fn job_poll(handle: Robj) -> Robj {
    with_job(handle, |job| {
        Ok(match job.wait(Duration::from_millis(100))? {
            Some(results) => results.into(),
            None => job.progress().to_vec().into(),
        })
    })
}

/// Cancels the job if it is still running, and waits for its threads.
#[extendr]
fn job_stop(handle: Robj) -> Robj {
    with_job(handle, |job| {
        job.stop();
        Ok(().into())
    })
}

/// Asks the job to end early. It must still be polled.
#[extendr]
fn job_cancel(handle: Robj) -> Robj {
    with_job(handle, |job| {
        job.cancel();
        Ok(().into())
    })
}

/// Replaces the file at the `path` of `request` with its `bytes`.
#[extendr]
fn write_file(request: Robj) -> Robj {
    guarded(|| {
        let request = Fields::new(&request)?;
        files::write_atomically(Path::new(&request.text("path")?), &request.bytes("bytes")?)
            .map_err(|error| Failure(error.to_string()))?;
        Ok(().into())
    })
}

/// The columns of the Parquet file with the `bytes` of `request`, as a list of text.
#[extendr]
fn read_parquet(request: Robj) -> Robj {
    guarded(|| {
        let (names, columns) = parquet::read(Fields::new(&request)?.bytes("bytes")?)
            .map_err(|error| Failure(error.to_string()))?;
        let list = List::from_names_and_values(names, columns.into_iter().map(Robj::from));
        Ok(list.expect("each column has a name").into())
    })
}

#[extendr]
fn is_plain_text(bytes: Robj) -> Robj {
    bytes.as_raw_slice().is_some_and(cells::is_plain).into()
}

/// The [`cells::Records`] of some `bytes`, from the line after `skip` on.
#[extendr]
fn split_cells(bytes: Robj, separator: Robj, skip: Robj) -> Robj {
    guarded(|| {
        let given = (
            bytes.as_raw_slice(),
            separator.as_raw_slice(),
            skip.as_integer(),
        );
        let (Some(bytes), Some(&[separator]), Some(skip @ 0..)) = given else {
            return Err(fields::invalid("bytes").into());
        };
        let found = cells::split(bytes, separator, skip as usize);
        Ok(list!(
            distinct = found.distinct,
            cells = found.cells,
            counts = found.counts,
            lines = found.lines,
            stray = Vec::from_iter(found.stray)
        )
        .into())
    })
}

extendr_module! {
    mod stfactor;
    fn job_start;
    fn job_poll;
    fn job_stop;
    fn job_cancel;
    fn write_file;
    fn read_parquet;
    fn is_plain_text;
    fn split_cells;
}
