# Runs a fit's chains, in stretches between which all their state is plain data. A run is a list:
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
    course <- new_course(fit, run)
    while (is.null(course$stopped) && length(due_chains(course))) {
      save_course(course)
      advance_course(course)
    }
    save_course(course)
    fit <- close_run(fit, course$run)
    was_interrupted()
  })
  report_stop(fit, course)
  fit
}

new_course <- function(fit, run) {
  list2env(list(
    fit = fit, run = run, description = core_model(fit), stretches = 0,
    writing = 0, stopped = NULL, lost = NULL, unsaved = FALSE
  ))
}

draw_counts <- function(fit, run) {
  if (is.null(run)) numeric(fit$control$chains) else vapply(run$chains, `[[`, 0, "count")
}

due_chains <- function(course) {
  which(draw_counts(course$fit, course$run) < course$fit$control$draws)
}

# The seconds until the chains next come back. They start short, so that an early kill loses little,
# and stay long beside the time that a checkpoint takes.
stretch_seconds <- function(course) {
  control <- course$fit$control
  plan <- plan_kind()
  if (is.null(control$checkpoint) && plan == "none") {
    return(NA_real_)
  }
  course$stretches <- course$stretches + 1
  usual <- if (plan == "queue") 3600 else min(2^course$stretches, 60)
  control$checkpoint_every %||% max(usual, 100 * course$writing)
}

advance_course <- function(course) {
  fit <- course$fit
  request <- estimation_request(fit)
  request$patience <- stretch_seconds(course)
  due <- due_chains(course)
  if (is.null(course$run)) {
    # A search that has ended is worth keeping, and all chains share it.
    if (!is.na(request$patience)) request$draws <- 0
  } else if (plan_kind() != "none") {
    return(advance_on_plan(course, request, due))
  }
  result <- run_stretch(
    saved_chains(course$run, due), course$description, request, fit$control$progress
  )
  take_stretch(course, due, result)
}

advance_on_plan <- function(course, request, due) {
  request$threads <- 1
  arrived <- function(k, result) {
    suspendInterrupts(take_stretch(course, due[k], result))
  }
  lost <- tryCatch(
    allowInterrupts(map_on_plan(
      lapply(due, saved_chains, run = course$run), run_stretch, list(course$description, request),
      arrived
    )),
    interrupt = function(condition) {
      course$stopped <- "interrupt"
      NULL
    }
  )
  course$lost <- course$lost %||% lost
}

saved_chains <- function(run, chains) {
  if (!is.null(run)) {
    c(run[c("model", "search")], list(chains = lapply(run$chains[chains], `[`, "state")))
  }
}

run_stretch <- function(saved, description, request, progress = FALSE) {
  run_engine(description, c(request, list(saved = saved)), progress, pausable = TRUE)
}

# Adds what the `chains` did in a stretch.
take_stretch <- function(course, chains, result) {
  if (isTRUE(result$interrupted)) course$stopped <- "interrupt"
  if (is.null(result$chains)) {
    return(invisible())
  }
  run <- course$run %||% c(result[c("model", "search", "modes", "reason")], list(chains = list()))
  for (k in seq_along(chains)) {
    new <- result$chains[[k]]
    if (!is.null(new$failure)) {
      course$stopped <- "failure"
      course$failure <- course$failure %||% paste("Chain", chains[k], "failed", new$failure)
    }
    run$chains[[chains[k]]] <- extend_chain(run$chains[chains[k]][[1]], new)
  }
  course$run <- run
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

report_stop <- function(fit, course) {
  warn_of_lost_workers(course$lost)
  if (is.null(course$stopped)) {
    return(invisible())
  }
  count <- NROW(fit$draws)
  kept <- "The fit has {with_commas(count)} of {with_commas(fit$control$draws)} draws per chain."
  if (course$stopped == "interrupt") {
    caution(
      "Sampling was interrupted.", i = kept, i = "{.fn resume} goes on from here.",
      .class = "stfactor_interrupted"
    )
  } else if (count > 0) {
    caution(
      "{course$failure}.", i = kept, i = failure_advice(course$failure), .class = "stfactor_stopped"
    )
  } else {
    fail("{course$failure}.", i = failure_advice(course$failure), .data = list(fit = fit))
  }
}
