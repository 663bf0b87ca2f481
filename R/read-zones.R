# What a file says of its clocks: their time zones, and whether a time starts or ends its period.
# Readers pass both on to `monitor_data()` as the columns `hours_from_utc` and `stamps`.

zone_names <- c("time zone", "tz", "utc offset", "gmt offset")
zone_abbreviations <- c(
  utc = 0, gmt = 0, z = 0, wet = 0, west = 1, bst = 1, cet = 1, mez = 1, cest = 2, mesz = 2,
  eet = 2,
  eest = 3, nst = -3.5, ast = -4, adt = -3, est = -5, edt = -4, cst = -6, cdt = -5, mst = -7,
  mdt = -6, pst = -8, pdt = -7, akst = -9, hst = -10, awst = 8, acst = 9.5, aest = 10
)

zone_column <- function(table) {
  layout_columns(table, "Zone") %||% utils::head(find_columns(table, zone_names), 1)
}

# Whether the tables' rows are in more than one zone, by their own columns.
have_several_zones <- function(tables) {
  zones <- lapply(tables, function(table) lapply(table[zone_column(table)], unique))
  length(setdiff(unlist(zones), "")) > 1
}

# A list of `time`, and of `hours_from_utc` and `stamps` where the file tells them. A `series` is a
# set of rows in which no time repeats.
timing_columns <- function(table, columns, series) {
  source <- attr(table, "source")
  text <- time_text(table, columns)
  clocks <- clock_facts(text)
  in_utc <- any(grepl("utc|gmt", tolower(source$header[columns]))) || !all(is.na(clocks$offset))
  zoned <- !in_utc && has_zones(table)
  if (zoned) attr(table, "source")$tz <- "UTC"
  time <- time_cells(table, columns, function(...) agency_order(source), text, series)
  if (time_kind(time) != "datetime") {
    return(list(time = time))
  }
  offsets <- clocks$offset
  if (zoned) {
    offsets <- zone_offsets(table, as.numeric(time), series)
    time <- .POSIXct(as.numeric(time) - offsets, shown_zone(offsets, source$tz))
  }
  ending <- clocks$ending || identical(source$layout$Stamps, "end") ||
    titles_match(source$titles, "hour.ending|end of the hour")
  c(
    list(time = time), local_offsets(time, offsets),
    if (ending) list(stamps = rep("end", length(time)))
  )
}

agency_order <- function(source) {
  order <- source$layout$Order
  if (length(order)) {
    tell(
      "No date in {.file {source$file}} tells day from month, so they are read in the agency's own
       order, {.val {order}}.",
      i = "If a spreadsheet has changed that, give {.arg date_order}."
    )
  }
  order
}

has_zones <- function(table) {
  source <- attr(table, "source")
  length(layout_columns(table, "Utc")) == 2 ||
    (length(source$layout$Offset) == 1 && source$tz == "UTC") ||
    (source$several_zones && length(zone_column(table)) > 0)
}

# How many seconds each row's clock, which shows `wall`, is ahead of UTC.
zone_offsets <- function(table, wall, series) {
  layout <- layout_of(table)
  utc <- layout_columns(table, "Utc")
  if (length(utc) == 2) {
    return(wall - as.numeric(as.POSIXct(time_cells(table, utc))))
  }
  if (length(layout$Offset) == 1) {
    return(rep(3600 * as.numeric(layout$Offset), length(wall)))
  }
  column <- zone_column(table)
  zones <- filled_cells(table, column)
  offsets <- 3600 * if (length(layout$Offset)) {
    as.numeric(look_up(zones, layout$Offset))
  } else {
    by_distinct(tolower(zones), zone_hours)
  }
  for (zone in intersect(zones[is.na(offsets)], OlsonNames())) {
    own <- zones == zone
    blame <- function(bad, ...) fail_at_cells(table, column, replace(own, own, bad), ...)
    found <- instants(wall[own], rep(NA, sum(own)), zone, blame, series = series[own])
    offsets[own] <- wall[own] - as.numeric(found)
  }
  if (anyNA(offsets)) {
    fail_at_cells(
      table, column, is.na(offsets), "is not a known time zone",
      "Write zones as in Europe/Rome or UTC+01:00."
    )
  }
  offsets
}

zone_hours <- function(text) {
  parts <- captures("^(?:utc|gmt)? *([-+]?)(\\d\\d?(?:[.]\\d+)?)(?::?(\\d\\d))?$", text)
  hours <- as.numeric(parts[, 2]) + as.numeric(sub("^$", "0", parts[, 3])) / 60
  ifelse(is.na(hours), zone_abbreviations[text], ifelse(parts[, 1] == "-", -hours, hours))
}

# Times that were all read on one clock are shown on it.
shown_zone <- function(offsets, tz) {
  hours <- unique(offsets) / 3600
  whole <- length(hours) == 1 && hours %in% c(-12:-1, 1:14)
  if (tz == "UTC" && whole) sprintf("Etc/GMT%+d", -hours) else tz
}

# Times in any other zone have their local days already.
local_offsets <- function(time, offsets) {
  if (identical(attr(time, "tzone"), "UTC") && any(offsets != 0, na.rm = TRUE)) {
    list(hours_from_utc = replace(offsets, is.na(offsets), 0) / 3600)
  }
}
