# A checkpoint is an R object in a file: a list with the `format`, the `fit` without draws, and its
# `run`.

# Refuses to write over a file that holds something else, or unfinished work other than the run of
# the fit `own`.
check_checkpoint <- function(file, own = NULL) {
  if (is.null(own)) check_writable(file)
  if (isTRUE(file.size(file) > 0)) {
    old <- tryCatch(read_checkpoint(file), stfactor_error = function(error) NULL)
    if (!inherits(old, "stfactor_checkpoint")) {
      fail(
        "{.file {file}} exists, and is no checkpoint to replace.", i = "Remove it, or name another."
      )
    }
    marks <- function(fit) list(fit$control$seed, fit$data$readings, fit$model$parameters)
    unfinished <- min(draw_counts(old$fit, old$run)) < old$fit$control$draws
    if (unfinished && !identical(marks(old$fit), marks(own))) {
      fail(
        "{.file {file}} holds a run that has not finished.",
        i = "Go on with {.fn resume}, or remove the file to start again."
      )
    }
  }
}

# A failure is said once, and the next segment tries again.
save_checkpoint <- function(job) {
  file <- job$fit$control$checkpoint
  if (is.null(file)) {
    return(invisible())
  }
  began <- Sys.time()
  content <- list(format = fit_format, fit = job$fit, run = job$run)
  problem <- write_bytes(serialize(structure(content, class = "stfactor_checkpoint"), NULL), file)
  job$writing <- as.numeric(Sys.time() - began, units = "secs")
  if (!is.null(problem) && !job$unsaved) {
    withr::with_options(list(warn = max(getOption("warn"), 1)), caution(
      "Can't write the checkpoint {.file {file}}: {problem}.",
      i = "Sampling goes on, and any earlier checkpoint is still whole."
    ))
  }
  job$unsaved <- !is.null(problem)
}

# It also takes a fit that `saveRDS()` wrote.
read_checkpoint <- function(file) {
  if (!utils::file_test("-f", file)) fail("Can't find the file {.file {file}}.")
  content <- tryCatch(readRDS(file), error = function(error) NULL, warning = function(warning) NULL)
  if (!inherits(content, c("stfactor_checkpoint", "stfactor_fit")) || !is.list(content)) {
    fail(
      "{.file {file}} is not a checkpoint of stfactor, or it is cut short.",
      i = "A checkpoint is the file that {.code mcmc_control(checkpoint = )} names."
    )
  }
  check_format(content)
  if (inherits(content, "stfactor_fit")) open_run(check_resumable(content)) else content
}
