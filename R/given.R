# The `given` of `predict()`: further readings, which join a copy of the fit.

# `given` as a plain table, with the readings of `variables` if it is a `monitor_data` object.
given_table <- function(given, data, variables) {
  if (inherits(given, "monitor_data")) given <- network_table(given, data, variables)
  given <- check_table(if (inherits(given, "sf")) sf_target(given, data)$table else given, "given")
  # A fit without ids knows its sites by their coordinates.
  if (is.null(data$columns$site) && all(data$columns$coords %in% names(given))) given$site <- NULL
  given
}

# A `monitor_data` object's readings in long form, under the column names of the fit's data.
network_table <- function(given, data, variables) {
  if (is.na(given$geometry$crs) != is.na(data$geometry$crs)) {
    fail("{.arg given} and the fit's data must both have a CRS, or neither.")
  }
  if (!identical(given$geometry$crs, data$geometry$crs)) {
    xy <- project_places(site_coordinates(given), given$geometry$crs, data$geometry)
    xy <- snap_to_sites(xy, data)
    given$sites[2:3] <- list(xy[, 1], xy[, 2])
  }
  given <- select_variables(given, variables)
  table <- reading_frame(given)
  own <- function(x) c(names(x$sites)[1:3], x$columns$time)
  names(table)[match(own(given), names(table))] <- own(data)
  column <- if (is.null(data$columns$variable)) "value" else data$columns$values
  table[paste0(column, c("", "_below"))] <- list(given$readings$value, is_censored(given))
  table[[variable_column(data)]] <- variables[given$readings$variable]
  if (is.null(given$columns$site)) table[-1] else table
}

# The column of `given` that names its variables, or `NA`.
naming_column <- function(given, data) {
  intersect(c(variable_column(data), "variable"), names(given))[1]
}

# Where a variable's readings may be: in the data's own layout, or else in the other one.
value_columns <- function(given, data, variable) {
  columns <- if (is.null(data$columns$variable)) {
    c(variable, "value"[!is.na(naming_column(given, data))])
  } else {
    c(data$columns$values, variable)
  }
  setdiff(columns, unlist(data$columns[c("time", "site", "coords")]))
}

# The readings in a `column`: each one's `row` of `given`, `value`, and whether it is `censored`.
given_values <- function(given, column) {
  marked <- marked_values(given, column, below_columns(given, column) %||% NA)
  censored <- rep_len(marked$marked %||% FALSE, nrow(given)) %in% TRUE
  unknown <- which(censored & is.na(marked$value))
  if (length(unknown)) {
    fail("{.arg given} lacks the limit of a reading below it in {row_listing(unknown)}.")
  }
  row <- which(!is.na(marked$value))
  data.frame(row, value = marked$value[row], censored = censored[row])
}

# The `fit` with the new sites of the `points`, and the table of `readings` that they add to it.
place_given <- function(fit, readings, points) {
  data <- fit$data
  check_codes(readings, data$variables, data$transform)
  with_transformable(readings, data$variables, data$transform, "error")
  known <- nrow(data$sites)
  new <- which(!duplicated(points$site) & points$site > known)
  sites <- take_rows(data$sites, rep(NA_integer_, length(new)))
  sites[2:3] <- list(points$xy[points$place[new], 1], points$xy[points$place[new], 2])
  ids <- as_text(points$table[[names(sites)[1]]] %||% rep(NA, nrow(points$table)))[new]
  sites[[1]] <- ifelse(is.na(ids), paste(as_text(sites[[2]]), as_text(sites[[3]])), ids)
  moved <- sites[[1]][duplicated(sites[[1]])]
  if (length(moved)) {
    fail("{.arg given} has more than one pair of coordinates for {site_listing(moved)}.")
  }
  fit$data$sites <- rbind(data$sites, sites)
  added <- data.frame(
    variable = readings$variable, value = readings$value, row = NA, step = points$step,
    site = ifelse(points$site > known, known + match(points$site, points$site[new]), points$site),
    limit = NA_real_, censored = readings$censored
  )
  list(fit = fit, readings = added, fresh = is_unrepeated(added, data, readings$row))
}

# Whether each added reading is one that neither the data nor an earlier row has.
is_unrepeated <- function(added, data, rows) {
  columns <- c("step", "site", "variable", "value")
  all <- rbind(data$readings[columns], added[columns])
  cell <- row_groups(all[c("step", "site", "variable")])
  own <- nrow(all) - nrow(added) + seq_len(nrow(added))
  first <- match(cell, cell)[own]
  differs <- abs(all$value[first] - added$value) > 1e-9 * abs(added$value)
  if (any(differs)) {
    fail(
      "{.arg given} contradicts the data, or itself, in {row_listing(rows[differs])}: that site and
       time has another reading already.",
      i = "Remove the repeats. To replace readings, fit again."
    )
  }
  first == own
}

# The latent numbers of the `added` readings are not known, so the core draws them.
add_given_readings <- function(fit, added) {
  known <- fit$latent$values
  if (is.null(known) && any(added$censored)) {
    # Each kept draw gets a column, though there is nothing to put in it.
    fit$latent <- list(rows = seq_len(nrow(free_draws(fit))))
    known <- matrix(0, 0, length(fit$latent$rows))
  }
  censored <- seq_len(NROW(known)) <= sum(is_censored(fit$data))
  blank <- function(count) matrix(NA_real_, count, ncol(known))
  if (!is.null(known)) {
    fit$latent$values <- rbind(
      known[censored, , drop = FALSE], blank(sum(added$censored)),
      known[!censored, , drop = FALSE], blank(is_student(fit) * nrow(added))
    )
  }
  readings <- fit$data$readings
  readings[c("limit", "censored")] <- list(readings$limit %||% NA_real_, is_censored(fit$data))
  fit$data$readings <- rbind(readings, added)
  fit$data$grid$length <- max(fit$data$grid$length, added$step)
  fit
}
