#' The factors over time
#'
#' A factor is on the transformed scale of the variable that anchors it.
#'
#' @param fit A fit from [fit_dpc()].
#' @param by String. `"average"` gives each factor's mean over its knots, with the uncertainty of
#'   that mean. `"knot"` gives each knot's own series. `"site"` gives the smoothed field at each
#'   monitored site.
#' @inheritParams predict.stfactor_fit
#' @return A data frame with a row for each factor and time, and for each knot or site if asked
#'   for. Its columns are `factor`, the data's time column, the knot or site with its coordinates,
#'   and `mean`, `sd`, `median`, `lower` and `upper`.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' head(factor_paths(fit))
#' head(factor_paths(fit, by = "knot"))
#' @export
factor_paths <- function(fit, by = c("average", "knot", "site"), level = 0.95, ndraws = 200) {
  check_fit_class(fit)
  paths <- path_queries(fit, check_choice(by, c("average", "knot", "site")))
  cbind(paths$table, summarise_queries(fit, paths$queries, level, ndraws))
}

# The queries for each factor's path at each place, and a table that labels them.
path_queries <- function(fit, by) {
  factors <- fit$model$factors
  places <- path_places(fit, by)
  steps <- fit$data$grid$length
  counts <- vapply(places$labels, nrow, 0)
  factor <- rep(seq_len(nrow(factors)), counts * steps)
  step <- rep_len(seq_len(steps), length(factor))
  table <- data.frame(factor = factor(factors$name, factors$name)[factor])
  table[[fit$data$columns$time]] <- grid_times(fit$data$grid, step)
  labels <- take_rows(do.call(rbind, places$labels), rep(seq_len(sum(counts)), each = steps))
  if (by != "average") table <- cbind(table, labels)
  list(table = table, queries = list(
    quantity = "factor", step = step, index = factor, location = rep(sequence(counts), each = steps),
    kernels = places$kernels, transform = rep("identity", length(step))
  ))
}

# For each factor, a table of its places; and the weights that make a place's value from the knots.
path_places <- function(fit, by) {
  knots <- lapply(fit$model$layers[fit$model$factors$layer], `[[`, "knots")
  over_knots <- function(weigh) {
    function(locations) lapply(knots, function(xy) list(weights = weigh(locations, seq_len(nrow(xy)))))
  }
  sites <- monitored_sites(fit$data)
  switch(by,
    average = list(
      labels = lapply(knots, function(xy) data.frame(place = 1)),
      kernels = over_knots(function(locations, all) matrix(1 / length(all), 1, length(all)))
    ),
    knot = list(
      labels = lapply(knots, function(xy) data.frame(knot = seq_len(nrow(xy)), xy, check.names = FALSE)),
      kernels = over_knots(function(locations, all) 1 * outer(locations, all, "=="))
    ),
    site = list(
      labels = lapply(knots, function(xy) fit$data$sites[sites, 1:3]),
      kernels = function(locations) factor_kernels(fit, site_coordinates(fit$data, sites[locations]))
    )
  )
}
