# Independent pieces of work, such as folds or candidate models.

# For each of `items`, a list with the `value` of `f(item, ...)` or its `error`, and its `warnings`.
# Messages are dropped, since each piece would repeat those of the original fit.
run_tasks <- function(items, f, ..., progress = NULL) {
  if (!is.null(progress)) cli::cli_progress_bar(progress, total = length(items))
  frame <- environment()
  outcomes <- vector("list", length(items))
  arrived <- function(k, outcome) {
    outcomes[[k]] <<- outcome
    if (!is.null(progress)) cli::cli_progress_update(.envir = frame)
  }
  if (plan_kind() == "none") {
    for (k in seq_along(items)) arrived(k, task_outcome(items[[k]], f, ...))
  } else {
    warn_of_lost_workers(map_on_plan(items, task_outcome, list(f, ...), arrived))
  }
  outcomes
}

# A fit that stops early must not pass for a whole one.
task_outcome <- function(item, f, ...) {
  warnings <- character()
  failed <- function(condition) list(error = conditionMessage(condition))
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = f(item, ...)),
      warning = function(warning) {
        if (!inherits(warning, c("stfactor_interrupted", "stfactor_stopped"))) {
          warnings <<- c(warnings, conditionMessage(warning))
          invokeRestart("muffleWarning")
        }
      },
      stfactor_message = function(message) invokeRestart("muffleMessage")
    ),
    error = failed, stfactor_stopped = failed,
    stfactor_interrupted = function(condition) rlang::interrupt()
  )
  c(outcome, list(warnings = warnings))
}

# Gives each distinct warning once, with the `labels` of the pieces that had it.
repeat_warnings <- function(outcomes, labels) {
  warnings <- lapply(outcomes, function(outcome) unique(outcome$warnings))
  owners <- split(rep(labels, lengths(warnings)), unlist(warnings) %||% character())
  for (text in names(owners)) caution("In {listing(owners[[text]])}: {text}")
}
