#' Fit a coupled spatial dynamic factor model
#'
#' Predicts one variable, the response, with the help of another that is measured at more places or
#' for longer: PM10 from NO2, or ozone from temperature. Each is explained by a few factors over
#' time, whose loadings vary smoothly over space. The two need not share sites or periods, and gaps
#' need no filling. Without a predictor it is the model of Lopes, Salazar and Gamerman (2008).
#'
#' # The model
#' A transformed reading of the response at site `s` and time step `t` is
#' \deqn{y(s, t) = m(s) + \sum_j h_j(s)\, g_j(t) + u(s, t),}{y(s, t) = m(s) + sum over j of h[j](s)
#'   g[j](t) + u(s, t),}
#' and one of the predictor is the same with levels, loadings and factors `f` of its own.
#'
#' **Space.** The level `m` and each factor's loadings `h[j]` are independent Gaussian random
#' fields. Each has its own mean (see `loading_mean`), variance, range and nugget. The correlation
#' at distance `d` is `exp(-d / range)`, or the Matern correlation in `d / range`. The nugget is the
#' variance of what a station has to itself, as a multiple of the field's, so two stations at one
#' place can differ. The noise `u` is independent, with a variance for each site. The logarithms of
#' those variances are normal over the sites, which gives a new place its own.
#'
#' **Time.** The factors evolve as their [blocks][factors] say. The response's [autoregressive()]
#' and [white_noise()] factors also follow all of the predictor's:
#' \deqn{g(t) = \sum_{i=1}^p B_i\, g(t-i) + \sum_{l=0}^q C_l\, f(t-l) + \xi(t),}{g(t) = B[1] g(t-1)
#'   + ... + B[p] g(t-p) + C[0] f(t) + ... + C[q] f(t-q) + xi(t),}
#' where `p` is the block's `order` and `q` is `lags`. If the response has no such factors, the
#' changes of its random walks follow the changes of `f`, at lags from 0 to `q - 1`, or at lag 0
#' alone.
#'
#' # Parameters and their default priors
#' `s` is the standard deviation of the variable's transformed readings. `a` is a typical loading:
#' `s` over the factor's typical size `z`. With `T` time steps, `z` is 1 for stationary factors,
#' `T^(1/4)` for a random walk, `T` for a local trend, `3 sqrt(T)` for a season and
#' `2 sqrt(T) / sin(2 pi / period)` for a cycle. With anchors, `z` is `s`.
#'
#' | Name | Meaning | Default prior |
#' |---|---|---|
#' | `loading[pm10,ar1,SITE]`, `level[pm10,SITE]` | `h[j](s)` and `m(s)` | their field |
#' | `loading_mean[pm10,ar1]` | a field's intercept | normal with sd `2 a` |
#' | `loading_mean[pm10,ar1,x]` | a covariate's coefficient | normal with sd `a / sd(x)` |
#' | `loading_link[ar1,trend1]` | that of a predictor's field | normal with half the ratio of `a` |
#' | `loading_var[pm10,ar1]` | a field's variance | its root is half-normal with sd `a` |
#' | `loading_range[pm10,ar1]` | its range | inverse gamma; see below |
#' | `loading_nugget[pm10,ar1]` | its nugget | log-normal about 0.1, `sdlog` 1.5 |
#' | `mean[pm10]` | the levels' intercept | normal about the mean reading, sd `5 s` |
#' | `mean[pm10,x]`, `level_var[pm10]`, ... | as for loadings | the same with `s` for `a` |
#' | `noise_var[pm10,SITE]` | the variance of `u` | log-normal, with the next two |
#' | `noise_median[pm10]` | their median | its root is half-normal with sd `2 s` |
#' | `noise_spread[pm10]` | the sd of their logarithms | log-normal about 0.5, `sdlog` 0.5 |
#' | `ar[pm10,ar1,1]`, `ar[pm10,ar1,ar2,1]` | `B`, by outcome, regressor and lag | normal, sd 1 |
#' | `coupling[ar1,trend1,0]` | `C`, likewise | normal; see below |
#' | `factor_var[pm10,ar1]` | the variance of a shock | held at 1 |
#'
#' Normal priors are about zero unless the table says otherwise, and that of `ar` is cut off where
#' the factors would not be stationary. A range has shape 2 and scale `D / (6 sqrt(2 smoothness))`,
#' with `D` the largest distance between sites. A `coupling` has a variance of one over the number
#' in its equation, divided by `z^2` if the predictor's factor is a local trend, a cycle or a
#' season. With anchors, the priors of `coupling`
#' and of the root of `factor_var` scale with the factors' units. Values before the first step
#' (`initial_state[pm10,trend1]`) are normal with sd `3 z`, or wider for a trend without `levels`.
#'
#' [model_priors()] takes the names below the table's first row, with or without brackets. Its
#' `loading` stands for `loading_mean`. A prior for `noise_var` multiplies the pooled one, and one
#' for `factor_var` frees it. A prior for `ar` is of the weights themselves.
#'
#' # Identification
#' By default the shocks have unit variance, and only the priors of the fields and the dynamics tell
#' the factors apart. Signs, and the order of factors that are alike, are arbitrary, so each draw is
#' matched to the others afterwards: the largest loadings come first, and are positive on average.
#' Predictions and noise variances don't depend on any of this, and their chains agree soonest.
#'
#' `anchors` gives the paper's constraint instead. The first anchor site has a loading of one on the
#' first factor and none on the others, the second has one on the second and none on later ones, and
#' so on. The fields pass through those values, which makes them rougher. On real data it predicted
#' no better, and its chains did not agree.
#'
#' # Differences from the paper
#' * The sites have levels, unless `levels = FALSE`. Without them, a change of units under a log
#'   would change the conclusions.
#' * The fields have nuggets, and the noise variances are pooled.
#' * Predictions condition on the predictor's readings exactly, noise and gaps included.
#' * Each sweep draws all factors at once from their banded precision. It then shifts, scales,
#'   shears and rotates them against their loadings, which the likelihood can't see.
#'
#' # Limits
#' A sweep's time grows linearly with the time steps, and with the cube of the factors and of the
#' sites. A few dozen sites are practical. The noise is independent between sites, so a new place
#' learns about local events only through the factors.
#'
#' With fewer factors than the data have patterns, chains can settle on different ones, or give them
#' to different factors. [summary()][summary.stfactor_fit] then warns, and more factors often help.
#'
#' A seasonal factor peaks at the same time everywhere. Where sites differ in that, use two, as in
#' `seasonal(c(24, 24))`. Otherwise other factors take up the difference, and forecast it badly. A
#' season can also take up weather, which it then forecasts badly too, and without the predictor's
#' help. To keep it steady, hold its `factor_var` at 1e-4.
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
#'   for each factor. Each chosen anchor is the site that explains most of what the earlier ones
#'   leave unexplained at all others.
#' @param control An object made by [mcmc_control()]. An iteration is one sweep.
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
  check_class(data, "monitor_data", "`monitor_data()`")
  check_class(priors, "stfactor_priors", "`model_priors()`")
  check_class(control, "stfactor_control", "`mcmc_control()`")
  if (control$sampler != "auto") {
    fail("{.fn fit_sdfm} has a sampler of its own.", i = "Leave {.arg sampler} at {.val auto}.")
  }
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
  model <- sdfm_model(data, blocks, options, priors, fixed, thread_count(control))
  arguments <- c(
    options, mget(c("response", "factors", "predictor", "predictor_factors", "priors", "fixed"))
  )
  estimate(new_fit("stfactor_sdfm", data, model, "mcmc", control, arguments))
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
