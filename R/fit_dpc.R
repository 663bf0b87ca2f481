#' Fit a dynamic factor process convolution model
#'
#' Explains several variables at many sites by a few latent fields that evolve in time, such as a
#' trend and a yearly cycle. Gaps need no filling, and the variables need not share sites or times.
#'
#' # The model
#' A transformed reading of variable `i` at place `s` and time step `t` is
#' \deqn{y_i(s, t) = z(s, t)' \beta_i + \sum_j F_{ij} \sum_m K_m(s)\, x_{jm}(t) + e_i(s, t).}{
#'   y[i](s, t) = z(s, t)' beta[i] + sum over j, m of F[i,j] K[m](s) x[j,m](t) + e[i](s, t).}
#' Here `x[j,m]` is factor `j` at knot `m` (see [factors]), `K` holds the weights of the
#' [kernel][gaussian_kernel], `F` the loadings and `z` the terms of `mean`. The noise `e` is
#' independent and normal. The static parameters have these names in [coef()][coef.stfactor_fit],
#' in the draws, in `fixed` and in [model_priors()]:
#'
#' | Name | Meaning |
#' |---|---|
#' | `loading[so4,trend1]` | a free entry of `F` |
#' | `mean[so4]`, `mean[so4,elevation]` | an intercept, and a covariate's coefficient |
#' | `noise_var[so4]` | the variance of `e` |
#' | `factor_var[trend1]` | the variance of a knot's shock in one time step |
#'
#' A variable that anchors a trend has no intercept, because the trend carries its level. The order
#' of the variables therefore matters: put first those that show the trends and cycles most clearly.
#'
#' # Differences from the paper
#' * The kernel's weights sum to one at each place. The paper does not state its scaling, so its
#'   fixed evolution variances don't carry over; they are estimated unless `fixed` holds them.
#' * A variable that anchors only a cycle keeps its intercept, since a cycle can't carry a level.
#' * The default priors follow the scale of the data; see [model_priors()].
#' * The states `x` are integrated out, where the paper's Gibbs sampler draws them; see
#'   [mcmc_control()]. The posterior is the same.
#'
#' # Limits
#' Time and memory grow linearly with the number of time steps. Time grows with the cube of the
#' number of knots times factors, and memory with its square. A model that would need more than
#' `getOption("stfactor.max_gb", 8)` gigabytes is refused.
#'
#' @param data An object made by [monitor_data()].
#' @param factors Blocks of [factors] joined with `+`. If left out, the function chooses and says
#'   what it chose: a trend, and a daily or yearly cycle if the times show one at least twice.
#' @param variables Character: the variables to model, in order. `NULL` takes all.
#' @param mean A formula without a left side, in the data's covariates, coordinates and time. Each
#'   variable gets its own coefficients.
#' @param site_mean Must be `NULL`: coefficients per site are not supported.
#' @param knots Where the latent series sit: a count, a matrix or data frame with two columns in
#'   the data's coordinates, or sf points. A count is laid out on a triangular grid that follows the
#'   sites. `NULL` takes three knots for every five sites, up to 36.
#' @param kernel An object made by [gaussian_kernel()].
#' @param errors Must be `"gaussian"`.
#' @param priors An object made by [model_priors()].
#' @param fixed `NULL`, or a named numeric vector that holds any static parameters, even all, at the
#'   given values.
#' @param method String. `"mcmc"` samples the posterior. `"ml"` maximises the likelihood with the
#'   states integrated out; its predictions treat the estimates as known.
#' @param control An object made by [mcmc_control()].
#' @return An object of class `stfactor_dpc` and `stfactor_fit`. It is plain R data, so it can be
#'   saved with [saveRDS()]. It does not hold the states, which are recomputed when needed.
#' @seealso [summary()][summary.stfactor_fit], [plot()][plot.stfactor_dpc],
#'   [predict()][predict.stfactor_fit], [factor_paths()], [factor_loadings()],
#'   [fitted()][fitted.stfactor_fit], [simulate()][simulate.stfactor_fit] and
#'   [as_draws()][as_draws.stfactor_fit].
#' @references Calder, C. A. (2005). Dynamic factor process convolution models for multivariate
#'   space-time data with application to air quality assessment. Preprint 750, Department of
#'   Statistics, The Ohio State University.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(seed = 1))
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
  check_class(data, "monitor_data", "`monitor_data()`")
  check_unused(errors, "gaussian")
  check_class(priors, "stfactor_priors", "`model_priors()`")
  check_class(control, "stfactor_control", "`mcmc_control()`")
  method <- check_choice(method, c("mcmc", "ml"))
  if (!is.null(variables)) data <- select_variables(data, variables)
  if (missing(factors) || is.null(factors)) {
    chosen <- default_model(data, mean, site_mean, knots)
    factors <- chosen$factors
    site_mean <- chosen$site_mean
  }
  check_class(factors, "stfactor_blocks", "blocks such as `random_walk() + cyclic(\"year\")`")

  model <- dpc_model(data, factors, mean, site_mean, knots, kernel, priors, fixed)
  check_identified(model, data, priors)
  model$integrated <- integrates_effects(model, data$grid$length, method)
  check_memory(model, data$grid$length, thread_count(control))
  estimate(new_fit("stfactor_dpc", data, model, method, control))
}
