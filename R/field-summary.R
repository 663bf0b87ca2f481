# What a field model's many parameters say, in km, days and shares of variance.

# Quantities by draws, with the quantities' names.
field_quantities <- function(fit, values) {
  model <- fit$model
  variables <- fit$data$variables
  read <- value_reader(model, values)
  of_role <- function(role) {
    rows <- which(model$parameters$role == role)
    named(read(rows), model$parameters$name[rows])
  }
  terms <- field_terms(fit, values)
  shares <- term_shares(terms, length(variables))
  by <- function(groups) {
    do.call(rbind, lapply(setdiff(groups, "noise"), function(group) {
      named(Reduce(`+`, shares[groups == group]), parameter_name("share", variables, group))
    }))
  }
  total <- Reduce(`+`, terms$covariances)
  sds <- sqrt(total[diag(length(variables)) == 1, , drop = FALSE])
  pairs <- which(lower.tri(diag(length(variables))), arr.ind = TRUE)
  correlations <- total[lower.tri(diag(length(variables))), , drop = FALSE] /
    (sds[pairs[, 1], ] * sds[pairs[, 2], ])
  rownames(correlations) <- parameter_name(
    "correlation", variables[pairs[, 1]], variables[pairs[, 2]]
  )
  unit <- step_length(fit$data$grid)
  times <- rbind(of_role("time_scale"), of_role("inertia"), of_role("period"))
  rownames(times) <- sub("[", paste0("_", names(unit), "["), rownames(times), fixed = TRUE)
  rbind(
    of_role("mean"), named(sds, parameter_name("sd", variables)), correlations,
    if (model$spatial) space_quantities(of_role, distance_unit(fit$data$geometry)),
    times * unname(unit), by(terms$part), by(terms$factor),
    named(shares[[length(shares)]], parameter_name("share", variables, "noise")),
    of_role("noise_df")
  )
}

named <- function(rows, names) {
  rownames(rows) <- names
  rows
}

space_quantities <- function(of_role, unit) {
  anisotropy <- of_role("anisotropy")
  size <- sqrt(colSums(anisotropy^2))
  # The long axis is a direction without a sign. It is counted from its mean, to keep it in one
  # piece.
  angle <- atan2(anisotropy[2, ], anisotropy[1, ])
  centre <- atan2(mean(anisotropy[2, ]), mean(anisotropy[1, ]))
  bearing <- (90 - centre * 90 / pi) %% 180 - ((angle - centre + pi) %% (2 * pi) - pi) * 90 / pi
  rbind(
    named(of_role("range"), paste0("range", chartr(" ", "_", unit))), of_role("smoothness"),
    anisotropy = (sqrt(1 + size^2) + size)^2, long_axis_degrees = bearing,
    of_role("similarity_range")
  )
}

# A step's length, named by its unit.
step_length <- function(grid) {
  days <- 1 / named_period(grid, "day")
  if (is.na(days)) c(steps = 1) else if (days < 1) c(hours = 24 * days) else c(days = days)
}

# The fit with those quantities in the place of its parameters.
#' @export
reported.stfactor_field <- function(fit) {
  quantities <- field_quantities(fit, field_value_draws(fit))
  free <- apply(quantities, 1, function(own) diff(range(own)) > 1e-12 * max(abs(own)))
  fit$model$parameters <- data.frame(
    name = rownames(quantities), value = quantities[, 1], family = ifelse(free, "derived", "fixed"),
    detail = FALSE, row.names = NULL
  )
  draws <- t(quantities[free, , drop = FALSE])
  if (fit$method == "ml") {
    fit$ml[c("estimate", "simulated")] <- list(draws[1, ], draws[-1, , drop = FALSE])
  } else {
    shape <- c(dim(fit$draws)[1:2], ncol(draws))
    fit$draws <- array(draws, shape, list(NULL, NULL, colnames(draws)))
  }
  fit
}
