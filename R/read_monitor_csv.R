#' Read any table of readings
#'
#' Reads files as an agency exports them or a spreadsheet saves them, and finds their times, sites
#' and coordinates. [read_castnet()], [read_aqs()] and [read_pmf()] read their files in the same
#' way.
#'
#' # Agencies
#' A message names the layout if it is one of these. Any other table with a header reads too.
#'
#' | Source | What is known of it |
#' |---|---|
#' | US EPA AirData and AQS | Ids of three parts, and standard time. [read_aqs()] does more |
#' | EEA, as CSV or Parquet | Validity, pollutant codes, and UTC+1. Give its metadata as `sites` |
#' | UK-AIR | Sites side by side, status and units, and times that end the hour |
#' | OpenAQ | Local offsets. Times end the hour, except in its oldest files |
#' | India's CPCB | Stations in title rows |
#' | NAPS, Ontario and Madrid | Hours or days across, flags, and each province's standard time |
#' | EBAS, and other NASA Ames 1001 | Positions, units, codes for gaps, and flags |
#' | AirNow's embassy files, IMPROVE | Flags, and codes for gaps |
#'
#' # Files
#' A file is an Excel workbook (which needs the package readxl), Parquet, JSON records, or text.
#' Text may be compressed: in UTF-8, UTF-16, UTF-32 or a code page, with any line ends, and with
#' commas, semicolons, tabs, bars or spaces. Empty rows and repeats of the header are skipped. So
#' are a row of units and closing notes, with a message. A block of three or more title rows may
#' give the site and its position. Column names match in any case and spacing.
#'
#' A column for each hour of the day, or each day of the month, is stacked into one called `value`.
#'
#' What a file does not settle is an error that names the argument that does: 03/04/2019
#' throughout needs `date_order`, and 1,234 throughout needs `decimal`.
#'
#' # Times
#' Dates can be written as 2019-03-04, 20190304, 3/4/2019, 04.03.19, 4-Mar-2019, March 4th 2019,
#' 2019-03, Mar 2019, the ISO week 2019-W10, the day of the year 2019063, or a spreadsheet's day
#' number. Months may be named in English, German, French, Spanish, Italian, Portuguese, Dutch or
#' Polish. A month or week stands for its first day, and years of two digits run from 1969 to 2068.
#' A time of day can follow, with AM or PM or an offset from UTC. Hour 24 is the midnight that ends
#' the day. Other whole numbers, such as years, stay numbers.
#'
#' If a column of time zones has several, times are aligned by the instant. Two columns of the
#' result tell [monitor_data()] which day a time belongs to. `hours_from_utc` has the offsets of
#' local clocks, for times that are given in UTC. `stamps` is `"end"` if times end their periods, as
#' hours from 1 to 24 do.
#'
#' # Values
#' Empty cells, `NA`, `N/A`, `NaN`, `NULL` and dashes are missing, and among numbers so are `None`
#' and `No data`. So are codes such as -9 or -999
#' that stand apart from a column's other values, with a warning that counts them. A column with
#' readings such as `<0.05` stays text. So do codes with leading zeros.
#'
#' A column such as `flagSO4` or `SO4_flag` becomes `so4_flag`, and `so4_below` says where it is
#' `<`. Readings become `NA`, with a message that counts them, if a column such as `SO4_flag`,
#' `Status`, `QC` or `Validity` says that they are invalid.
#'
#' @param file Character: the paths of one or more files, whose rows are put one below the other.
#' @param time `NULL` to find the times by the usual names, or character: their column; or a date
#'   and a time of day; or columns called `year`, `quarter`, `month`, `week` (ISO), `doy`, `day`,
#'   `hour`, `minute` and `AM/PM`, as far as there are any.
#' @param site `NULL` to find the site ids by the usual names, or character: the columns that
#'   together make an id. Without any, each pair of coordinates is a site, or else each file.
#' @param coords `NULL` to find longitude and latitude by the usual names, or two strings: their
#'   columns. Projected coordinates keep their own names, for `coords` in [monitor_data()].
#' @param sites `NULL`, or a string: the path of a site table, whose columns are joined by site. If
#'   `file` has a column for each of those sites, they are stacked into one called `value`.
#' @param ... Must be empty.
#' @param date_order `NULL`, `"mdy"`, `"dmy"` or `"ymd"`: how to read dates such as 03/04/2019.
#' @param tz String: the time zone of the times of day, from [OlsonNames()]. `"UTC"` takes them as
#'   written, which suits networks that stay on standard time. An hour that the clocks repeat is
#'   taken in the order of the rows.
#' @param na `NULL`, or a vector of further codes for missing values, such as `c(-999, "ND")`. With
#'   it, no other number is taken for a code.
#' @param decimal `NULL`, `"."` or `","`: the decimal mark.
#' @param encoding `NULL`, or a string from [iconvlist()], for text without a byte-order mark.
#'   `NULL` takes UTF-8 where it is valid, and otherwise Windows-1252, with a message.
#' @param sheet `NULL`, or the name or number of a workbook's sheet. A second one is for the second
#'   file, which can be the same workbook. `NULL` takes the only sheet that has such a table.
#' @param keep_invalid `TRUE` or `FALSE`: whether to keep the readings that are flagged as invalid.
#' @return A data frame for [monitor_data()], in the file's order: `site` as typed, `time`, `lon`
#'   and `lat` (`NA` if there are none), and the other columns, named in lower case with `_` for
#'   spaces and without units in brackets. A site table, which has a row per site and no times,
#'   gives no `time`.
#' @examples
#' file <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "Daily means, made up",
#'   "Station;Date;Longitude;Latitude;PM10",
#'   "007;03.04.2019;9,19;45,49;31,5",
#'   "007;04.04.2019;9,19;45,49;-999"
#' ), file)
#' read_monitor_csv(file, date_order = "dmy", na = -999)
#' @export
read_monitor_csv <- function(file, time = NULL, site = NULL, coords = NULL, sites = NULL, ...,
                             date_order = NULL, tz = "UTC", na = NULL, decimal = NULL,
                             encoding = NULL, sheet = NULL, keep_invalid = FALSE) {
  check_given(file)
  options <- file_options(
    ..., date_order = date_order, tz = tz, na = na, decimal = decimal, encoding = encoding,
    sheet = sheet
  )
  options$keep_invalid <- check_flag(keep_invalid)
  if (!is.null(time)) check_names(time)
  if (!is.null(site)) check_names(site)
  if (!is.null(coords) && length(check_names(coords)) != 2) refuse(coords, "coords", "two names")
  place_keys <- c(site, coords, site_names, lon_names, lat_names)
  telling_once({
    tables <- read_tables(file, c(time, date_names, calendar_names, place_keys), options)
    listed <- if (!is.null(sites)) {
      keys <- c(place_keys, layout_keys())
      read_site_table(read_table(sites, keys, "sites", second_file(options), TRUE), site, coords)
    }
    result <- bind_results(lapply(tables, read_readings, time, site, coords, listed), tables)
  })
  for (advice in unique(unlist(lapply(tables, function(own) layout_of(own)$Advice)))) {
    tell(i = "{advice}")
  }
  if (is.null(sites)) result else join_site_table(result, listed)
}

# The columns that the user has named in `arg`; `NULL` for none.
named_columns <- function(table, names, arg) {
  source <- attr(table, "source")
  unlist(lapply(names, function(name) {
    found <- c(names(table)[source$header == name], find_columns(table, name))
    if (length(found) == 0) {
      fail(
        "{.file {source$file}} has no column {quoted(name)}, which {.arg {arg}} names.",
        i = "Its columns are {quoted(source$header)}."
      )
    }
    found[1]
  }))
}

# `listed` is from `read_site_table()`, if there is a site table.
read_readings <- function(table, time = NULL, site = NULL, coords = NULL, listed = NULL) {
  unnamed <- !length(c(find_columns(table, c(site, site_names)), layout_columns(table, "Site")))
  if (unnamed && length(listed)) {
    ids <- listed$places$site
    by_file <- attr(table, "source")$several && !any(attr(table, "source")$header %in% ids)
    if (!by_file) table <- stack_sites(table, ids)
  }
  source <- attr(table, "source")
  roles <- find_roles(table, time, site, if (!isTRUE(listed$has_coords)) coords)
  places <- coordinate_cells(table, roles$coords)
  ids <- site_cells(table, roles$site, places, if (is.null(site)) source$layout$Digits)
  result <- data.frame(site = rep_len(ids, nrow(table)))
  variable <- c(layout_columns(table, "Variable"), find_columns(table, variable_names))[1]
  timing <- if (length(roles$time)) {
    timing_columns(table, roles$time, paste(result$site, if (!is.na(variable)) table[[variable]]))
  } else if (anyDuplicated(result$site)) {
    fail(
      "Can't tell which column of {.file {source$file}} has the times.",
      i = "Name it with {.arg time}. The columns are {quoted(source$header)}."
    )
  }
  result$time <- timing$time
  result[names(places)] <- places
  if (length(source$layout$Codes)) {
    names <- look_up(table[[variable]], source$layout$Codes)
    table[[variable]] <- ifelse(is.na(names), table[[variable]], names)
  }
  # The parts of an id say something of their own.
  others <- setdiff(names(table), c(roles$time, roles$coords, roles$site[length(roles$site) == 1]))
  if (!source$keep_invalid) table <- without_invalid(table, others, result$site)
  add_columns(add_columns(result, flagged_columns(table, others, source$measured)), timing[-1])
}

# The columns of the `site`, `time` and `coords`: as the user names them, or the layout, or custom.
find_roles <- function(table, time, site, coords) {
  source <- attr(table, "source")
  roles <- list(
    site = named_columns(table, site, "site") %||% layout_columns(table, "Site"),
    time = named_columns(table, time, "time") %||% layout_columns(table, "Time"),
    coords = named_columns(table, coords, "coords") %||% find_coordinates(table)
  )
  open <- vapply(roles[1:2], is.null, NA)
  roles["time"] <- list(roles$time %||% find_time_columns(table))
  roles["site"] <- list(roles$site %||% find_site_columns(table, roles$time, roles$coords))
  guessed <- Filter(length, roles[1:2][open & is.null(source$layout)])
  guessed <- guessed[!mapply(identical, guessed, names(guessed))]
  if (length(guessed)) {
    said <- paste(
      vapply(guessed, function(own) quoted(source$header[own]), ""), "as", names(guessed)
    )
    tell("Taking {paste(said, collapse = ', and ')}.")
  }
  roles
}
