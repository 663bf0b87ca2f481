#' Read a CASTNET export
#'
#' Reads weekly or annual filter-pack concentrations from the US EPA's Clean Air Status and Trends
#' Network, and adds each site's position.
#'
#' The files may be as downloaded or as a spreadsheet saved them again: in UTF-8, UTF-16 or
#' Windows-1252, with commas, semicolons, tabs or bars, with decimal commas, title rows or empty
#' rows. A cell that is neither empty nor a number is an error that gives its line.
#'
#' CASTNET's weeks start on Tuesdays, which settles the order of day and month in a date such as
#' 03/04/2018. In an annual file `YEAR` is the time, since a year's first week can start in the
#' December before.
#'
#' @param file String: the path of the export, with the columns `SITE_ID`, `YEAR` or `DATEON`, and
#'   concentrations such as `SO2_CONC`.
#' @param sites String: the path of CASTNET's site table, with the columns `SITE_ID`, `LATITUDE`
#'   and `LONGITUDE`.
#' @return A data frame for [monitor_data()], with a row for each of the export's, sorted by site
#'   and time:
#'   * `site`;
#'   * `time`: the date on which the week starts, or the year;
#'   * `lon`, `lat` and, if the site table has it, `elevation` in metres;
#'   * a column per species in micrograms per cubic metre, such as `so2`, `hno3`, `nh4`, `so4`,
#'     `no3` (particulate nitrate) and `tno3` (total nitrate);
#'   * the export's other columns, in lower case.
#' @examples
#' # Two made-up rows in CASTNET's layout.
#' file <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "SITE_ID,YEAR,WEEK,DATEON,SO2_CONC,SO4_CONC",
#'   "AAA101,2015,23,06/02/2015 09:00:00,0.61,1.52",
#'   "AAA101,2015,24,06/09/2015 09:00:00,,1.87"
#' ), file)
#' sites <- tempfile(fileext = ".csv")
#' writeLines(c("SITE_ID,LATITUDE,LONGITUDE", "AAA101,40.1,-80.2"), sites)
#'
#' read_castnet(file, sites)
#' @export
read_castnet <- function(file, sites) {
  check_given(file)
  check_given(sites)
  table <- read_text_table(file, "site_id", "file")
  species <- grep("_conc$", names(table), value = TRUE)
  if (length(species) == 0 || !any(c("year", "dateon") %in% names(table))) {
    fail(
      "{.file {file}} is not a weekly or annual CASTNET export.",
      i = "Those have {.code DATEON} or {.code YEAR}, and columns such as {.code SO2_CONC}.
           This one has {quoted(toupper(names(table)))}."
    )
  }
  ids <- filled_cells(table, "site_id")
  result <- data.frame(site = ids, time = castnet_times(table), castnet_places(sites, ids))
  result[sub("_conc$", "", species)] <- lapply(species, number_cells, table = table)
  others <- setdiff(names(table), c("site_id", species))
  kept <- utils::tail(make.unique(c(names(result), others)), length(others))
  result[kept] <- lapply(others, guessed_cells, table = table)
  take_rows(result, order(result$site, result$time, method = "radix"))
}

castnet_times <- function(table) {
  if (is_annual(table)) {
    filled_cells(table, "year")
    return(number_cells(table, "year"))
  }
  candidates <- date_cells(table, "dateon")
  tuesdays <- vapply(candidates, function(date) all(as.POSIXlt(date)$wday == 2), NA)
  if (length(candidates) > 1 && sum(tuesdays) != 1) {
    fail(
      "Can't tell day from month in {.code DATEON} of {.file {attr(table, 'source')$file}}:
       {listing(unique(table$dateon), 3)}.",
      i = "Write the dates as year-month-day."
    )
  }
  candidates[[which.max(tuesdays)]]
}

# An annual export has years but no weeks, and its periods are longer than any week.
is_annual <- function(table) {
  has <- function(columns) all(columns %in% names(table))
  if (!has("year") || has("week")) {
    return(!has("dateon"))
  }
  if (has(c("dateon", "dateoff"))) {
    days <- date_cells(table, "dateoff")[[1]] - date_cells(table, "dateon")[[1]]
    return(stats::median(as.numeric(days)) > 300)
  }
  !has("dateon") || !anyDuplicated(table[c("site_id", "year")])
}

castnet_places <- function(file, ids) {
  table <- read_text_table(file, "site_id", "sites")
  check_columns(table, c("longitude", "latitude"), "sites", "Give CASTNET's site table.")
  columns <- c(lon = "longitude", lat = "latitude", elevation = "elevation")
  places <- lapply(columns[columns %in% names(table)], number_cells, table = table)
  places <- unique(data.frame(site = table$site_id, places))
  repeated <- intersect(places$site[duplicated(places$site)], ids)
  if (length(repeated)) fail("{.file {file}} has differing rows for {site_listing(repeated)}.")
  unknown <- setdiff(ids, places$site[!is.na(places$lon) & !is.na(places$lat)])
  if (length(unknown)) {
    fail(
      "{.file {file}} has no coordinates for {site_listing(unknown)}.",
      i = "Download a site table that includes inactive sites, or add their rows."
    )
  }
  take_rows(places[-1], match(ids, places$site))
}
