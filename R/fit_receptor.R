#' Fit a spatial multivariate receptor model
#'
#' From many chemical species at one or more sites, estimates each source's fingerprint, and its
#' contribution at any place and sampled time. It follows Jun and Park. Gaps of any pattern need no
#' filling, and species need no rescaling.
#'
#' # The model
#' A reading is the sum over the sources of its species' part in the source's *profile*, times the
#' source's *contribution* at that place and time, plus noise. A profile is non-negative and sums to
#' one, so a contribution is the mass of these species that the source brings, in the data's units.
#' Contributions are normal, correlated between sites, and independent from one time to the next.
#' `vignette("models")` has the equations and the default priors.
#'
#' **Contributions can be negative**, because they are normal. That is common for a source that is
#' usually weak and sometimes strong. They are never clipped, which would bias their sums.
#'
#' | Name in the draws, `fixed` and [model_priors()] | Meaning |
#' |---|---|
#' | `profile[ethane,refinery]` | a species' part in a profile |
#' | `source_mean[refinery]`, `source_sd[refinery]` | the contributions' mean and sd |
#' | `source_cor[refinery,gasoline]` | their correlation at one site |
#' | `smoothness[refinery]`, `range` | their Matern correlation over space |
#' | `noise_var[ethane]` | the noise variance, beyond the square of any stated `uncertainty` |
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
fit_receptor <- function(data, sources, spatial = TRUE, ..., contributions = NULL, total = NULL,
                         weak = NULL, known = NULL, starts = NULL, errors = NULL,
                         priors = model_priors(), fixed = NULL, method = c("mcmc", "ml"),
                         control = mcmc_control()) {
  check_no_dots(...)
  check_fit_arguments(data, priors, control)
  check_given(sources)
  method <- check_choice(method, c("mcmc", "ml"))
  kinds <- c("normal", "lognormal")
  kind <- check_choice(contributions %||% kinds[1 + is_source_count(sources)], kinds)
  if (kind == "lognormal") {
    options <- c(mget(c("contributions", "total", "weak", "known", "priors", "fixed")), list(
      spatial = check_flag(spatial), starts = starts %||% 20, method = method,
      errors = check_choice(errors %||% "student", c("student", "gaussian"), "errors")
    ))
    return(fit_apportionment(data, sources, options, control))
  }
  unusable <- names(Filter(length, mget(c("total", "weak", "known"))))
  if (length(unusable)) {
    fail("Only {.code contributions = \"lognormal\"} can take {quoted(unusable)}.")
  }
  if (is_source_count(sources)) sources <- suggest_sources(data, sources)
  sources <- check_sources(sources, data)
  data <- receptor_data(data, sources)
  starts <- starts %||% 4
  errors <- errors %||% "gaussian"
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

receptor_data <- function(data, sources) {
  unused <- setdiff(data$variables, rownames(sources))
  if (length(unused)) tell("Leaving out {quoted(unused)}, with no row in {.arg sources}.")
  check_untransformed(select_variables(data, rownames(sources)))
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
