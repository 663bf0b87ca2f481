# The local days, weeks, months and years to which readings belong.

# What the clocks of a date's or date-time's own zone show, in seconds since 1970.
local_seconds <- function(times) {
  by_distinct(times, function(times) {
    zone <- if (time_kind(times) == "date") "UTC" else attr(times, "tzone")[1] %||% ""
    parts <- calendar_parts(times, zone)
    86400 * parts$date + parts$clock
  })
}

# The same where a column `hours_from_utc` may give the local clocks' `offsets`.
wall_seconds <- function(times, offsets = NULL) {
  wall <- local_seconds(times)
  known <- if (time_kind(times) == "datetime" && is.numeric(offsets)) which(!is.na(offsets))
  replace(wall, known, as.numeric(times)[known] + 3600 * offsets[known])
}

# For each variable, the most common time between a site's readings, in the units of `seconds`.
usual_gaps <- function(readings, seconds, otherwise) {
  sorted <- order(readings$variable, readings$site, seconds, method = "radix")
  variable <- readings$variable[sorted]
  gaps <- diff(seconds[sorted])
  kept <- gaps > 0 & diff(variable) == 0 & diff(readings$site[sorted]) == 0
  each <- split(gaps[kept], factor(variable[-1][kept], seq_len(max(variable))))
  vapply(each, function(own) if (length(own)) most_common(sort(own)) else otherwise, 0)
}

# The `start` of the period in which each of `wall` lies, and its `length`, in seconds. Weeks start
# on Mondays.
calendar_periods <- function(wall, by) {
  size <- c(hour = 3600, day = 86400, week = 604800)[by]
  if (!is.na(size)) {
    return(list(start = wall - (wall - 4 * 86400) %% size, length = rep(size, length(wall))))
  }
  months <- c(month = 1, year = 12)[[by]]
  first <- function(later) {
    by_distinct(wall %/% 86400, function(days) {
      month <- calendar_parts(.Date(days), "UTC")$month %/% months * months
      86400 * as.numeric(month_dates(month + later, 1))
    })
  }
  list(start = first(0), length = first(months) - first(0))
}

# For times of which it is not known what they mark.
warn_of_last_midnight <- function(wall) {
  clock <- range(wall) %% 86400
  if (clock[1] > 0 && clock[2] == 0) {
    caution(
      "The times end at midnight, which counts for the day that it starts.",
      i = "Say whether a time ends its period, as hours 1 to 24 do, with {.code stamps = \"end\"} or
           {.code \"start\"} in {.fn monitor_data}."
    )
  }
}

# The argument `stamps`, or else what the column of that name or the text of the `times` says.
resolve_stamps <- function(stamps, column, times) {
  if (!is.null(stamps)) {
    return(check_choice(stamps, c("start", "end")))
  }
  if (is_stamp_column(column)) {
    if (!all(column %in% column[1])) {
      fail(
        "Some times end their periods, by the column {.code stamps}, and others start them.",
        i = "Move one kind by a step so that they agree, and then give {.arg stamps}."
      )
    }
    if (!is.na(column[1])) as.character(column[1])
  } else if (is_text(times) && clock_facts(as.character(times))$ending) {
    tell("The hours run up to 24, so each time is taken as the end of its period.")
    "end"
  }
}

is_stamp_column <- function(column) {
  is_text(column) && all(column %in% c("start", "end", NA))
}

is_text <- function(x) {
  is.character(x) || is.factor(x)
}
