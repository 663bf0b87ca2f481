# Looking at a `monitor_data` object.

#' Look at a network's readings
#'
#' `summary()` describes each variable and site. `plot()` and `autoplot()` show who measured what
#' when. `as.data.frame()` and `sf::st_as_sf()` give the readings in long form and original units,
#' sorted by time, site and variable, and `sf::st_crs()` gives their coordinate reference system.
#'
#' @param x,object An object made by [monitor_data()].
#' @param ... Not used.
#' @return `summary()` gives a list of two data frames, `variables` and `sites`. In them a censored
#'   reading counts as its limit. `plot()` and `autoplot()` give a ggplot object.
#' @seealso [subset()][subset.monitor_data]
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), units = "ug/m3")
#' summary(net)
#' plot(net)
#' @name monitor_data-methods
NULL

#' @rdname monitor_data-methods
#' @export
summary.monitor_data <- function(object, ...) {
  readings <- object$readings
  # Readings are sorted by time, so a group's first and last ones give its span.
  spans <- function(group, groups) {
    data.frame(
      readings = tabulate(group)[groups],
      first = grid_times(object$grid, readings$step[match(groups, group)]),
      last = grid_times(object$grid, rev(readings$step)[match(groups, rev(group))])
    )
  }
  sites <- monitored_sites(object)
  values <- vapply(split(readings$value, readings$variable), function(own) {
    c(min = min(own), median = stats::median(own), mean = mean(own), max = max(own))
  }, numeric(4))
  variables <- data.frame(
    variable = factor(object$variables, object$variables), units = unname(object$units),
    sites = unname(lengths(lapply(split(readings$site, readings$variable), unique))),
    spans(readings$variable, seq_along(object$variables)), t(values), row.names = NULL
  )
  if (any(is_censored(object))) {
    variables$censored <- tabulate(readings$variable[is_censored(object)], nrow(variables))
  }
  by_site <- add_columns(take_rows(object$sites[1:3], sites), spans(readings$site, sites))
  structure(
    list(variables = variables, sites = by_site),
    heading = format(object), class = "monitor_data_summary"
  )
}

#' @export
print.monitor_data_summary <- function(x, digits = 3, ...) {
  writeLines(c("<monitor_data>", attr(x, "heading"), ""))
  variables <- x$variables
  if (all(is.na(variables$units))) variables$units <- NULL
  sizes <- c("min", "median", "mean", "max")
  variables[sizes] <- lapply(variables[sizes], format_numbers, digits)
  print(variables, row.names = FALSE)
  counts <- with_commas(round(stats::quantile(x$sites[[4]], c(0, 0.5, 1))))
  writeLines(c("", sprintf(
    "Sites have %s to %s readings, with a median of %s; see `$sites`.",
    counts[1], counts[3], counts[2]
  )))
  invisible(x)
}

#' @rdname monitor_data-methods
#' @export
as.data.frame.monitor_data <- function(x, ...) {
  frame <- reading_frame(x)
  value <- if (is.null(x$columns$variable)) "value" else x$columns$values
  added <- utils::tail(make.unique(c(names(frame), variable_column(x), value)), 2)
  frame[[added[1]]] <- factor(x$variables, x$variables)[x$readings$variable]
  frame[[added[2]]] <- x$readings$value
  add_columns(
    frame, x$readings[intersect(c("uncertainty", "limit", "censored"), names(x$readings))]
  )
}

#' @exportS3Method sf::st_crs
st_crs.monitor_data <- function(x, ...) { # nolint: object_name_linter.
  sf::st_crs(x$geometry$crs)
}

#' @exportS3Method sf::st_as_sf
st_as_sf.monitor_data <- function(x, ...) { # nolint: object_name_linter.
  crs <- sf::st_crs(x$geometry$crs)
  sf::st_as_sf(as.data.frame(x), coords = x$columns$coords[sf_axes(crs)], crs = crs)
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
      format_step(x$grid), if (identical(x$grid$stamps, "end")) ", stamped at their ends"
    ),
    paste0(
      "Readings:  ", with_commas(nrow(x$readings)), " (", round(100 * share), "% complete",
      if (any(is_censored(x))) paste0(", ", with_commas(sum(is_censored(x))), " below their limit"),
      ")"
    )
  )
}

#' @export
print.monitor_data <- function(x, ...) {
  covariates <- c(site_covariates(x), names(x$covariates))
  writeLines(c(
    "<monitor_data>", format(x), paste0("CRS:       ", format_geometry(x$geometry)),
    if (length(covariates)) paste0("Also kept: ", listing(covariates, 12))
  ))
  invisible(x)
}
