#' The regional change between two times
#'
#' Estimates how much each variable's trend has changed between two times. The change is averaged
#' evenly over a region, so it does not favour the places where monitors happen to stand.
#'
#' The trend is made of the [random_walk()] and [local_trend()] factors, and of any terms of `mean`
#' in time, alone or with coordinates. Cycles, [harmonics()], weather and other covariates are left
#' out, so the result does not depend on the season of the two times. The average is taken on the
#' transformed scale: for a logged variable, the result is the change in the region's geometric
#' mean. A maximum-likelihood fit treats its estimates as known, a slope in time included.
#'
#' In a [fit_field()] without a random walk, the trend is the last autoregression, which by default
#' is the slowest. Any covariates of `similarity` are held at their means over the sites.
#'
#' @param fit A fit from [fit_field()] or [fit_dpc()].
#' @inheritParams factor_paths
#' @param from,to Two times of the data's kind, the earlier first. A time between the steps of the
#'   grid stands for the nearest step. Outside the readings' span the trend is extrapolated, with a
#'   warning.
#' @param window A whole number of time steps, or `"day"`, `"week"` or `"year"`. The trend is
#'   averaged over a window of this length about each of the two times. A random walk also follows
#'   spells of unusual weather, so for daily or weekly data a `"year"` gives a steadier statement.
#' @param region `NULL` for the convex hull of the monitored sites. Otherwise sf polygons, of which
#'   each feature is a region and the first text column names them; or a matrix with the corners of
#'   an outline in the data's coordinates; or a named list of such matrices.
#' @return A data frame with a row for each variable, within each `region` if those are given. It
#'   has `variable`, the times `from` and `to` that were used, `mean`, `sd`, `median`, `lower`,
#'   `upper` and `unit`. The unit is `"percent"` for a logged variable, `"original"` for one without
#'   a transform, and `"sqrt"` for a change in the square root.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' trend_change(fit, as.Date("2015-01-06"), as.Date("2018-12-25"))
#' trend_change(fit, "2015-07-07", "2018-07-03", window = "year")
#'
#' west <- cbind(lon = c(-88, -82, -82, -88), lat = c(35, 35, 43, 43))
#' trend_change(fit, "2015-01-06", "2018-12-25", region = list(west = west))
#' @export
trend_change <- function(fit, from, to, region = NULL, window = 1, level = 0.95, ndraws = 200) {
  check_fit_class(fit, "trend_change")
  data <- fit$data
  steps <- c(nearest_step(from, data$grid, "from"), nearest_step(to, data$grid, "to"))
  windows <- outer(window_offsets(window, data$grid), steps, "+")
  check_change(fit, windows)
  regions <- resolve_regions(region, data)
  result <- lapply(regions, change_within, fit, windows, check_level(level), check_count(ndraws))
  result <- do.call(rbind, c(result, make.row.names = FALSE))
  result[c("from", "to")] <- as.list(grid_times(data$grid, steps))
  if (is.null(region)) {
    result
  } else {
    cbind(region = rep(names(regions), each = length(data$variables)), result)
  }
}

nearest_step <- function(time, grid, arg) {
  check_given(time, arg)
  if (length(time) != 1 && !inherits(time, "POSIXlt")) refuse(time, arg, "one time")
  time <- as.numeric(times_like_grid(time, grid, arg))
  ends <- as.numeric(grid_times(grid, c(1, 101)))
  near <- round(1 + 100 * (time - ends[1]) / diff(ends)) + -2:2
  near[which.min(abs(as.numeric(grid_times(grid, near)) - time))]
}

# A window's steps, counted from its middle one.
window_offsets <- function(window, grid) {
  if (is.character(window)) {
    window <- named_period(grid, check_choice(window, c("day", "week", "year")))
    if (is.na(window)) {
      fail("The times are plain numbers, so {.arg window} must be a number of time steps.")
    }
    window <- max(round(window), 1)
  }
  seq_len(check_count(window, most = 1e5)) - 1 - window %/% 2
}

# `steps` has a column for each of the two windows.
check_change <- function(fit, steps) {
  grid <- fit$data$grid
  if (steps[1, 1] >= steps[1, 2]) {
    fail("{.arg from} must be at least one time step before {.arg to}.")
  }
  if (any(abs(steps) > grid$length + 1e5)) {
    fail("{.arg from} or {.arg to} is over 100,000 steps from the data.")
  }
  if (!has_trend(fit) && length(trend_columns(fit)) == 0) {
    fail("The model has no trend.", i = remedies(fit)$no_trend)
  }
  if (min(steps) < 1 || max(steps) > grid$length) {
    caution(
      "The readings span {grid_times(grid, 1)} to {grid_times(grid, grid$length)}, so
       this change is partly an extrapolation."
    )
  }
}

# The columns of the mean that are terms in time, and perhaps in coordinates, but not harmonics.
trend_columns <- function(fit) {
  columns <- fit$data$columns
  of_design <- function(design) {
    timed <- vapply(design$uses, function(uses) columns$time %in% uses, NA) & !design$waved
    mixed <- timed & lengths(lapply(design$uses, setdiff, c(columns$time, columns$coords))) > 0
    if (any(mixed)) {
      fail(
        "The trend depends on a covariate through {quoted(design$names[mixed])}, and a region has no
         one value for that.",
        i = "Use {.fn predict} with {.code draws = TRUE}, at places whose covariates you know."
      )
    }
    design$names[timed]
  }
  designs <- c(list(fit$model$mean), if (!is.null(fit$model[["site"]])) list(fit$model$site))
  intersect(colnames(fit$model$mean$columns), unlist(lapply(designs, of_design)))
}

# The change in the points' mean of each column of the mean.
covariate_change <- function(fit, xy, steps) {
  counted <- colnames(fit$model$mean$columns) %in% trend_columns(fit)
  if (!any(counted)) {
    return(numeric(length(counted)))
  }
  # Other covariates don't count, so any reading's will do.
  frame <- take_rows(reading_frame(fit$data), rep(1, nrow(xy)))
  frame[fit$data$columns$coords] <- as.data.frame(own_longitudes(xy, fit$data))
  at <- function(step) {
    frame[[fit$data$columns$time]] <- grid_times(fit$data$grid, step)
    colMeans(model_columns(fit$model, fit$data, frame, rep(step, nrow(xy)))$mean)
  }
  counted * Reduce(`+`, Map(function(from, to) at(to) - at(from), steps[, 1], steps[, 2])) /
    nrow(steps)
}

change_within <- function(xy, fit, steps, level, ndraws) {
  data <- fit$data
  logged <- unname(data$transform == "log")
  asked <- list(
    covariates = covariate_change(fit, xy, steps), transform = ifelse(logged, "log", "identity"),
    level = level, ndraws = ndraws
  )
  summary <- change_table(fit, xy, steps, asked)
  summary[logged, ] <- 100 * sweep(summary[logged, ], 2, summary_columns != "sd")
  data.frame(
    variable = factor(data$variables, data$variables), from = NA, to = NA, summary,
    unit = unname(c(identity = "original", log = "percent", sqrt = "sqrt")[data$transform])
  )
}
