#' Predict at any place and time
#'
#' Fills gaps, interpolates to places without a monitor, and forecasts. The results carry the
#' uncertainty of the latent states and, for an MCMC fit, of the static parameters.
#'
#' In most models, a prediction given the static parameters is normal on the transformed scale. The
#' result summarises the mixture of these normals over `ndraws` evenly spaced posterior draws.
#' [fit_field()], and [fit_dpc()] with hundreds of knots, simulate a part of the variance, which
#' leaves a Monte Carlo error that more `ndraws` reduce. The log-normal receptor model simulates its
#' whole prediction. Summaries never use R's random numbers, so they repeat exactly.
#'
#' For a logged variable, `mean` is the mean in the original units, which lies above `median`. Under
#' `"sqrt"`, a negative root counts as zero. Times before the first reading are predicted by running
#' the factors backwards.
#'
#' With a `site_mean`, a known site has its own coefficients. A new place has those of a typical
#' site, and its intervals allow for how much sites differ. Coordinates without an id count as a
#' known site if exactly one stands there.
#'
#' # Censored readings and Student errors
#' Both are handled by data augmentation. A fit keeps the augmented data of 32 to 512 draws, fewer
#' for more readings, and `ndraws` can use no more than those. A prediction can lie below a
#' detection limit. The log-normal receptor model differs from the others here, and is described
#' under "Receptor models".
#'
#' A Student error has no mean once a logarithm is undone. So for a transformed variable, the `mean`
#' and `sd` of a response assume normal noise of the same scale, as for a reading without spikes.
#' Its quantiles and draws do have Student errors.
#'
#' # Spatial objects
#' `newdata` can be a spatial object, and the result then has its class and CRS. It is transformed
#' to the data's CRS where both are known.
#'
#' * **sf or sftime points, or a terra `SpatVector`** give rows, as a data frame does.
#' * **Polygons** give the mean over each one's area, in original units, with that mean's own
#'   uncertainty. Noise and sites' own coefficients average out. About 200 points stand for a
#'   polygon, and its covariates hold at all of them. For the normal receptor model the rest is
#'   exact. Other models' summaries come from `5 * ndraws` draws with a fixed seed, which by default
#'   leaves an error of about 3% of `sd` in `mean` and 9% of it in `lower` and `upper`.
#' * **A stars raster or vector cube** gives one with the attributes `mean`, `sd`, `median`,
#'   `lower` and `upper`. Times and variables can be dimensions or attributes of `newdata`.
#'   Otherwise they become further dimensions, where there are several.
#' * **A terra `SpatRaster`** gives layers named `mean`, `sd` and so on, followed by the variable
#'   and the time where there are several, as in `mean_so2`. Times come from `time`, or else from
#'   `terra::time()`.
#'
#' A raster is predicted at its cells' centres, and its attributes or layers are the covariates. A
#' cell stays `NA` if it lacks a covariate, or if it is masked: `NA` in all of them at all times,
#' while other cells are not. To write a GeoTIFF, ask for one time or one variable.
#'
#' # Field models
#' A fit from [fit_field()] takes readings of any of its variables in `given`, at old or new sites
#' and at any time. They update the fields and leave the static parameters as they are. A new site
#' joins the network with kriged parameters, and a time outside the record lengthens it.
#'
#' The gaps are imputed anew for each draw of the parameters, so a fit to more than 2,000 cells of
#' sites, times and variables uses fewer than `ndraws`, down to a quarter. Joint `draws` can have
#' up to 4,000 places without readings.
#'
#' # Coupled models
#' A fit from [fit_sdfm()] predicts either variable, given all readings of both. So a prediction is
#' conditional on the predictor wherever the data or `given` hold it, and unconditional elsewhere.
#' At a place without readings the loadings are kriged and the noise variance is that of a random
#' site. Given the static parameters, such a prediction counts as normal with its exact mean and
#' variance; `draws` are exact, and can have up to 2,000 such places.
#'
#' `given` updates the factors and leaves the static parameters as they are. For a site that is new
#' to the predictor, a few sweeps of the sampler draw its own loadings and noise variance.
#'
#' # Receptor models
#' With log-normal contributions, the default for a count of sources, a fit from [fit_receptor()]
#' predicts from nearby sites and times. A summary rests on about 1,000 simulated values. Censored
#' readings and Student errors need no augmentation, but the fit keeps the contributions of at most
#' 512 draws, and `ndraws` can use no more than those. If the readings have uncertainties, a new
#' one's follows the signal as theirs do. Joint `draws` can have up to 1,000 new places. With
#' `method = "ml"`, only samples that have readings can be predicted, and they get no intervals.
#'
#' With normal contributions, each species is predicted from the readings of the same time. The
#' intervals include the uncertainty of maximum-likelihood estimates too. If the readings have
#' uncertainties, a new one has the root mean square of its species'.
#'
#' @param object A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param newdata A data frame under the column names of the fit's data, or a spatial object. It
#'   needs times on the data's grid, which may lie before, among or after the readings; coordinates
#'   or known site ids; and the covariates of `mean`, `similarity` or `loading_mean`. An unknown id
#'   with coordinates is a new place. Known sites take covariates from the `sites` table of
#'   [monitor_data()] if `newdata` lacks them.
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
#' @param given `NULL`, or further readings in their original units: of any variables for
#'   [fit_field()], and of the predictor for [fit_sdfm()]. It is a data frame or sf points, with
#'   times, places and covariates as in `newdata`, and the readings in columns named after their
#'   variables or in the data's column of values; or an object made by [monitor_data()].
#' @param time `NULL`, or times for a `newdata` that has none. Each of its rows is predicted at each
#'   of them.
#' @param variables `NULL` for all, or character: the variables to predict, for a `newdata` that
#'   names none.
#' @param threshold `NULL`, or a limit in original units: one number, or numbers named by variable.
#'   It adds the column `p_above`, the probability of lying above it. For limits on annual means or
#'   on counts of days, see [period_summary()].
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
#' # The chance of a reading above 3.
#' predict(fit, data.frame(lon = -80, lat = 40), time = "2016-06-07", threshold = c(so2 = 3))
#' @export
predict.stfactor_fit <- function(object, newdata = NULL, type = c("response", "signal"),
                                 level = 0.95, draws = FALSE, ndraws = 200, ..., given = NULL,
                                 time = NULL, variables = NULL, threshold = NULL) {
  check_no_dots(...)
  check_format(object)
  type <- check_choice(type, c("response", "signal"))
  check_flag(draws)
  if (!is.null(given)) object <- with_given(object, given)
  answer_newdata(object, newdata %||% default_newdata(object, time), list(
    quantity = type, parts = variable_parts(object$data, variables), time = time, level = level,
    draws = draws, ndraws = ndraws, threshold = resolve_threshold(threshold, object$data$variables)
  ))
}
