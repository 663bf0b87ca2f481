#' Read the input files of EPA PMF
#'
#' Reads a table of concentrations and a table of their uncertainties, as the US EPA's Positive
#' Matrix Factorization program takes them: a column of dates, perhaps a column of site names, and a
#' column for each species. Rows are matched by date and site, and columns by name.
#'
#' The uncertainties may also be given as an equation: under the species' names, one row of
#' detection limits and one of error percentages. A reading at or below its limit then has 5/6 of
#' that limit as its uncertainty, and any other `sqrt((fraction * reading)^2 + (limit / 2)^2)`.
#'
#' Samples with labels and no dates are numbered in the file's order, and keep their labels in the
#' column `sample`. So do those with dates, if no `ID` and no date repeats. Files with neither are
#' matched row by row.
#'
#' The files may be in any of the forms that [read_monitor_csv()] takes. For two sheets of one
#' workbook, give its path twice, and both names as `sheet`.
#'
#' @param concentration String: the path of the concentrations. Its dates are in a column with a
#'   name such as `Date`, `Date/Time`, `Sample Date` or `Sample`.
#' @param uncertainty `NULL`, or a string: the path of the uncertainties, in the same layout or as
#'   an equation.
#' @param lon,lat Numbers: the position of a single site, which these files don't hold.
#' @inheritDotParams read_monitor_csv date_order tz na decimal encoding sheet
#' @return A data frame for [monitor_data()], sorted by site and time:
#'   * `site`: from a column such as `Site`, `ID`, `Station` or `Location`, or else `"site"`;
#'   * `time`: dates, date-times if the file has times of day, or the samples' numbers;
#'   * `lon` and `lat`;
#'   * a column for each species, named in lower case with `_` for spaces;
#'   * for each species, its uncertainty under the same name and `_unc`.
#'
#'   A column of remarks, with no numbers in it, is kept as text.
#' @examples
#' files <- replicate(2, tempfile(fileext = ".csv"))
#' writeLines(c("Date,Ethane,Benzene", "6/13/2005,6.9,1.98", "6/14/2005,14.1,3.56"), files[1])
#' writeLines(c("Date,Ethane,Benzene", "6/13/2005,1.0,0.30", "6/14/2005,2.1,0.53"), files[2])
#' table <- read_pmf(files[1], files[2])
#' species <- c("ethane", "benzene")
#' monitor_data(table, species, uncertainty = paste0(species, "_unc"))
#' @export
read_pmf <- function(concentration, uncertainty = NULL, lon = NA, lat = NA, ...) {
  check_given(concentration)
  options <- file_options(...)
  position <- function(x, arg) if (identical(is.na(x), TRUE)) NA_real_ else check_number(x, arg)
  own <- read_pmf_table(concentration, "concentration", options)
  result <- data.frame(own$keys, lon = position(lon, "lon"), lat = position(lat, "lat"))
  if (!own$dated) {
    tell("{.file {concentration}} has no dates, so its samples are numbered in their order.")
  }
  result$sample <- own$labels
  if (length(unique(result$site)) > 1 && !all(is.na(c(lon, lat)))) {
    fail(
      "{.file {concentration}} has several sites, so one {.arg lon} and {.arg lat} can't serve.",
      i = "Give their positions to {.fn monitor_data} as {.arg sites}."
    )
  }
  if (!is.null(uncertainty)) {
    other <- read_pmf_table(uncertainty, "uncertainty", second_file(options), own$header)
    own$values <- c(own$values, match_uncertainties(own, other, uncertainty))
  }
  taken <- c(names(result), names(own$values))
  if (anyDuplicated(taken)) {
    fail("The result would have two columns {quoted(taken[duplicated(taken)])}.", i = "Rename one.")
  }
  result[names(own$values)] <- own$values
  with_spellings(sort_by_site(result), c(own$header, stats::setNames(
    paste0(own$header, "_unc"), paste0(own$species, "_unc")
  )))
}

# `keys` has each row's site and time, `values` its cells by column, and `species` names those that
# are not remarks. Rows that are not `dated` may have `labels`. The `header` has names that show
# where a second file's own is.
read_pmf_table <- function(file, arg, options, header = NULL) {
  options$earlier <- header
  table <- read_table(
    file, c(date_names, site_names, label_names, header, pmf_species), arg, options
  )
  roles <- pmf_roles(table)
  time <- roles$time
  site <- roles$site
  label <- roles$label
  columns <- setdiff(names(table), c(time, site, label))
  species <- Filter(function(column) {
    cells <- stats::na.omit(text_cells(table, column))
    length(cells) == 0 || any(grepl("^[-+<.,0-9\u2212]", cells))
  }, columns)
  if (length(species) == 0) fail("{.file {file}} has no columns of species.")
  sites <- rep_len(site_cells(table, site, NULL), nrow(table))
  numbers <- stats::ave(seq_along(sites), sites, FUN = seq_along)
  list(
    keys = data.frame(site = sites, time = if (length(time)) time_cells(table, time) else numbers),
    dated = length(time) > 0, labels = if (length(label)) text_cells(table, label),
    values = read_columns(table, columns, species), species = species,
    header = attr(table, "source")$header[species]
  )
}

# The columns of the `time`, the `site` and each sample's `label`, as far as there are any.
pmf_roles <- function(table) {
  time <- find_time_columns(table)
  label <- utils::head(find_columns(table, c(label_names, "id")), 1)
  are_labels <- function(column) {
    !any(grepl("^[-+<]?[0-9.,]+([-/: eE].*)?$|^[0-9]{4}", table[[column]]))
  }
  dated <- length(time) && (!identical(time, label) || !are_labels(label))
  if (dated) label <- NULL else time <- NULL
  sites <- find_columns(table, site_names)
  unnamed <- length(c(time, label)) == 0 & !names(table)[1] %in% sites
  if (unnamed && are_labels(1)) label <- names(table)[1]
  site <- utils::head(setdiff(sites, label), 1)
  if (length(site) && are_sample_ids(table, site, time)) {
    return(list(time = time, label = site))
  }
  list(time = time, site = site, label = label)
}

label_names <- c("sample id", "sample", "sample name", "sample no", "filter id", "label")

# A file of nothing but species shows its header by these.
pmf_species <- c(
  "pm2.5", "pm10", "oc", "ec", "sulfate", "so4", "nitrate", "no3", "fe", "iron", "zn", "zinc", "pb",
  "benzene", "toluene"
)

# From a row of detection limits and one of errors.
equation_uncertainties <- function(own, other, file) {
  given <- vapply(other$values[own$species], identity, numeric(2))
  bad <- colSums(is.na(given) | given < 0) > 0
  if (any(bad)) {
    fail("{.file {file}} has a missing or negative limit or error for {quoted(own$species[bad])}.")
  }
  percent <- any(given[2, ] >= 1)
  tell(
    "Taking the rows of {.file {file}} as detection limits and error
     {if (percent) 'percentages' else 'fractions'}."
  )
  equation <- function(x, limit, share) {
    ifelse(x <= limit, limit * 5 / 6, sqrt((share * x)^2 + (limit / 2)^2))
  }
  values <- Map(equation, own$values[own$species], given[1, ], given[2, ] / 100^percent)
  stats::setNames(values, paste0(own$species, "_unc"))
}

match_uncertainties <- function(own, other, file) {
  unshared <- function(a, b) c(setdiff(a, b), setdiff(b, a))
  species <- unshared(own$species, other$species)
  if (length(species)) {
    fail("Only one of the two files has {quoted(species)}.", i = "They must have the same species.")
  }
  if (nrow(other$keys) == 2 && !other$dated && (own$dated || nrow(own$keys) != 2)) {
    return(equation_uncertainties(own, other, file))
  }
  # Repeats of a site and time are matched in their order.
  label <- function(table) {
    keys <- table$keys
    time <- if (is.object(keys$time)) format(keys$time, "%Y-%m-%d %H:%M:%S") else as_text(keys$time)
    make.unique(paste(keys$site, if (table$dated) time else table$labels %||% time), " #")
  }
  samples <- unshared(label(own), label(other))
  if (length(samples)) {
    fail(
      "Only one of the two files has the sample
       {listing(sub('^site | 00:00:00', '', samples), 3)}.",
      i = "{.file {file}} must have a row for each row of the concentrations, and no others."
    )
  }
  rows <- match(label(own), label(other))
  values <- lapply(other$values[order(match(names(other$values), names(own$values)))], `[`, rows)
  stats::setNames(values, paste0(names(values), "_unc"))
}
