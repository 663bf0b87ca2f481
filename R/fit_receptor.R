#' Fit a spatial multivariate receptor model
#'
#' From many chemical species at one or more sites, estimates each source's fingerprint, and its
#' contribution at any place and sampled time. It follows Jun and Park. Gaps of any pattern need no
#' filling, and species need no rescaling.
#'
#' # The model
#' A reading of species `j` at place `s` and time `t` is
#' \deqn{y_j(s, t) = \sum_k P_{jk}\, g_k(s, t) + e_j(s, t).}{y[j](s, t) = sum over k of
#'   P[j,k] g[k](s, t) + e[j](s, t).}
#' Each source's profile, a column of `P`, is non-negative and sums to one. So its contribution `g`
#' is the mass of these species that it brings, in the data's units. The noise `e` is independent,
#' with the variance `noise_var` of its species, plus the square of the reading's own `uncertainty`
#' if [monitor_data()] has one.
#'
#' The contributions are normal, and independent from one time to the next. Over space they have a
#' multivariate Matern covariance, with one range and a smoothness for each source. Two sources'
#' cross-covariance has the mean of their smoothnesses. Their correlation at one site is bounded,
#' the more tightly the more their smoothnesses differ, which keeps the covariance valid. On the
#' globe, distances are chords in km. With `spatial = FALSE` the sites are independent.
#'
#' **Contributions can be negative**, because they are normal. That is common for a source that is
#' usually weak and sometimes strong. They are never clipped, which would bias their sums.
#'
#' # Parameters and their default priors
#' `s` is a species' standard deviation, and `r` its root mean square. Sums run over the species
#' that a source emits.
#'
#' | Name | Meaning | Default prior |
#' |---|---|---|
#' | `profile[ethane,refinery]` | an entry of `P` | uniform over the profiles |
#' | `source_mean[refinery]` | the mean of `g` | normal about 0 with sd `2 sum(r)` |
#' | `source_sd[refinery]` | its standard deviation | half-normal with sd `2 sum(s)` |
#' | `source_cor[refinery,gasoline]` | a correlation at one site | uniform over the valid ones |
#' | `smoothness[refinery]` | from 0.005 to 20 | log-normal about 0.5, `sdlog` 1 |
#' | `range` | from `D / 1000` to `100 D` | log-normal about `D / 3`, `sdlog` 1 |
#' | `noise_var[ethane]` | at least `1e-6 s^2` | its root is half-normal with sd `2 s` |
#'
#' `D` is the largest distance between sites. [model_priors()] takes these names, with or without
#' brackets. A prior for `source_cor` multiplies the uniform one.
#'
#' # Identification
#' With `q` sources, each needs at least `q - 1` zeros, in species that tell all the other sources
#' apart. This is checked before fitting, and again at the estimate, where another source may turn
#' out to emit almost none of those species. Fixed entries of a profile count as zeros do, so known
#' profiles need none. [suggest_sources()] proposes a pattern.
#'
#' # Maximum likelihood
#' The likelihood can have several maxima. A quick search without space tries dozens of starts, and
#' the full search climbs from `starts` points around the best of them, with exact gradients. Real
#' estimates often lie on a bound: a profile entry of zero, no noise, the least smoothness.
#' [summary()][summary.stfactor_fit] marks those, and gives them one-sided intervals. Other standard
#' errors come from the curvature, with those parameters held on their bounds. Predictions and
#' contributions average over draws from the normal approximation, so their intervals include the
#' uncertainty of the estimates.
#'
#' # Limits
#' Time grows with the cube of sites times sources, and with the number of different gap patterns; a
#' few dozen sites are practical. Stated uncertainties make every time a pattern of its own. Times
#' without readings learn nothing from their neighbours.
#'
#' @inheritParams fit_dpc
#' @param data An object made by [monitor_data()], without transforms.
#' @param sources A logical matrix with a row for each species and a column for each source, both
#'   named. `FALSE` pins a zero: that source does not emit that species. Variables of `data` that
#'   have no row are left out, with a message.
#' @param spatial `TRUE` or `FALSE`: whether contributions are correlated between sites. A single
#'   site needs `FALSE`.
#' @param ... Must be empty.
#' @param starts Whole number: the starting points of the search for `method = "ml"`.
#' @param method String. `"mcmc"` samples the posterior, and `"ml"` maximises the likelihood. Both
#'   integrate the contributions out.
#' @return An object of class `stfactor_receptor` and `stfactor_fit`. It is plain R data, so it can
#'   be saved with [saveRDS()].
#' @seealso [source_profiles()], [source_contributions()], [predict()][predict.stfactor_fit],
#'   [plot()][plot.stfactor_fit], [read_pmf()] and `vignette("sources")`.
#' @references Jun, M. and Park, E. S. Multivariate receptor models for spatially correlated
#'   multipollutant data. *Technometrics*.
#' @examples
#' samples <- simulated_sources()
#' sources <- attr(samples, "truth") > 0
#' fit <- fit_receptor(monitor_data(samples, rownames(sources)), sources, method = "ml")
#' summary(fit)
#' @export
fit_receptor <- function(data, sources, spatial = TRUE, ..., starts = 4, errors = "gaussian",
                         priors = model_priors(), fixed = NULL, method = c("mcmc", "ml"),
                         control = mcmc_control()) {
  check_no_dots(...)
  check_class(data, "monitor_data", "`monitor_data()`")
  check_class(priors, "stfactor_priors", "`model_priors()`")
  check_class(control, "stfactor_control", "`mcmc_control()`")
  method <- check_choice(method, c("mcmc", "ml"))
  sources <- check_sources(sources, data)
  unused <- setdiff(data$variables, rownames(sources))
  if (length(unused)) tell("Leaving out {quoted(unused)}, with no row in {.arg sources}.")
  data <- check_untransformed(select_variables(data, rownames(sources)))

  errors <- check_errors(errors, data, method)
  check_receptor_memory(data, ncol(sources), check_flag(spatial), thread_count(control))
  model <- receptor_model(data, sources, spatial, errors, priors, fixed)
  model$starts <- check_count(starts, most = 1000)
  check_identifiable(sources, known = !sources | !is_free(model$parameters)[model$tables$profiles])
  check_degrees_of_freedom(model)
  arguments <- mget(c("sources", "spatial", "starts", "errors", "priors", "fixed", "method"))
  fit <- new_fit("stfactor_receptor", data, model, method, control, arguments)
  fit$model$parameters$value <- searched_start(fit)
  fit <- estimate(fit)
  if (!identical(nrow(fit$draws), 0L)) check_rank_at_estimate(fit)
  fit
}

check_untransformed <- function(data) {
  transformed <- data$transform != "identity"
  if (any(transformed)) {
    fail(
      "A receptor model needs the concentrations themselves, not
       {listing(variable_labels(data)[transformed])}.",
      i = "Sources' contributions add up, which their logs and roots don't. Call {.fn monitor_data}
           without {.arg transform}."
    )
  }
  data
}
