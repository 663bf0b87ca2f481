# A fit's values at places and times, for maps and the viewer. They are about one `kind` of thing:
# "variable", "factor" or "source". Results are the five summary columns, with a row for each place,
# within it each step, and within that each thing. `asked` has `type`, `level` and `ndraws`.

# The names of the things of each kind.
mapped_things <- function(fit) {
  c(list(variable = fit$data$variables), part_names(fit))
}

# Whether the model has values between the sites, without further covariates.
has_surface <- function(fit, kind) {
  data <- fit$data
  xy <- site_coordinates(data, monitored_sites(data))
  free <- kind == "factor" && has_plain_fields(fit)
  known <- all(covariate_needs(fit) %in% c(data$columns$coords, data$columns$time))
  !isFALSE(fit$model[["spatial"]]) && (free || known) && nrow(unique(xy)) > 1
}

place_values <- function(fit, kind, places, steps, asked, chosen = NULL) {
  if (kind != "variable") {
    return(part_values(fit, places, steps, asked, chosen))
  }
  predict(
    fit, places, asked$type, asked$level,
    ndraws = asked$ndraws, time = grid_times(fit$data$grid, steps), variables = chosen
  )[summary_columns]
}

# The variables at rows of the site table; `NA` where a covariate is not known.
site_values <- function(fit, sites, steps, asked) {
  data <- fit$data
  table <- suppressMessages(default_newdata(fit))
  cell <- function(table) {
    step <- grid_index(data$grid, table[[data$columns$time]], data$columns$time)
    (match(table[[1]], data$sites[[1]][sites]) - 1) * length(steps) + match(step, steps) - 1
  }
  count <- length(data$variables)
  result <- matrix(
    NA_real_, length(sites) * length(steps) * count, 5, FALSE, list(NULL, summary_columns)
  )
  table <- take_rows(table, which(!is.na(cell(table))))
  if (nrow(table)) {
    found <- predict(fit, table, asked$type, asked$level, ndraws = asked$ndraws)
    rows <- cell(found) * count + as.integer(found[[variable_column(data)]])
    result[rows, ] <- as.matrix(found[summary_columns])
  }
  as.data.frame(result)
}

# `chosen` names some factors or sources.
values_at_sites <- function(fit, kind, sites, steps, asked, chosen = NULL) {
  if (kind == "variable") {
    site_values(fit, sites, steps, asked)
  } else {
    place_values(fit, kind, take_rows(fit$data$sites[1:3], sites), steps, asked, chosen)
  }
}

#' @export
part_values.stfactor_receptor <- function(fit, places, steps, asked, chosen) {
  source_contributions(
    fit, places, asked$level,
    ndraws = asked$ndraws, time = grid_times(fit$data$grid, steps), sources = chosen
  )[summary_columns]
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

# A factor about its mean, times its loadings. Given the static parameters the two are independent,
# which gives the mean and sd; the interval is that of a normal.
#' @export
part_values.stfactor_sdfm <- function(fit, places, steps, asked, chosen) {
  parameters <- parameter_draws(fit, asked$ndraws)
  count <- ncol(parameters)
  names <- sdfm_factor_names(fit)
  moments <- function(queries, centre = identity) {
    both <- with_moments(fit, queries, parameters, function(rows, means, variances, ...) {
      cbind(means, variances)
    })
    means <- centre(both[, seq_len(count), drop = FALSE])
    cbind(means, means^2 + both[, -seq_len(count)])
  }
  loadings <- moments(loading_queries(fit, places))
  paths <- moments(factor_queries(fit), function(means) {
    means - rep(colMeans(matrix(means, fit$data$grid$length)), each = fit$data$grid$length)
  })
  product <- function(columns) {
    c(t(matrix(vapply(match(chosen %||% names, names), function(j) {
      path <- paths[(j - 1) * fit$data$grid$length + steps, columns, drop = FALSE]
      tcrossprod(
        path, loadings[(j - 1) * nrow(places) + seq_len(nrow(places)), columns, drop = FALSE]
      )
    }, numeric(length(steps) * nrow(places))), length(steps) * nrow(places)))) / count
  }
  mean <- product(seq_len(count))
  sd <- sqrt(pmax(product(count + seq_len(count)) - mean^2, 0))
  margin <- stats::qnorm((1 + asked$level) / 2) * sd
  data.frame(mean, sd, median = mean, lower = mean - margin, upper = mean + margin)
}

# Titles with units, for the things of a kind.
thing_titles <- function(fit, kind) {
  if (kind == "variable") variable_titles(fit$data) else part_titles(fit)
}
