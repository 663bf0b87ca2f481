#' How much of a variable each factor explains
#'
#' In [fit_field()], each part of each time scale has the variance that the model expects over the
#' record at a typical site, and the levels have theirs between the sites. The terms of `mean` don't
#' count.
#'
#' In [fit_sdfm()], a factor's part of the variance is its variance over time, times the sum of its
#' squared loadings over the sites. The noise's part is the sum of the sites' noise variances. Each
#' is given as a share of all parts. Differences between the sites' levels, and covariances between
#' factors, don't count. Time runs from the variable's first reading to its last.
#'
#' @param fit A fit from [fit_field()] or [fit_sdfm()].
#' @inheritParams factor_paths
#' @return A data frame with a row for each factor of each variable, and one for its `noise`:
#'   `variable`, `factor`, `mean`, `sd`, `median`, `lower` and `upper`. Within a variable the means
#'   sum to one. For [fit_field()], each factor has a row for each `part`: regional, smooth or
#'   local. Those rest on all draws, whatever `ndraws` is.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' control <- mcmc_control(chains = 2, draws = 200, warmup = 200, seed = 1)
#' variance_shares(fit_sdfm(net, "so2", random_walk() + seasonal("year"), control = control))
#' @export
variance_shares <- function(fit, level = 0.95, ndraws = 200) {
  check_fit_class(fit, "variance_shares")
  share_table(fit, check_level(level), check_count(ndraws))
}
