# Times that are not on a regular grid, moved to one.

# Each time at its nearest step. For steps of a day or more, date-times count as their dates. For
# months, quarters or years, a time goes to the first day of its own.
# `stamps` and `offsets` are as in `monitor_data()` and its column `hours_from_utc`.
snap_times <- function(times, step, stamps = NULL, offsets = NULL) {
  if (is.null(step)) fail("{.code snap = TRUE} needs a {.arg step} to snap to.")
  step <- parse_step(step, time_kind(times))
  if (names(step) == "number") {
    return(nearest_multiples(times, step[[1]]))
  }
  wall <- wall_seconds(times, offsets)
  if (time_kind(times) == "datetime" && names(step) == "second" && step %% 86400 != 0) {
    midnight <- round(as.numeric(times[1])) - wall[1] %% 86400
    return(
      .POSIXct(nearest_multiples(as.numeric(times), step[[1]], midnight), attr(times, "tzone"))
    )
  }
  if (is.null(stamps)) warn_of_last_midnight(wall)
  days <- (wall - (identical(stamps, "end") && time_kind(times) == "datetime")) %/% 86400
  if (names(step) == "second") {
    return(.Date(nearest_multiples(days, step_in_unit(step, "day"))))
  }
  by_distinct(days, function(days) {
    month_dates(calendar_parts(.Date(days), "UTC")$month %/% step[[1]] * step[[1]], 1)
  })
}

# Where several of the `times` are due in each step of the `data`, a mean of few of them says
# little.
warn_of_thin_means <- function(data, times) {
  readings <- data$readings
  seconds <- as.numeric(times)[readings$row] * if (time_kind(times) == "date") 86400 else 1
  size <- data$grid$step * c(unit_seconds, number = 1)[[data$grid$unit]]
  due <- floor(size / usual_gaps(readings, seconds, size))
  sorted <- group_readings(data)
  counts <- tabulate(sorted$group %||% integer())
  cells <- take_rows(sorted$readings, which(!duplicated(sorted$group)))
  # Unless some step is nearly full, the times were only irregular.
  full <- counts >= 0.75 * due[cells$variable]
  thin <- which(!full & cells$variable %in% cells$variable[full] & due[cells$variable] > 1)
  # A last midnight on its own has had its warning.
  if (time_kind(times) == "datetime" && local_seconds(max(times)) %% 86400 == 0) {
    thin <- thin[counts[thin] > 1 | cells$step[thin] < data$grid$length]
  }
  if (length(thin)) {
    first <- take_rows(cells, thin[1])
    caution(
      "Some means rest on under 75% of the readings that are due: {with_commas(length(thin))}, such
       as that of {as_text(grid_times(data$grid, first$step))} at {data$sites[[1]][first$site]}.",
      i = "{.fn aggregate} leaves such periods out."
    )
  }
}

# The grid runs through `origin`, or else through most of the numbers.
nearest_multiples <- function(x, step, origin = most_common(x %% step)) {
  origin + step * floor((x - origin) / step + 0.5)
}
