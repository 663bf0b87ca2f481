# A coupled model's factors as series, loadings, maps and shares of variance.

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
loading_table.stfactor_sdfm <- function(fit, level, newdata, ndraws) {
  if (!is.null(newdata)) {
    return(kriged_loadings(fit, level, check_table(newdata), ndraws))
  }
  estimates <- parameter_summary(fit, level)[c(summary_columns, "fixed")]
  rows <- Map(fit$model$sides, seq_along(fit$model$sides), f = function(side, v) {
    table <- side$tables$loadings[, seq_len(nrow(side$factors)), drop = FALSE]
    cbind(
      factor_columns(fit, rep(v, length(table)), c(col(table))),
      take_rows(fit$data$sites[1:3], side$sites[row(table)]), take_rows(estimates, c(table))
    )
  })
  do.call(rbind, rows)
}

kriged_loadings <- function(fit, level, newdata, ndraws) {
  check_free_columns(newdata, c("variable", "factor", summary_columns))
  queries <- loading_queries(fit, newdata)
  cbind(
    factor_columns(fit, queries$side, queries$index),
    take_rows(newdata, rep_len(seq_len(nrow(newdata)), length(queries$side))),
    summarise_queries(fit, queries, level, ndraws)
  )
}

# A query for each side, factor and row of `newdata`, in that order.
loading_queries <- function(fit, newdata) {
  places <- locate_places(fit$data, newdata)
  counts <- factor_counts(fit$model)
  rows <- rep(seq_len(nrow(newdata)), sum(counts))
  design <- place_columns(
    fit, places, rep(1, nrow(newdata)), "newdata", seq_len(nrow(newdata))
  )$design
  queries <- point_queries(fit, "field", list(
    step = rep(1, length(rows)), variable = rep(seq_along(counts), counts * nrow(newdata)),
    site = places$site[rows], place = places$place[rows], xy = places$xy,
    columns = list(design = design[rows, , drop = FALSE])
  ))
  queries$index <- rep(sequence(counts), each = nrow(newdata))
  queries$transform[] <- "identity"
  queries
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

# For each variable, draws of its factors' `paths`, and of the `loadings` and `noise` variances of
# the sites that read it. `counted` has the steps that its readings span.
factor_draws <- function(fit, parameters) {
  queries <- factor_queries(fit)
  draws <- draw_given(fit, queries, parameters, seed = 0)
  Map(fit$model$sides, seq_along(fit$model$sides), f = function(side, v) {
    span <- range(fit$data$readings$step[fit$data$readings$variable == v])
    seen <- !is.na(side$tables$noise)
    each <- function(f) stats::setNames(lapply(seq_len(nrow(side$factors)), f), side$factors$name)
    list(
      paths = each(function(j) draws[queries$side == v & queries$index == j, , drop = FALSE]),
      loadings = each(function(j) parameters[side$tables$loadings[seen, j], , drop = FALSE]),
      noise = parameters[side$tables$noise[seen], , drop = FALSE], counted = seq(span[1], span[2])
    )
  })
}

#' @export
part_effects.stfactor_sdfm <- function(fit, parameters) {
  draws <- factor_draws(fit, parameters)
  indices <- sequence(factor_counts(fit$model))
  Map(factor_variables(fit), indices, sdfm_factor_names(fit), f = function(v, j, name) {
    own <- draws[[v]]
    list(
      name = name, type = fit$model$sides[[v]]$factors$type[j], group = v,
      path = array(own$paths[[j]][own$counted, ], c(length(own$counted), 1, ncol(parameters))),
      weights = own$loadings[[j]] / sqrt(mean(own$noise))
    )
  })
}

# As `factor_draws()`, with the `paths` about their means and in the variable's units at a typical
# site, and with the sites' mean `noise` variance.
factor_effects <- function(fit, ndraws) {
  lapply(factor_draws(fit, recycled_draws(fit, ndraws)), function(own) {
    paths <- Map(own$paths, own$loadings, f = function(path, loadings) {
      t((t(path) - colMeans(path[own$counted, , drop = FALSE])) * sqrt(colMeans(loadings^2)))
    })
    list(paths = paths, counted = own$counted, noise = colMeans(own$noise))
  })
}

#' @export
share_table.stfactor_sdfm <- function(fit, level, ndraws) {
  summarise_shares(factor_effects(fit, ndraws), fit, level)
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
