#' Read files from EPA AirData and AQS
#'
#' Reads the US EPA's Air Quality System (AQS) in these layouts, and in any of the forms that
#' [read_monitor_csv()] takes:
#' * the files of AirData's "Download Daily Data" tool, with its older or newer header;
#' * AirData's pre-generated hourly, daily and speciation files;
#' * the API's `sampleData` and `dailyData`, as JSON or as a table.
#'
#' A site can have several instruments, told apart by `poc`. Keep one, or average them with
#' `duplicates = "mean"` in [monitor_data()]. Where an unedited file of the daily tool has no day
#' past the 12th, its dates are read month first, as AirData writes them, with a message.
#'
#' The other daily files repeat an instrument's day for each standard, averaging period and kind of
#' event. One row is kept: the mean of the samples themselves rather than of running or block
#' averages, under the latest standard. Ozone's pre-generated daily files have only means of
#' 8-hour averages, and their maximum is in `1st_max_value`.
#'
#' Hourly times are instants, and [aggregate()][aggregate.monitor_data] takes each site's days in
#' its own standard time.
#'
#' @param file Character: the paths of one or more files, of any years, regions and pollutants.
#' @inheritDotParams read_monitor_csv date_order na decimal encoding sheet
#' @param events `"include"` or `"exclude"`: whether readings count that were affected by an
#'   exceptional event, such as a wildfire. The daily tool's files don't mark them.
#' @param keep_invalid `TRUE` or `FALSE`: whether to keep the daily means that the API marks as
#'   invalid. Otherwise they become `NA`, with a message that counts them.
#' @return A data frame for [monitor_data()], with the rows of the files in their order:
#'   * `site`: the nine-digit id, with any leading zero that a spreadsheet has dropped;
#'   * `time`, `lon` and `lat`;
#'   * a column for each of `pm25`, `pm10`, `ozone`, `no2`, `so2`, `co` and `pb` that is there;
#'   * except from the daily tool, `species`: a short name for each row's parameter, such as
#'     `sulfate`, which `values` in [monitor_data()] can name;
#'   * the other columns, such as `poc`, `units`, `site_name` and `state_code`, in lower case.
#' @examples
#' # Two made-up rows in AirData's layout.
#' file <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "Date,Site ID,POC,Daily Mean PM2.5 Concentration,Units,Site Latitude,Site Longitude",
#'   "01/12/2023,060670099,1,8.4,ug/m3 LC,38.6,-121.4",
#'   "01/13/2023,060670099,1,6.1,ug/m3 LC,38.6,-121.4"
#' ), file)
#' read_aqs(file)
#' @export
read_aqs <- function(file, ..., events = c("include", "exclude"), keep_invalid = FALSE) {
  check_given(file)
  events <- check_choice(events, c("include", "exclude"))
  options <- c(file_options(...), list(keep_invalid = check_flag(keep_invalid)))
  tables <- telling_once(read_tables(file, c(aqs_sites, "date", "poc"), options))
  results <- telling_once(lapply(tables, function(table) {
    (if (is_aqs_table(table)) aqs_rows else tool_rows)(table, events)
  }))
  pollutants <- unique(unlist(lapply(results, attr, "pollutants")))
  result <- bind_results(results, tables)
  repeats <- sum(vapply(pollutants, function(name) {
    sum(duplicated(paste(result$site, as.numeric(result$time))[!is.na(result[[name]])]))
  }, 0))
  if (repeats > 0) {
    tell(
      "{with_commas(repeats)} {cli::qty(repeats)}reading{?s} repeat{?s/} a site and time, as
       those of
       a second instrument do.",
      i = "Keep one {.code poc} for each site, or use {.code duplicates = \"mean\"} in
           {.fn monitor_data}."
    )
  }
  result[union(c("site", "time", "lon", "lat", pollutants), names(result))]
}

aqs_sites <- c("site id", "aqs site id")

# Other headers' names, where they differ from the daily tool's older one by more than case and
# spaces.
aqs_renamed <- c(
  local_site_name = "site_name", aqs_parameter_description = "aqs_parameter_desc",
  state_fips_code = "state_code", county_fips_code = "county_code", units_of_measure = "units"
)

# From a file of the daily tool. The attribute `pollutants` names the columns of readings.
tool_rows <- function(table, events) {
  file <- attr(table, "source")$file
  keys <- name_key(attr(table, "source")$header)
  pollutants <- captures("^daily(?:mean|max(?:\\d+hour)?)(.+)concentration$", keys)
  measured <- names(table)[nzchar(pollutants)]
  roles <- c(find_columns(table, aqs_sites)[1], find_columns(table, "date")[1])
  coords <- find_coordinates(table)
  if (length(measured) != 1 || anyNA(roles) || is.null(coords)) {
    fail(
      "{.file {file}} is not a daily file from AirData, nor another table of AQS.",
      x = "It has {quoted(attr(table, 'source')$header)}.",
      i = "Those have {.code Date}, {.code Site ID}, coordinates, and a column such as
           {.code Daily Mean PM2.5 Concentration}, or else {.code Site Num} and {.code Date Local}.
           {.fn read_monitor_csv} reads other tables."
    )
  }
  if (events == "exclude") fail("{.file {file}} doesn't mark events, so they can't be excluded.")
  result <- data.frame(
    site = padded_codes(filled_cells(table, roles[1]), 9),
    time = time_cells(table, roles[2], prefer = function(...) aqs_date_order(table, roles[2])),
    coordinate_cells(table, coords)
  )
  values <- read_columns(table, union(measured, setdiff(names(table), c(roles, coords))), measured)
  names(values)[1] <- pollutants[nzchar(pollutants)]
  structure(add_columns(result, with_aqs_names(values)), pollutants = names(values)[1])
}

with_aqs_names <- function(values) {
  renamed <- names(values) %in% names(aqs_renamed)
  names(values)[renamed] <- aqs_renamed[names(values)[renamed]]
  digits <- c(state_code = 2, county_code = 3, method_code = 3, site_num = 4, site_number = 4)
  for (name in intersect(names(digits), names(values))) {
    values[[name]] <- padded_codes(as_text(values[[name]]), digits[[name]])
  }
  values
}

aqs_date_order <- function(table, column) {
  source <- attr(table, "source")
  if (source$separator == "," && all(grepl("^\\d\\d/\\d\\d/\\d{4}$", table[[column]]))) {
    tell(
      "No date in {.file {source$file}} tells day from month, so the month comes first, as AirData
       writes it.",
      i = "If that is wrong, use {.code date_order = \"dmy\"}."
    )
    "mdy"
  }
}
