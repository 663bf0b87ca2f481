# A fit's values at places and times, for maps and the viewer. They are about one `kind` of thing:
# "variable", "factor" or "source". Results are the five summary columns, with a row for each place,
# within it each step, and within that each thing. `asked` has `type`, `level` and `ndraws`.

# The names of the things of each kind.
mapped_things <- function(fit) {
  c(list(variable = fit$data$variables), part_names(fit))
}

# Whether the model has values between the sites, without further covariates.
has_surface <- function(fit, kind) {
  data <- fit$data
  xy <- site_coordinates(data, monitored_sites(data))
  free <- kind == "factor" && has_plain_fields(fit)
  known <- all(covariate_needs(fit) %in% c(data$columns$coords, data$columns$time))
  !isFALSE(fit$model[["spatial"]]) && (free || known) && nrow(unique(xy)) > 1
}

place_values <- function(fit, kind, places, steps, asked, chosen = NULL) {
  if (kind != "variable") {
    return(part_values(fit, places, steps, asked, chosen))
  }
  predict(
    fit, places, asked$type, asked$level,
    ndraws = asked$ndraws, time = grid_times(fit$data$grid, steps), variables = chosen
  )[summary_columns]
}

# The variables at rows of the site table; `NA` where a covariate is not known.
site_values <- function(fit, sites, steps, asked) {
  data <- fit$data
  table <- suppressMessages(default_newdata(fit))
  cell <- function(table) {
    step <- grid_index(data$grid, table[[data$columns$time]], data$columns$time)
    (match(table[[1]], data$sites[[1]][sites]) - 1) * length(steps) + match(step, steps) - 1
  }
  count <- length(data$variables)
  result <- matrix(
    NA_real_, length(sites) * length(steps) * count, 5, FALSE, list(NULL, summary_columns)
  )
  table <- take_rows(table, which(!is.na(cell(table))))
  if (nrow(table)) {
    found <- predict(fit, table, asked$type, asked$level, ndraws = asked$ndraws)
    rows <- cell(found) * count + as.integer(found[[variable_column(data)]])
    result[rows, ] <- as.matrix(found[summary_columns])
  }
  as.data.frame(result)
}

# `chosen` names some factors or sources.
values_at_sites <- function(fit, kind, sites, steps, asked, chosen = NULL) {
  if (kind == "variable") {
    site_values(fit, sites, steps, asked)
  } else {
    part_values(fit, take_rows(fit$data$sites[1:3], sites), steps, asked, chosen)
  }
}

# Titles with units, for the things of a kind.
thing_titles <- function(fit, kind) {
  if (kind == "variable") variable_titles(fit$data) else part_titles(fit)
}
