# Whole series: readings stand as measured, and all other values are drawn jointly. A *completion*
# is a list about some cells, which are rows with a place, a time and a variable:
#   reading   each cell's row of the readings, or `NA`;
#   queries   of the cells without one.

# Rows of `places` at each of the `steps`, which run fastest: their `table`, `site` and `step`.
series_cells <- function(fit, places, steps) {
  located <- locate_places(fit$data, places, far = FALSE)
  wanted <- c(intersect(names(fit$data$sites)[1], names(places)), fit$data$columns$coords)
  keep <- intersect(names(located$frame), c(wanted, covariate_needs(fit)))
  rows <- rep(seq_len(nrow(places)), each = length(steps))
  table <- take_rows(located$frame[keep], rows)
  table[[fit$data$columns$time]] <- rep(grid_times(fit$data$grid, steps), nrow(places))
  list(table = table, site = located$site[rows], step = rep_len(steps, length(rows)))
}

# Each cell's row of the readings.
cell_readings <- function(data, cells, variable) {
  known <- which(cells$site <= nrow(data$sites) & cells$step >= 1 & cells$step <= data$grid$length)
  key <- function(site, step, variable) series_key(data, site, variable) * data$grid$length + step
  readings <- data$readings
  replace(rep(NA_integer_, length(cells$site)), known, match(
    key(cells$site[known], cells$step[known], variable[known]),
    key(readings$site, readings$step, readings$variable)
  ))
}

# `rows` are the user's numbers of the cells. Places in different `areas` need not be drawn jointly.
new_completion <- function(fit, table, variable, reading, rows, areas = NULL) {
  open <- which(is.na(reading))
  if (length(open) == 0) {
    return(list(reading = reading))
  }
  located <- locate_newdata(
    fit, take_rows(table, open), rows = rows[open], far = FALSE,
    expanded = list(rows = seq_along(open), variable = variable[open])
  )
  located$area <- areas[open]
  list(reading = reading, queries = prepared_queries(fit, point_queries(fit, "response", located)))
}

# Cells by the columns of `parameters`, in original units.
draw_completion <- function(fit, completion, parameters, seed) {
  reading <- completion$reading
  drawn <- if (length(completion$queries)) {
    drawn <- draw_given(fit, completion$queries, parameters, seed)
    without_wild_spikes(fit, completion$queries, drawn)
  }
  read <- which(!is.na(reading))
  if (length(read) == 0) {
    return(drawn)
  }
  result <- matrix(fit$data$readings$value[reading], length(reading), ncol(parameters))
  if (length(drawn)) result[-read, ] <- drawn
  below <- read[is_censored(fit$data)[reading[read]]]
  if (length(below)) result[below, ] <- censored_draws(fit, parameters, reading[below])
  result
}

censored_draws <- function(fit, parameters, rows) {
  values <- completed_readings(fit, parameters, rows)$values
  original_units(fit$data, values, fit$data$readings$variable[rows])
}

# A Student error has no mean once a logarithm is undone, so one draw could swamp any average.
without_wild_spikes <- function(fit, queries, draws) {
  if (!is_student(fit) || all(queries$transform == "identity")) {
    return(draws)
  }
  readings <- fit$data$readings
  most <- 10 * tapply(readings$value, readings$variable, max)[queries$side %||% queries$index]
  pmin(draws, ifelse(queries$transform == "identity", Inf, most))
}
