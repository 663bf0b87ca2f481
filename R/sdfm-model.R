# The coupled factor model's description: built from the user's arguments, kept in the fit, and
# turned into the lists that the core reads.
#
# It has a side for the response, and one for any predictor. A side has
#   blocks, factors   as given, and as a table with a row for each factor and its `id` in the model;
#   sites             its rows of the site table;
#   regressors        what its factors' equations can weigh;
#   tables            the rows of `parameters` by their places in the model, `NA` where it lacks
#                     one.
# A side's fields are the loadings of each factor, and then the sites' levels.

# `pilot` is a function that gives a side's factors as `rough_factors()` does.
sdfm_model <- function(data, blocks, options, priors, fixed, threads, pilot = rough_factors) {
  model <- c(options[c("lags", "smoothness", "levels")], loading_design(options$loading_mean, data))
  sites <- lapply(seq_along(blocks), function(v) {
    sort(unique(data$readings$site[data$readings$variable == v]))
  })
  # The predictor's loadings are needed wherever they enter the response's.
  if (model$linked) sites[[2]] <- union(sites[[1]], sites[[2]])
  model$sides <- list()
  for (v in seq_along(blocks)) {
    factors <- side_factors(blocks[[v]], data, v, options)
    factors$id <- sum(factor_counts(model)) + seq_len(nrow(factors))
    model$sides[[v]] <- list(blocks = blocks[[v]], factors = factors, sites = sites[[v]])
  }
  model$sides <- add_regressors(model$sides, options)
  if (follows_changes(model$sides, data, options, priors, fixed)) {
    changes <- data.frame(
      side = 2, factor = seq_len(factor_counts(model)[2]), lag = 0, differenced = TRUE
    )
    model$sides[[1]]$regressors <- rbind(model$sides[[1]]$regressors, changes)
  }
  check_sdfm_memory(model, data$grid$length, threads)
  model$anchors <- resolve_anchors(options$anchors, model, data, pilot)
  start_at_rough_factors(add_sdfm_parameters(model, data, options, priors, fixed), data, pilot)
}

factor_counts <- function(model) {
  vapply(model$sides, function(side) nrow(side$factors), 0)
}

side_factors <- function(blocks, data, v, options) {
  lapply(blocks, check_plain_block)
  sites <- length(unique(data$readings$site[data$readings$variable == v]))
  counts <- vapply(blocks, function(block) block$n %||% 1, 0)
  if (sum(counts) > sites) {
    fail(
      "{.code {data$variables[v]}} has {sum(counts)} factors, but readings at only
       {sites} site{?s}.",
      i = "The data can't identify more factors than sites. Use fewer."
    )
  }
  factors <- factor_table(blocks, data, most = sites)
  factors <- factors[c("name", "type", "order", "period", "block", "trend")]
  together <- options$dynamics == "full" & factors$type == "autoregressive"
  factors$group <- ifelse(together, match(factors$block, factors$block), seq_len(nrow(factors)))
  factors
}

check_plain_block <- function(block) {
  faults <- c(
    "knots"[!is.null(block$knots)], "kernel"[!is.null(block$kernel)], "loadings"[block$identity],
    "estimate"[block$estimate]
  )
  if (length(faults)) {
    fail(
      "{.fn fit_sdfm} can't use {quoted(faults)} in {.fn {block$type}}.",
      i = "Its loadings are random fields, and its periods are known. Leave {quoted(faults)} out."
    )
  }
  if (block$type == "constant_field") {
    fail(
      "{.fn fit_sdfm} has no use for {.fn constant_field}.",
      i = "Each site has a level already; see {.arg levels}."
    )
  }
}

# Each autoregressive factor's past, and for the response the predictor's factors.
add_regressors <- function(sides, options) {
  for (v in seq_along(sides)) {
    factors <- sides[[v]]$factors
    orders <- factors$order * (factors$type == "autoregressive")
    sides[[v]]$regressors <- data.frame(
      side = rep(v, sum(orders)), factor = rep(seq_along(orders), orders), lag = sequence(orders),
      differenced = logical(sum(orders))
    )
  }
  if (length(sides) == 2) {
    sides[[1]]$factors$coupled <- coupled_factors(sides[[1]]$factors)
    walks <- all(sides[[1]]$factors$trend[sides[[1]]$factors$coupled])
    sides[[1]]$regressors <- rbind(sides[[1]]$regressors, expand.grid(
      side = 2, factor = seq_len(nrow(sides[[2]]$factors)), lag = 0:max(options$lags - walks, 0),
      differenced = walks, KEEP.OUT.ATTRS = FALSE
    ))
  }
  sides
}

# No cycle fits every site, so the predictor's other factors carry what is left of it. Where those
# are smooth, weights on their levels multiply that remainder, which no forecast continues. So the
# response then follows their changes, as in a transfer function model. Any couplings that the user
# names settle the matter.
follows_changes <- function(sides, data, options, priors, fixed) {
  if (length(sides) == 1 || options$lags == 0 || any(sides[[1]]$regressors$differenced)) {
    return(FALSE)
  }
  named <- grep("^coupling(\\[|$)", c(names(priors), names(fixed)), value = TRUE)
  if (length(named)) {
    return(any(endsWith(named, ",change]")))
  }
  cycles <- sides[[2]]$factors[sides[[2]]$factors$type %in% c("cyclic", "seasonal"), ]
  if (nrow(cycles) == 0) {
    return(FALSE)
  }
  # The cycles themselves are smooth, whatever the other factors are.
  counts <- ifelse(cycles$type == "seasonal", cycles$order, 1)
  own <- data$readings$variable == 2
  turns <- outer(data$readings$step[own], unique(sequence(counts) / rep(cycles$period, counts)))
  waves <- cbind(1, cospi(2 * turns), sinpi(2 * turns))
  values <- stats::lm.fit(waves, transformed_values(data)[own])$residuals
  cell <- data$readings$step[own] + (data$grid$length + 2) * data$readings$site[own]
  before <- match(cell - 1, cell)
  changes <- values - values[before]
  products <- stats::na.omit(changes * changes[before])
  sum(products) > 2 * sqrt(sum(products^2))
}

# A trend that followed the predictor would no longer be smooth, so it does only if nothing else
# can.
coupled_factors <- function(factors) {
  coupled <- factors$type %in% c("autoregressive", "white_noise")
  if (!any(coupled)) coupled <- factors$type == "random_walk"
  if (!any(coupled)) {
    fail(
      "None of the response's factors can follow the predictor.",
      i = "Add {.fn autoregressive}, {.fn white_noise} or {.fn random_walk} to {.arg factors}."
    )
  }
  coupled
}

check_overlap <- function(data, lags) {
  steps <- lapply(split(data$readings$step, data$readings$variable), unique)
  if (!any(outer(steps[[2]], 0:lags, "+") %in% steps[[1]])) {
    spans <- vapply(steps, function(own) {
      paste(as_text(grid_times(data$grid, range(own))), collapse = " to ")
    }, "")
    fail(
      "The predictor never overlaps the response, so the data can't show how they are coupled.",
      x = "{.code {data$variables[1]}} runs from {spans[1]}, and {.code {data$variables[2]}} from
           {spans[2]}.",
      i = "They need readings at the same time steps, or within {.arg lags} of them."
    )
  }
}

# `span` has steps that the description must reach, and `parameters` their values and priors.
sdfm_description <- function(fit, span = NULL, parameters = fit$model$parameters) {
  span <- range(1, fit$data$grid$length, fit$data$readings$step, span)
  check_sdfm_memory(fit$model, diff(span) + 1, thread_count(fit$control))
  values <- transformed_values(fit$data)
  describe_side <- function(side, v) {
    own <- fit$data$readings$variable == v
    side$factors$variance <- side$tables$variances
    c(lapply(side$tables, core_positions, parameters), list(
      positions = t(cartesian(site_coordinates(fit$data, side$sites), fit$data$geometry)),
      design = fit$model$columns[side$sites, , drop = FALSE], centre = side$centre,
      step = fit$data$readings$step[own] + 1 - span[1], value = values[own],
      site = match(fit$data$readings$site[own], side$sites), variable = rep(v, sum(own)),
      factors = as_records(side$factors), regressors = as_records(side$regressors)
    ))
  }
  list(
    family = "sdfm", sides = Map(describe_side, fit$model$sides, seq_along(fit$model$sides)),
    links = core_positions(fit$model$links, parameters), steps = diff(span) + 1, lead = 1 - span[1],
    smoothness = fit$model$smoothness, errors = errors_description(fit),
    parameters = core_parameters(parameters)
  )
}

# Each thread has two factorisations of the states, and a precision for each field.
check_sdfm_memory <- function(model, steps, threads) {
  factors <- do.call(rbind, lapply(model$sides, function(side) side$factors[c("type", "order")]))
  state <- sum(shocked_slots(factors))
  depth <- max(2, unlist(lapply(model$sides, function(side) side$regressors$lag)))
  sites <- lengths(lapply(model$sides, `[[`, "sites"))
  fields <- factor_counts(model) + 1
  each <- steps * (2 * state * ((depth + 1) * state + 16) + sum(fields^2)) +
    sum((fields + 4) * sites^2)
  check_memory(
    8 * (threads * each + 2 * steps * sum(sites)), threads,
    paste(with_commas(steps), "time steps of", nrow(factors), "factors at", max(sites), "sites"),
    "factors, lags, sites"
  )
}

#' @export
format.stfactor_sdfm <- function(x, ...) {
  model <- x$model
  sides <- Map(model$sides, x$data$variables, f = function(side, name) {
    count <- sum(!is.na(side$tables$noise))
    paste0(name, " at ", count, " site", "s"[count > 1], ": ", format(side$blocks))
  })
  correlation <- if (model$smoothness == 0.5) {
    "exponential"
  } else {
    paste0("Matern (smoothness ", model$smoothness, ")")
  }
  c(
    paste(if (length(sides) == 2) "Coupled spatial" else "Spatial", "dynamic factor model"),
    format(x$data),
    paste0(c("Response:  ", "Predictor: ")[seq_along(sides)], unlist(sides)),
    paste0("Loadings:  mean ", model$formula, ", ", correlation, " correlation"),
    if (length(model$anchors)) {
      paste0(
        "Anchors:   ", vapply(model$anchors, function(own) listing(x$data$sites[[1]][own], 9), "")
      )
    },
    format_errors(x),
    paste0("Method:    ", format_method(x))
  )
}
