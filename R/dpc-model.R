# The process convolution model's description: built from the user's arguments, kept in the fit,
# and turned into the lists that the core reads.

# The roles of the parameters that belong to the errors' own description.
error_roles <- c("noise_df", "noise_spread")

# `errors` has the arguments `errors` and `noise`.
dpc_model <- function(data, blocks, mean, site_mean, knots, kernel, errors, priors, fixed) {
  factors <- factor_table(blocks, data)
  layers <- resolve_layers(blocks, knots, kernel, data)
  factors$layer <- layers$of_block[factors$block]
  factors$gains <- lapply(layers$layers, layer_gains, data)[factors$layer]
  frame <- reading_frame(data)
  rows <- data$source_rows[data$readings$row]
  model <- list(
    blocks = blocks, factors = factors, layers = layers$layers,
    mean = new_design(mean, frame, data, "mean", rows),
    site = if (!is.null(site_mean)) new_site_effects(site_mean, data, frame, rows)
  )
  model$mean$columns <- pooled_columns(model$mean, model$site)

  spread <- variable_spreads(data)
  initial <- initial_states(factors, data, spread)
  parameters <- dpc_parameters(model, data, spread)
  parameters <- with_initial_variances(parameters, model, initial, priors, fixed)
  parameters <- with_freedoms(parameters, data, errors[1])
  if ("site" %in% errors) {
    model <- with_site_noise(model, data)
    parameters <- rbind(parameters, spread_parameters(data))
  }
  check_prior_names(priors, c(parameters$name, initial$name), names(formals(model_priors)))
  initial <- apply_priors(initial, priors)
  model$factors$initial_mean <- initial$a
  model$factors$initial_sd <- initial$b
  model$parameters <- apply_fixed(apply_priors(parameters, priors), fixed)
  check_lags_fixed_together(model$parameters)
  model
}

# Free weights move as partial autocorrelations, each of which changes all of them.
check_lags_fixed_together <- function(parameters) {
  lags <- parameters[parameters$role == "ar", ]
  open <- is_free(lags) & lags$index %in% lags$index[!is_free(lags)]
  if (any(open)) {
    fail(
      "{.arg fixed} must hold all of an autoregression's weights or none.",
      i = "Add {quoted(lags$name[open])}."
    )
  }
}

dpc_description <- function(fit) {
  model <- fit$model
  readings <- fit$data$readings
  locations <- seq_len(nrow(fit$data$sites) * locations_per_place(model))
  kernels <- location_kernels(fit, site_coordinates(fit$data), locations)
  list(
    family = "dpc", variables = length(fit$data$variables), step = readings$step,
    site = location_of(model, readings$site, readings$variable),
    variable = readings$variable, value = transformed_values(fit$data),
    design = t(model$mean$columns), factors = as_records(model$factors),
    kernels = kernels, rotation = if (is_rotated(model)) rotation_of(kernels[[1]], fit$data),
    effects = effects_description(fit), errors = errors_description(fit),
    parameters = as_records(model$parameters[!model$parameters$role %in% error_roles, ])
  )
}

# The description for estimating the static parameters, which needs no knot's own value. White noise
# is the same under any rotation of its knots, so it needs no more of them than there are sites.
#' @export
core_model.stfactor_dpc <- function(fit) {
  description <- dpc_description(fit)
  white <- fit$model$factors$type == "white_noise" & !is_rotated(fit$model)
  description$kernels[white] <- lapply(description$kernels[white], function(kernel) {
    if (length(kernel$widths) == 0 && ncol(kernel$weights) > nrow(kernel$weights)) {
      parts <- svd(kernel$weights, nv = 0)
      kernel$weights <- sweep(parts$u, 2, parts$d, "*")
    }
    kernel
  })
  description
}

#' @export
format.stfactor_dpc <- function(x, ...) {
  model <- x$model
  layers <- vapply(model$layers, format_layer, "", x$data$geometry)
  if (length(layers) > 1) layers <- paste0(layers, " (", layer_users(model), ")")
  c(
    "Dynamic factor process convolution model",
    format(x$data),
    paste0("Factors:   ", format(model$blocks)),
    paste0(format(c("Space:", character(length(layers) - 1)), width = 11), layers),
    paste0("Mean:      ", model$mean$text),
    if (!is.null(model$site)) paste0("Site mean: ", model$site$text),
    format_errors(x),
    paste0("Method:    ", format_method(x))
  )
}
