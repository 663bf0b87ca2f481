# The `site_mean` of a model: coefficients for each series (a site and a variable). They are normal
# about their variable's coefficient in the mean, and the core handles their departures from it.

new_site_effects <- function(formula, data, frame, rows) {
  design <- new_design(formula, frame, data, "site_mean", rows)
  if (design$intercept) {
    # The coefficients are independent, so the intercept must not lie far off at a covariate's zero.
    design$centres <- colMeans(design$columns) * !design$waved
    first <- list(
      names = "(Intercept)", labels = "", uses = list(character()), waved = FALSE, timed = TRUE
    )
    design[names(first)] <- Map(c, first, design[names(first)])
  }
  if (length(design$labels) == 0) {
    return(NULL)
  }
  design$columns <- with_intercept(design, design$columns)
  design$groups <- match(design$labels, unique(design$labels))
  design$series <- sort(unique(series_key(data, data$readings$site, data$readings$variable)))
  design
}

with_intercept <- function(design, columns) {
  if (design$intercept) with_constant(design, columns) else columns
}

series_key <- function(data, site, variable) {
  (site - 1) * length(data$variables) + variable
}

# The core's number for the series of each site and variable. Those without readings, and places
# whose `site` is past the site table, get numbers past the known series.
series_of <- function(model, data, site, variable) {
  key <- series_key(data, site, variable)
  known <- match(key, model$site$series)
  ifelse(is.na(known), length(model$site$series) + key, known)
}

# The mean's columns, and those of the site effects that add something to them and to a constant.
pooled_columns <- function(mean, site) {
  if (is.null(site)) {
    return(mean$columns)
  }
  extra <- setdiff(site$names, c("(Intercept)", mean$names))
  columns <- cbind(mean$columns, site$columns[, extra, drop = FALSE])
  columns[, !colnames(columns) %in% intersect(
    extra, redundant_columns(columns, constant = TRUE)
  ), drop = FALSE]
}

# Both designs' columns for other rows.
model_columns <- function(model, data, frame, step, ...) {
  site <- if (!is.null(model[["site"]])) {
    with_intercept(model$site, design_columns(model$site, frame, data, step, ...))
  }
  both <- cbind(design_columns(model$mean, frame, data, step, ...), site)
  list(mean = both[, colnames(model$mean$columns), drop = FALSE], site = site)
}

effects_description <- function(fit) {
  site <- fit$model$site
  if (is.null(site)) {
    return(NULL)
  }
  readings <- fit$data$readings
  # A column of time alone is known at steps with readings. Any value serves at the others, and
  # the nearest one keeps the wave smooth.
  steps <- seq(1 - max_order, max(readings$step))
  nearest <- match(
    unique(readings$step), readings$step
  )[pmax(findInterval(steps, unique(readings$step)), 1)]
  waves <- site$columns[nearest, , drop = FALSE]
  for (wave in site$waves) {
    exact <- wave_columns(wave, fit$data$grid, steps)
    shared <- intersect(colnames(exact), colnames(waves))
    waves[, shared] <- exact[, shared]
  }
  pooled <- match(colnames(waves), colnames(fit$model$mean$columns))
  pooled[!site$waved | !site$timed] <- NA
  list(
    design = t(site$columns), groups = site$groups, count = length(site$series),
    integrated = fit$model$integrated,
    series = series_of(fit$model, fit$data, readings$site, readings$variable),
    waves = lapply(
      seq_along(site$groups),
      function(b) list(values = if (site$timed[b]) waves[, b], pooled = pooled[b])
    )
  )
}
