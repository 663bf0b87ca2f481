# Runs a task in the Rust core. The task has threads of its own and R only polls it, so an
# interrupt is answered between two polls, and `on.exit()` then stops the threads.

# A `pausable` task answers an interrupt with what it has, and with `interrupted = TRUE`.
run_engine <- function(model, request, progress = FALSE, pausable = FALSE) {
  job <- engine_value(.Call(wrap__job_start, model, request))
  on.exit(.Call(wrap__job_stop, job))
  stage <- NA
  repeat {
    # Sleeping is how R code asks for a look at pending interrupts.
    if (!pausable) Sys.sleep(0) else if (was_interrupted()) return(pause_job(job))
    state <- engine_value(.Call(wrap__job_poll, job))
    if (is.list(state)) {
      return(state)
    }
    if (progress && state[3] > 0) {
      fresh <- !identical(stage, state[1])
      if (fresh) start_progress(state[1], state[3], environment())
      stage <- state[1]
      # A bar closes itself once it is full.
      cli::cli_progress_update(set = min(state[2], state[3] - 1), total = state[3], force = fresh)
    }
  }
}

was_interrupted <- function() {
  tryCatch(!is.null(allowInterrupts(Sys.sleep(0))), interrupt = function(condition) TRUE)
}

pause_job <- function(job) {
  .Call(wrap__job_cancel, job)
  while (is.numeric(state <- .Call(wrap__job_poll, job))) next
  c(if (is.list(state)) state, list(interrupted = TRUE))
}

engine_value <- function(value) {
  if (inherits(value, "stfactor_failure")) {
    fail("The computation failed: {unclass(value)}.", i = failure_advice(value))
  }
  value
}

failure_advice <- function(failure) {
  if (grepl("precision|not finite", failure)) {
    "Look for a fixed value or a prior that is extreme for the scale of the data, or for a time
     thousands of steps from the readings."
  } else if (grepl("internal error", failure)) {
    "This is a fault of stfactor. Please report it."
  }
}

# Stages are numbered as in the core's `Stage`. The search's length is not known in advance.
start_progress <- function(stage, total, envir) {
  timed <- "{cli::pb_bar} {cli::pb_percent} | time left: {cli::pb_eta}"
  format <- switch(stage + 1,
    "{cli::pb_spin} Searching for the best fit | {cli::pb_elapsed}",
    paste("Sampling", timed),
    paste("Computing states", timed)
  )
  cli::cli_progress_bar(format = format, total = total, .envir = envir)
}

thread_count <- function(control) {
  control$threads %||% min(getOption("stfactor.cores") %||% parallelly::availableCores(), 8)
}

new_seed <- function() {
  sample.int(.Machine$integer.max, 1)
}

# Seeds R's generator until the caller returns, whatever kinds the user has chosen.
local_portable_seed <- function(seed, envir = parent.frame()) {
  withr::local_seed(
    check_seed(seed), envir,
    .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion", .rng_sample_kind = "Rejection"
  )
}

# A table's rows as a list of lists, the form in which the core reads records.
as_records <- function(table) {
  lapply(seq_len(nrow(table)), function(i) lapply(table, `[[`, i))
}
