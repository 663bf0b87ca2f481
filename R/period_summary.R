#' Annual means, days above a limit and other statistics of whole periods
#'
#' Gives the figures on which limits are judged, with intervals, at sites with gaps and at places
#' without a monitor. Readings stand as they were measured. All other values of a period are drawn
#' jointly, as a monitor would have read them, and the statistic is taken of each draw. A period
#' without gaps therefore has no uncertainty.
#'
#' The summaries rest on `ndraws` draws with fixed random numbers, so they repeat exactly. With 200
#' draws, their Monte Carlo error is 7% of `sd` in `mean`, 19% of it in `lower` and `upper`, and at
#' most 0.035 in `p_above`. Large requests are worked through in chunks of bounded memory.
#'
#' Counts above a limit depend on how the errors grow with the level, which the data's `transform`
#' decides. [check_fit()] says if another one suits the readings better.
#'
#' A censored reading is drawn below its limit. Under Student errors and a transform, a drawn spike
#' counts as at most ten times the variable's largest reading.
#'
#' # Polygons
#' A polygon's series is its mean at each time, over its area or by its `weights`. The statistic is
#' taken of that series. With a `threshold`, a polygon also has `share_above`: the expected share of
#' its area or weights where a place's own statistic is above the threshold. `share_lower` and
#' `share_upper` are its interval. `weight` is the sum of the polygon's weights, so with a raster of
#' people in each cell, `weight * share_above` people live above the limit.
#'
#' About 200 points stand for each polygon, which widens the share's interval by up to 0.07 either
#' way. A polygon takes about as long as 1,000 cells of a grid. Points that lack a covariate at
#' some time are left out of all but `weight`, with a warning that gives their share.
#'
#' @inheritParams pmcc
#' @param newdata `NULL` for the sites, or places as in [predict()][predict.stfactor_fit]: a data
#'   frame, sf points or polygons, or a stars or terra grid. If it has times, each place is
#'   summarised over all those times, and its covariates may change with them.
#' @param by String: `"year"`, `"month"`, `"week"` or `"day"`, as in
#'   [aggregate()][aggregate.monitor_data]; or `"all"` for one period.
#' @param statistic `"mean"`, `"max"`, or a function that gives one number for a period's values,
#'   such as `function(x) sum(x > 50)` or `function(x) quantile(x, 0.904)`. One serves all
#'   variables. In a list named by variable, those left out get their mean.
#' @param threshold `NULL`, or a limit for the statistic: one number, or numbers named by variable.
#' @param weights `NULL`, or a stars or terra raster with one layer, such as the number of people in
#'   each cell. It weights the means over polygons.
#' @param ... Must be empty.
#' @param time `NULL` for all steps of the record, or the times to summarise, such as a summer. They
#'   may reach beyond the record.
#' @param variables `NULL` for all, or character: the variables to summarise.
#' @param covariates `NULL`, or the model's covariates where the data and `newdata` lack them: a
#'   stars or terra raster, a data frame, or a list of those. A raster's attributes or layers are
#'   named after the covariates, and it may have times. A data frame's rows are matched by its site
#'   and time columns; one row without either holds everywhere.
#' @param level A number between 0 and 1: the probability of the central interval.
#' @param ndraws `NULL`, or a whole number of joint draws. `NULL` takes 200, or as few as 100 for
#'   millions of values.
#' @return `newdata`, or the sites, with a row for each place, variable and `period`, which is the
#'   period's first day. `measured` is the share of its values that were read. `mean`, `sd`,
#'   `median`, `lower` and `upper` summarise the statistic, and `p_above` is the probability that it
#'   lies above `threshold`. A grid has those as attributes or layers, and `NA` where it lacks a
#'   covariate.
#' @seealso [fill_gaps()], [plot()][plot.stfactor_fit] for maps of these, and
#'   `vignette("compliance")`.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_field(net, method = "ml")
#' head(period_summary(fit, threshold = 2))
#'
#' # The weeks above 4 at a place without a monitor, and whether there were more than 5.
#' place <- data.frame(lon = -80, lat = 40)
#' period_summary(fit, place, statistic = function(x) sum(x > 4), threshold = 5)
#' @export
period_summary <- function(fit, newdata = NULL, by = "year", statistic = "mean", threshold = NULL,
                           weights = NULL, ..., time = NULL, variables = NULL, covariates = NULL,
                           level = 0.95, ndraws = NULL) {
  check_no_dots(...)
  check_fit_class(fit)
  asked <- mget(c(
    "by", "statistic", "threshold", "weights", "time", "variables", "covariates", "level", "ndraws"
  ))
  if (!is.null(newdata)) {
    return(summarise_places(fit, newdata, asked, lenient = is_raster(newdata)))
  }
  sites <- monitored_places(fit)
  table <- summarise_places(fit, sites, asked)
  table[!names(table) %in% names(sites)[-(1:3)]]
}

# `asked` has the arguments of `period_summary()`. If it is `lenient`, places may lack covariates.
summarise_places <- function(fit, newdata, asked, lenient = FALSE) {
  data <- fit$data
  check_level(asked$level)
  if (!is.null(asked$ndraws)) check_count(asked$ndraws, least = 2, arg = "ndraws")
  asked$statistics <- resolve_statistics(asked$statistic, data$variables, c("mean", "max"))
  asked[c("threshold", "parts", "draws")] <- list(
    resolve_threshold(asked$threshold, data$variables), variable_parts(data, asked$variables), FALSE
  )
  given <- places_and_times(newdata, asked$time, data)
  asked$covariates <- c(given$covariates, covariate_sources(asked$covariates))
  asked$periods <- record_periods(data, asked$by, given$time)
  asked$time <- asked$periods$starts
  target <- period_target(given, fit, asked, asked$weights)
  expanded <- newdata_parts(target$table, asked$parts, seq_len(nrow(target$table)))
  series <- period_series(target, expanded, fit)
  values <- nrow(series$places) * length(asked$periods$steps)
  asked$ndraws <- asked$ndraws %||% round(min(max(3e8 / values, 100), 200))

  table <- summarise_series(fit, series, asked)
  report_unplaced(table, expanded$rows, length(asked$periods$starts), lenient)
  each <- rep(seq_along(expanded$rows), each = length(asked$periods$starts))
  layers <- c(expanded$layer, list(period = asked$periods$starts))
  added <- take_rows(expanded$table[names(expanded$layer)], each)
  added$period <- rep(asked$periods$starts, length(expanded$rows))
  table$lost <- NULL
  added[names(table)] <- table
  added$weight <- target$totals[target$at[expanded$rows[each]]]
  target$finish(added, expanded$rows[each], layers)
}

# A `newdata` with times stands for its `places`, for the `time`s to summarise, and for
# `covariates`.
places_and_times <- function(newdata, time, data) {
  given <- if (is_raster(newdata)) first_layer(newdata, data) else first_rows(newdata, data)
  if (is.null(given)) {
    return(list(places = newdata, time = time))
  }
  if (!is.null(time)) fail("Give times in {.arg newdata} or as {.arg time}, not both.")
  replace(given, "covariates", list(list(given$covariates %||% newdata)))
}

first_layer <- function(x, data) {
  if (inherits(x, "SpatRaster")) {
    need_package("terra", "to read its rasters")
    times <- if (terra::nlyr(x) > 1 && !anyNA(terra::time(x))) raster_times(x, data$grid)
    return(if (length(unique(times)) > 1) {
      list(places = stats::setNames(x[[1]], "mask"), time = times)
    })
  }
  if (inherits(x, "stars_proxy")) x <- stars::st_as_stars(x)
  cube <- cube_table(x)
  time <- cube$time
  if (!is.null(time)) {
    index <- lapply(names(dim(x)), function(name) if (name == time) 1 else rlang::missing_arg())
    places <- rlang::inject(x[1, !!!index, drop = TRUE])
    list(
      places = stats::setNames(places, "mask"),
      time = stars::st_get_dimension_values(x, time, center = FALSE),
      covariates = if (length(cube$shapes)) {
        table <- replace(cube$table, data$columns$time, cube$table[time])
        shape_covariates(table, cube$shapes, cube$at, data)
      }
    )
  }
}

# The covariates in `table`, whose rows are `at` the `shapes`. A polygon has neither id nor
# coordinates, so its number leads its points to them.
shape_covariates <- function(table, shapes, at, data) {
  if (has_polygons(shapes)) {
    replace(table, ".polygon", list(at))
  } else {
    point_target(table, point_coordinates(shapes, data$geometry, "newdata"), at, data)$table
  }
}

first_rows <- function(x, data) {
  time <- data$columns$time
  if (inherits(x, "SpatVector") && time %in% names(x)) {
    need_package("sf", "to read terra's vectors")
    given <- first_rows(sf::st_as_sf(x), data)
    return(replace(given, "places", list(terra::vect(given$places))))
  }
  if (!is.data.frame(x) || !time %in% names(x)) {
    return(NULL)
  }
  plain <- if (inherits(x, "sf")) without_geometry(x) else check_table(x, "newdata")
  keys <- plain[intersect(c(names(data$sites)[1:3], variable_parts(data)$columns), names(plain))]
  if (inherits(x, "sf")) keys$.shape <- sf::st_as_text(sf::st_geometry(x), digits = 15)
  group <- row_groups(keys, nrow(x))
  steady <- vapply(plain, function(own) identical(own, own[match(group, group)]), NA)
  columns <- c(setdiff(names(plain)[steady], time), attr(x, "sf_column"))
  places <- x[!duplicated(group), columns, drop = FALSE]
  if (inherits(x, "sf")) plain <- shape_covariates(plain, sf::st_geometry(places), group, data)
  list(places = places, time = plain[[time]], covariates = plain)
}

# The `steps` to summarise, each one's `period`, and the periods' `starts`.
record_periods <- function(data, by, time) {
  by <- check_choice(by, c("year", "month", "week", "day", "all"))
  grid <- data$grid
  if (!is.null(time) && length(time) == 0) fail("{.arg time} is empty.")
  steps <- if (is.null(time)) seq_len(grid$length) else sort(unique(table_steps(time, data)))
  times <- grid_times(grid, steps)
  if (by == "all") {
    return(list(steps = steps, period = rep(1, length(steps)), starts = times[1]))
  }
  if (grid$kind == "number") {
    fail(
      "The data's times are plain numbers, which have no {by}s.",
      i = "Use {.code by = \"all\"}, with a period's steps as {.arg time}."
    )
  }
  step <- grid$step * unit_seconds[[grid$unit]]
  offset <- if (length(data$covariates[["hours_from_utc"]])) {
    rep(most_common(data$covariates$hours_from_utc), length(steps))
  }
  periods <- calendar_periods(
    wall_seconds(times, offset) - step * identical(grid$stamps, "end"), by
  )
  first <- which(!duplicated(periods$start))
  period <- match(periods$start, periods$start[first])
  starts <- .Date(periods$start[first] / 86400)
  partial <- tabulate(period) < periods$length[first] / step - 1.01
  if (is.null(time) && any(partial)) {
    tell(
      "The record has only a part of the {by} from {listing(starts[partial])}, so that part counts."
    )
  }
  list(steps = steps, period = period, starts = starts)
}

# A target of `as_target()`. With `weights`, its areas follow those, and have their `totals`.
period_target <- function(given, fit, asked, weights) {
  target <- as_target(given$places, fit, asked)
  if (nrow(target$table) == 0) fail("{.arg newdata} has no rows.")
  if (!is_raster(given$places)) {
    check_free_columns(target$table, c(
      "period", "measured", summary_columns, if (length(asked$threshold)) "p_above",
      if (length(weights)) "weight"
    ))
  }
  if (is.null(weights)) {
    return(target)
  }
  if (is.null(target$areas)) fail("{.arg weights} needs polygons as {.arg newdata}.")
  areas <- weighted_areas(sf_polygons(target$shapes, fit$data, "newdata"), weights, fit$data)
  target$areas <- lapply(areas, `[[`, "points")
  replace(target, "totals", list(vapply(areas, `[[`, 0, "total")))
}

# A series is a row of `expanded`. It has one of the `places`, or a polygon's many. Each of those
# has its `series`, `variable`, `row` of `newdata` and any `polygon`.
period_series <- function(target, expanded, fit) {
  data <- fit$data
  if (is.null(target$areas)) {
    locate_places(data, target$table)
    each <- seq_along(expanded$rows)
    places <- expanded$table
  } else {
    warn_of_far_areas(target$areas, data)
    points <- lapply(target$areas, own_longitudes, data)[target$at[expanded$rows]]
    each <- rep(seq_along(points), vapply(points, nrow, 0))
    places <- take_rows(expanded$table, each)
    places[data$columns$coords] <- as.data.frame(do.call(rbind, points))
  }
  list(
    places = places, series = each, variable = expanded$variable[each], row = expanded$rows[each],
    polygon = target$at[expanded$rows[each]], are_areas = !is.null(target$areas)
  )
}

report_unplaced <- function(table, rows, periods, lenient) {
  rows <- rep(rows, each = periods)
  lost <- rows[is.na(table$mean)]
  if (length(lost) == nrow(table) || (length(lost) && !lenient)) {
    fail(
      "A covariate is missing at some time for {row_listing(lost)} of the places.",
      i = "Give it in {.arg covariates}, or leave those places or times out."
    )
  }
  partial <- which(table$lost > 0 & table$lost < 1 & !duplicated(rows))
  if (length(partial)) {
    caution(
      "A covariate is missing at some time in a part of the polygon in {row_listing(rows[partial])}:
       {listing(paste0(signif(100 * table$lost[partial], 2), '%'))} of its area or weights.",
      i = "Its summaries and shares are those of the rest, while any {.code weight} is the whole's.
           Give the missing values in {.arg covariates}."
    )
  }
}
