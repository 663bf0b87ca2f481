#' Check whether a fit can be trusted
#'
#' Looks for chains that have not converged, for patterns that the model has missed, and for factors
#' that it does not need. It says what to try for each finding.
#'
#' The checks use the residuals and the factors' shocks in posterior draws, which are independent if
#' the model is right. A fault is reported only if it is both large enough to matter and too large
#' for chance, so a sound model passes however many readings it has. The checks fail as follows.
#'
#' * `convergence`: an R-hat is above 1.05, an effective sample size is below 100, over 2% of the
#'   proposals failed, or the search found no maximum. For [fit_sdfm()], parameters that change sign
#'   with a factor don't count. [summary()][summary.stfactor_fit] is stricter, except for
#'   [fit_field()] and the log-normal receptor model, where its limit on R-hat is 1.05 too.
#' * `site_levels`: the sites' own means make up over 5% of a variable's residual variance.
#' * `time_correlation`: a site's successive residuals have a correlation beyond 0.1.
#' * `space_correlation`: the residuals of nearest neighbours have a correlation beyond 0.1.
#' * `coverage`: leave-one-out 95% intervals cover under 92.5% or over 98% of the readings, or the
#'   50% intervals are off by 7 percentage points.
#' * `spread`: leave-one-out errors, in their own standard deviations, differ by a factor of 1.25
#'   between the highest and the lowest third of the predictions.
#' * `knots`: a Gaussian kernel's sd is under a third of the knots' spacing.
#' * `noise_factors`: a factor or source explains no more than chance, is hardly determined by the
#'   readings, or follows one site.
#' * `copied_factors`: two factors' increments have a correlation beyond 0.9, or two sources have
#'   one beyond 0.95.
#' * `cycling_trend`: the periodogram of a trend's increments has a peak, by Fisher's test.
#' * `rough_trend`: a trend's increments are negatively autocorrelated, so it follows brief swings.
#'
#' @inheritParams pmcc
#' @return A data frame of class `stfactor_checks`, with a row for each check and subject: `check`,
#'   `subject` (a variable, factor or layer), `ok`, the statistic's `value`, and where `ok` is false
#'   the `finding` and `advice`. It prints as a report.
#' @seealso [cross_validate()], and the residual and predictive [plots][plot.stfactor_fit].
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' check_fit(fit_dpc(net, random_walk(), method = "ml"))
#' check_fit(fit_dpc(net, random_walk() + cyclic("year"), method = "ml"))
#' @export
check_fit <- function(fit, ndraws = 40) {
  check_fit_class(fit)
  parameters <- recycle_columns(judged_draws(fit, check_count(ndraws, least = 10)), ndraws)
  left_out <- left_out_residuals(fit, ndraws)
  table <- rbind(
    check_convergence(fit), check_residuals(fit, parameters), check_coverage(fit, left_out[, 1]),
    check_variance(fit, left_out), check_knots(fit), check_factors(fit, parameters)
  )
  structure(table, row.names = seq_len(nrow(table)), class = c("stfactor_checks", "data.frame"))
}

# Rows of the result. A statistic that can't be computed gives none.
findings <- function(check, subject, value, bad, finding, advice) {
  if (length(subject) == 0) {
    return(NULL)
  }
  text <- function(x) ifelse(bad, gsub("\\s*\n\\s*", " ", x), NA_character_)
  table <- data.frame(
    check, subject, ok = !bad, value, finding = text(finding), advice = text(advice)
  )
  table[!is.na(bad), ]
}

check_convergence <- function(fit) {
  if (length(free_names(fit)) == 0) {
    return(NULL)
  }
  if (fit$method == "ml") {
    return(findings(
      "convergence", "search", NA_real_, !fit$ml$converged,
      "The search did not reach a maximum of the likelihood.",
      "The data may not identify this model. Use fewer factors or sources, or `method = \"mcmc\"`."
    ))
  }
  fit <- reported(fit)
  parameters <- fit$model$parameters
  # Which factor is which matters to no prediction.
  counted <- is_free(parameters) & (parameters$first %||% 0) == (parameters$second %||% 0) &
    !parameter_group(parameters$name) %in% pass_marks(fit)$unlabelled
  if (!any(counted)) counted <- is_free(parameters)
  table <- chain_diagnostics(fit, counted)[counted, ]
  rhat <- replace(table$rhat, is.na(table$rhat), Inf)
  ess <- pmin(table$ess_bulk, table$ess_tail)
  ess[is.na(ess)] <- 0
  worst <- parameters$name[counted][c(which.max(rhat), which.min(ess))]
  values <- c(max(rhat), min(ess), mean(fit$sampler$failed))
  findings(
    "convergence", c("R-hat", "effective sample size", "failed proposals"), values,
    c(values[1] > 1.05, values[2] < 100, values[3] > 0.02),
    c(
      sprintf("The chains disagree: R-hat is %.2f for `%s`.", values[1], worst[1]),
      sprintf("The draws of `%s` are worth only %.0f independent ones.", worst[2], values[2]),
      sprintf("%.0f%% of the proposals diverged or could not be evaluated.", 100 * values[3])
    ),
    "Ask `mcmc_control()` for more `draws` and a longer `warmup`. If `plot(fit, \"trace\")` still
     shows chains apart, use fewer factors or sources."
  )
}

#' @export
print.stfactor_checks <- function(x, ...) {
  if (!all(c("check", "ok", "finding", "advice") %in% names(x))) {
    return(NextMethod())
  }
  wrapped <- function(text, first) strwrap(text, initial = first, prefix = "    ")
  for (check in unique(x$check)) {
    faults <- x[x$check == check & !x$ok, ]
    mark <- if (nrow(faults)) cli::col_red(cli::symbol$cross) else cli::col_green(cli::symbol$tick)
    writeLines(paste(mark, check))
    for (advice in unique(faults$advice)) {
      found <- faults$finding[faults$advice == advice]
      if (length(found) > 4) found <- c(found[1:3], paste("And", length(found) - 3, "more."))
      writeLines(c(wrapped(found, "    "), wrapped(advice, "    Try: ")))
    }
  }
  if (all(x$ok)) writeLines("No faults found.")
  invisible(x)
}
