#' Fit the field model
#'
#' The model for maps and filled records. Each variable is a sum over several time scales of a part
#' that the whole region shares, one that is smooth in space, and one that is local to each place.
#' Every part is correlated between the variables, which need not share sites or times. It is a
#' process convolution with a knot everywhere, and its defaults need no choices.
#'
#' # The model
#' The transformed reading of variable \eqn{v} at place \eqn{s} and step \eqn{t} is
#' \deqn{y_v(s,t) = x(s,t)'\beta_v + \ell_v(s) + g_v(s) \Big[\sum_k \{r_{kv}(t) + u_{kv}(s,t) +
#'   d(s) w_{kv}(s,t)\} + d(s) e_v(s,t)\Big].}{y(v,s,t) = x(s,t)' b(v) + l(v,s) + g(v,s) [sum over
#'   k of {r(k,v,t) + u(k,v,s,t) + d(s) w(k,v,s,t)} + d(s) e(v,s,t)].}
#' The covariates \eqn{x} count from their means if there is an intercept. The noise \eqn{e} is
#' independent, with the variance `noise_var`. The *regional*, *smooth* and *local* parts \eqn{r},
#' \eqn{u} and \eqn{w} of each time scale \eqn{k} are independent Gaussian processes. Between
#' \eqn{(v,s,t)} and \eqn{(v',s',t')}, each has the covariance
#' \deqn{B_{vv'} \, S(s,s') \, R_k(t,t'),}{B(v,v') S(s,s') R(k,t,t'),}
#' where \eqn{S} is one for a regional part, \eqn{C} for a smooth one, and the identity for a local
#' one.
#'
#' **Variables.** Each part has its own \eqn{B = LL'}. Row \eqn{i} of the triangular
#' [loadings][factor_loadings] has \eqn{L_{ij} = \sigma_i p_{ij} \prod_{m<j} (1 - p_{im}^2)^{1/2}}{
#' L(i,j) = sd(i) p(i,j) sqrt(product over m < j of 1 - p(i,m)^2)}, with \eqn{p_{ii} = 1}{p(i,i) =
#' 1}. Here \eqn{\sigma}{sd} is `field_sd`, and the partial correlation \eqn{p} is `field_cor`. A
#' block's `n` is the number of columns \eqn{j} with free correlations. Left out, it is all of them
#' for up to six variables, and otherwise three.
#'
#' **Time.** With \eqn{h = |t - t'|} and \eqn{a = \exp(-1/\tau)}{a = exp(-1 / time_scale)} for a
#' `time_scale` of \eqn{\tau}{that many} steps, \eqn{R} is as follows.
#'
#' | Block | `R` |
#' |---|---|
#' | `white_noise()` | 1 if `h` is 0. The noise takes the place of its local part. |
#' | `autoregressive()` | `a^h` |
#' | `autoregressive(order = 2)` | The autocorrelation under the roots `a` and `exp(-1 / inertia)` |
#' | `cyclic()`, `seasonal()` | `a^h sum(c[j]^2 cos(2 pi j h / period)) / sum(c[j]^2)` |
#' | `random_walk()` | `-h / 2`, for the series less its mean over the record |
#'
#' In a cycle `c[1]` is one, and `c[j]` is the `harmonic` of that number. A lone autoregression has
#' its `time_scale` estimated. Several have theirs held on a ladder, from 1.3 steps to a sixth of
#' the record, or to a 36th beside a random walk. A prior for `time_scale` frees them.
#'
#' **Space.** Let \eqn{\rho}{rho} be the distance between two places, in the coordinates \eqn{A s}
#' over `range`, and each covariate \eqn{z_c}{z(c)} of `similarity` over its `similarity_range`.
#' With \eqn{(p, q)} for the two numbers of `anisotropy` and \eqn{c^2 = 1 + p^2 + q^2}, the matrix
#' \eqn{A} has the rows \eqn{(c - p, -q)} and \eqn{(-q, c + p)}. On the globe, places are points in
#' space, and \eqn{A} acts on east and north at the network's centre. The Matern correlation with
#' `smoothness` \eqn{\nu}{nu} is
#' \deqn{M = 2^{1-\nu} (\sqrt{8\nu}\rho)^\nu K_\nu(\sqrt{8\nu}\rho) / \Gamma(\nu),}{M = 2^(1 - nu)
#'   (sqrt(8 nu) rho)^nu besselK(sqrt(8 nu) rho, nu) / gamma(nu),}
#' which is near 0.13 at the range. With \eqn{m} for the mean of \eqn{1 - M} over the pairs of
#' sites, a field with the covariance
#' \deqn{M(s,s') / m + \sum_c b_c^2 z_c(s) z_c(s') + d(s) d(s') \lambda(s)'\lambda(s')}{M(s,s') / m
#'   + sum over c of b(c)^2 z(c,s) z(c,s') + d(s) d(s') lambda(s)' lambda(s')}
#' has the covariance \eqn{C} once its mean over the sites is taken away, with the weights
#' \eqn{d^{-2}}{1 / d^2}. So the regional part is that mean. The \eqn{b_c}{b(c)} are
#' `similarity_slope`, by which a covariate's effect can change from step to step.
#'
#' **Levels.** `constant_field()` adds the lasting levels \eqn{\ell}{l}, with three parts as above
#' and \eqn{R = 1}. Their smooth part has its own `level_range` and `level_smoothness`, no
#' \eqn{\lambda}{lambda}, and equal weights. Their regional part has a fixed size. In a model with
#' levels, autoregressions and cycles are taken about their means over the record, so that a level
#' is a place's mean.
#'
#' **Sites.** Each site has a `site_scale`, \eqn{\log d}{log(d)}. A series with at least 50
#' readings, and a quarter as many as the longest, has a `site_gain`, \eqn{\log g}{log(g)}. If the
#' longest has 120, sites with such a series also have up to six numbers `site_loading`,
#' \eqn{\lambda}{lambda}. Each kind is pooled: it is a smooth field plus independent terms, less
#' its mean over the sites that have it. The field's correlation is \eqn{\exp(-\rho)}{exp(-rho)},
#' with distances in half the sites' median distance and covariates in three standard deviations.
#'
#' Any other place has the kriged values. Their uncertainty widens its intervals: the loadings'
#' variances add to \eqn{\lambda(s)'\lambda(s)}{lambda(s)' lambda(s)}, the \eqn{d^2} of the local
#' parts and the noise has its expected value, and the variance of \eqn{\log g}{log(g)} times the
#' squared prediction of what \eqn{g} multiplies is added. A variable that a site never reads has
#' that site's local parts and scale, and is otherwise a new place.
#'
#' # Defaults
#' The default `factors` are levels, white noise, and one autoregression, with a second from 20
#' steps and a third from 60. A random walk replaces the last of several if the record spans two
#' years. The shortest of a day, a week and a year that has four steps and is covered twice gets a
#' `seasonal()` block with two harmonics. With twelve steps a day or more, that block has three, and
#' the autoregressions have order 2. Under three places there are no smooth parts.
#'
#' Priors are log-normal unless the table says otherwise. `D` is the sites' median distance, and `s`
#' a variable's standard deviation.
#'
#' | Parameter | Median | `sdlog` |
#' |---|---|---|
#' | `field_sd` | An even split of the variance between sites, between steps, or left over | 0.7 |
#' | `noise_var` | 15% of the variance left over | 2 |
#' | `field_cor` | The LKJ prior with a shape of 2 | |
#' | `mean` | Normal, with sd `2.5 s` over the covariate's own | |
#' | `time_scale` of a cycle, above one period | 5 periods | 1 |
#' | `inertia`, `harmonic` | 0.5 | 0.7 |
#' | `range`, `level_range` | `1.5 D` | 1, 0.5 |
#' | `smoothness`, above 0.4; `level_smoothness` | 0.8; 0.5 | 0.3; 0.15 |
#' | `anisotropy` | Normal about 0, with sd 0.25 | |
#' | `similarity_range`, `similarity_slope` | 10 times, and 0.2 over, the covariate's sd | 1 |
#' | `site_scale_sd`, `site_gain_sd`, `site_loading_sd` | 0.2, 0.07, 0.15 | 0.25, 0.6, 0.6 |
#'
#' # Estimation
#' `method = "ml"` is the quick estimate. It maximises the likelihood times these priors, on the
#' parameters' unbounded scales, by stochastic EM. The pools' standard deviations have their sites'
#' values integrated out approximately. The estimate depends a little on the seed, and predictions
#' treat it as known. [summary()][summary.stfactor_fit] then takes some seconds to find standard
#' errors, for which the sites' own parameters are held.
#'
#' MCMC starts from that estimate. Unless [mcmc_control()] is given `draws`, it plans from 100 to
#' 500 in each chain, and fewer for a larger network. It then goes on while any R-hat in
#' [summary()][summary.stfactor_fit] is above 1.05, up to three times as long. The sites' loadings
#' are identified only up to a rotation, so their own draws wander without harm.
#'
#' The work grows with the table of all sites, steps and variables, gaps included. Predictions have
#' exact means. Their variances are exact for an estimate on a table of up to 3,000 cells. Otherwise
#' a part of them is simulated with fixed random numbers, from a quarter of `ndraws` or more. That
#' leaves an error of up to 10% in an `sd`, and more `ndraws` reduce it.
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

# Adds a fifth of the planned draws at a time while the chains disagree, up to three times as many.
# A run that was interrupted or has failed stays as it is.
sample_until_mixed <- function(fit) {
  planned <- fit$control$draws
  most <- pass_marks(fit)$rhat
  disagree <- function() any(chain_diagnostics(reported(fit))$rhat > most, na.rm = TRUE)
  while (nrow(fit$draws) == fit$control$draws && nrow(fit$draws) < 3 * planned && disagree()) {
    fit <- resume(fit, ceiling(planned / 5))
  }
  if (nrow(fit$draws) > planned) {
    tell("The chains were slow to agree, so they went on to {nrow(fit$draws)} draws.")
  }
  fit
}

# As many as take a minute or so on two cores, by an estimate of an iteration's microseconds.
default_field_draws <- function(fit) {
  sites <- length(fit$model$sites)
  variables <- length(fit$data$variables)
  lanes <- 16 * ceiling(sites / 16) * fit$data$grid$length * variables
  each <- variables * edge_count(fit$model$scales) / 8 + sites / 500 + 0.1
  cost <- lanes * each + 4 * sites^2 + sites^3 / 80
  as.integer(10 * round(min(max(2.8e7 / cost - 30, 100), 500) / 10))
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
