#' Read a CASTNET export
#'
#' Reads filter-pack concentrations from the US EPA's Clean Air Status and Trends Network, in its
#' weekly, annual or raw layout, and adds each site's position. The files may be in any of the forms
#' that [read_monitor_csv()] takes.
#'
#' CASTNET's weeks start on Tuesdays, which settles the order of day and month in a date such as
#' 03/04/2018. In an annual file `YEAR` is the time, since a year's first week can start in the
#' December before.
#'
#' # The raw layout
#' Species get the names that they have in the weekly layout: `TNO3`, the nitrate on the Teflon
#' filter, becomes `no3`, and `TOTAL_NO3` becomes `tno3`. A sample counts for the week that holds
#' its midpoint.
#'
#' Each flag column, such as `TSO4_F`, is kept as `so4_flag`. The flags `U`, `!`, `#` and `$` mean
#' that the value is the detection limit, and `so4_below` marks them; `<` is about missing hours.
#' The flags `I`, `M` and `N`, and the `QA_CODE` 1X, mean that a reading is invalid. `so2` and
#' `tno3` are below their limits if both their parts are, and `so2` also if such a `wso2` is most of
#' it. Either is invalid if a part is.
#'
#' The column `TYPE` tells a week's samples apart. Its continuous sample (C) or composite (A or B)
#' is kept. Its day and night samples (D and N) are then left out, as are those from another height
#' (H).
#'
#' @param file Character: the paths of one or more exports, with the columns `SITE_ID`, `YEAR` or
#'   `DATEON`, and concentrations such as `SO4_CONC` or `TSO4`.
#' @param sites String: the path of CASTNET's site table, with the columns `SITE_ID`, `LATITUDE`
#'   and `LONGITUDE`.
#' @inheritDotParams read_monitor_csv date_order na decimal encoding sheet
#' @param keep_invalid `TRUE` or `FALSE`: whether to keep the readings that the raw layout flags as
#'   invalid. Otherwise they become `NA`, with a message that counts them.
#' @return A data frame for [monitor_data()], with a row for each sample, sorted by site
#'   and time:
#'   * `site`;
#'   * `time`: the date on which the week starts, or the year;
#'   * `lon`, `lat` and, if the site table has it, `elevation` in metres;
#'   * a column per species, such as `so2`, `hno3`, `nh4`, `so4`, `no3` (particulate nitrate) and
#'     `tno3` (total nitrate);
#'   * the export's other columns, in lower case;
#'   * `units`, which is `"ug/m3"`.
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
read_castnet <- function(file, sites, ..., keep_invalid = FALSE) {
  check_names(file)
  check_given(sites)
  check_flag(keep_invalid)
  options <- file_options(...)
  results <- telling_once(lapply(file, read_castnet_file, sites, options, keep_invalid))
  sort_by_site(as.data.frame(data.table::rbindlist(results, fill = TRUE)))
}

read_castnet_file <- function(file, sites, options, keep_invalid) {
  table <- read_castnet_table(file, "file", options)
  species <- castnet_species_columns(table)
  raw <- !any(grepl("_conc$", species))
  ids <- filled_cells(table, "site_id")
  result <- data.frame(
    site = ids, time = if (raw) sample_weeks(table) else castnet_times(table),
    castnet_places(sites, ids, second_file(options))
  )
  flags <- stats::setNames(paste0(species, "_f"), names(species))
  flags <- flags[flags %in% names(table)]
  values <- read_columns(table, union(species, setdiff(names(table), c("site_id", flags))), species)
  names(values)[seq_along(species)] <- names(species)
  if (raw) values <- apply_castnet_flags(values, names(species), table, flags, keep_invalid)
  result <- add_columns(result, values)
  result$units <- result[["units"]] %||% "ug/m3"
  if (raw && "type" %in% names(table)) whole_samples(result, table$type, file) else result
}

# A week's continuous sample or composite stands for its day and night samples. Samples from another
# height never count.
whole_samples <- function(result, types, file) {
  rank <- match(types, c("C", "A", "B", "D", "N", "H"), nomatch = 1)
  rank[rank == 5] <- 4
  kept <- rank == stats::ave(rank, paste(result$site, result$time), FUN = min) & rank < 6
  if (!all(kept)) {
    tell(
      "Leaving out {with_commas(sum(!kept))} of the rows of {.file {file}}, of the types
       {listing(sort(unique(types[!kept])))}: parts of a composite, or from another height."
    )
  }
  take_rows(result, which(kept))
}

# Columns go by CASTNET's own names, however the file spells them.
read_castnet_table <- function(file, arg, options) {
  known <- c("site_id", "dateon", "dateoff", "qa_code", castnet_raw, paste0(castnet_raw, "_f"))
  table <- read_table(file, c("site_id", "dateon", "year", "latitude"), arg, options)
  source <- attr(table, "source")
  keys <- name_key(source$header)
  names <- ifelse(grepl(".conc$", keys), sub("conc$", "_conc", keys), names(table))
  names <- ifelse(keys %in% name_key(known), known[match(keys, name_key(known))], names)
  names(table) <- names(source$header) <- make.unique(names, "_")
  check_columns(table, "site_id", arg, "Every CASTNET table has it.")
  structure(table, source = source)
}

# The raw layout's columns, named by species.
castnet_raw <- c(
  so2 = "total_so2", so4 = "tso4", no3 = "tno3", hno3 = "nhno3", tno3 = "total_no3", nh4 = "tnh4",
  ca = "ca", na = "na", mg = "mg", k = "k", cl = "cl", nso4 = "nso4", wso2 = "wso2", wno3 = "wno3"
)

castnet_species_columns <- function(table) {
  species <- grep("_conc$", names(table), value = TRUE)
  species <- stats::setNames(species, sub("_conc$", "", species))
  annual <- length(species) > 0 && "year" %in% names(table) && !"week" %in% names(table)
  if (length(species) == 0) species <- castnet_raw[castnet_raw %in% names(table)]
  if (length(species) == 0 || !(annual || "dateon" %in% names(table))) {
    source <- attr(table, "source")
    fail(
      "{.file {source$file}} is not a weekly, annual or raw filter-pack export from CASTNET.",
      i = "Those have {.code DATEON}, and columns such as {.code SO4_CONC} or {.code TSO4}.
           This one has {quoted(source$header)}."
    )
  }
  species
}

# The times in a column, in the order of day and month under which most fall on Tuesdays.
castnet_clock <- function(table, column) {
  times <- time_cells(table, column, prefer = function(candidates) {
    shares <- vapply(candidates, function(dates) mean(as.POSIXlt(dates)$wday == 2), 0)
    names(candidates)[shares > 0.5 & shares == max(shares)]
  })
  if (!is.object(times)) {
    fail_at_cells(table, column, TRUE, "is not a date", "Write dates as in 2015-06-30.")
  }
  as.POSIXlt(times)
}

castnet_times <- function(table) {
  if (!is_annual(table)) {
    return(as.Date(castnet_clock(table, "dateon")))
  }
  filled_cells(table, "year")
  number_cells(table, "year")
}

# An annual export has years but no weeks, and its periods are longer than any week.
is_annual <- function(table) {
  has <- function(columns) all(columns %in% names(table))
  if (!has("year") || has("week")) {
    return(!has("dateon"))
  }
  if (has(c("dateon", "dateoff"))) {
    # Any order of day and month will do, so long as it is the same for both.
    day <- function(column) {
      as.numeric(as.Date(time_cells(table, column, function(fitting) names(fitting)[1])))
    }
    days <- stats::median(day("dateoff") - day("dateon"))
    return(days > 300)
  }
  !has("dateon") || !anyDuplicated(table[c("site_id", "year")])
}

# Filters are often changed a day early or late.
sample_weeks <- function(table) {
  days <- function(column) as.numeric(as.Date(castnet_clock(table, column)))
  start <- days("dateon")
  middle <- if ("dateoff" %in% names(table)) (start + days("dateoff")) %/% 2 else start + 3
  .Date(middle - (middle - as.numeric(as.Date("1970-01-06"))) %% 7)
}

apply_castnet_flags <- function(values, species, table, flags, keep_invalid) {
  file <- attr(table, "source")$file
  flags <- lapply(flags, text_cells, table = table)
  marked <- function(name, codes) (flags[[name]] %||% rep(NA, nrow(table))) %in% codes
  parts <- list(so2 = c("wso2", "nso4"), tno3 = c("no3", "hno3"))
  invalid <- lapply(stats::setNames(nm = species), function(name) {
    own <- Reduce(`|`, lapply(c(name, parts[[name]]), marked, c("I", "M", "N")))
    (own | (table[["qa_code"]] %||% "") == "1X") & !is.na(values[[name]]) & !keep_invalid
  })
  values[species] <- Map(replace, values[species], invalid, NA)
  tell_of_invalid(vapply(invalid, sum, 0), file)
  undetected <- function(name) marked(name, c("U", "!", "#", "$"))
  below <- lapply(stats::setNames(nm = species), function(name) {
    in_parts <- Reduce(`&`, lapply(parts[[name]] %||% name, undetected))
    if (name == "so2" && is.numeric(values$wso2)) {
      in_parts <- in_parts | (undetected("wso2") & values$wso2 > values$so2 / 2) %in% TRUE
    }
    (undetected(name) | in_parts) & !is.na(values[[name]])
  })
  c(values, if (length(flags)) flag_columns(flags, below, file))
}

castnet_places <- function(file, ids, options) {
  table <- read_castnet_table(file, "sites", options)
  coords <- find_coordinates(table)
  if (is.null(coords)) {
    check_columns(table, c("longitude", "latitude"), "sites", "Give CASTNET's site table.")
  }
  places <- data.frame(site = table$site_id, coordinate_cells(table, coords))
  if ("elevation" %in% names(table)) places$elevation <- number_cells(table, "elevation")
  join_places(places, ids, file)
}
