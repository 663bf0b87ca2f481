# A fit's values at places and times, for maps and the viewer. They are about one `kind` of thing:
# "variable", "factor" or "source". Results are the summary columns, with a row for each place,
# within it each step, and within that each thing. `asked` has `type`, `level` and `ndraws`, and
# perhaps `threshold` and `covariates`.

# The names of the things of each kind.
mapped_things <- function(fit) {
  c(list(variable = fit$data$variables), part_names(fit))
}

has_space <- function(fit) {
  !isFALSE(fit$model[["spatial"]]) && nrow(unique(map_sites(fit$data))) > 1
}

# Whether the model has values between the sites, without further covariates.
has_surface <- function(fit, kind) {
  free <- kind == "factor" && has_plain_fields(fit)
  known <- unlist(fit$data$columns[c("coords", "time")])
  has_space(fit) && (free || all(covariate_needs(fit) %in% known))
}

# Values are `NA` where a covariate is not known. `required` ones must be known somewhere.
place_values <- function(fit, kind, places, steps, asked, chosen = NULL,
                         required = covariate_needs(fit)) {
  chosen <- chosen %||% mapped_things(fit)[[kind]]
  if (kind != "variable" && has_surface(fit, kind)) {
    return(part_values(fit, places, steps, asked, chosen))
  }
  cells <- series_cells(fit, places, if (kind == "variable") steps else steps[1])
  table <- with_covariates(cells$table, asked$covariates, fit, required)
  known <- has_covariates(table, fit) & all(covariate_needs(fit) %in% names(table))
  each <- length(chosen) * nrow(places) * length(steps) / nrow(table)
  columns <- answer_columns(if (kind == "variable") asked$threshold)
  result <- matrix(NA_real_, nrow(table) * each, length(columns), FALSE, list(NULL, columns))
  table <- take_rows(table, which(known))
  if (any(known)) {
    result[rep(known, each = each), ] <- as.matrix(if (kind == "variable") {
      predict(
        fit, table, asked$type, asked$level, ndraws = asked$ndraws, variables = chosen,
        threshold = asked$threshold
      )[columns]
    } else {
      part_values(fit, table[names(table) != fit$data$columns$time], steps, asked, chosen)
    })
  } else if (length(required)) {
    fail(
      "{.arg covariates} has no values on this map at these times.", i = "Check its CRS and times."
    )
  }
  as.data.frame(result)
}

# `chosen` names some of the things. Covariates that change are known from the readings.
values_at_sites <- function(fit, kind, sites, steps, asked, chosen = NULL) {
  data <- fit$data
  if (kind != "variable") {
    return(part_values(fit, take_rows(data$sites[1:3], sites), steps, asked, chosen))
  }
  if (length(covariate_needs(fit))) {
    frame <- reading_frame(data)
    own <- frame[!duplicated(row_groups(data$readings[c("site", "step")], nrow(frame))), ]
    asked$covariates <- c(list(own), covariate_sources(asked$covariates))
  }
  places <- take_rows(monitored_places(fit), match(sites, monitored_sites(data)))
  place_values(fit, kind, places, steps, asked, chosen, required = NULL)
}

# Titles with units, for the things of a kind.
thing_titles <- function(fit, kind) {
  if (kind == "variable") variable_titles(fit$data) else part_titles(fit)
}
