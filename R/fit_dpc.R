#' Fit a dynamic factor process convolution model
#'
#' Explains several variables at many sites by a few latent fields that evolve in time, such as
#' trends, a yearly cycle and the weather. Gaps need no filling, and the variables need not share
#' sites or times. One variable on its own works too.
#'
#' # The model
#' A transformed reading of variable `i` at place `s` and time step `t` is
#' \deqn{y_i(s, t) = z(s, t)' \beta_i + w(s, t)' \gamma_{is} + \sum_j F_{ij} \sum_m K_{jm}(s)\,
#'   x_{jm}(t) + e_i(s, t).}{y[i](s, t) = z(s, t)' beta[i] + w(s, t)' gamma[i,s] +
#'   sum over j, m of F[i,j] K[j,m](s) x[j,m](t) + e[i](s, t).}
#' Here `x[j,m]` is factor `j` at knot `m` (see [factors]), `K` holds the weights of the
#' [kernel][gaussian_kernel] and `F` the loadings. `w` holds the terms of `site_mean`, and `z` those
#' of both `mean` and `site_mean`. Each site's departures `gamma` and the noise `e` are independent
#' and normal about zero. The static parameters have these names in [coef()][coef.stfactor_fit], in
#' the draws, in `fixed` and in [model_priors()]:
#'
#' | Name | Meaning |
#' |---|---|
#' | `loading[so4,trend1]` | a free entry of `F` |
#' | `mean[so4]`, `mean[so4,elevation]` | an intercept, and a covariate's coefficient |
#' | `noise_var[so4]` | the variance of `e` |
#' | `factor_var[trend1]` | the variance of a knot's shock in one time step |
#' | `ar[ar1,2]` | an autoregression's weight of the second last step |
#' | `period[cycle1]`, `kernel_sd[white1]` | a period and a kernel's width, if estimated |
#' | `site_var[so4]`, `site_var[so4,year]` | the variance of `gamma`: an intercept's, and a term's |
#'
#' The columns of one term share a `site_var`, as do the cosine and sine of one harmonic. If
#' `site_mean` has an intercept, its covariates are taken about their means over the readings.
#'
#' A variable that anchors a trend has no intercept, because the trend carries its level. The order
#' of the variables matters wherever a block has fewer factors than variables: put first those that
#' show the factors most clearly. [suggest_factors()] helps.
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
#' # Differences from the paper
#' * The kernel's weights sum to one at each place. The paper does not state its scaling, so its
#'   fixed evolution variances don't carry over; they are estimated unless `fixed` holds them.
#' * A variable that anchors only a cycle keeps its intercept, since a cycle can't carry a level.
#' * Site means are pooled and estimated with all else. Calder's slides fit their phases first, and
#'   give the rest flat priors.
#' * The noise is independent between variables, also with identity loadings. A block of white
#'   noise makes them correlated.
#' * The default priors follow the scale of the data; see [model_priors()].
#' * The states `x` are integrated out, where the paper's Gibbs sampler draws them; see
#'   [mcmc_control()]. The posterior is the same.
#'
#' # Limits
#' Time and memory grow linearly with the number of time steps. Time grows with the cube of the
#' number of knots times factors, and memory with its square. A model that would need more than
#' `getOption("stfactor.max_gb", 8)` gigabytes is refused.
#'
#' Hundreds of knots take a far cheaper route to the same posterior, if all factors and variables
#' share their knots and one kernel of fixed width, `site_mean` depends on time alone, and errors
#' are normal and uncensored. It draws the gaps, so it slows as they become a larger share, and its
#' predictions carry Monte Carlo error even with all parameters fixed. It is chosen by its cost;
#' `rotate` in [mcmc_control()] forces the choice. With so many knots, give
#' `initial_state` in [model_priors()] a realistic spread: one far too wide pulls loadings to zero.
#'
#' A few site coefficients are integrated out with the states. Many are sampled in turn with the
#' static parameters, which is slower for each draw; the fit then keeps up to 512 draws of them for
#' predictions. `integrate_site_effects` in [mcmc_control()] forces the choice.
#' `method = "ml"` and [logLik()][logLik.stfactor_fit] always integrate them out, at a cost that
#' grows with the square of their number.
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
                    fixed = NULL, method = c("mcmc", "ml"), control = mcmc_control()) {
  check_fit_arguments(data, priors, control)
  method <- check_choice(method, c("mcmc", "ml"))
  data <- without_uncertainty(chosen_variables(data, variables), "fit_dpc")
  errors <- check_errors(errors, data, method)
  automatic <- missing(factors) || is.null(factors)
  arguments <- c(
    if (!automatic) list(factors = factors), if (!missing(kernel)) list(kernel = kernel),
    mget(c("variables", "mean", "site_mean", "knots", "errors", "priors", "fixed", "method"))
  )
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
