#' Static parameters of a fit
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param ... Must be empty.
#' @return `coef()` returns a named numeric vector of all static parameters, fixed ones included:
#'   posterior means, or maximum-likelihood estimates. It can be given to `fixed` in another fit.
#'
#'   `vcov()` returns the covariance matrix of the free parameters: that of the draws, or the
#'   inverse of the observed information. For a maximum-likelihood [fit_field()] that includes the
#'   priors, leaves out the parameters of single sites, and takes some seconds.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' coef(fit)
#' sqrt(diag(vcov(fit)))
#' @export
coef.stfactor_fit <- function(object, ...) {
  check_no_dots(...)
  parameters <- object$model$parameters
  values <- replace(parameters$value, is_free(parameters), colMeans(free_draws(object)))
  stats::setNames(values, parameters$name)
}

#' @rdname coef.stfactor_fit
#' @export
vcov.stfactor_fit <- function(object, ...) {
  check_no_dots(...)
  object$ml$covariance %||% stats::cov(free_draws(object))
}
