#' Simulate the readings again
#'
#' Draws from the posterior predictive distribution: each simulation takes a draw of the static
#' parameters, a draw of the states given the readings, and fresh measurement noise. For other
#' places and times, use [predict()][predict.stfactor_fit] with `draws = TRUE`. Noise is Student if
#' the model's is. Simulations are not censored; compare them with the column `limit` of the
#' readings.
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param nsim Whole number: how many simulations.
#' @param seed `NULL`, or a whole number that seeds this call and leaves R's generator as it was.
#' @param ... Must be empty.
#' @return A data frame with the columns `sim_1`, `sim_2` and so on, in the data's original units.
#'   Its rows are those of [model.frame()][fitted.stfactor_fit].
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' max(model.frame(fit)$value)
#' sapply(simulate(fit, nsim = 5, seed = 1), max)
#' @export
simulate.stfactor_fit <- function(object, nsim = 1, seed = NULL, ...) {
  check_no_dots(...)
  check_count(nsim)
  if (!is.null(seed)) withr::local_seed(check_seed(seed))
  values <- draw_queries(object, reading_queries(object, "response"), nsim)
  stats::setNames(as.data.frame(values), paste0("sim_", seq_len(nsim)))
}
