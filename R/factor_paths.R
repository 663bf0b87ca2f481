#' The factors over time
#'
#' A factor is on the transformed scale of the variable that anchors it.
#'
#' The readings determine a factor's smoothed field at the sites much better than its series at
#' the knots. Where kernels overlap widely, neighbouring knots can take large values of opposite
#' sign that cancel in the field.
#'
#' @param fit A fit from [fit_dpc()].
#' @param over String. `"sites"` gives the smoothed field at the monitored sites. `"knots"` gives
#'   the latent series themselves, as in Calder (2005).
#' @param average `TRUE` for the mean over those places, with the uncertainty of that mean.
#'   `FALSE` for each place's own path.
#' @inheritParams predict.stfactor_fit
#' @return A data frame with a row for each factor and time, and for each place unless they are
#'   averaged. Its columns are `factor`, the data's time column, the site or `knot` with its
#'   coordinates, and `mean`, `sd`, `median`, `lower` and `upper`.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' head(factor_paths(fit))
#' head(factor_paths(fit, over = "knots", average = FALSE))
#' @export
factor_paths <- function(fit, over = c("sites", "knots"), average = TRUE, level = 0.95,
                         ndraws = 200) {
  check_fit_class(fit)
  places <- path_places(fit, check_choice(over, c("sites", "knots")))
  queries <- path_queries(fit, places, check_flag(average))
  names <- fit$model$factors$name
  table <- data.frame(factor = factor(names, names)[queries$index])
  table[[fit$data$columns$time]] <- grid_times(fit$data$grid, queries$step)
  if (!average) {
    labels <- do.call(rbind, lapply(places, `[[`, "labels"))
    table <- cbind(
      table, take_rows(labels, rep(seq_len(nrow(labels)), each = fit$data$grid$length))
    )
  }
  cbind(table, summarise_queries(fit, queries, level, ndraws))
}

# For each factor, a table of its places and the weights that give their values from the knots.
path_places <- function(fit, over) {
  if (over == "sites") {
    sites <- monitored_sites(fit$data)
    kernels <- factor_kernels(fit, site_coordinates(fit$data, sites))
    return(lapply(kernels, c, list(labels = fit$data$sites[sites, 1:3])))
  }
  lapply(fit$model$layers[fit$model$factors$layer], function(layer) {
    labels <- data.frame(knot = seq_len(nrow(layer$knots)), layer$knots, check.names = FALSE)
    list(weights = diag(nrow(labels)), labels = labels)
  })
}

# A query for each factor, place and step, in that order.
path_queries <- function(fit, places, average) {
  weights <- lapply(places, function(own) if (average) t(colMeans(own$weights)) else own$weights)
  counts <- vapply(weights, nrow, 0)
  steps <- fit$data$grid$length
  # Factors share the numbers of their places, and those with fewer are never asked for the rest.
  kernels <- function(locations) {
    lapply(weights, function(own) list(weights = own[pmin(locations, nrow(own)), , drop = FALSE]))
  }
  list(
    quantity = "factor", step = rep(seq_len(steps), sum(counts)),
    index = rep(seq_along(counts), counts * steps), location = rep(sequence(counts), each = steps),
    kernels = kernels, transform = rep("identity", steps * sum(counts))
  )
}
