#' Describe a monitoring network's readings
#'
#' Checks a table of readings and puts it on a regular time grid, ready for [fit_dpc()],
#' [fit_sdfm()] or [fit_receptor()].
#'
#' Rows may come in any order. A missing value and an absent row mean the same, so the grid runs
#' from the first reading to the last; periods without readings in between stay on it. A site
#' without readings is left out of the fit with a message, and can still be predicted.
#'
#' Columns that no argument names are kept as covariates, for the `mean` of a model.
#'
#' @param x A data frame. Wide data have a row per site and time and a column per variable. Long
#'   data have a row per reading.
#' @param values Character. For wide data, the columns of the variables, in model order. For long
#'   data, the one column of values.
#' @param time String: the column of times. They are whole numbers, dates, date-times, or text in
#'   year-month-day order (read as UTC).
#' @param site String: the column of site ids. With `NULL`, each pair of coordinates is a site.
#' @param coords Two strings: the columns of coordinates, longitude or easting first. A lone site
#'   whose coordinates are both `NA` is put at zero.
#' @param variable `NULL` for wide data. For long data, a string: the column that names each
#'   reading's variable. The model order is that of a factor's levels, or else of first appearance.
#' @param sites `NULL`, or a data frame with a row per site: the `site` column, the coordinates if
#'   `x` lacks them, and any covariates of the sites.
#' @param crs The coordinate reference system. `NA` means planar coordinates, with distances in
#'   their own units. An EPSG code, or anything else that `sf::st_crs()` takes, gives distances in
#'   km; 4326 (longitude and latitude) works without sf. `NULL` decides by the names in `coords`,
#'   and says so.
#' @param step The time step: a number (of days for dates, of seconds for date-times), a
#'   `difftime`, or a string such as `"week"`, `"3 days"` or `"month"`. `NULL` takes the longest
#'   step that fits all times.
#' @param transform Character: `"identity"`, `"log"` or `"sqrt"`. One value serves all variables.
#'   In a vector named by variable, those left out are not transformed. Models work on the
#'   transformed scale, and [predict()][predict.stfactor_fit] answers in the original units.
#' @param duplicates String: what to do with several readings of one site, time and variable.
#'   `"error"` lists them. `"mean"` averages them before the transform, and takes covariates from
#'   the first of their rows.
#' @param limit Must be `NULL`: detection limits are not supported.
#' @param uncertainty `NULL`, or character: for each of `values`, in that order or named by it, the
#'   column with each reading's uncertainty. That is a standard deviation in the reading's units,
#'   and only [fit_receptor()] uses it. The mean of duplicates gets the uncertainty of a mean.
#' @param ... Must be empty.
#' @return An object of class `monitor_data`. `as.data.frame()` gives its readings in long form and
#'   original units, sorted by time, site and variable.
#' @examples
#' weekly <- simulated_network()
#' net <- monitor_data(weekly, c("so2", "so4", "no3"), transform = "log")
#' net
#' head(as.data.frame(net))
#' @export
monitor_data <- function(x, values, time = "time", site = "site", coords = c("lon", "lat"),
                         variable = NULL, sites = NULL, crs = NULL, step = NULL,
                         transform = "identity", duplicates = "error", limit = NULL,
                         uncertainty = NULL, ...) {
  check_no_dots(...)
  check_unused(limit)
  x <- check_table(x)
  if (nrow(x) == 0) fail("{.arg x} has no rows.")
  duplicates <- check_choice(duplicates, c("error", "mean"))
  columns <- check_roles(x, values, time, site, coords, variable, uncertainty)
  geometry <- resolve_geometry(crs, columns$coords)

  gathered <- gather_readings(x, columns)
  readings <- gathered$readings
  variables <- gathered$variables
  transform <- resolve_transform(transform, variables)
  check_readings(readings, variables, transform)

  rows <- which(tabulate(readings$row, nrow(x)) > 0)
  placed <- place_sites(x, rows, sites, columns, geometry)
  timed <- infer_time_grid(check_times(x[[time]][rows], time, rows), step, time, rows)
  position <- match(readings$row, rows)
  readings$step <- timed$index[position]
  readings$site <- placed$index[position]

  data <- structure(
    list(
      readings = readings, variables = variables, transform = transform, sites = placed$sites,
      covariates = x[rows, setdiff(names(x), c(unlist(columns), names(sites))), drop = FALSE],
      grid = timed$grid, geometry = geometry, columns = columns
    ),
    class = "monitor_data"
  )
  data$readings <- merge_duplicates(data, duplicates)
  # `row` points into the covariates, and `source_rows` leads from there to the user's table.
  data$readings$row <- match(data$readings$row, rows)
  data$source_rows <- rows
  rownames(data$covariates) <- NULL
  data
}

# The columns that the arguments name, by role.
check_roles <- function(x, values, time, site, coords, variable, uncertainty) {
  columns <- list(
    values = check_names(values), time = check_string(time),
    site = if (!is.null(site)) check_string(site), coords = check_names(coords),
    variable = if (!is.null(variable)) check_string(variable),
    uncertainty = uncertainty_columns(uncertainty, values)
  )
  if (length(coords) != 2) refuse(coords, "coords", "the names of two columns")
  if (!is.null(variable) && length(values) != 1) {
    fail(
      "With {.arg variable}, {.arg values} must name one column, not {length(values)}.",
      i = "Leave {.arg variable} out for data with a column per variable."
    )
  }
  named <- c(
    unlist(columns[names(columns) != "uncertainty"], use.names = FALSE), unique(columns$uncertainty)
  )
  if (anyDuplicated(named)) {
    fail("{quoted(unique(named[duplicated(named)]))} can't play two parts in one table.")
  }
  taken <- intersect(
    c(time, site, coords), c(summary_columns, "variable", "factor", "knot", "source", "draws")
  )
  if (length(taken)) {
    fail(
      "Results have a column {quoted(taken)} of their own.", i = "Rename that column of {.arg x}."
    )
  }
  for (role in setdiff(names(columns), "coords")) {
    check_columns(x, columns[[role]], "x", paste0("Name the right one with `", role, "`."))
  }
  columns
}

match_variables <- function(data, variables) {
  unknown <- setdiff(check_names(variables), data$variables)
  if (length(unknown)) {
    fail("The data have no variable {quoted(unknown)}.", i = "They have {quoted(data$variables)}.")
  }
  match(variables, data$variables)
}

# The data with only some variables, in the given order. The grid starts at their first reading.
select_variables <- function(data, variables) {
  match_variables(data, variables)
  readings <- data$readings
  readings$variable <- match(data$variables, variables)[readings$variable]
  readings <- sort_readings(readings[!is.na(readings$variable), ])
  skipped <- readings$step[1] - 1L
  readings$step <- readings$step - skipped
  data$grid$origin <- data$grid$origin + skipped * data$grid$step
  data$grid$length <- max(readings$step)
  data$readings <- readings
  data$variables <- unname(variables)
  data$transform <- data$transform[variables]
  data
}

# "log so2" for a logged variable.
variable_labels <- function(data) {
  ifelse(data$transform == "identity", data$variables, paste(data$transform, data$variables))
}

# The name of the variable column in tables that go in and out.
variable_column <- function(data) {
  data$columns$variable %||% "variable"
}

# Site, coordinates, time and covariates of each reading, under the data's own column names.
reading_frame <- function(data) {
  readings <- data$readings
  frame <- take_rows(data$sites, readings$site)
  frame[[data$columns$time]] <- grid_times(data$grid, readings$step)
  frame[names(data$covariates)] <- take_rows(data$covariates, readings$row)
  frame
}

# `table[rows, ]`, without the cost of making repeated row names unique.
take_rows <- function(table, rows) {
  take <- function(column) if (is.null(dim(column))) column[rows] else column[rows, , drop = FALSE]
  structure(lapply(table, take), class = "data.frame", row.names = .set_row_names(length(rows)))
}

#' @export
as.data.frame.monitor_data <- function(x, ...) {
  frame <- reading_frame(x)
  value <- if (is.null(x$columns$variable)) "value" else x$columns$values
  added <- utils::tail(make.unique(c(names(frame), variable_column(x), value)), 2)
  frame[[added[1]]] <- factor(x$variables, x$variables)[x$readings$variable]
  frame[[added[2]]] <- x$readings$value
  frame[[utils::tail(make.unique(c(names(frame), "uncertainty")), 1)]] <- x$readings$uncertainty
  frame
}

#' @export
format.monitor_data <- function(x, ...) {
  sites <- length(monitored_sites(x))
  span <- as_text(grid_times(x$grid, c(1, x$grid$length)))
  share <- nrow(x$readings) / sites / x$grid$length / length(x$variables)
  c(
    paste0("Variables: ", paste(variable_labels(x), collapse = ", ")),
    paste0("Sites:     ", with_commas(sites)),
    paste0(
      "Times:     ", span[1], " to ", span[2], ", ", with_commas(x$grid$length), " steps of ",
      format_step(x$grid)
    ),
    paste0("Readings:  ", with_commas(nrow(x$readings)), " (", round(100 * share), "% complete)")
  )
}

#' @export
print.monitor_data <- function(x, ...) {
  covariates <- c(site_covariates(x), names(x$covariates))
  writeLines(c(
    "<monitor_data>", format(x),
    if (length(covariates)) paste0("Also kept: ", listing(covariates, 12))
  ))
  invisible(x)
}
