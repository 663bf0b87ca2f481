#' The factors over time
#'
#' A factor of [fit_field()] is one time scale of one variable, on the transformed scale. Its
#' average is its regional part.
#'
#' A factor of [fit_sdfm()] is one series, in units of its shocks unless it has an anchor site.
#'
#' A factor of [fit_dpc()] is a field, on the transformed scale of the variable that anchors it.
#' The readings determine a factor's smoothed field at the sites much better than its series at
#' the knots. Where kernels overlap widely, neighbouring knots can take large values of opposite
#' sign that cancel in the field.
#'
#' @param fit A fit from [fit_field()], [fit_dpc()] or [fit_sdfm()].
#' @param over String, for [fit_dpc()]. `"sites"` gives the smoothed field at the monitored sites,
#'   under the anchor's kernel. `"knots"` gives the latent series themselves, as in Calder (2005).
#' @param average For [fit_field()] and [fit_dpc()]: `TRUE` for the mean over those places, with the
#'   uncertainty of that mean. `FALSE` for each place's own path.
#' @inheritParams predict.stfactor_fit
#' @return A data frame with a row for each factor and time, and for each place unless they are
#'   averaged. Its columns are `factor`, the data's time column, the site or `knot` with its
#'   coordinates, and `mean`, `sd`, `median`, `lower` and `upper`. For [fit_field()] and
#'   [fit_sdfm()], `variable` comes first.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' head(factor_paths(fit))
#' head(factor_paths(fit, over = "knots", average = FALSE))
#' @export
factor_paths <- function(fit, over = c("sites", "knots"), average = TRUE, level = 0.95,
                         ndraws = 200) {
  check_fit_class(fit, "factor_paths")
  over <- check_choice(over, c("sites", "knots"))
  path_table(fit, over, check_flag(average), level, ndraws)
}

#' @export
path_table.stfactor_sdfm <- function(fit, over, average, level, ndraws) {
  if (over != "sites" || !average) {
    fail(
      "The factors of {.fn fit_sdfm} are the same everywhere, so {.arg over} and {.arg average}
       don't apply.",
      i = "{.fn factor_loadings} shows how strongly each site follows them."
    )
  }
  queries <- factor_queries(fit)
  table <- factor_columns(fit, queries$side, queries$index)
  table[[fit$data$columns$time]] <- grid_times(fit$data$grid, queries$step)
  cbind(table, summarise_queries(fit, queries, level, ndraws))
}

#' @export
path_table.stfactor_dpc <- function(fit, over, average, level, ndraws) {
  places <- path_places(fit, over)
  queries <- path_queries(fit, places, average)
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

# For each factor: a table of its places, and a function from their numbers to the core's weights.
path_places <- function(fit, over, sites = monitored_sites(fit$data)) {
  factors <- fit$model$factors
  Map(layer = fit$model$layers[factors$layer], anchor = factors$anchor, function(layer, anchor) {
    count <- nrow(layer$knots)
    if (over == "sites") {
      list(labels = fit$data$sites[sites, 1:3], kernel = function(own) {
        layer_weights(layer, site_coordinates(fit$data, sites[own]), anchor, fit$data$geometry)
      })
    } else {
      list(
        labels = data.frame(knot = seq_len(count), layer$knots, check.names = FALSE),
        kernel = function(own) list(weights = diag(count)[own, , drop = FALSE], widths = list()),
        average = list(weights = matrix(1 / count, 1, count), widths = list())
      )
    }
  })
}

# A query for each factor, place and step, in that order.
path_queries <- function(fit, places, average) {
  sizes <- vapply(places, function(own) nrow(own$labels), 0)
  counts <- if (average) rep(1, length(sizes)) else sizes
  steps <- fit$data$grid$length
  # Factors share the numbers of their places, and those with fewer are never asked for the rest.
  kernels <- function(locations) {
    Map(own = places, size = sizes, function(own, size) {
      if (average) own$average %||% own$kernel(seq_len(size)) else own$kernel(pmin(locations, size))
    })
  }
  list(
    quantity = "factor", step = rep(seq_len(steps), sum(counts)),
    index = rep(seq_along(counts), counts * steps), location = rep(sequence(counts), each = steps),
    kernels = kernels, averaged = average, transform = rep("identity", steps * sum(counts))
  )
}
