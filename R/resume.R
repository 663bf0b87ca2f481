#' Go on with a run
#'
#' Finishes a run that was interrupted or killed, or adds draws to one that has ended. The draws are
#' identical to those of one run without a stop.
#'
#' # Interrupts and failures
#' An interrupt during MCMC returns the fit with the draws that all chains have so far, and a
#' warning of class `stfactor_interrupted`. There may be none yet; the warm-up is kept all the same,
#' and only the search for the modes starts again. A numerical or internal failure returns the
#' earlier draws with a warning of class `stfactor_stopped`. If there are none it is an error, with
#' the fit as its element `fit`.
#'
#' # Checkpoints
#' With `checkpoint` in [mcmc_control()], the run is written at the start, at intervals and at the
#' end. Each write replaces the last in one step, so a kill at any moment leaves a whole file. If
#' the disk is full, sampling goes on with a warning. A run refuses to write over another that is
#' unfinished, or over any other kind of file.
#'
#' # Saved fits
#' Fits and checkpoints record their format, and every later release opens them. Draws repeat
#' exactly within one release on processors with the same vector instructions. Elsewhere a run goes
#' on with other draws from the same posterior.
#'
#' @param fit_or_checkpoint An MCMC fit; or a string, the path of a checkpoint or of a fit that
#'   [saveRDS()] wrote. A checkpoint goes on being written.
#' @param draws `NULL` to finish the run as planned, or a whole number: how many draws to add to
#'   each chain. With 0 you get the fit as it stands.
#' @param ... New values for `threads`, `progress`, `checkpoint` or `checkpoint_every` of
#'   [mcmc_control()].
#' @return A fit.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' file <- tempfile()
#' control <- mcmc_control(draws = 100, seed = 1, checkpoint = file)
#' fit <- fit_dpc(net, random_walk(), knots = 4, control = control)
#' identical(coef(resume(file)), coef(fit))
#' resume(fit, draws = 200)
#' @export
resume <- function(fit_or_checkpoint, draws = NULL, ...) {
  check_given(fit_or_checkpoint)
  if (rlang::is_string(fit_or_checkpoint)) {
    opened <- read_checkpoint(fit_or_checkpoint)
    if (inherits(opened, "stfactor_checkpoint")) {
      opened$fit$control$checkpoint <- absolute_path(fit_or_checkpoint)
    }
  } else {
    opened <- open_run(
      check_resumable(check_fit_class(fit_or_checkpoint, arg = "fit_or_checkpoint"))
    )
  }
  fit <- opened$fit
  fit$control <- changed_control(fit$control, list(...))
  if (!is.null(draws)) {
    so_far <- min(draw_counts(fit, opened$run), fit$control$draws)
    if (check_count(draws, least = 0, most = 1e7) == 0) {
      return(close_run(fit, opened$run))
    }
    fit$control$draws <- as.integer(so_far + draws)
  }
  check_draw_memory(fit)
  file <- fit$control$checkpoint
  own <- if (identical(file, opened$fit$control$checkpoint)) fit
  if (!is.null(file)) check_checkpoint(file, own)
  sample_chains(fit, opened$run)
}

check_resumable <- function(fit) {
  if (!is_sampled(fit)) {
    fail(
      "Only a fit with draws can be resumed, and this one's method is {format_method(fit)}.",
      i = "{.fn update} fits a model again."
    )
  }
  fit
}

changed_control <- function(control, changes) {
  open <- c("threads", "progress", "checkpoint", "checkpoint_every")
  unknown <- setdiff(sub("^$", "(unnamed)", rlang::names2(changes)), open)
  if (length(unknown)) fail("{.fn resume} can change {quoted(open)}, but not {quoted(unknown)}.")
  control[names(changes)] <- do.call(mcmc_control, changes)[names(changes)]
  control
}
