#' Read daily files from EPA AirData
#'
#' Reads the files of the US EPA's "Download Daily Data" tool, which draws on its Air Quality System
#' (AQS). Both of its headers are known: the older with `DAILY_AQI_VALUE`, and the newer with
#' `Daily AQI Value`. The files may be in any of the forms that [read_monitor_csv()] takes.
#'
#' A site can have several instruments, told apart by `poc`. Keep one, or average them with
#' `duplicates = "mean"` in [monitor_data()]. Where an unedited file has no day past the 12th, its
#' dates are read month first, as AirData writes them, with a message.
#'
#' @param file Character: the paths of one or more files, of any years, regions and pollutants.
#' @inheritDotParams read_monitor_csv date_order na decimal encoding sheet
#' @return A data frame for [monitor_data()], with the rows of the files in their order:
#'   * `site`: the nine-digit id, with any leading zero that a spreadsheet has dropped;
#'   * `time`, `lon` and `lat`;
#'   * a column for each pollutant: `pm25`, `pm10`, `ozone`, `no2`, `so2`, `co` or `pb`;
#'   * the other columns, such as `poc`, `units`, `site_name` and `state_code`, under the same
#'     lower-case names for both headers.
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
read_aqs <- function(file, ...) {
  tables <- lapply(check_names(file), read_aqs_file, options = file_options(...))
  pollutants <- unique(unlist(lapply(tables, function(table) names(table)[5])))
  result <- as.data.frame(data.table::rbindlist(tables, fill = TRUE))
  repeats <- sum(vapply(pollutants, function(name) {
    sum(duplicated(paste(result$site, as.numeric(result$time))[!is.na(result[[name]])]))
  }, 0))
  if (repeats > 0) {
    tell(
      "{with_commas(repeats)} {cli::qty(repeats)}reading{?s} repeat{?s/} a site and day, as those of
       a second instrument do.",
      i = "Keep one {.code poc} for each site, or use {.code duplicates = \"mean\"} in
           {.fn monitor_data}."
    )
  }
  result[union(c("site", "time", "lon", "lat", pollutants), names(result))]
}

aqs_sites <- c("site id", "aqs site id")

# The newer header's names, where they differ from the older's by more than case and spaces.
aqs_renamed <- c(
  local_site_name = "site_name", aqs_parameter_description = "aqs_parameter_desc",
  state_fips_code = "state_code", county_fips_code = "county_code"
)

read_aqs_file <- function(file, options) {
  table <- read_table(file, c(aqs_sites, "date", "poc"), "file", options)
  keys <- name_key(attr(table, "source")$header)
  pollutants <- captures("^daily(?:mean|max(?:\\d+hour)?)(.+)concentration$", keys)
  measured <- names(table)[nzchar(pollutants)]
  roles <- c(find_columns(table, aqs_sites)[1], find_columns(table, "date")[1])
  coords <- find_coordinates(table)
  if (length(measured) != 1 || anyNA(roles) || is.null(coords)) {
    fail(
      "{.file {file}} is not a daily file from AirData.",
      x = "It has {quoted(attr(table, 'source')$header)}.",
      i = "Those have {.code Date}, {.code Site ID}, coordinates, and a column such as
           {.code Daily Mean PM2.5 Concentration}. {.fn read_monitor_csv} reads other tables."
    )
  }
  result <- data.frame(
    site = aqs_codes(filled_cells(table, roles[1]), 9),
    time = time_cells(table, roles[2], prefer = function(...) aqs_date_order(table, roles[2])),
    coordinate_cells(table, coords)
  )
  values <- read_columns(table, union(measured, setdiff(names(table), c(roles, coords))), measured)
  names(values)[1] <- pollutants[nzchar(pollutants)]
  renamed <- names(values) %in% names(aqs_renamed)
  names(values)[renamed] <- aqs_renamed[names(values)[renamed]]
  digits <- c(state_code = 2, county_code = 3, method_code = 3)
  for (name in intersect(names(digits), names(values))) {
    values[[name]] <- aqs_codes(as_text(values[[name]]), digits[[name]])
  }
  add_columns(result, values)
}

# Codes of a fixed length, with the zeros that a spreadsheet drops.
aqs_codes <- function(text, digits) {
  text <- whole_text(text)
  short <- which(grepl("^\\d+$", text) & nchar(text) < digits)
  replace(text, short, paste0(strrep("0", digits - nchar(text[short])), text[short]))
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
