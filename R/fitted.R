#' Fitted values and residuals
#'
#' A fitted value is the posterior mean of a reading's signal on the transformed scale, given all
#' readings. A residual is the reading less its fitted value. A censored reading counts as its
#' posterior mean, which lies below its limit.
#'
#' @inheritParams predict.stfactor_fit
#' @param formula A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()]; the
#'   generic gives the argument its name.
#' @param scale String. `"transformed"` is the scale on which the model is fitted. `"original"`
#'   undoes the transform of the fitted values; [predict()][predict.stfactor_fit] gives means in
#'   those units. `"uncertainty"` gives the scaled residuals of EPA PMF: each is divided by its
#'   reading's uncertainty, or by the fit's noise where none is stated. A censored reading then
#'   stands as half its limit, with an uncertainty of 5/6 of that limit.
#' @return `fitted()` and `residuals()` return a numeric vector with a value for each reading.
#'   `model.frame()` returns the readings in the same order, as a data frame in long form.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' readings <- cbind(model.frame(fit), residual = residuals(fit))
#' tapply(readings$residual, readings$variable, sd)
#' @export
fitted.stfactor_fit <- function(object, scale = c("transformed", "original"), ndraws = 200, ...) {
  check_no_dots(...)
  scale <- check_choice(scale, c("transformed", "original"))
  value <- average_queries(object, reading_queries(object, "signal"), ndraws)
  if (scale == "original") {
    original_units(object$data, value, object$data$readings$variable)
  } else {
    value
  }
}

#' @rdname fitted.stfactor_fit
#' @export
residuals.stfactor_fit <- function(object, scale = c("transformed", "original", "uncertainty"),
                                   ndraws = 200, ...) {
  if (identical(scale, c("transformed", "original"))) scale <- scale[1]
  scale <- check_choice(scale, c("transformed", "original", "uncertainty"))
  if (scale == "uncertainty") {
    return(scaled_residuals(object, fitted(object, ndraws = ndraws, ...)))
  }
  value <- if (scale == "original") object$data$readings$value else transformed_values(object$data)
  censored <- which(is_censored(object$data))
  if (length(censored)) {
    parameters <- parameter_draws(object, check_count(ndraws))
    below <- completed_readings(object, parameters, censored)$values
    if (scale == "original") {
      below <- original_units(object$data, below, object$data$readings$variable[censored])
    }
    value[censored] <- rowMeans(below)
  }
  value - fitted(object, scale, ndraws, ...)
}

#' @rdname fitted.stfactor_fit
#' @export
model.frame.stfactor_fit <- function(formula, ...) {
  as.data.frame(check_fit_class(formula)$data)
}
