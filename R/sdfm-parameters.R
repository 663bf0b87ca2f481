# The coupled factor model's static parameters, with their default priors. The help page of
# `fit_sdfm()` states these defaults.
#
# Besides the usual columns, each has `detail`, which keeps it out of printed summaries, and what
# `relabel()` needs: the ids of the `first` and `second` factor that it belongs to, or zero,
# and a `key` that it shares with the same parameter of other factors. It changes its sign with each
# of the two, so a variance names its factor twice.

add_sdfm_parameters <- function(model, data, options, priors, fixed) {
  spread <- variable_spreads(data)
  values <- split(transformed_values(data), data$readings$variable)
  for (v in seq_along(model$sides)) {
    model$sides[[v]] <- add_sizes(model$sides[[v]], model, data, values[[v]], spread[v])
  }
  parts <- lapply(seq_along(model$sides), function(v) {
    c(
      field_parameters(model, data, v), noise_parameters(model$sides[[v]], data, v),
      equation_parameters(model, data, v, options$coupling)
    )
  })
  links <- link_parameters(model)
  parameters <- do.call(rbind, c(lapply(c(unlist(parts, FALSE), list(links)), `[[`, "rows")))
  parameters <- with_freedoms(parameters, data, options$errors)
  check_distinct_names(parameters)
  rownames(parameters) <- NULL
  positions <- function(part) `dim<-`(match(part$names, parameters$name), dim(part$names))
  model$links <- positions(links)
  for (v in seq_along(parts)) model$sides[[v]]$tables <- lapply(parts[[v]], positions)
  apply_sdfm_priors(replace(model, "parameters", list(parameters)), data, priors, fixed)
}

# A cycle's typical size over what all its shocks add up to. One that could change freely would take
# up the weather, and then forecast that weather to repeat.
steadiness <- 300

# Gives each factor the typical size of its `shock`, of itself and of its `loading`.
add_sizes <- function(side, model, data, values, spread) {
  factors <- side$factors
  steps <- data$grid$length
  in_shocks <- unlist(Map(factors$type, factors$period, f = function(type, period) {
    switch(type,
      random_walk = steps^0.25, local_trend = steps, seasonal = steadiness * sqrt(steps),
      cyclic = steadiness * sqrt(steps) / sin(2 * pi / period), 1
    )
  }), use.names = FALSE)
  factors$shock <- if (is.null(model$anchors)) 1 else spread / in_shocks
  factors$size <- factors$shock * in_shocks
  factors$loading <- spread / factors$size
  factors$initial_mean <- 0
  # Without levels, a trend has to carry them.
  carried <- (factors$trend & !model$levels) * 10 * abs(mean(values)) / spread
  factors$initial_sd <- (3 + carried) * factors$size
  side[c("factors", "spread", "centre")] <- list(factors, spread, model$levels * mean(values))
  side
}

# A table of parameters: their `names` by place, and the `rows` of those that are `present`. The
# other arguments have a value for each place.
parameter_table <- function(shape, role, labels, key, first = 0, second = 0, scale, value = 0,
                            family, a = 0, b = NA, detail = FALSE, present = TRUE) {
  count <- prod(shape)
  name <- paste0(role, "[", labels, "]", recycle0 = TRUE)
  columns <- list(
    name = name, role = role, key = paste(role, key), first = first, second = second,
    scale = scale, value = value, family = family, a = a, b = b, detail = detail
  )
  rows <- as.data.frame(lapply(columns, rep_len, count))
  present <- rep_len(present, count)
  list(names = array(replace(rows$name, !present, NA), shape), rows = rows[present, ])
}

# For a table with a column for each field: the field's properties, repeated down each column.
by_field <- function(side, data, v, rows) {
  own <- data.frame(
    level = c(logical(nrow(side$factors)), TRUE), id = c(side$factors$id, 0),
    scale = c(side$factors$loading, side$spread),
    label = paste0(data$variables[v], c(paste0(",", side$factors$name), ""))
  )
  take_rows(own, rep(seq_len(nrow(own)), each = rows))
}

field_parameters <- function(model, data, v) {
  side <- model$sides[[v]]
  list(
    loadings = site_loading_parameters(model, data, v, side$sites),
    coefficients = coefficient_parameters(model, data, v),
    shapes = shape_parameters(model, data, v)
  )
}

site_loading_parameters <- function(model, data, v, sites) {
  side <- model$sides[[v]]
  field <- by_field(side, data, v, length(sites))
  # An anchor has no loading on later factors, and a loading of one on its own.
  rank <- match(sites, model$anchors[[v]], nomatch = nrow(side$factors) + 1)
  order <- rep(seq_len(nrow(side$factors) + 1), each = length(sites))
  pinned <- !field$level & rank <= order
  parameter_table(
    c(length(sites), nrow(side$factors) + 1), ifelse(field$level, "level", "loading"),
    paste0(field$label, ",", data$sites[[1]][sites]), paste(v, sites), field$id,
    scale = field$scale, value = ifelse(field$level, side$centre, rank == order),
    family = ifelse(pinned, "fixed", "pooled"), detail = TRUE, present = model$levels | !field$level
  )
}

coefficient_parameters <- function(model, data, v) {
  side <- model$sides[[v]]
  columns <- model$columns[monitored_sites(data), , drop = FALSE]
  field <- by_field(side, data, v, ncol(columns))
  constant <- seq_len(ncol(columns)) == 1
  scale <- field$scale / sqrt(colMeans(columns^2))
  centre <- side$centre * (field$level & constant)
  parameter_table(
    c(ncol(columns), nrow(side$factors) + 1), ifelse(field$level, "mean", "loading_mean"),
    paste0(field$label, ifelse(constant, "", paste0(",", colnames(columns)))),
    paste(v, colnames(columns)), field$id,
    scale = scale, value = centre, family = "normal", a = centre,
    b = scale * ifelse(constant & field$level, 5, 1 + constant),
    present = ifelse(field$level, model$levels, model$design$intercept | !constant)
  )
}

shape_parameters <- function(model, data, v) {
  side <- model$sides[[v]]
  field <- by_field(side, data, v, 3)
  xy <- site_coordinates(data, side$sites)
  extent <- max(distances(xy, xy, data$geometry))
  reach <- replace(extent, extent == 0, 1) / (-2 * log(0.05) * sqrt(2 * model$smoothness))
  each <- function(variance, range, nugget) {
    c(rbind(rep_len(variance, nrow(field) / 3), range, nugget))
  }
  scale <- field$scale[c(TRUE, FALSE, FALSE)]
  parameter_table(
    c(3, length(scale)),
    paste0(ifelse(field$level, "level_", "loading_"), c("var", "range", "nugget")), field$label, v,
    field$id, field$id,
    scale = each(scale^2, reach, 1), value = each(0.1 * scale^2, reach, 0.1),
    family = c("half_normal", "inv_gamma", "log_normal"), a = c(0, 2, log(0.1)),
    b = each(scale, reach, 1.5), present = model$levels | !field$level
  )
}

noise_parameters <- function(side, data, v) {
  list(
    noise = site_noise_parameters(side, data, v, side$sites),
    pooling = parameter_table(
      2, c("noise_median", "noise_spread"), data$variables[v], v,
      scale = c(side$spread^2, 1), value = c(0.3 * side$spread^2, 0.5),
      family = c("half_normal", "log_normal"), a = c(0, log(0.5)), b = c(2 * side$spread, 0.5)
    )
  )
}

site_noise_parameters <- function(side, data, v, sites) {
  parameter_table(
    length(sites), "noise_var", paste0(data$variables[v], ",", data$sites[[1]][sites]),
    paste(v, sites),
    scale = side$spread^2, value = 0.3 * side$spread^2, family = "pooled", detail = TRUE,
    present = sites %in% data$readings$site[data$readings$variable == v]
  )
}

equation_parameters <- function(model, data, v, coupling) {
  factors <- model$sides[[v]]$factors
  anchored <- !is.null(model$anchors)
  # The predictor could decide such a factor wholly. That would be a second mode of the posterior,
  # at a variance of zero, so the prior avoids that boundary.
  follows <- v < length(model$sides) & factors$type == "autoregressive" & anchored
  list(
    weights = weight_parameters(model, data, v, coupling),
    variances = parameter_table(
      nrow(factors), "factor_var", paste0(data$variables[v], ",", factors$name), v, factors$id,
      factors$id,
      scale = factors$shock^2, value = factors$shock^2 * if (anchored) 0.3 else 1,
      family = if (anchored) ifelse(follows, "log_normal", "half_normal") else "fixed",
      a = ifelse(follows, log(0.1 * factors$shock^2), 0),
      b = ifelse(follows, 1.5, 2 * factors$shock)
    )
  )
}

weight_parameters <- function(model, data, v, coupling) {
  side <- model$sides[[v]]
  columns <- c("name", "type", "id", "group", "shock", "size")
  all <- do.call(rbind, lapply(model$sides, function(own) own$factors[columns]))
  shape <- c(nrow(side$regressors), nrow(side$factors))
  regressor <- take_rows(side$regressors, rep(seq_len(shape[1]), shape[2]))
  to <- take_rows(side$factors, rep(seq_len(shape[2]), each = shape[1]))
  from <- take_rows(all, c(0, cumsum(factor_counts(model)))[regressor$side] + regressor$factor)
  own <- regressor$side == v
  coupled <- !own & (to$coupled %||% FALSE) & (coupling == "full" | to$name == from$name)
  if (length(model$sides) > v && !any(coupled)) {
    fail(
      "A diagonal {.arg coupling} pairs factors of the same name, but the response's
       {quoted(side$factors$name[side$factors$coupled])} has no such partner.",
      i = "Give the predictor the same kind of factors, or use {.code coupling = \"full\"}."
    )
  }
  # A smooth factor hardly changes in a step, so it counts by its size and not by its shocks. All of
  # an equation's couplings together are expected to matter as much as its shock.
  smooth <- from$type %in% c("local_trend", "cyclic", "seasonal")
  scale <- to$shock / ifelse(smooth, from$size, from$shock)
  scale <- scale / sqrt(ifelse(coupled, stats::ave(+coupled, to$id, FUN = sum), 1))
  # Beside weights on the predictor's changes, those on its levels stay near zero.
  plain <- !own & !regressor$differenced
  change <- regressor$differenced & any(plain)
  lag <- ifelse(change, "change", regressor$lag)
  itself <- to$id == from$id
  labels <- paste0(
    ifelse(own, paste0(data$variables[v], ","), ""), to$name,
    ifelse(itself, "", paste0(",", from$name)), ",", lag
  )
  parameter_table(
    shape, ifelse(own, "ar", "coupling"), labels, paste(v, lag), to$id, from$id,
    scale = scale, value = 0.5 * (itself & regressor$lag == 1), family = "normal",
    b = scale * ifelse(plain & any(change), 0.01, 1), detail = !itself,
    present = coupled | (own & to$group == from$group)
  )
}

link_parameters <- function(model) {
  if (!model$linked) {
    return(list(names = matrix(NA_character_, 0, 0)))
  }
  fields <- lapply(model$sides, function(side) {
    data.frame(
      name = c(side$factors$name, "level"), id = c(side$factors$id, 0),
      scale = c(side$factors$loading, side$spread)
    )
  })
  shape <- c(nrow(fields[[2]]), nrow(fields[[1]]))
  to <- take_rows(fields[[1]], rep(seq_len(shape[2]), each = shape[1]))
  from <- take_rows(fields[[2]], rep(seq_len(shape[1]), shape[2]))
  parameter_table(
    shape, "loading_link", paste0(to$name, ",", from$name), "", to$id, from$id,
    scale = to$scale / from$scale, family = "normal", b = 0.5 * to$scale / from$scale,
    detail = TRUE, present = model$levels | (to$id > 0 & from$id > 0)
  )
}

apply_sdfm_priors <- function(model, data, priors, fixed) {
  single <- grep("^loading\\[", names(priors), value = TRUE)
  if (length(single)) {
    fail(
      "{quoted(single)} can't take a prior: a site's loading has that of its field.",
      i = "Give one to {.code loading_mean} or {.code loading_var}, or hold it with {.arg fixed}."
    )
  }
  priors[["loading_mean"]] <- priors[["loading_mean"]] %||% priors[["loading"]]
  priors[["loading"]] <- NULL
  initial <- Map(model$sides, data$variables, f = function(side, variable) {
    data.frame(
      name = parameter_name("initial_state", variable, side$factors$name), family = "normal",
      a = side$factors$initial_mean, b = side$factors$initial_sd
    )
  })
  groups <- "^(initial_state|loading_|level_|noise_|coupling|mean|ar)"
  check_prior_names(
    priors, c(model$parameters$name, unlist(lapply(initial, `[[`, "name"))),
    grep(groups, names(prior_families), value = TRUE)
  )
  for (v in seq_along(initial)) {
    own <- apply_priors(initial[[v]], priors)
    model$sides[[v]]$factors[c("initial_mean", "initial_sd")] <- own[c("a", "b")]
  }
  model$parameters <- apply_fixed(apply_priors(model$parameters, priors), fixed)
  model$parameters <- apply_fixed(model$parameters, stuck_noise(data, fixed))
  model
}
