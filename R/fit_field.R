#' Fit the field model
#'
#' Use this model to map pollutants and to fill the gaps in their records. The variables need not
#' share sites or times, and the defaults need no choices from you.
#'
#' Each variable is a sum of Gaussian processes on several time scales. Each time scale has a
#' *regional* part that all places share, a *smooth* part with a Matern correlation in space, and a
#' *local* part that is independent between places. Every part is correlated between the variables,
#' so this is a linear model of coregionalisation. It can also be seen as a process convolution with
#' a knot everywhere. `vignette("models")` has the equations and the default priors.
#'
#' # Parameters
#' These are the names in [coef()][coef.stfactor_fit], in `fixed` and in [model_priors()].
#'
#' | Name | Meaning |
#' |---|---|
#' | `mean` | The coefficients. With an intercept, the covariates are centred on their means. |
#' | `noise_var` | The variance of the measurement noise |
#' | `field_sd`, `field_cor` | A part's standard deviations and partial correlations, by variable |
#' | `time_scale` | The number of steps over which a correlation falls by a factor of e |
#' | `inertia` | The same for the second root of `autoregressive(order = 2)` |
#' | `harmonic` | The amplitude of a cycle's higher harmonic, relative to its first |
#' | `range` | The distance at which the smooth parts' correlation is near 0.13 |
#' | `smoothness`, `anisotropy` | The Matern smoothness, and two numbers for geometric anisotropy |
#' | `level_range`, `level_smoothness` | The range and smoothness of the lasting levels |
#' | `similarity_range` | The range along a covariate of `similarity` |
#' | `similarity_slope` | How much that covariate's effect changes from step to step |
#' | `site_scale` | The log of a multiplier of a site's local parts and noise |
#' | `site_gain` | The log of a multiplier of all that varies in one variable at one site |
#' | `site_loading` | A site's loadings on further patterns that the sites share |
#' | `site_scale_sd`, `site_gain_sd`, `site_loading_sd` | How much those three differ by site |
#'
#' Every site has a `site_scale`. A series has a `site_gain` if it has at least 50 readings, and a
#' quarter as many as the longest series. If the longest has 120, sites with such a series also have
#' up to six `site_loading`. Other places get kriged values, whose uncertainty widens the intervals.
#'
#' # Time scales
#' The default `factors` are lasting levels (`constant_field()`), white noise and an autoregression.
#' A record of 20 steps gets a second autoregression, and one of 60 a third. If the record spans two
#' years, it gets a random walk, which under 600 steps replaces the last of several. The shortest of
#' a day, a week and a year that has four steps and is covered twice gets a `seasonal()` block with
#' two harmonics. With twelve steps a day or more, that block has three, and the autoregressions
#' have order 2. With fewer than three places there are no smooth parts.
#'
#' A lone autoregression has its `time_scale` estimated. Several have theirs fixed, at values from
#' 1.3 steps to a sixth of the record, or to a 36th of it beside a random walk. To estimate those
#' too, give `time_scale` a prior.
#'
#' A block's `n` limits the number of correlations: only those with the first `n` variables are
#' free. By default all are free for up to six variables, and otherwise `n` is three.
#'
#' # Estimation
#' `method = "ml"` gives a quick estimate: the posterior mode on the parameters' unbounded scales,
#' found by stochastic EM. It depends a little on the seed, and predictions treat it as known.
#' [summary()][summary.stfactor_fit] takes some seconds to find its standard errors, which are
#' conditional on the sites' own parameters.
#'
#' MCMC starts from that estimate. Unless [mcmc_control()] is given `draws`, each chain plans from
#' 100 to 500 draws, and fewer for a larger network. Sampling then goes on while any R-hat in
#' [summary()][summary.stfactor_fit] is above 1.05, for up to three times as long. The loadings of
#' the sites are identified only up to a rotation, so their own draws wander without harm.
#'
#' The work grows with the table of all sites, steps and variables, gaps included. Predictions have
#' exact means. Their variances are exact for a quick estimate on a table of up to 3,000 cells.
#' Otherwise a part of the variance is simulated with fixed random numbers, from a quarter of
#' `ndraws` or more. That leaves an error of up to 10% in an `sd`, which more `ndraws` reduce.
#'
#' @inheritParams fit_dpc
#' @param factors `NULL` for the default, or the time scales as [blocks][factors] joined by `+`.
#'   They take no `knots` or `kernel`.
#' @param mean A one-sided formula of covariates, whose coefficients differ by variable.
#' @param similarity A one-sided formula of site covariates that count as further coordinates, such
#'   as `~ altitude + traffic`. `NULL` takes the terms of `mean` that are constant in time, apart
#'   from the coordinates, and `~1` takes none. New places need their values.
#' @param ... Must be empty.
#' @param method String: `"mcmc"`, or `"ml"` for the quick estimate.
#' @return An object of class `stfactor_field` and `stfactor_fit`. It is plain R data, so it can be
#'   saved. [coef()][coef.stfactor_fit] and the [draws][as_draws.stfactor_fit] have the parameters
#'   above, with times in steps, and [summary()][summary.stfactor_fit] says what they amount to.
#' @seealso [predict()][predict.stfactor_fit], [trend_change()], [variance_shares()], [check_fit()]
#'   and [cross_validate()].
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_field(net, method = "ml")
#' fit
#' predict(fit, data.frame(lon = -80, lat = 40, time = as.Date("2016-06-07")))
#' @export
fit_field <- function(data, factors = NULL, variables = NULL, mean = ~1, similarity = NULL, ...,
                      errors = "gaussian", priors = model_priors(), fixed = NULL,
                      method = c("mcmc", "ml"), control = mcmc_control()) {
  check_no_dots(...)
  check_fit_arguments(data, priors, control)
  method <- check_choice(method, c("mcmc", "ml"))
  data <- without_uncertainty(chosen_variables(data, variables), "fit_field")
  errors <- check_errors(errors, data, method)
  arguments <- mget(
    c("factors", "variables", "mean", "similarity", "errors", "priors", "fixed", "method")
  )
  factors <- factors %||% default_scales(data)
  check_class(factors, "stfactor_blocks", "blocks such as `white_noise() + autoregressive()`")
  threads <- if (method == "ml") 1 else min(thread_count(control), control$chains)
  check_field_memory(data, scale_table(factors, data), threads)
  model <- field_model(data, factors, mean, similarity, errors, priors, fixed)
  fit <- new_fit("stfactor_field", data, model, method, control, arguments)
  if (is.null(arguments$factors)) fit$chosen <- list(factors = factors)
  chooses_draws <- is_sampled(fit) && isTRUE(attr(control, "default_draws"))
  if (chooses_draws) fit$control$draws <- default_field_draws(fit)
  tell_field_choices(fit, fit$control$draws != control$draws)
  if (chooses_draws) sample_until_mixed(estimate(fit)) else estimate(fit)
}

# As many as take up to half a minute on two cores, by an estimate of an iteration's microseconds.
default_field_draws <- function(fit) {
  sites <- length(fit$model$sites)
  variables <- length(fit$data$variables)
  lanes <- 16 * ceiling(sites / 16) * fit$data$grid$length * variables
  each <- variables * edge_count(fit$model$scales) / 8 + sites / 500 + 0.1
  cost <- lanes * each + 4 * sites^2 + sites^3 / 80
  as.integer(10 * round(min(max(1.6e7 / cost - 30, 100), 500) / 10))
}

tell_field_choices <- function(fit, chose_draws) {
  similar <- if (is.null(fit$arguments$similarity)) fit$model$similarity$text
  choices <- c(
    if (!is.null(fit$chosen)) paste("factors =", format(fit$chosen$factors)),
    if (!is.null(similar)) paste("similarity =", similar),
    if (chose_draws) paste("draws =", fit$control$draws)
  )
  if (length(choices)) tell("Using {.code {choices}}.")
}
