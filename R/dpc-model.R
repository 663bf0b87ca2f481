# The process convolution model's description: built from the user's arguments, kept in the fit,
# and turned into the lists that the core reads.

dpc_model <- function(data, blocks, mean, knots, kernel, priors, fixed) {
  factors <- factor_table(blocks, data)
  factors$layer <- 1L
  rows <- data$source_rows[data$readings$row]
  model <- list(
    blocks = blocks, factors = factors, layers = list(new_layer(knots, kernel, data)),
    mean = new_design(mean, reading_frame(data), "mean", rows)
  )
  spread <- variable_spreads(data)
  initial <- initial_states(factors, spread)
  parameters <- dpc_parameters(model, data, spread)
  check_parameter_names(
    setdiff(names(priors), names(prior_families)), c(parameters$name, initial$name), "priors"
  )
  initial <- apply_priors(initial, priors)
  model$factors$initial_mean <- initial$a
  model$factors$initial_sd <- initial$b
  model$parameters <- apply_fixed(apply_priors(parameters, priors), fixed)
  check_mean_identified(model, data)
  check_factors_distinct(model)
  model
}

dpc_description <- function(fit) {
  model <- fit$model
  readings <- fit$data$readings
  list(
    variables = length(fit$data$variables), step = readings$step, location = readings$site,
    variable = readings$variable, value = transformed_values(fit$data),
    design = t(model$mean$columns), factors = as_records(model$factors),
    kernels = factor_kernels(fit, site_coordinates(fit$data)),
    parameters = as_records(model$parameters)
  )
}

# Each factor's kernel weights at the given places.
factor_kernels <- function(fit, xy) {
  weights <- lapply(fit$model$layers, kernel_weights, xy = xy, geometry = fit$data$geometry)
  lapply(weights[fit$model$factors$layer], function(one) list(weights = one))
}

knot_counts <- function(model) {
  vapply(model$layers, function(layer) nrow(layer$knots), 0)[model$factors$layer]
}

# Each thread keeps the whole factor: a row as long as the state for each knot, factor and step.
check_memory <- function(model, steps, control) {
  knots <- knot_counts(model)
  state <- sum(knots * ifelse(model$factors$type == "cyclic", 2, 1)) + 16
  threads <- thread_count(control)
  gigabytes <- 8e-9 * threads * state * (steps * (sum(knots) + 8) + 5 * state)
  limit <- check_positive(getOption("stfactor.max_gb", 8), "options(stfactor.max_gb)")
  if (gigabytes > limit) {
    fail(
      "{with_commas(steps)} time steps of {sum(knots)} latent series need about
       {signif(gigabytes, 2)} GB on {threads} thread{?s}, over the limit of {limit} GB.",
      i = "Use fewer knots, factors, time steps or threads, or raise
           {.code options(stfactor.max_gb)}."
    )
  }
}

#' @export
format.stfactor_dpc <- function(x, ...) {
  model <- x$model
  layers <- vapply(model$layers, function(layer) {
    if (nrow(layer$knots) == 1) {
      return("1 knot")
    }
    paste0(nrow(layer$knots), " knots, ", format(layer$kernel, distance_unit(x$data$geometry)))
  }, "")
  c(
    "Dynamic factor process convolution model",
    format(x$data),
    paste0("Factors:   ", format(model$blocks)),
    paste0("Space:     ", layers),
    paste0("Mean:      ", deparse1(stats::formula(model$mean$terms))),
    paste0("Method:    ", format_method(x))
  )
}
