#' The readings that Student errors treated as outliers
#'
#' Under `errors = "student"`, each reading has a weight that multiplies its precision. It is about
#' one for a typical reading, and near zero for one that the model all but ignores.
#'
#' @inheritParams pmcc
#' @param weight A positive number: list the readings whose posterior mean weight is below it. `Inf`
#'   lists all. With 4 degrees of freedom, the default means an error of over 4.6 times the noise's
#'   scale.
#' @return The rows of [model.frame()][fitted.stfactor_fit] with those readings, the lowest weight
#'   first, and the further columns `fitted`, in original units, and `weight`.
#' @examples
#' weekly <- simulated_network()[1:1000, ]
#' weekly$so2[c(300, 700)] <- 60
#' net <- monitor_data(weekly, "so2", transform = "log")
#' control <- mcmc_control(2, 200, seed = 1)
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), errors = "student", control = control)
#' outlying_readings(fit)
#' @export
outlying_readings <- function(fit, weight = 0.2, ndraws = 200) {
  check_fit_class(fit)
  if (!identical(weight, Inf)) check_positive(weight)
  if (!is_student(fit)) {
    fail(
      "Normal errors treat no reading as an outlier.",
      i = "Fit with {.code errors = \"student\"}, or look at {.code plot(fit, \"residuals\")}."
    )
  }
  weights <- rowMeans(completed_readings(fit, parameter_draws(fit, Inf))$weights)
  table <- add_columns(
    model.frame(fit), list(fitted = fitted(fit, "original", ndraws), weight = weights)
  )
  table[utils::head(order(weights), sum(weights < weight)), ]
}
