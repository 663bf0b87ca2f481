# The generics and their arguments are broom's, which the linter does not know.
# nolint start: object_name_linter.

#' Fits as tidy tables
#'
#' Methods for the generics of broom, which the package generics defines.
#'
#' @param x A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param conf.int `TRUE` or `FALSE`: whether to add intervals.
#' @param conf.level A number between 0 and 1: the probability of the central interval.
#' @param data `NULL`, or a data frame with a row for each reading, in the order of
#'   [model.frame()][fitted.stfactor_fit].
#' @param newdata `NULL` for the readings, or a data frame or sf object as in
#'   [predict()][predict.stfactor_fit].
#' @param ... For `augment()`, further arguments of `predict()` with `newdata`, and `ndraws`
#'   without. The others ignore it, as broom's methods do.
#' @return A data frame.
#'
#' * `tidy()` has the rows of [summary()][summary.stfactor_fit], with the columns `term`,
#'   `estimate`, `std.error`, `conf.low`, `conf.high` and `fixed`. MCMC adds `rhat`, `ess_bulk` and
#'   `ess_tail`.
#' * `glance()` has one row: `model`, `method`, `nobs`, the numbers of `sites`, `variables` and
#'   `steps`, the free parameters `df`, all chains' `draws`, the worst `rhat` and `ess_bulk`, and
#'   the `logLik`, `AIC` and `BIC` of a maximum-likelihood fit where they are quick. The rest is
#'   `NA`.
#' * `augment()` adds `.fitted` and `.resid` to the readings, in original units. To `newdata` it
#'   adds the prediction's mean `.fitted`, its standard deviation `.se.fit`, `.lower` and `.upper`.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' generics::tidy(fit, conf.int = TRUE)
#' generics::glance(fit)
#' head(generics::augment(fit))
#' @exportS3Method generics::tidy
tidy.stfactor_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- summary(x, check_level(conf.level, "conf.level"))
  columns <- c(term = "parameter", estimate = "mean", std.error = "sd")
  if (check_flag(conf.int)) columns <- c(columns, conf.low = "lower", conf.high = "upper")
  others <- intersect(c("fixed", "rhat", "ess_bulk", "ess_tail"), names(table))
  data.frame(lapply(c(columns, stats::setNames(nm = others)), function(name) table[[name]]))
}

#' @rdname tidy.stfactor_fit
#' @exportS3Method generics::glance
glance.stfactor_fit <- function(x, ...) {
  data <- check_fit_class(x)$data
  table <- data.frame(
    model = format(x)[1], method = x$method, nobs = nobs(x), sites = length(monitored_sites(data)),
    variables = length(data$variables), steps = data$grid$length, df = free_count(x),
    draws = NA_integer_, rhat = NA_real_, ess_bulk = NA_real_, logLik = NA_real_, AIC = NA_real_,
    BIC = NA_real_
  )
  if (is_sampled(x) && length(free_names(x))) {
    shown <- reported(x)
    found <- chain_diagnostics(shown, decisive(shown))
    table[c("draws", "rhat", "ess_bulk")] <- list(
      nrow(x$draws) * ncol(x$draws), max(found$rhat, -Inf, na.rm = TRUE),
      min(found$ess_bulk, Inf, na.rm = TRUE)
    )
  } else if (x$method == "ml" && has_quick_likelihood(x)) {
    value <- logLik(x)
    table[c("logLik", "AIC", "BIC")] <- list(c(value), stats::AIC(value), stats::BIC(value))
  }
  table
}

#' @rdname tidy.stfactor_fit
#' @exportS3Method generics::augment
augment.stfactor_fit <- function(x, data = NULL, newdata = NULL, ...) {
  if (!is.null(newdata)) {
    if (!is.data.frame(newdata)) refuse(newdata, "newdata", "a data frame or an sf object")
    found <- predict(x, newdata, ...)
    at <- match(c("mean", "sd", "lower", "upper"), names(found))
    names(found)[at] <- c(".fitted", ".se.fit", ".lower", ".upper")
    return(found[names(found) != "median"])
  }
  data <- data %||% model.frame(x)
  if (!is.data.frame(data) || nrow(data) != nobs(x)) {
    refuse(data, "data", paste("a data frame with a row for each of the", nobs(x), "readings"))
  }
  data$.fitted <- fitted(x, "original", ...)
  data$.resid <- if (any(is_censored(x$data))) {
    residuals(x, "original", ...)
  } else {
    x$data$readings$value - data$.fitted
  }
  data
}
# nolint end
