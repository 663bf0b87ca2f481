#' Log-likelihood of a fit
#'
#' The log density of the transformed readings, with all latent states integrated out and all
#' constants included. The site coefficients of [fit_dpc()] are integrated out too; the loadings and
#' levels of [fit_sdfm()] are static parameters, and its density is of both variables.
#' It has no Jacobian for the transform, so compare only
#' fits of the same readings under the same transforms. The states before the first time step
#' follow the `initial_state` of [model_priors()].
#'
#' For [fit_field()] the work grows with the cube of the number of gaps in the table of sites, steps
#' and variables. Beyond some thousands it is refused; [compare_fits()], [cross_validate()] and
#' [pmcc()] need no likelihood.
#'
#' `logLik()` also refuses a fit whose likelihood has no exact form: one with censored readings,
#' Student errors or noise that differs by site, and any receptor model with log-normal
#' contributions, the default for a count of sources.
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()]. For
#'   `logLik()`, a receptor model must have normal contributions.
#' @param at A named numeric vector of static parameters. Those that it leaves out keep their
#'   values in `coef(object)`.
#' @param ... Must be empty.
#' @return An object of class `logLik`, whose degrees of freedom count the free parameters.
#'   `nobs()` returns the number of readings.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' logLik(fit)
#' logLik(fit, at = c("loading[so4,trend1]" = 1))
#' AIC(fit)
#' @export
logLik.stfactor_fit <- function(object, at = coef(object), ...) {
  check_no_dots(...)
  check_format(object)
  refuse_inexact(
    c(object$arguments$errors, object$arguments$noise), object$data, "logLik()",
    "Use `cross_validate()`, `compare_fits()` or `loo::loo()`."
  )
  check_parameter_values(at, object$model$parameters, "at")
  request <- list(task = "log_likelihood", at = replace(coef(object), names(at), at))
  value <- run_engine(likelihood_model(object), request)$value
  structure(value, df = free_count(object), nobs = nobs(object), class = "logLik")
}

#' @rdname logLik.stfactor_fit
#' @export
nobs.stfactor_fit <- function(object, ...) {
  nrow(object$data$readings)
}
