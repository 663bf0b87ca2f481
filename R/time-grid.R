# The regular grid of time steps. A grid counts in one `unit`: "number", "second", "day" or
# "month". Days and months are calendar ones, so daylight saving and month lengths don't matter.

max_time_steps <- 1e6
unit_seconds <- c(second = 1, day = 86400, month = 365.25 * 86400 / 12)

# Checks a column of times, and reads text; `...` is for `parse_times()`. `rows` are the table's row
# numbers.
check_times <- function(times, column, rows = seq_along(times), ...) {
  if (is.factor(times) || is.character(times)) times <- text_times(times, column, rows, ...)
  if (inherits(times, c("yearmon", "yearqtr"))) times <- month_dates(round(12 * unclass(times)), 1)
  if (inherits(times, "POSIXlt")) times <- as.POSIXct(times)
  if (!inherits(times, c("Date", "POSIXct")) && (!is.numeric(times) || is.object(times))) {
    fail("{.code {column}} must hold whole numbers, dates or date-times, not {class(times)[1]}.")
  }
  bad <- !is.finite(unclass(times))
  if (any(bad)) fail("{.code {column}} is missing or infinite in {row_listing(rows[bad])}.")
  bad <- if (is.object(times)) FALSE else times != round(times)
  if (any(bad)) {
    fail(
      "{.code {column}} is not a whole number in {row_listing(rows[bad])}: {listing(times[bad])}.",
      i = "Number the time steps 1, 2, 3, ..., or give dates."
    )
  }
  times
}

text_times <- function(text, column, rows, order = NULL, ...) {
  found <- distinct_values(text)
  own <- found$index
  distinct <- trim_cells(as.character(found$values))
  bad <- is.na(distinct) | distinct == ""
  if (any(bad)) fail("{.code {column}} is missing in {row_listing(rows[bad[own]])}.")
  blame <- function(bad, fault, advice) {
    fail(
      "{.code {column}} {fault} in {row_listing(rows[bad[own]])}: {listing(distinct[bad], 3)}.",
      i = "{advice}"
    )
  }
  (counted_times(distinct, order) %||% parse_times(distinct, blame, order, ...))[own]
}

time_kind <- function(times) {
  if (inherits(times, "Date")) "date" else if (inherits(times, "POSIXct")) "datetime" else "number"
}

# The grid that `times` lie on, and each time's position on it.
infer_time_grid <- function(times, step, column, rows, irregular = FALSE) {
  found <- distinct_values(times)
  distinct <- sort(found$values)
  if (is.null(step)) check_not_coded(distinct, column)
  step <- parse_step(step, time_kind(times))
  grid <- choose_time_unit(distinct, step)
  ordinals <- time_ordinals(distinct, grid)
  grid$origin <- ordinals[1]
  grid$step <- if (is.null(step)) common_divisor(diff(ordinals)) else step_in_unit(step, grid$unit)
  own <- match(found$values, distinct)[found$index]
  if (is.null(step)) {
    check_stray_times(ordinals, grid, function(bad) rows[bad[own]], distinct, irregular)
  }
  index <- grid_index(grid, distinct, column, function(bad) rows[bad[own]], snap_advice)
  grid$length <- max(index)
  check_grid_length(index, distinct, function(bad) rows[bad[own]])
  list(grid = grid, index = as.integer(index)[own])
}

# A step as a count of seconds, months or plain numbers.
parse_step <- function(step, kind) {
  if (is.null(step)) {
    return(NULL)
  }
  if (kind == "number") {
    return(c(number = check_count(step)))
  }
  if (inherits(step, "difftime")) {
    return(c(second = check_positive(as.numeric(step, units = "secs"), "step")))
  }
  if (is.numeric(step)) {
    return(c(second = check_count(step) * if (kind == "date") 86400 else 1))
  }
  parse_step_text(check_string(step))
}

parse_step_text <- function(step) {
  seconds <- c(sec = 1, second = 1, min = 60, minute = 60, hour = 3600, day = 86400, week = 604800)
  months <- c(month = 1, quarter = 3, year = 12)
  parts <- regmatches(step, regexec("^([1-9][0-9]*)? *([a-z]+?)s?$", step, perl = TRUE))[[1]]
  if (!isTRUE(parts[3] %in% names(c(seconds, months)))) {
    refuse(step, "step", "a number or a length of time such as \"week\" or \"3 days\"")
  }
  count <- if (nzchar(parts[2])) as.numeric(parts[2]) else 1
  if (parts[3] %in% names(months)) {
    c(month = count * months[[parts[3]]])
  } else {
    c(second = count * seconds[[parts[3]]])
  }
}

step_in_unit <- function(step, unit) {
  count <- unname(if (unit == "day") step / 86400 else step)
  if (count != round(count)) fail("{.arg step} must be a whole number of {unit}s for these times.")
  count
}

choose_time_unit <- function(distinct, step) {
  kind <- time_kind(distinct)
  grid <- list(kind = kind, unit = "number")
  if (kind == "number") {
    return(grid)
  }
  grid$zone <- if (kind == "date") "UTC" else attr(distinct, "tzone")[1] %||% ""
  parts <- calendar_parts(distinct, grid$zone)
  grid$clock <- parts$clock[1]
  grid$day <- if (all(parts$month_end)) "last" else parts$day[1]
  daily <- all(parts$clock == grid$clock)
  monthly <- daily && length(distinct) > 1 && !anyNA(time_ordinals(distinct, in_months(grid)))
  by_month <- if (is.null(step)) monthly else names(step) == "month"
  by_day <- kind == "date" || (daily && all(step %% 86400 == 0))
  if (by_month) in_months(grid) else replace(grid, "unit", if (by_day) "day" else "second")
}

in_months <- function(grid) {
  replace(grid, "unit", "month")
}

calendar_parts <- function(times, zone) {
  local <- as.POSIXlt(times, tz = zone)
  date <- as.Date(local)
  list(
    date = as.numeric(date), month = 12 * (local$year + 1900) + local$mon, day = local$mday,
    month_end = as.POSIXlt(date + 1)$mday == 1,
    clock = 3600 * local$hour + 60 * local$min + round(local$sec)
  )
}

# Times as counts of the grid's unit; `NA` at another time of day, or day of the month.
time_ordinals <- function(times, grid) {
  if (grid$unit %in% c("number", "second")) {
    return(round(as.numeric(times)))
  }
  parts <- calendar_parts(times, grid$zone)
  aligned <- parts$clock == grid$clock
  if (grid$unit == "day") {
    return(ifelse(aligned, parts$date, NA))
  }
  aligned <- aligned & if (identical(grid$day, "last")) {
    parts$month_end
  } else {
    parts$day == grid$day | (parts$month_end & parts$day < grid$day)
  }
  ifelse(aligned, parts$month, NA)
}

common_divisor <- function(x) {
  divisor <- function(a, b) if (b == 0) a else divisor(b, a %% b)
  if (length(x) == 0) 1 else Reduce(divisor, unique(x))
}

# Positions on the grid, from one; they may lie beyond either end. `rows_of` maps a logical vector
# over `times` to the table's rows.
grid_index <- function(grid, times, column, rows_of = which, advice = NULL) {
  index <- (time_ordinals(times, grid) - grid$origin) / grid$step + 1
  bad <- is.na(index) | index != round(index)
  if (any(bad)) {
    fail(
      "{.code {column}} is off the time grid in {row_listing(rows_of(bad))}:
       {listing(unique(times[bad]), 3)}.",
      i = "The grid has a step of {format_step(grid)} and runs {listing(grid_times(grid, 1:4), 3)}",
      i = advice
    )
  }
  index
}

# The times at positions on the grid.
grid_times <- function(grid, index = seq_len(grid$length)) {
  distinct <- unique(index)
  ordinals <- grid$origin + (distinct - 1) * grid$step
  times <- switch(grid$unit,
    number = ordinals,
    second = .POSIXct(ordinals, grid$zone),
    day = .Date(ordinals),
    month = month_dates(ordinals, grid$day)
  )
  if (grid$kind == "datetime" && grid$unit != "second") {
    clock <- format(.POSIXct(grid$clock, "UTC"), "%H:%M:%S")
    times <- as.POSIXct(paste(times, clock), tz = grid$zone, format = "%Y-%m-%d %H:%M:%S")
  }
  times[match(index, distinct)]
}

month_dates <- function(months, day) {
  first <- function(month) as.Date(ISOdate(month %/% 12, month %% 12 + 1, 1))
  pmin(first(months) + if (identical(day, "last")) 31 else day - 1, first(months + 1) - 1)
}

format_step <- function(grid) {
  sizes <- switch(grid$unit,
    number = return(as_text(grid$step)),
    second = c(second = 1, minute = 60, hour = 3600),
    day = c(day = 1, week = 7),
    month = c(month = 1, year = 12)
  )
  size <- utils::tail(sizes[grid$step %% sizes == 0], 1)
  paste0(grid$step / size, " ", names(size), if (grid$step > size) "s")
}

# The length in steps of "day", "week" or "year"; `NA` if times are plain numbers.
named_period <- function(grid, name) {
  days <- c(day = 1, week = 7, year = 365.25)[[name]]
  unname(days * 86400 / (grid$step * unit_seconds[grid$unit]))
}
