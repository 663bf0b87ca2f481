#' Fit a dynamic factor process convolution model
#'
#' Explains several variables at many sites by a few latent fields that evolve in time, such as
#' trends, a yearly cycle and the weather. Gaps need no filling, and the variables need not share
#' sites or times. One variable on its own works too.
#'
#' # The model
#' Each [factor][factors] is a set of independent time series, one at each knot, which a
#' [kernel][gaussian_kernel] smooths into a field. A transformed reading is the sum of a regression,
#' the factors times their loadings, and independent noise. `vignette("models")` has the equations
#' and the default priors, and says where the model differs from that of Calder (2005).
#'
#' The static parameters have these names in [coef()][coef.stfactor_fit], in the draws, in `fixed`
#' and in [model_priors()]:
#'
#' | Name | Meaning |
#' |---|---|
#' | `loading[so4,trend1]` | a variable's loading on a factor |
#' | `mean[so4]`, `mean[so4,elevation]` | an intercept, and a covariate's coefficient |
#' | `noise_var[so4]` | the variance of the noise |
#' | `noise_spread[so4]` | with `noise = "site"`, the sd of the sites' log noise variances |
#' | `initial_var[trend1]` | with many knots, the variance of their initial states |
#' | `factor_var[trend1]` | the variance of a knot's shock in one time step |
#' | `ar[ar1,2]` | an autoregression's weight of the second last step |
#' | `period[cycle1]`, `kernel_sd[white1]` | a period and a kernel's width, if estimated |
#' | `site_var[so4]`, `site_var[so4,year]` | the variance between sites of a term of `site_mean` |
#'
#' The columns of one term share a `site_var`, as do the cosine and sine of one harmonic. If
#' `site_mean` has an intercept, its covariates are taken about their means over the readings.
#'
#' A factor's *anchor* is the variable whose loading on it is fixed at one. The anchor of a trend
#' has no intercept, because the trend carries its level. The order of the variables matters
#' wherever a block has fewer factors than variables, so put first those that show the factors most
#' clearly. [suggest_factors()] proposes an order.
#'
#' # The default model
#' Without `factors`, the model is one that predicts held-out readings well on real networks, and a
#' message gives it as code. It has:
#' * for each variable, a random walk that all sites share;
#' * for each variable, local random walks on a few knots, or a [constant_field()] if the times span
#'   less than two years;
#' * [white_noise()] for the weather, with an [inverse_distance_kernel()] and a factor for each
#'   variable, but at most 6, and at most one for every 40 time steps;
#' * unless `site_mean` is given, an intercept for each site, and a yearly or daily harmonic if the
#'   times cover it twice with at least 4 steps.
#'
#' `knots` and `kernel`, if given, are for the last of these blocks. Otherwise the knots are few
#' enough to keep the state at 45 to 90 numbers. With fewer than three places there is no local
#' layer or weather, and cycles take the place of the harmonics.
#'
#' The shared random walks follow lasting region-wide weather as well as the trend; a further layer
#' of weather on one knot hardly changes that. For daily or weekly data, give [trend_change()] a
#' `window` of a year.
#'
#' # Large models
#' Time and memory grow linearly with the number of time steps. Time grows with the cube of the
#' number of knots times factors, and memory with its square. A model that would need more than
#' `getOption("stfactor.max_gb", 8)` gigabytes is refused.
#'
#' For hundreds of knots there is a far cheaper algorithm with the same posterior. It needs all
#' factors and variables to share their knots and one kernel of fixed width, a `site_mean` that
#' depends on time alone, and normal, uncensored errors that all sites share. It fills the gaps by
#' data augmentation, so it slows as their share grows, and its predictions have Monte Carlo error
#' even with all parameters fixed. It is used when it is cheaper, unless `rotate` in
#' [mcmc_control()] decides.
#'
#' A factor with free loadings and 50 knots or more has the variance of its initial states
#' estimated, since a prior that is far too wide would pull those loadings to zero.
#'
#' The coefficients of `site_mean` are integrated out if they are few. If they are many, they are
#' sampled in turn with the static parameters, which is slower for each draw, and the fit keeps up
#' to 512 draws of them for predictions. `integrate_site_effects` in [mcmc_control()] forces the
#' choice. `method = "ml"` and [logLik()][logLik.stfactor_fit] always integrate them out, at a cost
#' that grows with the square of their number.
#'
#' @param data An object made by [monitor_data()].
#' @param factors Blocks of [factors] joined with `+`. If left out, see "The default model".
#' @param variables Character: the variables to model, in order. `NULL` takes all.
#' @param mean A formula without a left side, in the data's covariates, coordinates and time. Each
#'   variable gets its own coefficients.
#' @param site_mean `NULL`, or a formula like `mean` whose coefficients differ from site to site,
#'   such as `~ 1 + harmonics("year", 2)`; see [harmonics()]. They are partly pooled, so a new site
#'   can be predicted. A covariate of `mean` that they can reproduce, such as a site's elevation, is
#'   refused unless `priors` gives it a prior or `factors` is left out.
#' @param knots Where the latent series sit: a count, a matrix or data frame with two columns in
#'   the data's coordinates, or sf points. A count is placed at the centres of clusters of sites,
#'   and between the sites if it exceeds them. `NULL` takes three knots for every five sites, up to
#'   36.
#' @param kernel A [kernel][gaussian_kernel], or a list of kernels named by variable.
#' @param errors String: `"gaussian"`, or `"student"` for readings with spikes. Each variable then
#'   has degrees of freedom such as `noise_df[so2]`, which lie above 2, and `noise_var` is the
#'   square of the errors' scale. See [outlying_readings()] and `vignette("awkward-readings")`.
#'   Student errors and censored readings need MCMC.
#' @param noise String. `"variable"` gives each variable one noise variance. With `"site"`, each of
#'   its sites has a log-normal multiple of that, so intervals are wider where readings are noisier.
#'   A new site's intervals allow for any such multiple. This needs MCMC.
#' @param priors An object made by [model_priors()].
#' @param fixed `NULL`, or a named numeric vector that holds any static parameters, even all, at the
#'   given values.
#' @param method String. `"mcmc"` samples the posterior. `"ml"` maximises the likelihood with the
#'   states integrated out; its predictions treat the estimates as known.
#' @param control An object made by [mcmc_control()].
#' @return An object of class `stfactor_dpc` and `stfactor_fit`. It is plain R data, so it can be
#'   saved with [saveRDS()]. It does not hold the states, which are recomputed when needed.
#' @seealso [summary()][summary.stfactor_fit], [plot()][plot.stfactor_fit],
#'   [predict()][predict.stfactor_fit], [trend_change()], [factor_paths()],
#'   [factor_loadings()], [plot_knots()],
#'   [fitted()][fitted.stfactor_fit], [simulate()][simulate.stfactor_fit] and
#'   [as_draws()][as_draws.stfactor_fit].
#' @references Calder, C. A. (2005). Dynamic factor process convolution models for multivariate
#'   space-time data with application to air quality assessment. Preprint 750, Department of
#'   Statistics, The Ohio State University.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log")
#' control <- mcmc_control(chains = 2, draws = 500, seed = 1)
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), control = control)
#' summary(fit)
#'
#' # Maximum likelihood, with a covariate and one variance held fixed.
#' fit_dpc(net, random_walk() + cyclic("year"),
#'   mean = ~elevation, fixed = c("factor_var[cycle1]" = 1e-5), method = "ml"
#' )
#' @export
fit_dpc <- function(data, factors, variables = NULL, mean = ~1, site_mean = NULL, knots = NULL,
                    kernel = gaussian_kernel(), errors = "gaussian", priors = model_priors(),
                    fixed = NULL, method = c("mcmc", "ml"), control = mcmc_control(),
                    noise = c("variable", "site")) {
  check_fit_arguments(data, priors, control)
  method <- check_choice(method, c("mcmc", "ml"))
  data <- without_uncertainty(chosen_variables(data, variables), "fit_dpc")
  noise <- check_choice(noise, c("variable", "site"))
  errors <- check_errors(errors, data, method, noise)
  automatic <- missing(factors) || is.null(factors)
  arguments <- c(
    if (!automatic) list(factors = factors), if (!missing(kernel)) list(kernel = kernel),
    mget(c("variables", "mean", "site_mean", "knots", "errors", "priors", "fixed", "method")),
    if (noise == "site") list(noise = noise)
  )
  errors <- c(errors, noise)
  # A default model may rest on the pooling of its site means, also with other counts of factors.
  pooled <- automatic || isTRUE(attr(site_mean, "pooled"))
  attr(site_mean, "pooled") <- NULL
  if (automatic) {
    chosen <- default_model(data, site_mean, knots, if (!missing(kernel)) kernel)
    factors <- chosen$factors
    site_mean <- chosen$site_mean
    kernel <- gaussian_kernel()
    tell("Using {.code factors = {format(factors)}} and {.code site_mean = {deparse1(site_mean)}}.")
  }
  check_class(factors, "stfactor_blocks", "blocks such as `random_walk() + cyclic(\"year\")`")

  check_dpc_request(data, factors, knots, site_mean, method, errors, thread_count(control))
  model <- dpc_model(data, factors, mean, site_mean, knots, kernel, errors, priors, fixed)
  check_identified(model, data, trusted = if (pooled) "mean" else names(priors))
  model <- choose_route(model, data, method, errors, control)
  fit <- new_fit("stfactor_dpc", data, model, method, control, arguments)
  site_mean <- fit$arguments$site_mean %||% site_mean
  if (!is.null(site_mean)) attr(site_mean, "pooled") <- TRUE
  if (automatic) fit$chosen <- mget(c("factors", "site_mean", "kernel"))
  estimate(fit)
}
