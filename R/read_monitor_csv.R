#' Read any table of readings
#'
#' Reads a file as an agency exports it or a spreadsheet saves it, and finds its times, sites and
#' coordinates. [read_castnet()], [read_aqs()] and [read_pmf()] read their files in the same way.
#'
#' # Files
#' A file is an Excel workbook (which needs the package readxl) or text, plain or compressed: in
#' UTF-8, UTF-16, UTF-32 or a code page, with any line ends, and with commas, semicolons, tabs or
#' bars. Title rows, empty rows and repeats of the header are skipped. So are a row of units and
#' closing notes, with a message. Column names match in any case and spacing.
#'
#' What a file does not settle is an error that names the argument that does: 03/04/2019
#' throughout needs `date_order`, and 1,234 throughout needs `decimal`.
#'
#' # Times
#' Dates can be written as 2019-03-04, 20190304, 3/4/2019, 04.03.19, 4-Mar-2019, March 4th 2019,
#' 2019-03, Mar 2019, the ISO week 2019-W10, the day of the year 2019063, or a spreadsheet's day
#' number. A month or week stands for its first day, and years of two digits run from 1969 to 2068.
#' A time of day can follow, with AM or PM or an offset from UTC. Hour 24 is the midnight that ends
#' the day. Other whole numbers, such as years, stay numbers.
#'
#' # Values
#' Empty cells, `NA`, `N/A`, `NaN`, `NULL` and dashes are missing. So are codes such as -9 or -999
#' that stand apart from a column's other values, with a warning that counts them. A column with
#' readings such as `<0.05` stays text. So do codes with leading zeros.
#'
#' A column such as `flagSO4` or `SO4_flag` becomes `so4_flag`, and `so4_below` says where it is
#' `<`.
#'
#' @param file String: the path of the file.
#' @param time `NULL` to find the times by the usual names, or character: their column; or a date
#'   and a time of day; or columns called `year`, `quarter`, `month`, `week` (ISO), `doy`, `day`,
#'   `hour`, `minute` and `AM/PM`, as far as there are any.
#' @param site `NULL` to find the site ids by the usual names, or a string: their column. Without
#'   one, each pair of coordinates is a site.
#' @param coords `NULL` to find longitude and latitude by the usual names, or two strings: their
#'   columns. Projected coordinates keep their own names, for `coords` in [monitor_data()].
#' @param sites `NULL`, or a string: the path of a site table, whose columns are joined by site. If
#'   `file` has a column for each of those sites, they are stacked into one called `value`.
#' @param ... Must be empty.
#' @param date_order `NULL`, `"mdy"`, `"dmy"` or `"ymd"`: how to read dates such as 03/04/2019.
#' @param tz String: the time zone of the times of day, from [OlsonNames()]. `"UTC"` takes them as
#'   written, which suits networks that stay on standard time. A column of zones is not used.
#' @param na `NULL`, or a vector of further codes for missing values, such as `c(-999, "ND")`. With
#'   it, no other number is taken for a code.
#' @param decimal `NULL`, `"."` or `","`: the decimal mark.
#' @param encoding `NULL`, or a string from [iconvlist()], for text without a byte-order mark.
#'   `NULL` takes UTF-8 where it is valid, and otherwise Windows-1252, with a message.
#' @param sheet `NULL`, or the name or number of a workbook's sheet. A second one is for the second
#'   file, which can be the same workbook. `NULL` takes the only sheet that has such a table.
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
                             encoding = NULL, sheet = NULL) {
  check_given(file)
  options <- file_options(
    ..., date_order = date_order, tz = tz, na = na, decimal = decimal, encoding = encoding,
    sheet = sheet
  )
  if (!is.null(time)) check_names(time)
  if (!is.null(site)) check_string(site)
  if (!is.null(coords) && length(check_names(coords)) != 2) refuse(coords, "coords", "two names")
  place_keys <- c(site, coords, site_names, lon_names, lat_names)
  table <- read_table(file, c(time, date_names, calendar_names, place_keys), "file", options)
  if (is.null(sites)) {
    return(read_readings(table, time, site, coords))
  }
  listed <- read_table(sites, place_keys, "sites", second_file(options))
  join_site_table(table, listed, time, site, coords)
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

read_readings <- function(table, time, site, coords) {
  source <- attr(table, "source")
  roles <- list(
    site = named_columns(table, site, "site") %||% utils::head(find_columns(table, site_names), 1),
    time = named_columns(table, time, "time") %||% find_time_columns(table),
    coords = named_columns(table, coords, "coords") %||% find_coordinates(table)
  )
  guessed <- Filter(length, roles[c(is.null(site), is.null(time), FALSE)])
  guessed <- guessed[!mapply(identical, guessed, names(guessed))]
  if (length(guessed)) {
    said <- paste(
      vapply(guessed, function(own) quoted(source$header[own]), ""), "as", names(guessed)
    )
    tell("Taking {paste(said, collapse = ', and ')}.")
  }
  places <- coordinate_cells(table, roles$coords)
  result <- data.frame(site = rep_len(site_cells(table, roles$site, places), nrow(table)))
  if (length(roles$time)) {
    result$time <- time_cells(table, roles$time)
  } else if (anyDuplicated(result$site)) {
    fail(
      "Can't tell which column of {.file {source$file}} has the times.",
      i = "Name it with {.arg time}. The columns are {quoted(source$header)}."
    )
  }
  result[names(places)] <- places
  add_columns(result, flagged_columns(table, setdiff(names(table), unlist(roles))))
}

site_cells <- function(table, column, places) {
  if (length(column)) {
    filled_cells(table, column)
  } else if (all(is.na(places$lon))) {
    "site"
  } else {
    paste(as_text(places$lon), as_text(places$lat))
  }
}

# The `columns`, followed by those of them that flag another.
flagged_columns <- function(table, columns) {
  flagged <- sub("^flag[_.]?|[_.]?flag$", "", columns)
  is_flag <- flagged != columns & flagged %in% columns
  is_flag[is_flag] <- !duplicated(flagged[is_flag])
  values <- read_columns(table, columns[!is_flag])
  flags <- lapply(stats::setNames(columns, flagged)[is_flag], text_cells, table = table)
  below <- Map(function(flag, value) flag %in% "<" & !is.na(value), flags, values[names(flags)])
  c(values, flag_columns(flags, below, attr(table, "source")$file))
}

# `site` and `coords` apply to each of the two tables that has such columns.
join_site_table <- function(table, listed, time, site, coords) {
  file <- attr(listed, "source")$file
  within <- function(table, names) if (length(find_columns(table, names))) names
  id <- c(find_columns(listed, c(site, site_names)), names(listed))[1]
  own <- named_columns(listed, within(listed, coords), "coords") %||% find_coordinates(listed)
  places <- data.frame(site = filled_cells(listed, id), coordinate_cells(listed, own))
  places <- add_columns(places, read_columns(listed, setdiff(names(listed), c(id, own))))
  if (!length(find_columns(table, c(site, site_names)))) table <- stack_sites(table, places$site)
  result <- read_readings(table, time, site, if (is.null(within(listed, coords))) coords)
  joined <- join_places(places, result$site, file)
  if (all(is.na(result$lon))) result[c("lon", "lat")] <- joined[1:2]
  add_columns(result, joined[-(1:2)])
}

# A table with a column for each site, as one with a row for each site and time.
stack_sites <- function(table, ids) {
  source <- attr(table, "source")
  stacked <- source$header %in% ids
  if (!any(stacked)) {
    fail(
      "Can't tell which column of {.file {source$file}} has the sites.",
      i = "Name it with {.arg site}. The columns are {quoted(source$header)}."
    )
  }
  rows <- rep(seq_len(nrow(table)), sum(stacked))
  long <- add_columns(
    data.frame(
      site = rep(unname(source$header[stacked]), each = nrow(table)),
      value = unlist(table[stacked], use.names = FALSE)
    ),
    take_rows(table[!stacked], rows)
  )
  tell("Stacking the columns of {site_listing(source$header[stacked])} into {.code value}.")
  source$header <- stats::setNames(c("site", "value", source$header[!stacked]), names(long))
  source$lines <- source$lines[rows]
  structure(long, source = source)
}
