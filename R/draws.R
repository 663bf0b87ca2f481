#' Draws for coda and posterior
#'
#' The draws of the free static parameters, by chain, for the diagnostics and plots of those
#' packages. `posterior::as_draws_df()` and its relatives work too.
#'
#' @param x A fit by MCMC, from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param ... Must be empty.
#' @return A `coda::mcmc.list`, or a `posterior::draws_array`.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(draws = 200))
#' coda::gelman.diag(coda::as.mcmc.list(fit))
#' posterior::summarise_draws(posterior::as_draws(fit))
#' @importFrom posterior as_draws
#' @export
as_draws.stfactor_fit <- function(x, ...) {
  check_no_dots(...)
  posterior::as_draws_array(chain_draws(x))
}

#' @rdname as_draws.stfactor_fit
#' @importFrom coda as.mcmc.list
#' @method as.mcmc.list stfactor_fit
#' @export
as.mcmc.list.stfactor_fit <- function(x, ...) {
  check_no_dots(...)
  draws <- chain_draws(x)
  coda::mcmc.list(lapply(seq_len(ncol(draws)), function(chain) {
    own <- matrix(draws[, chain, ], nrow(draws), dimnames = list(NULL, free_names(x)))
    coda::mcmc(own, start = x$control$thin, thin = x$control$thin)
  }))
}

chain_draws <- function(fit) {
  if (fit$method == "ml") {
    fail(
      "A maximum-likelihood fit has no draws.", i = "Use {.fn coef} and {.fn vcov}, or fit by MCMC."
    )
  }
  if (length(free_names(fit)) == 0) fail("There are no draws, as all static parameters are fixed.")
  check_has_draws(fit)
  fit$draws
}
