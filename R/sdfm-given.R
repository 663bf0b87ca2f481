# Further readings of a coupled model's predictor. Sites that are new to the predictor get
# parameters of their own, in `model$unseen`.

#' @export
with_given.stfactor_sdfm <- function(fit, given) {
  data <- fit$data
  if (length(data$variables) == 1) {
    fail(
      "{.arg given} holds readings of the predictor, but this fit has none.",
      i = "Name a {.arg predictor} in {.fn fit_sdfm}."
    )
  }
  table <- given_table(given, data, data$variables[2])
  readings <- predictor_readings(table, data)
  responds <- if (inherits(given, "monitor_data")) {
    data$variables[1] %in% given$variables
  } else {
    is.null(data$columns$variable) && !all(is.na(table[[data$variables[1]]]))
  }
  if (responds) {
    tell("Using only {.code {data$variables[2]}} of {.arg given}, and not the response.")
  }
  table[[variable_column(data)]] <- data$variables[2]
  points <- locate_newdata(fit, take_rows(table, readings$row), "given", readings$row)
  placed <- place_given(fit, readings, points)
  # The design grows with the sites, and an idle site lacks its row too.
  first <- !duplicated(points$site)
  fit <- placed$fit
  more <- matrix(NA_real_, nrow(fit$data$sites) - nrow(data$sites), ncol(fit$model$columns))
  fit$model$columns <- rbind(fit$model$columns, more)
  fit$model$columns[placed$readings$site[first], ] <- points$columns$design[first, ]
  add_unseen_parameters(add_given_readings(fit, placed$readings[placed$fresh, ]))
}

predictor_readings <- function(given, data) {
  predictor <- data$variables[2]
  columns <- value_columns(given, data, predictor)
  column <- c(intersect(columns, names(given)), columns)[1]
  check_columns(given, column, "given", "It needs the predictor's readings.")
  readings <- given_values(given, column)
  if (nrow(readings) == 0) fail("{.arg given} has no readings of {.code {predictor}}.")
  naming <- naming_column(given, data)
  others <- if (!is.na(naming)) readings$row[!as_text(given[[naming]][readings$row]) %in% predictor]
  if (length(others)) {
    fail(
      "{.arg given} must hold readings of the predictor {.code {predictor}} only, but has
       {quoted(unique(given[[naming]][others]))} in {row_listing(others)}.",
      i = "Leave those rows out, or fit again with them."
    )
  }
  cbind(readings, variable = 2L)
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
