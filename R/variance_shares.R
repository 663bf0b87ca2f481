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

# For each side, draws of its factors' `paths` about their means and in the variable's units at a
# typical site, and of the sites' mean `noise` variance. `counted` has the steps that its readings
# span.
factor_effects <- function(fit, ndraws) {
  parameters <- recycled_draws(fit, ndraws)
  queries <- factor_queries(fit)
  draws <- draw_given(fit, queries, parameters, seed = 0)
  Map(fit$model$sides, seq_along(fit$model$sides), f = function(side, v) {
    span <- range(fit$data$readings$step[fit$data$readings$variable == v])
    counted <- seq(span[1], span[2])
    seen <- !is.na(side$tables$noise)
    paths <- lapply(seq_len(nrow(side$factors)), function(j) {
      path <- draws[queries$side == v & queries$index == j, , drop = FALSE]
      size <- sqrt(colMeans(parameters[side$tables$loadings[seen, j], , drop = FALSE]^2))
      t((t(path) - colMeans(path[counted, , drop = FALSE])) * size)
    })
    list(
      paths = stats::setNames(paths, side$factors$name), counted = counted,
      noise = colMeans(parameters[side$tables$noise[seen], , drop = FALSE])
    )
  })
}

summarise_shares <- function(effects, fit, level) {
  table <- do.call(rbind, Map(effects, fit$data$variables, f = function(own, variable) {
    parts <- lapply(own$paths, function(path) colMeans(path[own$counted, , drop = FALSE]^2))
    parts <- do.call(cbind, c(parts, list(noise = own$noise)))
    data.frame(variable, factor = colnames(parts), summarise_columns(prop.table(parts, 1), level))
  }))
  table$variable <- factor(table$variable, fit$data$variables)
  table$factor <- factor(table$factor, c(setdiff(table$factor, "noise"), "noise"))
  table
}
