# Times that are not on a regular grid, moved to one.

# Each time at its nearest step. For steps of a day or more, date-times count as their dates. For
# months, quarters or years, a time goes to the first day of its own.
snap_times <- function(times, step) {
  if (is.null(step)) fail("{.code snap = TRUE} needs a {.arg step} to snap to.")
  step <- parse_step(step, time_kind(times))
  if (names(step) == "number") {
    return(nearest_multiples(times, step[[1]]))
  }
  zone <- if (time_kind(times) == "date") "UTC" else attr(times, "tzone")[1] %||% ""
  distinct <- unique(times)
  own <- match(times, distinct)
  parts <- calendar_parts(distinct, zone)
  daily <- names(step) == "month" || step %% 86400 == 0
  if (daily) warn_of_last_midnight(parts$clock[c(which.min(distinct), which.max(distinct))])
  if (names(step) == "month") {
    month_dates(parts$month %/% step[[1]] * step[[1]], 1)[own]
  } else if (time_kind(times) == "date" || daily) {
    .Date(nearest_multiples(parts$date[own], step_in_unit(step, "day")))
  } else {
    midnight <- round(as.numeric(distinct[1])) - parts$clock[1]
    .POSIXct(nearest_multiples(as.numeric(times), step[[1]], midnight), zone)
  }
}

warn_of_last_midnight <- function(clock) {
  if (clock[1] > 0 && clock[2] == 0) {
    caution(
      "The times end at midnight, which counts for the day that it starts.",
      i = "If each time ends its period, as hours 1 to 24 do, subtract a second from them first."
    )
  }
}

# The grid runs through `origin`, or else through most of the numbers.
nearest_multiples <- function(x, step, origin = most_common(x %% step)) {
  origin + step * floor((x - origin) / step + 0.5)
}
