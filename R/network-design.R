# The kriging variance of a region's map, under changes to the network. A *design problem* is a
# list:
#   covariance   of the signal among all points: the series, those of the map, and the candidates;
#   noise        each point's noise variance;
#   site         for each series, its row of the site table;
#   map          the map's points, and `variable`, the place of each among the mapped `variables`;
#   candidates   for each candidate, its points;
#   patterns     for some times, the series that have a reading;
#   shares       the share of the record that each of those stands for.

# About how many places stand for the region, how many times for the record, and how many draws for
# the static parameters.
design_places <- 300
design_times <- 12
design_draws <- 8

design_problem <- function(fit, region, asked, candidates = NULL) {
  data <- fit$data
  if (!has_space(fit) || nrow(unique(map_sites(data))) < 3) {
    fail("Advice on a network needs a spatial model, with sites at three places or more.")
  }
  mapped <- match_variables(data, asked$variables %||% predicted_variables(fit))
  series <- unique(data$readings[c("site", "variable")])
  xy <- resolve_regions(region, data, candidates, design_places, united = TRUE)[[1]]
  map <- stats::setNames(as.data.frame(own_longitudes(xy, data)), data$columns$coords)
  groups <- list(
    list(
      take_rows(monitored_places(fit), match(series$site, monitored_sites(data))), series$variable
    ),
    by_variables(map, mapped), if (!is.null(candidates)) by_variables(candidates, mapped)
  )
  groups <- Filter(length, groups)
  sizes <- vapply(groups, function(own) nrow(own[[1]]), 0)
  check_memory(
    40 * sum(sizes)^2, 1, paste("The covariances of", with_commas(sum(sizes)), "series"),
    "candidates, variables"
  )
  keys <- series_key(data, data$readings$site, data$readings$variable)
  steps <- design_steps(data, mapped, asked$time)
  patterns <- split(
    match(keys, series_key(data, series$site, series$variable)), match(data$readings$step, steps)
  )
  covariances <- point_covariances(fit, design_points(fit, groups, steps, asked$covariates))
  c(covariances, balanced_patterns(unname(patterns)), list(
    site = series$site, map = sizes[1] + seq_len(sizes[2]),
    variable = rep_len(seq_along(mapped), sizes[2]), variables = data$variables[mapped],
    candidates = unname(split(
      sum(sizes[1:2]) + seq_len(sum(sizes[-(1:2)])),
      rep(seq_len(NROW(candidates)), each = length(mapped))
    ))
  ))
}

by_variables <- function(places, variables) {
  rows <- rep(seq_len(nrow(places)), each = length(variables))
  list(take_rows(places, rows), rep_len(variables, length(rows)))
}

design_steps <- function(data, mapped, time) {
  steps <- sort(unique(data$readings$step[data$readings$variable %in% mapped]))
  if (!is.null(time)) steps <- intersect(steps, table_steps(time, data))
  if (length(steps) == 0) fail("No site has a reading at any {.arg time}.")
  steps
}

# A few of the `patterns` and their `shares`, in which each series reads about as often as in all.
# Evenly spaced times could fall in step with a sampler's schedule. So each is chosen to make up
# most of what the series are owed so far, which is known as herding.
balanced_patterns <- function(patterns) {
  rates <- tabulate(unlist(patterns)) / length(patterns)
  counts <- function(chosen) tabulate(c(0, unlist(patterns[chosen])), length(rates))
  totals <- function(values) vapply(patterns, function(read) sum(values[read]), 0)
  chosen <- integer()
  for (k in seq_len(min(design_times, length(patterns)))) {
    chosen[k] <- which.max(replace(totals(k * rates - counts(chosen) - 0.5), chosen, -Inf))
  }
  shares <- rep(1 / length(chosen), length(chosen))
  # A series that is too rare for those gets a further time, which counts as little as it reads.
  repeat {
    absent <- rates > 0 & counts(chosen) == 0
    if (!any(absent)) break
    best <- which.max(totals(absent))
    chosen <- c(chosen, best)
    shares <- c(shares, mean(rates[intersect(patterns[[best]], which(absent))]))
  }
  list(patterns = patterns[chosen], shares = prop.table(shares))
}

# The mean over the record of `values`, which has an element for each pattern.
over_record <- function(problem, values) {
  Reduce(`+`, Map(`*`, values, problem$shares))
}

# The `groups` of places and variables as points, at the middle one of the `steps`. A covariate that
# is not known is held at its typical value.
design_points <- function(fit, groups, steps, covariates) {
  data <- fit$data
  id <- names(data$sites)[1]
  needs <- setdiff(covariate_needs(fit), c(data$columns$coords, data$columns$time))
  frame <- reading_frame(data)
  typical <- lapply(
    frame[needs], function(own) if (is.numeric(own)) mean(own) else most_common(own)
  )
  table <- do.call(rbind, lapply(seq_along(groups), function(k) {
    own <- series_cells(fit, groups[[k]][[1]], steps[ceiling(length(steps) / 2)])$table
    own <- with_covariates(own, covariates, fit, required = NULL)
    for (name in needs) own[[name]] <- fill_missing(own[[name]], rep(typical[[name]], nrow(own)))
    # A candidate is a new monitor, even where one stands.
    if (k > 1) own[[id]] <- paste("\r", k, row_groups(groups[[k]][[1]], nrow(own)))
    own[c(id, data$columns$coords, data$columns$time, needs)]
  }))
  variable <- unlist(lapply(groups, `[[`, 2))
  list(table = table, variable = variable)
}

locate_design_points <- function(fit, points, times = NULL) {
  table <- points$table
  variable <- points$variable
  if (length(times)) {
    table <- take_rows(table, rep(seq_along(variable), length(times)))
    table[[fit$data$columns$time]] <- rep(times, each = length(variable))
    variable <- rep(variable, length(times))
  }
  locate_newdata(
    fit, table, far = FALSE, expanded = list(rows = seq_along(variable), variable = variable)
  )
}

#' @export
point_covariances.stfactor_field <- function(fit, points) {
  queries <- point_queries(fit, "signal", locate_design_points(fit, points))
  rows <- seq_along(queries$step)
  found <- run_engine(core_model(fit), c(field_request(fit, queries, rows, FALSE), list(
    task = "point_covariances",
    parameters = with_fixed(
      fit, free_draws(fit)[spaced(seq_len(nrow(free_draws(fit))), design_draws), , drop = FALSE]
    )
  )))
  list(covariance = matrix(found$covariance, length(rows)), noise = found$noise)
}

# Factors have no stationary distribution in general. So this is the covariance of the signal's
# draws over the record, about each variable's mean.
#' @export
point_covariances.stfactor_fit <- function(fit, points) {
  local_portable_seed(1)
  times <- grid_times(fit$data$grid, spaced(sort(unique(fit$data$readings$step)), 50))
  queries <- point_queries(fit, "signal", locate_design_points(fit, points, times))
  queries$transform[] <- "identity"
  parameters <- recycled_draws(fit, 40)
  draws <- matrix(draw_given(fit, queries, parameters, seed = 1), length(points$variable))
  draws <- draws - stats::ave(rowMeans(draws), points$variable)
  list(
    covariance = tcrossprod(draws) / ncol(draws),
    noise = rowMeans(typical_noise(fit, parameters))[points$variable]
  )
}

# The root of the covariance of some points' readings.
reading_root <- function(problem, points, covariance = problem$covariance[points, points]) {
  noise <- problem$noise[points] + 1e-9 * problem$covariance[cbind(points, points)]
  chol(covariance + diag(noise, length(points)))
}

# For each mapped variable, the means of `values` over its points.
over_map <- function(problem, values) {
  rowsum(values, problem$variable) / tabulate(problem$variable)
}

# `table` with each mapped variable's `variances`, which has a column for each of its rows.
with_variances <- function(table, problem, variances) {
  columns <- stats::setNames(asplit(variances, 1), paste0("variance_", problem$variables))
  add_columns(table, lapply(columns, as.vector))
}
