# Columns of `read_table()` as times.

# Names of columns, in order of preference.
date_names <- c(
  "date", "datetime", "timestamp", "sample date", "date local", "dateon", "start date", "datum",
  "fecha", "data", "time", "sample", "datetime local", "local", "datetime utc", "date utc", "utc",
  "date gmt", "from date", "datetime begin", "start time", "date debut",
  "date de d\u00e9but", "zeit", "datum zeit"
)
time_parts <- list(
  year = c("year", "yr", "jahr", "anno", "ano", "a\u00f1o", "ann\u00e9e"),
  quarter = "quarter", month = c("month", "monat", "mese", "mes", "mois"),
  week = c("week", "woche", "semana", "semaine"),
  doy = c("doy", "day of year", "julian day"), day = c("day", "tag", "giorno", "dia", "jour"),
  clock = c("time", "time local", "time gmt", "start time", "uhrzeit"),
  hour = c("hour", "hr", "stunde", "hora", "ora", "heure"), minute = "minute", half = "am pm"
)
calendar_names <- c("year", "month", "week", "day")

# The columns that give the time: a date or its parts, and perhaps those of a time of day.
find_time_columns <- function(table) {
  one <- function(names) utils::head(find_columns(table, names), 1)
  part <- lapply(time_parts, one)
  dates <- Filter(function(own) !holds_codes(table, own), find_columns(table, date_names))
  date <- utils::head(Filter(function(own) !holds_clocks(table[[own]]), dates), 1)
  if (length(part$year) && !any(dates %in% find_columns(table, date_names[1:9]))) {
    finer <- utils::head(c(part$doy, part$week, part$quarter), 1)
    if (length(part$month)) finer <- c(part$month, part$day)
    if (length(finer) || !length(date)) date <- c(part$year, finer)
  }
  if (length(date) == 0) date <- one(c("day", "week", "month"))
  if (length(date) == 0 || any(grepl(":", without_midnight(unique(table[[date[1]]]))))) {
    return(date)
  }
  c(date, clock_columns(table, lapply(part, setdiff, date)))
}

clock_columns <- function(table, part) {
  # Under the name "time", whole numbers that never repeat may only count the rows.
  timed <- function(text) {
    holds_clocks(text) || all(grepl("^\\d{4}$", text)) || (
      all(text %in% 0:24) && anyDuplicated(text) > 0
    )
  }
  if (length(part$clock) && timed(table[[part$clock]])) {
    c(part$clock, part$half)
  } else if (length(part$hour)) {
    c(part$hour, part$minute, part$half)
  }
}

# Some names of dates also head ids of samples, or a geodetic datum.
holds_codes <- function(table, column) {
  column %in% find_columns(table, c("datum", "sample", "data", "local")) &&
    !any(
      grepl(
        "^[m\\d]\\d*(\\b|t)", tidy_date_text(tolower(utils::head(table[[column]]))), perl = TRUE
      )
    )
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

# Whole numbers, dates or date-times. Several `columns` are the parts of a time, known by their
# names.
time_cells <- function(table, columns, prefer = NULL, text = time_text(table, columns),
                       series = NULL) {
  source <- attr(table, "source")
  blame <- function(...) fail_at_cells(table, columns, ..., text = text)
  counted_times(text, source$date_order) %||%
    parse_times(text, blame, source$date_order, source$tz, prefer = prefer, series = series)
}

time_text <- function(table, columns) {
  source <- attr(table, "source")
  parts <- lapply(columns, function(column) by_distinct(filled_cells(table, column), whole_text))
  names(parts) <- time_roles(source$header[columns])
  serial <- all(grepl("^[2-7]\\d{4}([.,]\\d+)?$", unique(parts[[1]])))
  if (serial && grepl("dat|fecha|^start|^local$|^utc$", columns[1])) {
    tell("Taking the numbers in {quoted(source$header[columns[1]])} as a spreadsheet's dates.")
    epoch <- as.numeric(source$epoch %||% as.Date("1899-12-30"))
    seconds <- round(86400 * (as.numeric(chartr(",", ".", parts[[1]])) + epoch))
    parts[[1]] <- format(.POSIXct(seconds, "UTC"), "%Y-%m-%d %H:%M:%S")
  }
  text <- if (length(parts) > 1) join_time_parts(parts) else parts[[1]]
  if (identical(names(parts), "week")) text <- sub("^(\\d{4})-?(\\d\\d)$", "\\1-W\\2", text)
  text
}

# Without a year, the first column has the dates, and a second of any name has the time of day.
time_roles <- function(names) {
  found <- match(name_key(names), name_key(unlist(time_parts)))
  roles <- rep(names(time_parts), lengths(time_parts))[found]
  if (length(names) > 1 && !"year" %in% roles) {
    roles[1:2] <- c("date", if (is.na(roles[2])) "clock" else roles[2])
  }
  calendar <- paste(intersect(c("date", names(time_parts)[1:6]), roles), collapse = " ")
  known <- c("date", "year", paste("year", c("quarter", "month", "month day", "week", "doy")))
  if (length(names) > 1 && (anyNA(roles) || anyDuplicated(roles) || !calendar %in% known)) {
    fail(
      "Can't tell how {quoted(names)} make up a time.",
      i = "Give a date and a time of day, or columns with names such as
           {quoted(setdiff(names(time_parts), c('clock', 'half')))}."
    )
  }
  roles
}

join_time_parts <- function(parts) {
  number <- function(text) suppressWarnings(as.integer(text))
  text <- by_distinct(parts[["date"]] %||% parts$year, without_midnight)
  if (!is.null(parts$quarter)) parts$month <- 3 * number(sub("^Q", "", parts$quarter)) - 2
  if (!is.null(parts$week)) parts$week <- paste0("W", parts$week)
  if (!is.null(parts$doy)) parts$doy <- sprintf("%03d", number(parts$doy))
  for (part in parts[intersect(c("month", "week", "doy", "day"), names(parts))]) {
    text <- paste0(text, "-", part)
  }
  clock <- parts$clock %||% parts$hour
  if (!is.null(parts$minute)) clock <- sprintf("%s:%02d", clock, number(parts$minute))
  if (is.null(clock)) text else trimws(paste(text, clock_text(clock), parts$half %||% ""))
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
