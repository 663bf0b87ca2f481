# Columns of `read_table()` as times.

# Names of columns, in order of preference.
date_names <- c(
  "date", "datetime", "timestamp", "sample date", "date local", "dateon", "start date", "datum",
  "fecha", "data", "time", "sample"
)
clock_names <- c("time", "time local", "start time", "hour", "hora", "ora", "uhrzeit", "heure")
calendar_names <- c("year", "month", "week", "day")

# The columns that give the time: a date or its parts, and perhaps a time of day.
find_time_columns <- function(table) {
  one <- function(names) utils::head(find_columns(table, names), 1)
  dates <- Filter(function(column) !holds_clocks(table[[column]]), find_columns(table, date_names))
  date <- utils::head(dates, 1)
  if (length(one("year")) && !length(one(setdiff(date_names, c("data", "time", "sample"))))) {
    parts <- if (length(one("month"))) c(one("month"), one("day")) else one("week")
    if (length(parts) || !length(date)) date <- c(one("year"), parts)
  }
  if (length(date) == 0) date <- one(c("day", "week", "month"))
  clocks <- Filter(function(column) {
    holds_clocks(table[[column]]) || (!grepl("time", column) && all(table[[column]] != ""))
  }, setdiff(find_columns(table, clock_names), date))
  timed <- length(date) == 1 && any(grepl(":", without_midnight(unique(table[[date]]))))
  c(date, if (length(date) && !timed) utils::head(clocks, 1))
}

holds_clocks <- function(text) {
  any(grepl("^\\d\\d?(:\\d\\d| ?[ap]m$)", unique(text), ignore.case = TRUE))
}

# 2019.0 as 2019.
whole_text <- function(text) {
  sub("^(\\d+)[.,]0+$", "\\1", text)
}

without_midnight <- function(text) {
  sub("[ T]0?0:00(:00)?$", "", text)
}

# Whole numbers, dates or date-times. Several `columns` are a date and a time of day; a year and a
# week; or a year, month and day, and then a time of day.
time_cells <- function(table, columns, prefer = NULL) {
  source <- attr(table, "source")
  parts <- lapply(columns, function(column) by_distinct(filled_cells(table, column), whole_text))
  text <- parts[[1]]
  if (all(grepl("^[2-7]\\d{4}([.,]\\d+)?$", unique(text))) && grepl("dat|fecha", columns[1])) {
    tell("Taking the numbers in {quoted(source$header[columns[1]])} as a spreadsheet's dates.")
    seconds <- round(86400 * (as.numeric(chartr(",", ".", text)) - 25569))
    text <- format(.POSIXct(seconds, "UTC"), "%Y-%m-%d %H:%M:%S")
  }
  if (length(columns) == 1 && !is.null(counted_times(text))) {
    return(counted_times(text))
  }
  if (length(columns) > 1) text <- join_time_parts(text, parts[-1], columns[-1])
  blame <- function(...) fail_at_cells(table, columns, ..., text = text)
  parse_times(text, blame, source$date_order, source$tz, prefer = prefer)
}

join_time_parts <- function(text, parts, columns) {
  dated <- if (all(grepl("^\\d{4}$", unique(text)))) 2 else 0
  text <- by_distinct(text, without_midnight)
  for (k in seq_along(parts)) {
    text <- if (k > dated) {
      paste(text, clock_text(parts[[k]]))
    } else {
      paste0(text, if (grepl("week", columns[k])) "-W" else "-", parts[[k]])
    }
  }
  text
}

# A bare number is an hour, or hours and minutes if the column goes past 100.
clock_text <- function(text) {
  if (!all(grepl("^\\d{1,4}$", unique(text)))) {
    return(text)
  }
  number <- as.integer(text)
  if (max(number) < 100) number <- 100L * number
  sprintf("%d:%02d", number %/% 100L, number %% 100L)
}
