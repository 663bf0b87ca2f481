# A process convolution model's factors as series, maps, loadings and regional changes.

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

#' @export
part_values.stfactor_dpc <- function(fit, places, steps, asked, chosen) {
  factors <- fit$model$factors
  xy <- as.matrix(places[fit$data$columns$coords])
  queries <- as.list(expand.grid(
    index = match(chosen %||% factors$name, factors$name), step = steps,
    location = seq_len(nrow(xy))
  ))
  queries <- c(queries, list(
    quantity = "factor", transform = rep("identity", length(queries$step)),
    kernels = function(locations) {
      Map(fit$model$layers[factors$layer], factors$anchor, f = function(layer, anchor) {
        layer_weights(layer, xy[locations, , drop = FALSE], anchor, fit$data$geometry)
      })
    }
  ))
  summarise_queries(fit, queries, asked$level, asked$ndraws)
}

#' @export
loading_table.stfactor_dpc <- function(fit, level, newdata, ndraws) {
  if (!is.null(newdata)) {
    fail("The loadings of {.fn fit_dpc} are the same everywhere, so they take no {.arg newdata}.")
  }
  factors <- fit$model$factors
  table <- expand.grid(variable = fit$data$variables, factor = factors$name, KEEP.OUT.ATTRS = FALSE)
  table[summary_columns] <- as.numeric(as.integer(table$variable) == factors$anchor[table$factor])
  table$sd <- 0
  table$fixed <- TRUE
  estimates <- parameter_summary(fit, level)
  row <- match(parameter_name("loading", table$variable, table$factor), estimates$parameter)
  columns <- c(summary_columns, "fixed")
  table[!is.na(row), columns] <- estimates[row[!is.na(row)], columns]
  table
}

#' @export
change_table.stfactor_dpc <- function(fit, xy, steps, asked) {
  # The core gets the points once for each kernel that the variables have.
  copies <- locations_per_place(fit$model)
  request <- list(
    task = "change", wanted = "summary", parameters = parameter_draws(fit, asked$ndraws),
    seed = 0, score = stats::qnorm((1 + asked$level) / 2), from = steps[1, 1], to = steps[1, 2],
    window = nrow(steps), counted = fit$model$factors$trend,
    transform = match(asked$transform, transforms),
    kernels = factor_kernels(
      fit, xy[rep(seq_len(nrow(xy)), copies), ], rep(seq_len(copies), each = nrow(xy))
    ),
    regions = lapply(seq_along(fit$data$variables), function(i) {
      last <- min(i, copies) * nrow(xy)
      list(variable = i, first = last - nrow(xy) + 1, last = last, covariates = asked$covariates)
    })
  )
  as.data.frame(ask_about(fit, request, last_step = max(steps))[summary_columns])
}

#' @export
part_effects.stfactor_dpc <- function(fit, parameters) {
  # A few sites show a field well enough.
  sites <- spaced(monitored_sites(fit$data), 24)
  queries <- path_queries(fit, path_places(fit, "sites", sites), average = FALSE)
  draws <- draw_given(fit, queries, parameters, seed = 0)
  table <- fit$model$parameters
  noise <- typical_noise(fit, parameters)
  lapply(seq_len(nrow(fit$model$factors)), function(j) {
    factor <- fit$model$factors[j, ]
    own <- which(table$role == "loading" & table$index == j)
    loadings <- rbind(1, parameters[own, , drop = FALSE])
    list(
      name = factor$name, type = factor$type, group = 1,
      path = array(
        draws[queries$index == j, ], c(fit$data$grid$length, length(sites), ncol(draws))
      ),
      weights = strongest_loadings(
        loadings, noise[c(factor$anchor, table$variable[own]), , drop = FALSE], length(sites)
      )
    )
  })
}
