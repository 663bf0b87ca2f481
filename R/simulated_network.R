#' A simulated air-quality network
#'
#' Four years of weekly readings of three pollutants at 20 made-up sites. **Nothing here was
#' measured**: the values are drawn from the model of [fit_dpc()], with a falling trend, a yearly
#' cycle and an effect of elevation. Some sites open late or close early, some lack `no3`, and
#' single weeks are missing throughout.
#'
#' @param seed Whole number. Each seed gives its own network; R's generator is left as it was.
#' @return A data frame with a row for each site and week: `site`, `time`, `lon`, `lat`,
#'   `elevation` in metres, and the concentrations `so2`, `so4` and `no3`. The attribute `truth`
#'   holds the parameters behind the logs of the concentrations, under their names in
#'   [coef()][coef.stfactor_fit].
#' @examples
#' weekly <- simulated_network()
#' head(weekly)
#' attr(weekly, "truth")
#' @export
simulated_network <- function(seed = 1) {
  local_portable_seed(seed)
  weeks <- 208
  sites <- data.frame(
    site = sprintf("SIM%02d", 1:20), lon = round(stats::runif(20, -88, -76), 2),
    lat = round(stats::runif(20, 35, 43), 2), elevation = round(stats::runif(20, 50, 900))
  )
  truth <- data.frame(
    trend1 = c(1, 0.6, 0.2), cycle1 = c(1, -0.7, 1.5), mean = c(0, 0.5, -0.3),
    elevation = c(0, 0, -1e-4), noise_var = c(0.06, 0.04, 0.12), row.names = c("so2", "so4", "no3")
  )
  factor_var <- c(trend1 = 1e-3, cycle1 = 1e-5)
  fields <- simulated_fields(cbind(sites$lon, sites$lat), weeks, factor_var)

  table <- take_rows(sites, rep(1:20, each = weeks))
  week <- rep_len(seq_len(weeks), nrow(table))
  table <- cbind(table[1], time = as.Date("2015-01-06") + 7 * (week - 1), table[-1])
  closed <- (table$site %in% sites$site[1:3] & week <= 70) |
    (table$site %in% sites$site[4:5] & week > 130) | stats::runif(nrow(table)) < 0.04
  for (name in rownames(truth)) {
    own <- truth[name, ]
    signal <- own$mean + own$elevation * table$elevation + fields %*% c(own$trend1, own$cycle1)
    value <- exp(stats::rnorm(nrow(table), signal, sqrt(own$noise_var)))
    table[[name]] <- replace(signif(value, 4), closed, NA)
  }
  table$no3[table$site %in% sites$site[17:20]] <- NA

  named <- function(values, ...) stats::setNames(values, parameter_name(...))
  others <- rownames(truth)[-1]
  structure(table, truth = c(
    named(truth$trend1[-1], "loading", others, "trend1"),
    named(truth$cycle1[-1], "loading", others, "cycle1"),
    named(truth$mean[-1], "mean", others),
    named(truth$elevation, "mean", rownames(truth), "elevation"),
    named(truth$noise_var, "noise_var", rownames(truth)),
    named(factor_var, "factor_var", names(factor_var))
  ))
}

# The trend and the cycle at each site and week, as two columns.
simulated_fields <- function(xy, weeks, factor_var) {
  geometry <- resolve_geometry(4326)
  knots <- place_knots(12, xy, geometry)
  kernel <- gaussian_kernel(0.6 * typical_spacing(knots, geometry))
  shocks <- function(j) matrix(stats::rnorm(weeks * 12, sd = sqrt(factor_var[[j]])), weeks)
  trend <- apply(shocks(1) - 0.004, 2, cumsum) + rep(stats::rnorm(12, 1, 0.5), each = weeks)
  beta <- 2 * cos(2 * pi * 7 / 365.25)
  cycle <- apply(shocks(2), 2, stats::filter, c(beta, -1), "recursive", init = c(0.4, 0.4))
  weights <- t(kernel_weights(kernel, knots, xy, geometry))
  cbind(c(trend %*% weights), c(cycle %*% weights))
}
