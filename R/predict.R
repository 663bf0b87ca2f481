#' Predict at any place and time
#'
#' Fills gaps, interpolates to places without a monitor, and forecasts. The results carry the
#' uncertainty of the latent states and, for an MCMC fit, of the static parameters.
#'
#' Given the static parameters, a prediction is exactly normal on the transformed scale. The
#' summaries are those of the mixture of these normals over `ndraws` evenly spaced posterior draws,
#' so they involve no random numbers. For a logged variable, `mean` is the mean in the original
#' units, which lies above `median`. Under `"sqrt"`, a negative root counts as zero. Times before
#' the first reading are predicted by running the factors backwards.
#'
#' With a `site_mean`, a known site has its own coefficients. A new place has those of a typical
#' site, and its intervals allow for how much sites differ. Coordinates without an id count as a
#' known site if exactly one stands there.
#'
#' @param object A fit from [fit_dpc()].
#' @param newdata A data frame under the column names of the fit's data. It needs times on the
#'   data's grid, which may lie before, among or after the readings; coordinates or known site
#'   ids; and the covariates of `mean`. An unknown id with coordinates is a new place. Known sites
#'   take covariates from the `sites` table of [monitor_data()] if `newdata` lacks them.
#'
#'   With a variable column (the data's own, or `variable`), each row gives one row. Without one,
#'   each row gives a row for each variable. `NULL` stands for every site at every time step, or
#'   for the readings alone if a covariate changes over time.
#' @param type String. `"response"` predicts a new reading. `"signal"` leaves out the measurement
#'   noise.
#' @param level A number between 0 and 1: the probability of the central interval.
#' @param draws `TRUE` or `FALSE`: whether to add `ndraws` joint draws of all rows, for functions
#'   of several rows such as an annual mean. They use R's random numbers.
#' @param ndraws Whole number: how many posterior draws of the static parameters to use. The time
#'   taken is proportional to it.
#' @param ... Must be empty.
#' @return `newdata` in its own order, with a variable column and the columns `mean`, `sd`,
#'   `median`, `lower` and `upper`, in the data's original units. With `draws = TRUE`, the column
#'   `draws` is a matrix with a column for each draw.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(draws = 200))
#'
#' # A place without a monitor, and a forecast at a known site.
#' predict(fit, data.frame(lon = -80, lat = 40, time = as.Date("2016-06-07")))
#' predict(fit, data.frame(site = "SIM03", time = as.Date("2019-03-05"), variable = "so2"))
#'
#' # The mean over a year, with its interval.
#' year <- data.frame(site = "SIM03", time = as.Date("2017-01-03") + 7 * 0:51, variable = "so2")
#' quantile(colMeans(predict(fit, year, draws = TRUE)$draws), c(0.025, 0.5, 0.975))
#' @export
predict.stfactor_fit <- function(object, newdata = NULL, type = c("response", "signal"),
                                 level = 0.95, draws = FALSE, ndraws = 200, ...) {
  check_no_dots(...)
  type <- check_choice(type, c("response", "signal"))
  check_flag(draws)
  newdata <- if (is.null(newdata)) default_newdata(object) else check_table(newdata)
  taken <- intersect(c(summary_columns, if (draws) "draws"), names(newdata))
  if (length(taken)) {
    fail("{.arg newdata} has a column {quoted(taken)}, which the result needs.", i = "Rename it.")
  }
  points <- locate_newdata(object, newdata)
  queries <- variable_queries(object, type, points)
  result <- points$table
  result[summary_columns] <- summarise_queries(object, queries, level, ndraws)
  if (draws) result$draws <- draw_queries(object, queries, ndraws)
  result
}
