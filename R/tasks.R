# Independent pieces of work, such as folds or candidate models.

# For each of `items`, a list with the `value` of `f(item, ...)` or its `error`, and its `warnings`.
# Messages are dropped, since each piece would repeat those of the original fit.
run_tasks <- function(items, f, ..., progress = NULL) {
  if (!is.null(progress)) cli::cli_progress_bar(progress, total = length(items))
  frame <- environment()
  lapply(items, function(item) {
    outcome <- task_outcome(item, f, ...)
    if (!is.null(progress)) cli::cli_progress_update(.envir = frame)
    outcome
  })
}

task_outcome <- function(item, f, ...) {
  warnings <- character()
  outcome <- withCallingHandlers(
    tryCatch(
      list(value = f(item, ...)), error = function(error) list(error = conditionMessage(error))
    ),
    warning = function(warning) {
      warnings <<- c(warnings, conditionMessage(warning))
      invokeRestart("muffleWarning")
    },
    stfactor_message = function(message) invokeRestart("muffleMessage")
  )
  c(outcome, list(warnings = warnings))
}

# Gives each distinct warning once, with the `labels` of the pieces that had it.
repeat_warnings <- function(outcomes, labels) {
  warnings <- lapply(outcomes, function(outcome) unique(outcome$warnings))
  owners <- split(rep(labels, lengths(warnings)), unlist(warnings) %||% character())
  for (text in names(owners)) caution("In {listing(owners[[text]])}: {text}")
}
