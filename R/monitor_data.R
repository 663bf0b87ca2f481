#' Describe a monitoring network's readings
#'
#' Every model starts from this object. The function checks a table of readings, and puts them on a
#' regular time grid of up to a million steps, or 100,000 if under 1% of the steps have readings.
#'
#' Rows may come in any order. A missing value and an absent row mean the same, so the grid runs
#' from the first reading to the last; periods without readings in between stay on it. A site
#' without readings is left out of the fit with a message, and can still be predicted.
#'
#' Columns that no argument names are kept as covariates, for the `mean` of a model.
#'
#' # Names
#' A column may be named as its file spells it, although the readers give names in lower case. If
#' the default `time`, `site` or `coords` is no column, usual names such as `date`, `station`,
#' `longitude` and `latitude` serve. In a long table with columns such as `parameter` and `value`,
#' `values` may also name the variables that are wanted.
#'
#' # Spatial objects
#' `x` can be sf or sftime points, a stars cube of points by times (and perhaps by variables), or
#' an `STFDF`, `STSDF` or `STIDF` of spacetime. `sites` can be sf points. Their CRS is kept, unless
#' `crs` names another to transform them to. Coordinates are called `lon` and `lat`, or `x` and `y`
#' if projected, unless `coords` names them. An object's own time index serves as `time`. Without a
#' column `site`, the ids are the points' names or numbers in a cube, `STFDF` or `STSDF`, and
#' otherwise their coordinates. For stars and spacetime, `values` defaults to all numeric
#' attributes.
#'
#' # Detection limits
#' A reading counts as left-censored in three cases:
#' * It is below its `limit`, as zero and negative readings are.
#' * It is text such as `"<0.05"`, or `"<LOD"` with a `limit`.
#' * A logical column named like `so2_below`, which the readers add, is true for it. Its value is
#'   then taken as its limit.
#'
#' The models use only the fact that it lay below the limit. `as.data.frame()` gives the limit as
#' its value, with `censored` true. A mean of duplicates is censored if any of them is. See
#' `vignette("awkward-readings")`.
#'
#' @param x A data frame or a spatial object. Wide data have a row per site and time and a column
#'   per variable. Long data have a row per reading.
#' @param values Character. For wide data, the columns of the variables, in model order. For long
#'   data, the one column of values.
#' @param time String: the column of times. They are whole numbers, dates, date-times, or text in
#'   any spelling that [read_monitor_csv()] knows (read as UTC).
#' @param site String: the column of site ids. With `NULL`, each pair of coordinates is a site.
#' @param coords Two strings: the columns of coordinates, longitude or easting first. A lone site
#'   whose coordinates are both `NA` is put at zero. Where a site's coordinates differ by up to
#'   100 m, its first ones count.
#' @param variable `NULL` for wide data. For long data, a string: the column that names each
#'   reading's variable. The model order is that of a factor's levels, or else of first appearance.
#' @param sites `NULL`, or a data frame with a row per site: the `site` column, the coordinates if
#'   `x` lacks them, and any covariates of the sites.
#' @param crs The coordinate reference system. `NA` means planar coordinates, with distances in
#'   their own units. An EPSG code, or anything else that `sf::st_crs()` takes, gives distances in
#'   km; 4326 (longitude and latitude) works without sf. If a map stretches lengths at the sites by
#'   over 1%, as Web Mercator does, distances are measured on the globe. `NULL` decides by the names
#'   in `coords`, and says so.
#' @param step The time step: a number (of days for dates, of seconds for date-times), a
#'   `difftime`, or a string such as `"week"`, `"3 days"` or `"month"`. `NULL` takes the longest
#'   step that fits all times.
#' @param transform Character: `"identity"`, `"log"` or `"sqrt"`. One value serves all variables.
#'   In a vector named by variable, those left out are not transformed. Models work on the
#'   transformed scale, and [predict()][predict.stfactor_fit] answers in the original units.
#' @param duplicates String: what to do with several readings of one site, time and variable.
#'   `"error"` lists them. `"mean"` averages them before the transform, and takes covariates from
#'   the first of their rows. That suits co-located instruments.
#' @param limit `NULL`, or the detection limits in the readings' units. Numbers give one for each
#'   variable, and character names a column for each of `values`. One serves all; if they are named,
#'   those left out have no limit. In a column, or under a transform, a limit of zero means none.
#' @param uncertainty `NULL`, or character: for each of `values`, in that order or named by it, the
#'   column with each reading's uncertainty. That is a standard deviation in the reading's units,
#'   and only [fit_receptor()] uses it. The mean of duplicates gets the uncertainty of a mean.
#' @param ... Must be empty.
#' @param date_order `NULL`, `"mdy"`, `"dmy"` or `"ymd"`: how to read text such as 03/04/2019, where
#'   no date settles it.
#' @param snap `TRUE` or `FALSE`: whether to move each time to the nearest `step`, for samples that
#'   are not taken quite regularly. With steps of a day or more, date-times count as their dates.
#'   With months, quarters or years, a time goes to the first day of its own. Together with
#'   `duplicates = "mean"` this gives means of readings and covariates, and warns of thin ones.
#'   [aggregate()][aggregate.monitor_data] has more rules for that.
#' @param units `NULL`, or character: the variables' units, for labels. One serves all variables, or
#'   they are named by variable. `NULL` takes them from a column such as `units` or `so2_units`,
#'   and warns if a variable's differ.
#' @param nonpositive String: what to do with readings that have no transform, which are negative
#'   ones and, for the log, zeros. `"error"` lists them, and `"drop"` leaves them out. `"censor"`
#'   takes them as below their variable's least positive reading.
#' @param stamps `NULL`, `"start"` or `"end"`: which end of its period a date-time marks. That
#'   decides the day of a reading at midnight. `NULL` follows the column `stamps` that readers add,
#'   or text with hours from 1 to 24, and otherwise takes times as starts.
#' @return An object of class `monitor_data`.
#' @seealso [summary(), plot() and as.data.frame()][monitor_data-methods], and
#'   [subset()][subset.monitor_data].
#' @examples
#' weekly <- simulated_network()
#' net <- monitor_data(weekly, c("so2", "so4", "no3"), transform = "log")
#' net
#' head(as.data.frame(net))
#' @export
monitor_data <- function(x, values, time = "time", site = "site", coords = c("lon", "lat"),
                         variable = NULL, sites = NULL, crs = NULL, step = NULL,
                         transform = "identity", duplicates = "error", limit = NULL,
                         uncertainty = NULL, ..., date_order = NULL, snap = FALSE, units = NULL,
                         nonpositive = c("error", "drop", "censor"), stamps = NULL) {
  check_no_dots(...)
  check_given(x)
  if (!is_spatial(x) || inherits(x, "sf")) check_given(values)
  duplicates <- check_choice(duplicates, c("error", "mean"))
  nonpositive <- check_choice(nonpositive, c("error", "drop", "censor"))
  given <- c("values", "time", "site", "coords", "variable")[
    !c(missing(values), missing(time), missing(site), missing(coords), is.null(variable))
  ]
  args <- flatten_spatial(list(
    x = x, sites = sites, values = if (!missing(values)) values, time = time, site = site,
    coords = coords, variable = variable, crs = crs, uncertainty = uncertainty, limit = limit
  ), given)
  args$x <- check_table(args$x, "x")
  if (nrow(args$x) == 0) fail("{.arg x} has no rows.")
  args <- resolve_names(args, given)
  x <- args$x
  columns <- check_roles(
    x, args$values, args$time, args[["site"]], args$coords, args$variable, uncertainty, limit
  )
  geometry <- resolve_geometry(args$crs, columns$coords)

  gathered <- gather_readings(x, columns)
  readings <- gathered$readings
  variables <- gathered$variables
  transform <- resolve_transform(transform, variables)
  check_not_empty(readings, variables)
  check_codes(readings, variables, transform, censoring = !is.null(limit) || nonpositive != "error")
  readings <- censor_readings(
    readings, x, limit, columns, variables, transform, nonpositive == "error"
  )
  readings <- with_transformable(readings, variables, transform, nonpositive)
  units <- resolve_units(units, x, columns, readings, variables)

  used <- tabulate(readings$row, nrow(x)) > 0
  rows <- which(used)
  placed <- place_sites(x, rows, args[["sites"]], columns, geometry)
  # `row` points into the covariates, and `source_rows` leads from there to the user's table.
  readings$row <- cumsum(used)[readings$row]
  covariates <- setdiff(names(x), c(unlist(columns), names(args[["sites"]])))
  data <- structure(
    list(
      readings = readings, variables = variables, transform = transform, units = units,
      sites = placed$sites, covariates = take_rows(x[covariates], rows), grid = NULL,
      geometry = with_distortion(geometry, cbind(placed$sites[[2]], placed$sites[[3]])),
      columns = columns, source_rows = rows
    ),
    class = "monitor_data"
  )
  data$readings[c("step", "site")] <- list(NA, placed$index[readings$row])
  data <- place_times(
    data, x[[columns$time]][rows], step, date_order, check_flag(snap), stamps, duplicates
  )
  data <- merge_duplicates(data, duplicates, snap)
  check_detected(data)
  data
}

# The data with their grid, and each reading's step. `given` has a time for each row of the
# covariates.
place_times <- function(data, given, step, date_order, snap, stamps, duplicates) {
  times <- check_times(given, data$columns$time, data$source_rows, check_date_order(date_order))
  stamps <- resolve_stamps(stamps, data$covariates[["stamps"]], given)
  if (is_stamp_column(data$covariates[["stamps"]])) data$covariates$stamps <- NULL
  if (is_text(given) && time_kind(times) == "datetime") {
    offsets <- local_offsets(times, clock_facts(as.character(given))$offset)
    data$covariates[names(offsets)] <- offsets
  }
  moved <- if (snap) snap_times(times, step, stamps, data$covariates[["hours_from_utc"]]) else times
  timed <- infer_time_grid(
    moved, step, data$columns$time, data$source_rows,
    irregular = nrow(data$sites) == 1 || time_kind(moved) == "date"
  )
  data$grid <- timed$grid
  if (timed$grid$kind == "datetime") data$grid$stamps <- stamps
  data$readings$step <- timed$index[data$readings$row]
  if (snap && duplicates == "mean") warn_of_thin_means(data, times)
  data
}

# The columns that the arguments name, by role.
check_roles <- function(x, values, time, site, coords, variable, uncertainty, limit) {
  columns <- list(
    values = check_names(values), time = check_string(time),
    site = if (!is.null(site)) check_string(site), coords = check_names(coords),
    variable = if (!is.null(variable)) check_string(variable),
    uncertainty = uncertainty_columns(uncertainty, values), limit = limit_columns(limit, values),
    below = below_columns(x, values)
  )
  if (length(coords) != 2) refuse(coords, "coords", "the names of two columns")
  if (!is.null(variable) && length(values) != 1) {
    fail(
      "With {.arg variable}, {.arg values} must name one column, not {length(values)}.",
      i = "Leave {.arg variable} out for data with a column per variable."
    )
  }
  named <- stats::na.omit(unlist(lapply(columns, unique), use.names = FALSE))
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
    check_columns(
      x, stats::na.omit(columns[[role]]), "x", paste0("Name the right one with `", role, "`.")
    )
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
  readings <- sort_readings(take_rows(readings, which(!is.na(readings$variable))))
  skipped <- readings$step[1] - 1L
  readings$step <- readings$step - skipped
  data$grid$origin <- data$grid$origin + skipped * data$grid$step
  data$grid$length <- max(readings$step)
  data$readings <- readings
  data$variables <- unname(variables)
  data$transform <- data$transform[variables]
  data$units <- data$units[variables]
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
