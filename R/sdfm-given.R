# The `given` of `predict()`: further readings of the predictor, added to a copy of the fit. Sites
# that are new to the predictor get parameters of their own, in `model$unseen`.

with_given <- function(fit, given) {
  data <- fit$data
  if (length(data$variables) == 1) {
    fail(
      "{.arg given} holds readings of the predictor, but this fit has none.",
      i = "Name a {.arg predictor} in {.fn fit_sdfm}."
    )
  }
  readings <- given_readings(given, data)
  points <- locate_newdata(fit, readings$table, "given", readings$rows)
  fit <- add_given_sites(fit, points)
  site <- ifelse(
    points$site > nrow(data$sites), nrow(data$sites) + new_site_ranks(points, data), points$site
  )
  added <- data.frame(
    variable = 2L, value = readings$value, row = NA, step = points$step, site = site,
    limit = NA_real_, censored = readings$censored
  )
  fit <- add_given_readings(fit, unrepeated(added, data, readings$rows))
  fit$data$grid$length <- max(data$grid$length, added$step)
  add_unseen_parameters(fit)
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
  fit
}

# The rows of `given` that have a reading, as a `table` with a variable column, and their `value`.
given_readings <- function(given, data) {
  predictor <- data$variables[2]
  if (inherits(given, "monitor_data")) given <- given_table(given, data)
  given <- check_table(if (inherits(given, "sf")) sf_target(given, data)$table else given, "given")
  # A fit without ids knows its sites by their coordinates.
  if (is.null(data$columns$site) && all(data$columns$coords %in% names(given))) given$site <- NULL
  naming <- intersect(c(variable_column(data), "variable"), names(given))[1]
  column <- given_column(given, data, naming)
  marked <- marked_values(given, column, below_columns(given, column) %||% NA)
  value <- marked$value
  rows <- which(!is.na(value) | (marked$marked %||% FALSE))
  if (anyNA(value[rows])) {
    fail(
      "{.arg given} lacks the limit of a reading below it in
       {row_listing(rows[is.na(value[rows])])}."
    )
  }
  if (length(rows) == 0) fail("{.arg given} has no readings of {.code {predictor}}.")
  others <- if (!is.na(naming)) rows[!as_text(given[[naming]][rows]) %in% predictor]
  if (length(others)) {
    fail(
      "{.arg given} must hold readings of the predictor {.code {predictor}} only, but has
       {quoted(unique(given[[naming]][others]))} in {row_listing(others)}.",
      i = "Leave those rows out, or fit again with them."
    )
  }
  own <- data.frame(variable = 1, value = value[rows], row = rows)
  check_codes(own, predictor, data$transform[2])
  check_readings(own, predictor, data$transform[2])
  given[[variable_column(data)]] <- predictor
  list(
    table = take_rows(given, rows), value = value[rows], rows = rows,
    censored = rows %in% which(marked$marked %||% FALSE)
  )
}

# The column with the predictor's readings: that of the data's own layout, or else of the other one.
given_column <- function(given, data, naming) {
  wide <- is.null(data$columns$variable)
  columns <- if (wide) {
    c(data$variables[2], "value"[!is.na(naming)])
  } else {
    c(data$columns$values, data$variables[2])
  }
  columns <- setdiff(columns, unlist(data$columns[c("time", "site", "coords")]))
  column <- c(intersect(columns, names(given)), columns)[1]
  check_columns(given, column, "given", "It needs the predictor's readings.")
  if (wide && !all(is.na(given[[data$variables[1]]]))) {
    tell("Using only {.code {data$variables[2]}} of {.arg given}, and not the response.")
  }
  column
}

# A `monitor_data` object's readings, under the column names of the fit's data.
given_table <- function(given, data) {
  if (is.na(given$geometry$crs) != is.na(data$geometry$crs)) {
    fail("{.arg given} and the fit's data must both have a CRS, or neither.")
  }
  if (!identical(given$geometry$crs, data$geometry$crs)) {
    xy <- snap_to_sites(project(site_coordinates(given), given$geometry$crs, data$geometry), data)
    given$sites[2:3] <- list(xy[, 1], xy[, 2])
  }
  if (data$variables[1] %in% given$variables) {
    tell("Using only {.code {data$variables[2]}} of {.arg given}, and not the response.")
  }
  given <- select_variables(given, data$variables[2])
  table <- reading_frame(given)
  own <- function(x) c(names(x$sites)[1:3], x$columns$time)
  names(table)[match(own(given), names(table))] <- own(data)
  column <- if (is.null(data$columns$variable)) data$variables[2] else data$columns$values
  table[paste0(column, c("", "_below"))] <- list(given$readings$value, is_censored(given))
  if (is.null(given$columns$site)) table[-1] else table
}

new_site_ranks <- function(points, data) {
  match(points$site, unique(points$site[points$site > nrow(data$sites)]))
}

# Extends the site table and the design, which an idle site lacks too.
add_given_sites <- function(fit, points) {
  data <- fit$data
  first <- which(!duplicated(points$site))
  new <- first[points$site[first] > nrow(data$sites)]
  added <- take_rows(data$sites, rep(NA_integer_, length(new)))
  added[2:3] <- list(points$xy[points$place[new], 1], points$xy[points$place[new], 2])
  ids <- as_text(points$table[[names(added)[1]]] %||% rep(NA, nrow(points$table)))[new]
  added[[1]] <- ifelse(is.na(ids), paste(as_text(added[[2]]), as_text(added[[3]])), ids)
  moved <- added[[1]][duplicated(added[[1]])]
  if (length(moved)) {
    fail("{.arg given} has more than one pair of coordinates for {site_listing(moved)}.")
  }
  fit$data$sites <- rbind(data$sites, added)
  known <- setdiff(first, new)
  fit$model$columns[points$site[known], ] <- points$columns$design[known, ]
  fit$model$columns <- rbind(fit$model$columns, points$columns$design[new, , drop = FALSE])
  fit
}

# The added readings, less those that the data or an earlier row has already.
unrepeated <- function(added, data, rows) {
  columns <- c("step", "site", "value")
  all <- rbind(data$readings[data$readings$variable == 2, columns], added[columns])
  place <- complex(real = all$step, imaginary = all$site)
  own <- nrow(all) - nrow(added) + seq_len(nrow(added))
  first <- match(place, place)[own]
  differs <- abs(all$value[first] - added$value) > 1e-9 * abs(added$value)
  if (any(differs)) {
    fail(
      "{.arg given} contradicts the data, or itself, in {row_listing(rows[differs])}: that site and
       time has another reading already.",
      i = "Remove the repeats. To replace readings, fit again."
    )
  }
  added[first == own, ]
}

add_unseen_parameters <- function(fit) {
  side <- fit$model$sides[[2]]
  seen <- unique(fit$data$readings$site[fit$data$readings$variable == 2])
  fresh <- setdiff(seen, side$sites)
  side$sites <- c(side$sites, fresh)
  silent <- which(is.na(side$tables$noise[seq_along(side$sites)]))
  loadings <- site_loading_parameters(fit$model, fit$data, 2, fresh)
  noise <- site_noise_parameters(side, fit$data, 2, side$sites[silent])
  # The loadings start at zero, so the new readings don't move the factors until they are drawn.
  own <- fit$data$readings$variable == 2
  means <- tapply(
    transformed_values(fit$data)[own], factor(fit$data$readings$site[own], fresh), mean
  )
  loadings$rows$value[loadings$rows$role == "level"] <- means
  unseen <- rbind(loadings$rows, noise$rows)
  positions <- function(part) nrow(fit$model$parameters) + match(part$names, unseen$name)
  side$tables$loadings <- rbind(
    side$tables$loadings, matrix(positions(loadings), length(fresh), ncol(side$tables$loadings))
  )
  side$tables$noise[silent] <- positions(noise)
  fit$model$sides[[2]] <- side
  fit$model$unseen <- unseen
  fit
}
