#' Fit a coupled spatial dynamic factor model
#'
#' Predicts one variable, the response, with the help of another that is measured at more places or
#' for longer: PM10 from NO2, or ozone from temperature. Each is explained by a few factors over
#' time, whose loadings vary smoothly over space. The two need not share sites or periods, and gaps
#' need no filling. Without a predictor it is the model of Lopes, Salazar and Gamerman (2008).
#'
#' # The model
#' Each variable is a level for each site, plus a few factors over time with a loading for each
#' site, plus noise. The levels and each factor's loadings are Gaussian random fields, which carries
#' them to new places. The response's [autoregressive()] and [white_noise()] factors also follow the
#' predictor's factors, at lags from 0 to `lags`. If it has none of those, the changes of its random
#' walks follow the predictor's changes. `vignette("models")` has the equations, the default priors
#' and the differences from the paper.
#'
#' These names serve in the draws, in `fixed` and in [model_priors()].
#'
#' | Name | Meaning |
#' |---|---|
#' | `loading[pm10,ar1,SITE]`, `level[pm10,SITE]` | a site's loading and its level |
#' | `loading_mean[pm10,ar1]`, `loading_mean[pm10,ar1,x]` | their field's intercept and slope |
#' | `loading_link[ar1,trend1]` | its slope on one of the predictor's fields |
#' | `loading_var[pm10,ar1]`, `loading_range[pm10,ar1]` | its variance and its range |
#' | `loading_nugget[pm10,ar1]` | the variance that a site has to itself, over the field's |
#' | `mean[pm10]`, `mean[pm10,x]`, `level_var[pm10]`, ... | the same for the levels |
#' | `noise_var[pm10,SITE]` | a site's noise variance |
#' | `noise_median[pm10]`, `noise_spread[pm10]` | their median, and the sd of their logarithms |
#' | `ar[pm10,ar1,1]`, `ar[pm10,ar1,ar2,1]` | a weight of the past, by outcome, regressor and lag |
#' | `coupling[ar1,trend1,0]` | a weight of the predictor's factor, likewise |
#' | `coupling[ar1,trend1,change]` | a weight of its last change; see Cycles |
#' | `factor_var[pm10,ar1]` | the variance of a shock, which is 1 unless there are `anchors` |
#'
#' A single site's loading takes no prior, so a prior for `loading` goes to `loading_mean`. One for
#' `noise_var` multiplies the pooled one, and one for `factor_var` frees it.
#'
#' # Identification
#' The signs of the factors, and the order of those that are alike, are arbitrary. So the draws are
#' relabelled: the largest loadings come first, and are positive on average. Predictions don't
#' depend on that.
#'
#' `anchors` gives the paper's constraint instead. The first anchor site has a loading of one on the
#' first factor and none on the others, the second has one on the second and none on later ones, and
#' so on. The fields pass through those values, which makes them rougher.
#'
#' # Limits
#' A sweep's time grows linearly with the time steps, and with the cube of the factors and of the
#' sites. A few dozen sites are practical. The noise is independent between sites, so a new place
#' learns about local events only through the factors.
#'
#' With fewer factors than the data have patterns, chains can settle on different ones, or give them
#' to different factors. [summary()][summary.stfactor_fit] then warns, and more factors often help.
#'
#' # Cycles
#' A cycle is nearly steady, since one that could change freely would take up the weather and
#' forecast it to repeat. A prior for its `factor_var` frees it. A seasonal factor peaks at the same
#' time everywhere. Where sites differ in that, use two, as in `seasonal(c(24, 24))`.
#'
#' If the predictor has a cycle, and departs from it smoothly, as hourly temperature does, the
#' response also follows the *changes* of its factors, and the weights of their levels stay near
#' zero. That forecasts far better. A prior for `coupling` turns it off.
#'
#' @inheritParams fit_dpc
#' @param response,predictor Strings: the variable to predict, and `NULL` or the one that helps.
#' @param factors,predictor_factors Blocks of [factors] joined with `+`, without knots or kernels.
#'   There can be at most as many factors as sites. `NULL` gives the predictor the response's.
#' @param lags Whole number from 0 to 12: how many earlier steps of the predictor's factors count.
#' @param loading_mean A formula without a left side, in the coordinates and in covariates that have
#'   one value at each site. `~0` is a mean of zero and `~1` a constant. The term
#'   `predictor_loadings` adds the predictor's loadings and level to the means of the response's,
#'   which carries what the predictor shows about a site over to the response. The levels always
#'   have an intercept. If the formula has one, covariates are taken about their means over the
#'   sites.
#' @param ... Must be empty.
#' @param smoothness A number from 0.05 to 20: that of the Matern correlation. 0.5 is the
#'   exponential.
#' @param dynamics String. With `"full"`, each factor of an [autoregressive()] block weighs the past
#'   of all factors of that block. With `"diagonal"` it weighs its own.
#' @param coupling String. With `"diagonal"`, a response's factor follows only the predictor's
#'   factor of the same name.
#' @param levels `TRUE` or `FALSE`: whether the sites have levels `m`.
#' @param anchors `FALSE`, `TRUE` to choose anchor sites, or a list named by variable with a site id
#'   for each factor. Each chosen anchor is the site that, in a short pilot run, sees most
#'   clearly what the earlier ones leave of the factors.
#' @param control An object made by [mcmc_control()]. An iteration is one sweep. If `draws` is left
#'   out, a model with many factors keeps every second or third sweep, and the chains go on, for up
#'   to three times as long, until every R-hat is at most 1.02 with 50 effective draws a chain.
#' @return An object of class `stfactor_sdfm` and `stfactor_fit`. It is plain R data, so it can be
#'   saved with [saveRDS()].
#' @seealso [predict()][predict.stfactor_fit], [plot()][plot.stfactor_fit], [factor_paths()],
#'   [factor_loadings()], [variance_shares()], [pmcc()] and `vignette("coupled")`.
#' @references Ippoliti, L., Valentini, P. and Gamerman, D. (2012). Space-time modelling of coupled
#'   spatiotemporal environmental variables. *Journal of the Royal Statistical Society, Series C*.
#' @examples
#' weekly <- simulated_network()
#' weekly$so4[weekly$time >= "2018-10-01"] <- NA
#' net <- monitor_data(weekly, c("so4", "so2"), transform = "log")
#' fit <- fit_sdfm(net, "so4", random_walk() + autoregressive(2),
#'   predictor = "so2", control = mcmc_control(chains = 2, draws = 200, warmup = 200, seed = 1)
#' )
#' fit
#'
#' # SO4 has stopped, but SO2 goes on.
#' predict(fit, data.frame(site = "SIM07", time = as.Date("2018-12-04"), variable = "so4"))
#' @export
fit_sdfm <- function(data, response, factors, predictor = NULL, predictor_factors = NULL, lags = 1,
                     loading_mean = ~1, ..., smoothness = 0.5, dynamics = c("diagonal", "full"),
                     coupling = c("full", "diagonal"), levels = TRUE, anchors = FALSE,
                     errors = "gaussian", priors = model_priors(), fixed = NULL,
                     control = mcmc_control()) {
  check_no_dots(...)
  check_fit_arguments(data, priors, control)
  check_own_sampler(control, "`fit_sdfm()`")
  if (!is_number(smoothness) || smoothness < 0.05 || smoothness > 20) {
    refuse(smoothness, "smoothness", "a number from 0.05 to 20")
  }
  options <- list(
    lags = check_count(lags, least = 0, most = max_order), loading_mean = loading_mean,
    smoothness = smoothness, dynamics = check_choice(dynamics, c("diagonal", "full")),
    coupling = check_choice(coupling, c("full", "diagonal")), levels = check_flag(levels),
    anchors = anchors
  )
  blocks <- sdfm_blocks(check_string(response), factors, predictor, predictor_factors)
  data <- without_uncertainty(select_variables(data, c(response, predictor)), "fit_sdfm")
  options$errors <- check_errors(errors, data, "mcmc")
  if (!is.null(predictor)) check_overlap(data, options$lags)
  pilot <- if (isTRUE(anchors)) pilot_factors(data, blocks, options, control) else rough_factors
  model <- sdfm_model(data, blocks, options, priors, fixed, thread_count(control), pilot)
  arguments <- c(
    options, mget(c("response", "factors", "predictor", "predictor_factors", "priors", "fixed"))
  )
  fit <- new_fit("stfactor_sdfm", data, model, "mcmc", control, arguments)
  if (isTRUE(attr(control, "default_draws"))) sample_by_default(fit) else estimate(fit)
}

# Many factors trade their roles slowly, so each kept draw then takes several sweeps.
sample_by_default <- function(fit) {
  if (fit$control$thin == 1) {
    fit$control$thin <- as.integer(min(ceiling(sum(factor_counts(fit$model)) / 5), 3))
  }
  if (!is_sampled(fit)) {
    return(estimate(fit))
  }
  if (is.null(fit$model$anchors)) {
    fit$model$parameters$value <- unname(pilot_draws(fit)[[1]][, pilot_length])
  }
  sample_until_mixed(estimate(fit), ess = 50)
}

# The blocks of the response, and of any predictor.
sdfm_blocks <- function(response, factors, predictor, predictor_factors) {
  maker <- "blocks such as `random_walk() + autoregressive(3)`"
  check_class(factors, "stfactor_blocks", maker)
  if (is.null(predictor)) {
    if (!is.null(predictor_factors)) fail("{.arg predictor_factors} needs a {.arg predictor}.")
    return(list(factors))
  }
  if (check_string(predictor) == response) {
    fail("{.code {response}} can't be both the {.arg response} and its {.arg predictor}.")
  }
  list(
    factors,
    check_class(predictor_factors %||% factors, "stfactor_blocks", maker, "predictor_factors")
  )
}
