#' Leave-one-out cross-validation with the loo package
#'
#' A method for `loo::loo()`. Its pointwise likelihood is the density of each reading given all the
#' other readings and the static parameters, with the latent states integrated out exactly (Bürkner,
#' Gabry and Vehtari, 2021). Importance sampling then has to remove only the reading's pull on the
#' static parameters.
#'
#' # What it leaves out
#' One reading at a time: one variable, at one site and time. The other variables of that sample,
#' the neighbouring sites and the times before and after all stay in. So it judges how well a model
#' fills single gaps. It says little about new sites, long gaps or forecasts; for those, use
#' [cross_validate()].
#'
#' A censored reading counts by its probability of lying below its limit. A reading's Student weight
#' is integrated out.
#'
#' Densities are on the readings' own scale, so fits of the same readings under different transforms
#' can be compared. The square root has no finite slope at zero, so a reading of zero takes its mean
#' slope up to half the least positive reading. Standard errors treat the readings as independent.
#'
#' @param x An MCMC fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @inheritParams pmcc
#' @param ndraws Whole number: how many evenly spaced posterior draws to use.
#' @param r_eff Numbers: the draws' relative efficiency, for all readings or for each. It affects
#'   only the Monte Carlo errors and the smoothing of the weights. One treats them as independent.
#' @param ... Passed to `loo::loo()`.
#' @return An object of class `loo`, whose points are the counted rows of
#'   [model.frame()][fitted.stfactor_fit].
#' @references Bürkner, P.-C., Gabry, J. and Vehtari, A. (2021). Efficient leave-one-out
#'   cross-validation for Bayesian non-factorized normal and Student-t models. *Computational
#'   Statistics* 36, 1243-1261.
#' @examplesIf requireNamespace("loo", quietly = TRUE)
#' net <- monitor_data(simulated_network()[1:600, ], "so2", transform = "log")
#' loo::loo(fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(2, 200)))
#' @exportS3Method loo::loo
loo.stfactor_fit <- function(x, ..., variables = NULL, # nolint: object_name_linter.
                             ndraws = 1000, r_eff = 1) {
  if (!is_sampled(x)) {
    fail(
      "{.fn loo} needs posterior draws of the static parameters, and this fit has none.",
      i = "It has {.fn cross_validate}, {.fn compare_fits}, {.fn pmcc} and {.fn logLik}."
    )
  }
  counted <- counted_readings(x, variables)
  count <- sum(counted)
  if (!is.numeric(r_eff) || !length(r_eff) %in% c(1, count) || !isTRUE(all(r_eff > 0))) {
    refuse(r_eff, "r_eff", paste("one positive number, or one for each of", count, "readings"))
  }
  parameters <- parameter_draws(x, check_count(ndraws, least = 2))
  check_memory(
    40 * nobs(x) * ncol(parameters), 1,
    paste(with_commas(ncol(parameters)), "draws of", with_commas(nobs(x)), "densities"), "`ndraws`"
  )
  densities <- with_left_out(x, parameters, left_out_densities) + log_jacobians(x$data)
  loo::loo(t(densities[counted, , drop = FALSE]), r_eff = rep_len(r_eff, count), ...)
}
