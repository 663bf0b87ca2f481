# Further readings for a field model. New sites join its table with kriged parameters, and times
# outside the record lengthen it.

#' @export
with_given.stfactor_field <- function(fit, given) {
  data <- fit$data
  table <- given_table(given, data, if (inherits(given, "monitor_data")) given$variables)
  readings <- field_given_readings(table, data)
  table <- take_rows(table, readings$row)
  points <- locate_newdata(
    fit, table, "given", readings$row,
    expanded = list(table = table, rows = seq_len(nrow(table)), variable = readings$variable)
  )
  placed <- place_given(fit, readings, points)
  added <- placed$readings[placed$fresh, ]
  columns <- lapply(points$columns, function(own) own[placed$fresh, , drop = FALSE])
  fit <- add_given_covariates(placed$fit, added$site, take_rows(table, which(placed$fresh)))
  added$row <- nrow(data$covariates) + seq_len(nrow(added))
  fit <- add_given_readings(fit, added)

  model <- fit$model
  new <- which(!duplicated(added$site) & !added$site %in% model$sites)
  xy <- site_coordinates(fit$data, added$site[new])
  model$sites <- c(model$sites, added$site[new])
  model$positions <- cbind(model$positions, field_positions(xy, model$axes, data$geometry))
  model$mean$columns <- rbind(model$mean$columns, columns$mean)
  if (!is.null(model$similarity)) {
    covariates <- columns$similarity[new, , drop = FALSE]
    model$similarity$columns <- rbind(model$similarity$columns, covariates)
  }
  model$lead <- max(1 - added$step, 0)
  fit$model <- model
  fit
}

# A table is long if a column names its variables, and otherwise has a column for some of them.
field_given_readings <- function(given, data) {
  naming <- naming_column(given, data)
  columns <- vapply(data$variables, function(variable) {
    intersect(value_columns(given, data, variable), names(given))[1]
  }, "")
  if (all(is.na(columns))) {
    wanted <- value_columns(given, data, data$variables[1])[1]
    check_columns(given, wanted, "given", "It needs the readings.")
  }
  if (is.na(naming) && anyDuplicated(stats::na.omit(columns))) {
    check_columns(given, variable_column(data), "given", "It must say which variable each row has.")
  }
  named <- if (!is.na(naming)) as_text(given[[naming]])
  unknown <- which(!named %in% data$variables)
  if (length(unknown)) {
    fail(
      "The fit has no variable {quoted(unique(named[unknown]))} ({row_listing(unknown)} of
       {.arg given}).",
      i = "It has {quoted(data$variables)}."
    )
  }
  readings <- do.call(rbind, lapply(unname(which(!is.na(columns))), function(v) {
    own <- given_values(given, columns[[v]])
    if (!is.na(naming)) own <- own[named[own$row] == data$variables[v], ]
    cbind(own, variable = rep(v, nrow(own)))
  }))
  if (nrow(readings) == 0) fail("{.arg given} has no readings of {quoted(data$variables)}.")
  readings
}

# What `table` knows of the added readings and of new sites, so that `newdata` need not repeat it.
add_given_covariates <- function(fit, site, table) {
  covariates <- fit$data$covariates
  more <- take_rows(covariates, rep(NA_integer_, nrow(table)))
  known <- intersect(covariate_needs(fit), names(table))
  shared <- intersect(names(covariates), known)
  more[shared] <- table[shared]
  fit$data$covariates <- if (length(covariates)) {
    rbind(covariates, more)
  } else {
    data.frame(row.names = seq_len(nrow(covariates) + nrow(table)))
  }
  new <- which(!duplicated(site) & !site %in% fit$model$sites)
  for (name in intersect(site_covariates(fit$data), known)) {
    fit$data$sites[[name]][site[new]] <- table[[name]][new]
  }
  fit
}
