#' Summarise a fit
#'
#' Gives an estimate and an interval for each static parameter. It warns if the chains can't be
#' trusted: when an R-hat is above 1.02, an effective sample size is below 100 for each chain (or
#' 400 in all, if that is less), or more than 2% of the proposals failed. For [fit_field()] and the
#' log-normal receptor model, the limits are 1.05 and a quarter of those sizes. The latter's `range`
#' and `nugget` don't count.
#'
#' A maximum-likelihood fit has standard errors in `sd`, and Wald intervals. Those of variances and
#' widths are made on the log scale. If the likelihood can't tell such a parameter from zero, it is
#' marked as on the boundary and has no such interval. In the normal receptor model, profiles and
#' correlations use the logit scale, and an estimate on a bound has a one-sided interval. The
#' log-normal one has no standard errors or intervals with `method = "ml"`.
#'
#' # The field model
#' [fit_field()] has too many parameters to read one by one, so its rows are derived quantities, on
#' the transformed scale. With `method = "ml"`, their errors come from a normal approximation.
#'
#' * `mean` has the regression coefficients. `sd` and `correlation` describe the variation about
#'   that regression at a typical site.
#' * `range_km` is the distance at which the smooth parts' correlation has fallen to about 0.13. It
#'   is the geometric mean over the directions. `anisotropy` is the longest range over the shortest,
#'   and `long_axis_degrees` the longest one's bearing from north.
#' * `time_scale`, `inertia` and `period` are in days, hours or steps, as their names say.
#' * `share` divides each variable's variance in two ways: by part, and by time scale. Each division
#'   sums to one with the noise. [variance_shares()] has every combination of the two.
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param level A number between 0 and 1: the probability of the central interval.
#' @param ... Must be empty.
#' @return A data frame of class `stfactor_summary` with a row for each static parameter:
#'   `parameter`, `mean`, `sd`, `median`, `lower`, `upper` and `fixed`. MCMC adds the
#'   rank-normalised `rhat`, `ess_bulk` and `ess_tail` of the posterior package; maximum likelihood
#'   adds `boundary`. For [fit_sdfm()], printing gathers the many parameters of single sites and of
#'   pairs of factors into a line for each group.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' summary(fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(2, 500, seed = 1)))
#' @export
summary.stfactor_fit <- function(object, level = 0.95, ...) {
  check_no_dots(...)
  check_level(level)
  check_format(object)
  shown <- reported(object)
  table <- parameter_summary(shown, level)
  if (object$method == "ml") {
    if (!object$ml$converged) warn_no_maximum()
    footer <- if (has_quick_likelihood(object)) {
      paste("Log-likelihood:", format(round(c(logLik(object)), 3), nsmall = 3))
    } else if (is.null(object$ml$q)) {
      "The log-likelihood is too slow with so many gaps. compare_fits() needs none."
    }
    heights <- object$ml$heights
    if (length(heights)) {
      footer <- c(
        footer,
        paste(sum(heights > max(heights) - 0.1), "of", length(heights), "starts reached it.")
      )
    }
  } else {
    table <- cbind(table, chain_diagnostics(shown))
    warn_if_unconverged(table[!table$fixed, ], object)
    footer <- format_plan(object)
  }
  structure(
    table,
    class = c("stfactor_summary", "data.frame"),
    detail = shown$model$parameters$name[shown$model$parameters$detail],
    header = format(object), footer = c(paste0("Intervals hold ", 100 * level, "%."), footer)
  )
}

summary_columns <- c("mean", "sd", "median", "lower", "upper")

parameter_summary <- function(fit, level) {
  parameters <- fit$model$parameters
  free <- is_free(parameters)
  value <- unname(coef(fit))
  table <- data.frame(
    parameter = parameters$name, mean = value, sd = 0, median = value, lower = value,
    upper = value, fixed = !free
  )
  if (!is.null(fit$ml$q)) {
    table[free, c("sd", "lower", "upper")] <- NA_real_
    return(cbind(table, boundary = free & value == 0))
  }
  if (!is.null(fit$ml$simulated)) {
    columns <- c("sd", "lower", "upper")
    if (any(free)) table[free, columns] <- summarise_columns(fit$ml$simulated, level)[columns]
    return(cbind(table, boundary = FALSE))
  }
  if (fit$method == "ml") {
    if (any(free)) table$sd[free] <- sqrt(diag(vcov(fit)))
    return(ml_intervals(table, fit, level))
  }
  if (any(free)) table[free, summary_columns] <- summarise_columns(free_draws(fit), level)
  table
}

# The five summary columns, for each column of draws.
summarise_columns <- function(draws, level) {
  quantiles <- apply(
    draws, 2, stats::quantile, c(0.5, (1 - level) / 2, (1 + level) / 2), names = FALSE
  )
  table <- data.frame(colMeans(draws), apply(draws, 2, stats::sd), t(quantiles), row.names = NULL)
  stats::setNames(table, summary_columns)
}

#' @export
print.stfactor_summary <- function(x, digits = 3, ...) {
  if (is.null(attr(x, "header")) || !all(c("parameter", "fixed", summary_columns) %in% names(x))) {
    return(NextMethod())
  }
  writeLines(c(attr(x, "header"), ""))
  hidden <- x$parameter %in% attr(x, "detail") & any(!x$parameter %in% attr(x, "detail"))
  print(noquote(format_estimates(as.data.frame(x)[!hidden, ], digits)), right = TRUE)
  if (any(hidden)) {
    writeLines(c("", "Also in the table, with the worst diagnostics of each group:"))
    print(noquote(format_groups(as.data.frame(x)[hidden, ])), right = TRUE)
  }
  writeLines(c("", attr(x, "footer")))
  invisible(x)
}

format_groups <- function(x) {
  group <- factor(parameter_group(x$parameter), unique(parameter_group(x$parameter)))
  worst <- function(values, f, format) {
    tapply(
      values %||% rep(NA, nrow(x)), group,
      function(own) if (all(is.na(own))) "" else sprintf(format, f(own, na.rm = TRUE))
    )
  }
  cbind(
    count = c(table(group)), rhat = worst(x$rhat, max, "%.3f"),
    ess_bulk = worst(x$ess_bulk, min, "%.0f"), ess_tail = worst(x$ess_tail, min, "%.0f")
  )
}

format_estimates <- function(x, digits) {
  shown <- lapply(x[c("mean", "sd", "lower", "upper")], format_numbers, digits)
  if (is.null(x$rhat)) {
    names(shown)[1:2] <- c("estimate", "se")
  } else {
    shown$rhat <- sprintf("%.3f", x$rhat)
    shown[c("ess_bulk", "ess_tail")] <- lapply(x[c("ess_bulk", "ess_tail")], sprintf, fmt = "%.0f")
  }
  shown <- do.call(cbind, shown)
  shown[x$fixed, -1] <- ""
  shown[x$fixed, 2] <- "fixed"
  shown[x$boundary %||% FALSE, 2] <- "boundary"
  rownames(shown) <- x$parameter
  shown
}
