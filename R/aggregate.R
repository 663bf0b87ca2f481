#' Turn hours into days, or days into months and years
#'
#' Gives each site's means or maxima over calendar periods, by the rules that agencies use. It works
#' in the readings' original units.
#'
#' # Periods
#' Days are local ones: those of the times' own zone, or of the offsets from UTC that the file had.
#' Weeks start on Mondays. If [monitor_data()] has `stamps = "end"`, a reading at midnight belongs
#' to the day before.
#'
#' A period is left out, with a message, unless it has the share `completeness` of the readings that
#' are due in it. Those follow from the variable's most common time between readings, so a day needs
#' 18 hourly readings by default, and a month needs 8 samples if they are taken every third day.
#' Among daily samples, a site may keep a schedule of its own.
#'
#' # The daily 8-hour maximum
#' `"max8h"` follows Directive 2008/50/EC of the European Union. Each hour ends a running mean over
#' 8 hours, which needs 6 readings by default. A day has the largest of the 24 means that end in it,
#' and needs 18 of them. The US ozone standard takes the 17 means that start from 7:00 instead,
#' which differs where ozone peaks at night.
#'
#' # What is carried over
#' * A censored reading counts as half its limit. The result is censored if all its readings are, or
#'   if it lies below their mean limit.
#' * A mean gets the uncertainty of a mean of independent readings. Any other statistic gets that of
#'   the reading which is nearest to it.
#' * Numeric covariates are averaged, and a wind direction called `wd` or `wind_direction` is
#'   averaged as an angle in degrees. Other covariates are kept where they stay the same.
#'
#' @param x An object made by [monitor_data()], with dates or date-times.
#' @param by String: `"hour"`, `"day"`, `"week"`, `"month"` or `"year"`.
#' @param statistic `"mean"`, `"max"`, `"max8h"`, or a function that gives one number for a period's
#'   readings. One serves all variables. In a vector or list named by variable, those left out get
#'   their mean.
#' @param completeness A number from 0 to 1: the share of its readings that a period needs.
#' @param ... Must be empty.
#' @param transform `NULL` to keep the data's transforms, or new ones as in [monitor_data()]. Hourly
#'   readings often have zeros, and their daily means seldom do.
#' @param nonpositive String: as in [monitor_data()], for the results.
#' @return An object of class `monitor_data`. Its times are the periods' first days, or the starts
#'   of the hours.
#' @examples
#' hours <- data.frame(site = "a", lon = 9.2, lat = 45.5, time = .POSIXct(3600 * 0:71, "UTC"))
#' hours$no2 <- 20 + 10 * sinpi(0:71 / 12)
#' hours$o3 <- 90 - 2 * hours$no2
#' net <- monitor_data(hours, c("no2", "o3"))
#' as.data.frame(aggregate(net, "day", c(o3 = "max8h")))
#' @export
aggregate.monitor_data <- function(x, by, statistic = "mean", completeness = 0.75, ...,
                                   transform = NULL, nonpositive = c("error", "drop", "censor")) {
  check_no_dots(...)
  by <- check_choice(check_string(by), c("hour", "day", "week", "month", "year"), "by")
  statistics <- resolve_statistics(statistic, x$variables)
  if (!is_number(completeness) || completeness < 0 || completeness > 1) {
    refuse(completeness, "completeness", "a number from 0 to 1")
  }
  if (!is.null(transform)) x$transform <- resolve_transform(transform, x$variables)
  readings <- timed_readings(x, by)
  running <- readings$variable %in% which(vapply(statistics, identical, NA, "max8h"))
  readings <- in_periods(with_running_means(readings, running, completeness, x$variables), by)
  group <- cumsum(c(TRUE, diff(readings$period) | diff(readings$site) | diff(readings$variable)))
  first <- which(!duplicated(group))
  due <- pmax(round(readings$length[first] / readings$gap[first]), 1)
  complete <- c(rowsum(+!is.na(readings$value), group)) >= pmax(completeness * due - 1e-9, 1)
  real <- means_by_group(readings$real, group) > 0
  tell_of_thin_periods(x, take_rows(readings, first), complete, real, by, completeness)
  kept <- which((complete & real)[group])
  with_periods(
    x, take_rows(readings, kept), match(group[kept], unique(group[kept])), statistics, by,
    check_choice(nonpositive, c("error", "drop", "censor"))
  )
}

resolve_statistics <- function(statistic, variables, named = c("mean", "max", "max8h")) {
  if (is.function(statistic)) statistic <- list(statistic)
  if (!is.character(statistic) && !is.list(statistic)) {
    refuse(statistic, "statistic", paste(toString(dQuote(named, FALSE)), "or a function"))
  }
  lapply(by_variable(as.list(statistic), variables, "statistic"), function(own) {
    if (is.function(own)) own else check_choice(own %||% "mean", named, "statistic")
  })
}

# The readings with the instant at which each `start`s, the `shift` from that to the local clock,
# and its usual `gap`, all in seconds. A censored one's value is half its limit.
timed_readings <- function(data, by) {
  grid <- data$grid
  if (grid$kind == "number") fail("The data's times are plain numbers, which have no {by}s.")
  readings <- data$readings
  times <- grid_times(grid, readings$step)
  instants <- as.numeric(times) * if (grid$kind == "date") 86400 else 1
  wall <- wall_seconds(times, data$covariates[["hours_from_utc"]][readings$row])
  step <- grid$step * unit_seconds[[grid$unit]]
  longest <- 1.1 * calendar_periods(0, by)$length
  if (step > longest) fail("The data's step of {format_step(grid)} is longer than one {by}.")
  gaps <- usual_gaps(readings, instants, step)
  gaps[gaps > longest] <- step
  if (is.null(grid$stamps) && by != "hour" && grid$unit == "second") warn_of_last_midnight(wall)
  readings$gap <- scheduled_gaps(readings, instants, unname(gaps)[readings$variable])
  readings$start <- instants - readings$gap * identical(grid$stamps, "end")
  readings$shift <- wall - instants
  readings$value <- readings$value / (1 + is_censored(data))
  readings$real <- TRUE
  readings
}

# Among samples of a day or longer, a site can keep a schedule of its own, such as every sixth day.
# It shows in ten gaps or more, of which most are alike.
scheduled_gaps <- function(readings, instants, usual) {
  slow <- which(usual >= 86400)
  for (rows in split(slow, list(readings$site[slow], readings$variable[slow]), TRUE)) {
    gaps <- diff(instants[rows])
    if (length(gaps) >= 10 && mean(gaps == most_common(gaps)) > 0.5) {
      usual[rows] <- most_common(gaps)
    }
  }
  usual
}

# The `running` readings give way to a row for each hour, with the mean of the eight that end in it
# or `NA`. A row is `real` if its own hour has a reading.
with_running_means <- function(readings, running, completeness, variables) {
  if (!any(running)) {
    return(readings)
  }
  unfit <- running & readings$gap != 3600
  if (any(unfit)) {
    unfit <- variables[unique(readings$variable[unfit])]
    fail(
      "{.val max8h} needs hourly readings, and those of {quoted(unfit)} are not.",
      i = "Aggregate shorter steps by {.val hour} first."
    )
  }
  series <- split(which(running), list(readings$site[running], readings$variable[running]), TRUE)
  hourly <- lapply(unname(series), function(rows) {
    hours <- round((readings$start[rows] - readings$start[rows[1]]) / 3600) + 1
    all <- seq_len(max(hours) + 7)
    sums <- function(x) rowSums(stats::embed(c(numeric(7), replace(0 * all, hours, x)), 8))
    counts <- sums(1)
    own <- take_rows(readings, rows[findInterval(all, hours)])
    own$value <- ifelse(counts >= max(8 * completeness, 1), sums(readings$value[rows]) / counts, NA)
    if (!is.null(own$censored)) own$censored <- sums(readings$censored[rows]) == counts
    own[c("start", "real")] <- list(own$start[1] + 3600 * (all - 1), all %in% hours)
    take_rows(own, which(counts > 0))
  })
  as.data.frame(data.table::rbindlist(c(list(take_rows(readings, which(!running))), hourly)))
}

# The readings with their `period` and its `length`, sorted by period, site and variable. An hour
# goes by its instant, and longer periods by the local calendar.
in_periods <- function(readings, by) {
  periods <- calendar_periods(readings$start + readings$shift, by)
  readings$period <- periods$start - readings$shift * (by == "hour")
  readings$length <- periods$length
  take_rows(readings, order(readings$period, readings$site, readings$variable, method = "radix"))
}

period_times <- function(periods, by, grid) {
  if (by == "hour") .POSIXct(periods, grid$zone) else .Date(periods / 86400)
}

# `periods` has a row for each period of each site and variable.
tell_of_thin_periods <- function(data, periods, complete, real, by, completeness) {
  thin <- which(real & !complete)
  share <- paste0(round(100 * completeness), "%")
  if (!any(complete & real)) {
    fail("No {by} has {share} of its readings.", i = "Lower {.arg completeness} to keep thin ones.")
  }
  if (length(thin)) {
    counts <- stats::setNames(
      tabulate(periods$variable[thin], length(data$variables)), data$variables
    )
    shown <- utils::head(thin[!duplicated(periods[thin, c("period", "site")])], 4)
    tell(
      "Leaving out each {by} with under {share} of its readings: {count_listing(counts)}.",
      i = "Such as {listing(paste(period_times(periods$period[shown], by, data$grid), 'at',
           data$sites[[1]][periods$site[shown]]), 3)}"
    )
  }
}

# The data with a reading for each `group` of `readings`.
with_periods <- function(data, readings, group, statistics, by, nonpositive) {
  first <- which(!duplicated(group))
  times <- period_times(readings$period[first], by, data$grid)
  step <- if (by == "hour") common_divisor(c(3600, diff(unique(readings$period)))) else by
  merged <- period_values(readings, group, statistics, data$variables)
  merged[c("site", "row")] <- take_rows(readings[c("site", "row")], first)
  placed <- infer_time_grid(times, step, data$columns$time, seq_along(times))
  merged$step <- placed$index
  real <- which(readings$real)
  data <- with_mean_covariates(
    data, merged[names(data$readings)], take_rows(readings, real), group[real]
  )
  data$grid <- c(placed$grid, if (by == "hour") list(stamps = "start"))
  if (by != "hour") data$covariates$hours_from_utc <- NULL
  data$readings <- with_transformable(
    data$readings, data$variables, data$transform, nonpositive, data$source_rows
  )
  data <- keep_readings(data, TRUE, NULL)
  check_detected(data)
  data
}

# A row for each `group`, with its `variable`, its `value` and what else its readings have.
period_values <- function(readings, group, statistics, variables) {
  merged <- data.frame(variable = readings$variable[!duplicated(group)])
  known <- which(!is.na(readings$value))
  readings <- take_rows(readings, known)
  group <- group[known]
  averaged <- vapply(statistics, identical, NA, "mean")[merged$variable]
  merged$value <- means_by_group(readings$value, group)
  others <- !averaged[group]
  own <- merged$variable[!averaged]
  merged$value[!averaged] <- as.double(
    Map(statistic_of, split(readings$value[others], group[others]), statistics[own], variables[own])
  )
  if (!is.null(readings$uncertainty)) {
    nearest <- order(group, abs(readings$value - merged$value[group]))[!duplicated(group)]
    merged$uncertainty <- ifelse(
      averaged, sqrt(means_by_group(readings$uncertainty^2, group) / tabulate(group)),
      readings$uncertainty[nearest]
    )
  }
  if (!is.null(readings$censored)) {
    merged$limit <- present_means(readings$limit, group)
    # A count of exceedances, say, is not on the scale of the limits.
    comparable <- !vapply(statistics, is.function, NA)[merged$variable]
    all_below <- means_by_group(readings$censored, group) == 1
    merged$limit[!comparable & !all_below] <- NA
    merged$censored <- all_below | (merged$value < merged$limit) %in% TRUE
    merged$value[merged$censored] <- merged$limit[merged$censored]
  }
  merged
}

statistic_of <- function(values, statistic, variable) {
  value <- if (is.function(statistic)) blaming(statistic(values), "`statistic`") else max(values)
  if (!is_number(value)) {
    fail(
      "{.arg statistic} must give one finite number for {quoted(variable)}, not {describe(value)}."
    )
  }
  value
}
