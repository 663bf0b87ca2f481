#' How much of a variable each factor explains
#'
#' A factor's part of the variance is its variance over time, times the sum of its squared loadings
#' over the sites. The noise's part is the sum of the sites' noise variances. Each is given as a share
#' of all parts. Differences between the sites' levels, and covariances between factors, don't count.
#' Time runs from the variable's first reading to its last.
#'
#' @param fit A fit from [fit_sdfm()].
#' @inheritParams factor_paths
#' @return A data frame with a row for each factor of each variable, and one for its `noise`:
#'   `variable`, `factor`, `mean`, `sd`, `median`, `lower` and `upper`. Within a variable the means
#'   sum to one.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' control <- mcmc_control(chains = 2, draws = 200, warmup = 200, seed = 1)
#' variance_shares(fit_sdfm(net, "so2", random_walk() + seasonal("year"), control = control))
#' @export
variance_shares <- function(fit, level = 0.95, ndraws = 200) {
  check_fit_class(fit, "stfactor_sdfm")
  check_level(level)
  parameters <- recycle_columns(parameter_draws(fit, check_count(ndraws)), ndraws)
  queries <- factor_queries(fit)
  paths <- draw_given(fit, queries, parameters, seed = 0)
  rows <- Map(fit$model$sides, seq_along(fit$model$sides), f = function(side, v) {
    span <- range(fit$data$readings$step[fit$data$readings$variable == v])
    seen <- !is.na(side$tables$noise)
    counted <- queries$side == v & queries$step >= span[1] & queries$step <= span[2]
    parts <- lapply(seq_len(nrow(side$factors)), function(j) {
      path <- paths[counted & queries$index == j, , drop = FALSE]
      colMeans(sweep(path, 2, colMeans(path))^2) *
        colSums(parameters[side$tables$loadings[seen, j], , drop = FALSE]^2)
    })
    noise <- colSums(parameters[side$tables$noise[seen], , drop = FALSE])
    data.frame(
      variable = fit$data$variables[v], factor = c(side$factors$name, "noise"),
      summarise_columns(prop.table(do.call(cbind, c(parts, list(noise))), 1), level)
    )
  })
  table <- do.call(rbind, rows)
  table$variable <- factor(table$variable, fit$data$variables)
  table$factor <- factor(table$factor, c(setdiff(table$factor, "noise"), "noise"))
  table
}
