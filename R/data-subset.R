#' Take part of a network's readings
#'
#' The result keeps its time step, and its grid runs from its first reading to its last. Sites that
#' lose all their readings stay known, so a fit can still predict them by id. A variable that loses
#' all its readings is left out, with a message.
#'
#' @param x An object made by [monitor_data()].
#' @param subset A condition on the columns of `as.data.frame(x)`, which has a row for each reading.
#'   `NA` counts as false. Text that is compared with times is read in the data's time zone.
#' @param select,k Character: the variables to keep, in model order.
#' @param i Character: the ids of the sites to keep.
#' @param j The times to keep: dates, date-times, numbers or text, as in the data.
#' @param ... Must be empty.
#' @return An object of class `monitor_data`.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"))
#' subset(net, time >= "2017-01-01" & lat > 39, select = c("so4", "so2"))
#' net[c("SIM01", "SIM02"), , "so2"]
#' @export
subset.monitor_data <- function(x, subset, select = NULL, ...) {
  check_no_dots(...)
  kept <- TRUE
  if (!missing(subset)) {
    mask <- c(time_comparisons(x$grid), as.data.frame(x))
    kept <- blaming(rlang::eval_tidy(rlang::enquo(subset), mask), "`subset`")
    if (!is.logical(kept) || !length(kept) %in% c(1, nrow(x$readings))) {
      refuse(kept, "subset", "true or false for each reading")
    }
  }
  names <- as.list(stats::setNames(nm = x$variables))
  keep_readings(
    x, kept %in% TRUE, blaming(rlang::eval_tidy(rlang::enquo(select), names), "`select`")
  )
}

# Operators that read text as the data's times. R's own would use the session's time zone, and would
# take a year or a date for a count of seconds.
time_comparisons <- function(grid) {
  as_time <- function(x) {
    if (grid$kind == "datetime" && inherits(x, "Date")) x <- format(x)
    if (time_kind(x) == grid$kind) x else times_like_grid(x, grid, "subset")
  }
  lapply(stats::setNames(nm = c("<", "<=", ">", ">=", "==", "!=", "%in%")), function(name) {
    function(a, b) {
      timed <- grid$kind != "number" && grid$kind %in% c(time_kind(a), time_kind(b))
      if (timed) get(name)(as.numeric(as_time(a)), as.numeric(as_time(b))) else get(name)(a, b)
    }
  })
}

#' @rdname subset.monitor_data
#' @export
`[.monitor_data` <- function(x, i, j, k, ...) {
  check_no_dots(...)
  kept <- TRUE
  if (!missing(i)) {
    unknown <- setdiff(check_names(unique(as_text(i)), "i"), x$sites[[1]])
    if (length(unknown)) {
      fail(
        "The data don't have {site_listing(unknown)}.",
        i = "Use {.code x[sites, times, variables]}."
      )
    }
    kept <- x$readings$site %in% match(as_text(i), x$sites[[1]])
  }
  if (!missing(j)) kept <- kept & x$readings$step %in% newdata_steps(j, x$grid, "j", seq_along(j))
  keep_readings(x, kept, if (!missing(k)) k)
}

keep_readings <- function(data, kept, variables) {
  variables <- variables %||% data$variables
  wanted <- match_variables(data, variables)
  data$readings <- take_rows(data$readings, which(kept & data$readings$variable %in% wanted))
  if (nrow(data$readings) == 0) fail("No reading is left.")
  empty <- !wanted %in% data$readings$variable
  if (any(empty)) tell("Leaving out {quoted(variables[empty])}, with no readings left.")
  data <- select_variables(data, variables[!empty])
  # Nothing of the other readings' rows stays behind.
  rows <- which(tabulate(data$readings$row, nrow(data$covariates)) > 0)
  data$covariates <- take_rows(data$covariates, rows)
  data$source_rows <- data$source_rows[rows]
  data$readings$row <- match(data$readings$row, rows)
  data
}
