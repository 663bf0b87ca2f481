# Runs a fit's chains, in segments between which all their state is plain data. A run is a list:
#   model, search, modes   what the core needs to go on, and how many modes it found;
#   reason                 why the core chose its sampler;
#   chains                 for each: its `state`, its `count` of draws, those `draws` one after
#                          another, `bulk` unknowns with their `bulk_numbers`, how it has fared, and
#                          each draw's `log_density` and whether it was `divergent`.
# It is `NULL` until the search has ended.

# The fit with `control$draws` draws in each chain, or with those that there were when it stopped.
sample_chains <- function(fit, run = NULL) {
  # Interrupts are looked for only where the run is whole.
  suspendInterrupts({
    job <- new_job(fit, run)
    while (is.null(job$stopped) && length(due_chains(job))) {
      save_checkpoint(job)
      advance_job(job)
    }
    save_checkpoint(job)
    fit <- close_run(fit, job$run)
    was_interrupted()
  })
  report_stop(fit, job)
  fit
}

# What changes while the chains run. `writing` is the seconds that the last checkpoint took.
new_job <- function(fit, run) {
  list2env(list(
    fit = fit, run = run, description = core_model(fit), segments = 0,
    writing = 0, stopped = NULL, lost = NULL, unsaved = FALSE
  ))
}

draw_counts <- function(fit, run) {
  if (is.null(run)) numeric(fit$control$chains) else vapply(run$chains, `[[`, 0, "count")
}

due_chains <- function(job) {
  which(draw_counts(job$fit, job$run) < job$fit$control$draws)
}

# The seconds until the chains next come back. They start short, so that an early kill loses little,
# and stay long beside the time that a checkpoint takes.
segment_seconds <- function(job) {
  control <- job$fit$control
  plan <- plan_kind()
  if (is.null(control$checkpoint) && plan == "none") {
    return(NA_real_)
  }
  job$segments <- job$segments + 1
  usual <- if (plan == "queue") 3600 else min(2^job$segments, 60)
  control$checkpoint_every %||% max(usual, 100 * job$writing)
}

advance_job <- function(job) {
  fit <- job$fit
  request <- estimation_request(fit)
  request$patience <- segment_seconds(job)
  due <- due_chains(job)
  if (is.null(job$run)) {
    # A search that has ended is worth keeping, and all chains share it.
    if (!is.na(request$patience)) request$draws <- 0
  } else if (plan_kind() != "none") {
    return(advance_on_plan(job, request, due))
  }
  result <- run_segment(
    saved_chains(job$run, due), job$description, request, fit$control$progress
  )
  add_segment(job, due, result)
}

advance_on_plan <- function(job, request, due) {
  request$threads <- 1
  arrived <- function(k, result) {
    suspendInterrupts(add_segment(job, due[k], result))
  }
  lost <- tryCatch(
    allowInterrupts(map_on_plan(
      lapply(due, saved_chains, run = job$run), run_segment, list(job$description, request),
      arrived
    )),
    interrupt = function(condition) {
      job$stopped <- "interrupt"
      NULL
    }
  )
  job$lost <- job$lost %||% lost
}

saved_chains <- function(run, chains) {
  if (!is.null(run)) {
    c(run[c("model", "search")], list(chains = lapply(run$chains[chains], `[`, "state")))
  }
}

run_segment <- function(saved, description, request, progress = FALSE) {
  run_engine(description, c(request, list(saved = saved)), progress, pausable = TRUE)
}

# Adds what the `chains` did in a segment.
add_segment <- function(job, chains, result) {
  if (isTRUE(result$interrupted)) job$stopped <- "interrupt"
  if (is.null(result$chains)) {
    return(invisible())
  }
  run <- job$run %||% c(result[c("model", "search", "modes", "reason")], list(chains = list()))
  for (k in seq_along(chains)) {
    new <- result$chains[[k]]
    if (!is.null(new$failure)) {
      job$stopped <- "failure"
      job$failure <- job$failure %||% paste("Chain", chains[k], "failed", new$failure)
    }
    run$chains[[chains[k]]] <- extend_chain(run$chains[chains[k]][[1]], new)
  }
  job$run <- run
}

extend_chain <- function(old, new) {
  numbers <- c(old$bulk_numbers, new$bulk_numbers)
  kept <- numbers %% new$bulk_stride == 0
  new$draws <- c(old$draws, new$draws)
  for (name in c("log_density", "divergent")) {
    new[[name]] <- c(draw_record(old, name, old$count %||% 0), new[[name]])
  }
  new$bulk <- c(matrix(c(old$bulk, new$bulk), ncol = length(numbers))[, kept])
  new$bulk_numbers <- numbers[kept]
  new[c("failure", "bulk_stride")] <- NULL
  new
}

# A chain's record of its first `count` draws. Some saved fits have none.
draw_record <- function(chain, name, count) {
  as.double(chain[[name]])[seq_len(count)]
}

report_stop <- function(fit, job) {
  warn_of_lost_workers(job$lost)
  if (is.null(job$stopped)) {
    return(invisible())
  }
  count <- NROW(fit$draws)
  kept <- "The fit has {with_commas(count)} of {with_commas(fit$control$draws)} draws per chain."
  if (job$stopped == "interrupt") {
    caution(
      "Sampling was interrupted.", i = kept, i = "{.fn resume} goes on from here.",
      .class = "stfactor_interrupted"
    )
  } else if (count > 0) {
    caution(
      "{job$failure}.", i = kept, i = failure_advice(job$failure), .class = "stfactor_stopped"
    )
  } else {
    fail("{job$failure}.", i = failure_advice(job$failure), .data = list(fit = fit))
  }
}
