#' Find the sources of pollution
#'
#' From many chemical species at one or more sites, estimates each source's fingerprint, and its
#' contribution at any place and time. A number of sources is all that it needs. Gaps of any pattern
#' need no filling, and species need no rescaling.
#'
#' # The model
#' A reading is the sum over the sources of its species' part in the source's *profile*, times the
#' source's *contribution* at that place and time, plus noise. A profile is non-negative and sums to
#' one, so a contribution is the mass of these species that the source brings, in the data's units.
#' `vignette("models")` has the equations and the default priors of two kinds of contributions.
#'
#' # Log-normal contributions
#' These are the default for a count of sources. They are positive, and correlated between sources,
#' between nearby times and between nearby sites. Each source has its own course through the year
#' and the day, where the samples cover those. The intervals include the *rotational ambiguity*: all
#' the ways in which sources could trade species and fit the readings as well. Sources are named by
#' their two best markers. If chains find different sets of sources, the fit warns; see
#' [source_solutions()].
#'
#' The noise follows the stated `uncertainty` of [monitor_data()], with an `error_excess` for what
#' the sources can't explain. Without uncertainties, a floor and a fraction of the signal are
#' estimated. Errors are Student with four degrees of freedom, so that spikes count little. Readings
#' below their `limit` are censored. So are, with a message, those that PMF's files give as half a
#' limit with 5/6 of it as their uncertainty, and zeros in data without uncertainties.
#'
#' | Name in the draws | Meaning |
#' |---|---|
#' | `profile[ethane,refinery]` | a species' part in a profile |
#' | `source_mean[refinery]` | the mean contribution to the samples |
#' | `source_log_sd[refinery]`, `source_cor[refinery,gasoline]` | logs about their seasonal means |
#' | `time_scale` | the time steps over which a correlation falls to 0.37 |
#' | `range[refinery]`, `nugget[refinery]`, `smoothness` | the Matern correlation over space |
#' | `level_sd[refinery]` | how much the sites' mean log contributions differ |
#' | `error_floor[ethane]`, `error_fraction[ethane]` | the noise, if none is stated |
#' | `error_excess[ethane]` | further noise, in units of the stated uncertainty |
#'
#' Those from `time_scale` on can be `fixed`, and all but `smoothness` can take `priors`.
#' A `range` and a `nugget` belong to an independent field that feeds mostly that source.
#' Fields can trade places without changing a result, so their R-hat raises no warning.
#'
#' With `method = "ml"`, the fit is a positive matrix factorisation from many random starts, and
#' prints Q as EPA PMF does. It takes seconds, but gives no intervals and ignores time and space.
#'
#' # Normal contributions
#' These are the default for a pattern of zeros, and follow Jun and Park. They are correlated
#' between sites, and independent from one time to the next. **They can be negative**, which is
#' common for a source that is usually weak and sometimes strong. They are never clipped, which
#' would bias their sums. The three parts below are about them alone.
#'
#' | Name in the draws, `fixed` and [model_priors()] | Meaning |
#' |---|---|
#' | `profile[ethane,refinery]` | a species' part in a profile |
#' | `source_mean[refinery]`, `source_sd[refinery]` | the contributions' mean and sd |
#' | `source_cor[refinery,gasoline]` | their correlation at one site |
#' | `smoothness[refinery]`, `range` | their Matern correlation over space |
#' | `noise_var[ethane]` | the noise variance, beyond the square of any stated `uncertainty` |
#'
#' ## Identification
#' With `q` sources, each needs at least `q - 1` zeros, in species that tell all the other sources
#' apart. This is checked before fitting, and again at the estimate, where another source may turn
#' out to emit almost none of those species. Fixed entries of a profile count as zeros do, so known
#' profiles need none. [suggest_sources()] proposes a pattern.
#'
#' ## Maximum likelihood
#' The likelihood can have several maxima. A quick search without space tries dozens of starts, and
#' the full search climbs from `starts` points around the best of them, with exact gradients. Real
#' estimates often lie on a bound: a profile entry of zero, no noise, the least smoothness.
#' [summary()][summary.stfactor_fit] marks those, and gives them one-sided intervals. Other standard
#' errors come from the curvature, with those parameters held on their bounds. Predictions and
#' contributions average over draws from a normal approximation around the estimate, so their
#' intervals include its uncertainty. Near bounds the likelihood can fall far faster than that
#' approximation says. The draws then hold the parameters that are on a bound, and the others are
#' pulled towards the estimate until a typical draw is plausible under the likelihood.
#'
#' ## Limits
#' Time grows with the cube of sites times sources, and with the number of different gap patterns; a
#' few dozen sites are practical. Stated uncertainties make every time a pattern of its own. Times
#' without readings learn nothing from their neighbours.
#'
#' @inheritParams fit_dpc
#' @param data An object made by [monitor_data()], without transforms.
#' @param sources A whole number of sources. Or a logical matrix with a row for each species and a
#'   column for each source, both named. `FALSE` pins a zero: that source does not emit that
#'   species. Variables of `data` that have no row are left out, with a message.
#' @param spatial `TRUE` or `FALSE`: whether contributions are correlated between sites. With normal
#'   contributions, a single site needs `FALSE`.
#' @param ... Must be empty.
#' @param contributions `NULL`, or a string: `"lognormal"` or `"normal"`. `NULL` takes the first for
#'   a number of sources, and the second for a matrix. `total`, `weak` and `known` need the first.
#' @param total `NULL`, or a string: a variable such as PM2.5, whose mass the contributions then
#'   apportion. It counts as `weak`, and is one in every profile.
#' @param weak `NULL`, or character: species whose uncertainties are tripled. See
#'   [species_quality()].
#' @param known `NULL`, or a data frame of what is known of some profiles, with the columns
#'   `source`, `variable`, `mean` and `sd` as from [source_profiles()]. Only the ratios within a
#'   source matter, and species that it leaves out stay free. These sources keep their names.
#' @param starts `NULL`, or a whole number: the starting points of the search. `NULL` takes 20 for
#'   log-normal contributions, and 4 for normal ones.
#' @param errors `NULL`, or a string: `"student"` or `"gaussian"`. `NULL` takes the first for
#'   log-normal contributions, and the second for normal ones.
#' @param method String. `"mcmc"` samples the posterior, and `"ml"` maximises the likelihood.
#' @return An object of class `stfactor_receptor` and `stfactor_fit`. It is plain R data, so it can
#'   be saved with [saveRDS()].
#' @seealso [source_profiles()], [source_contributions()], [predict()][predict.stfactor_fit],
#'   [plot()][plot.stfactor_fit], [read_pmf()] and `vignette("sources")`.
#' @references Jun, M. and Park, E. S. (2013). Multivariate receptor models for spatially
#'   correlated multipollutant data. *Technometrics*.
#'
#'   Paatero, P. and Tapper, U. (1994). Positive matrix factorization. *Environmetrics* 5, 111-126.
#' @examples
#' samples <- simulated_sources()
#' net <- monitor_data(samples, rownames(attr(samples, "truth")))
#' fit_receptor(net, 4, method = "ml")
#'
#' # Normal contributions, with known zeros.
#' summary(fit_receptor(net, attr(samples, "truth") > 0, method = "ml"))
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
    options <- c(mget(c("total", "weak", "known", "priors", "fixed")), list(
      contributions = kind, spatial = check_flag(spatial), starts = starts %||% 20, method = method,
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
