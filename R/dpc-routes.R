# The core has several routes to one posterior. This chooses by their time and memory:
#   integrated   whether site effects are integrated out, and not sampled;
#   rotated      whether the gaps are drawn so that the model falls apart by knots.

factor_knots <- function(model) {
  vapply(model$layers, function(layer) nrow(layer$knots), 0)[model$factors$layer]
}

# The model's sizes in the core: the state, the part of it that takes shocks, and the site effects.
model_sizes <- function(model, knots = factor_knots(model)) {
  list(
    state = sum(knots * state_slots(model$factors)),
    shocked = sum(knots * shocked_slots(model$factors)),
    effects = length(model$site$series) * length(model$site$groups)
  )
}

# The multiply-adds of one banded factorisation, for a state with `more` numbers.
banded_cost <- function(size, steps, more = 0) {
  width <- size$state + more
  steps * size$shocked * (width^2 / 2 + 400) + width^3 / 6
}

# The model with its route, and the `reasons` for any that there was a choice about.
choose_route <- function(model, data, method, errors, control) {
  threads <- thread_count(control)
  size <- model_sizes(model)
  steps <- data$grid$length
  moving <- is_free(model$parameters) & !model$parameters$role %in% c("site_var", "noise_df")
  # Sampling the site effects takes about ten small factorisations for each draw, in place of one or
  # two large ones.
  integrate <- if (method == "mcmc" && size$effects > 0 && any(moving)) {
    cheap <- banded_cost(size, steps, size$effects) <= max(2e7, 4 * banded_cost(size, steps))
    decide(control, "integrate_site_effects", cheap, paste(
      "The", size$effects, "site coefficients are", c("sampled", "integrated out")
    ))
  }
  model$integrated <- !isFALSE(integrate$value)
  rotate <- if (is_plain(data, errors, method) && has_one_kernel(model)) {
    decide(control, "rotate", is_rotation_cheaper(model, data, threads), c(
      "The states are integrated out by one banded factorisation",
      "The sites are rotated, so that each knot has a Kalman filter of its own"
    ))
  }
  model$rotated <- isTRUE(rotate$value)
  model$integrated <- model$integrated || model$rotated
  model$reasons <- c(rotate$reason, if (!model$rotated) integrate$reason)
  check_dpc_memory(model, data, threads)
  model
}

# The `value` of a choice that `control` or an option may force, and its `reason`. `outcomes` has
# the words for `FALSE` and `TRUE`.
decide <- function(control, name, cheaper, outcomes) {
  option <- paste0("stfactor.", name)
  forced <- control[[name]] %||% getOption(option)
  value <- check_flag(forced %||% cheaper, paste0("options(", option, ")"))
  why <- if (is.null(forced)) "which costs least" else paste0("as `", name, "` asks")
  list(value = value, reason = paste0(outcomes[1 + value], ", ", why, "."))
}

is_rotated <- function(model) {
  isTRUE(model$rotated)
}

is_plain <- function(data, errors, method) {
  method == "mcmc" && errors == "gaussian" && !any(is_censored(data))
}

has_one_kernel <- function(model) {
  kernels <- model$layers[[1]]$kernels
  length(model$layers) == 1 && length(kernels) == 1 && !kernels[[1]]$estimate &&
    all(model$site$timed)
}

# The banded route's predictions are exact for each draw, so it stays while it takes under a few
# tenths of a second. A draw of the gaps takes about 60 passes over them, at a third of its speed,
# and is worth less the more gaps there are.
is_rotation_cheaper <- function(model, data, threads) {
  size <- model_sizes(model)
  if (banded_bytes(size, data$grid$length, threads, model$integrated) > memory_limit()) {
    return(TRUE)
  }
  cost <- banded_cost(size, data$grid$length, model$integrated * size$effects)
  sites <- length(monitored_sites(data))
  cells <- sites * as.double(data$grid$length) * length(data$variables)
  lanes <- if (size$effects > 0) sites else min(sites, factor_knots(model))
  present <- nrow(data$readings) / cells
  passes <- 60 * cells * lanes * (6 * (1 - present) + 20 * small_state(model, data) / sites)
  any(is_free(model$parameters)) && cost > 3e9 &&
    passes / present < cost * if (model$integrated) 2.5 else 10
}

# The state that each knot has on its own.
small_state <- function(model, data) {
  sum(state_slots(model$factors)) + length(model$site$groups) * length(data$variables)
}

rotation_of <- function(kernel, data) {
  weights <- kernel$weights[sort(monitored_sites(data)), , drop = FALSE]
  svd(weights, nrow(weights), ncol(weights))
}

# Each thread keeps the whole factor: a row as long as the state for each shock and step.
banded_bytes <- function(size, steps, threads, integrated) {
  width <- size$state + integrated * size$effects + 16
  8 * threads * width * (steps * (size$shocked + 8) + 5 * width)
}

# Each thread keeps the table without gaps several times over, and a Kalman gain for each cell.
rotated_bytes <- function(model, data, threads, knots = factor_knots(model)) {
  lanes <- max(length(monitored_sites(data)), knots) + 16
  cells <- lanes * as.double(data$grid$length) * length(data$variables)
  copies <- threads * (small_state(model, data) + 9) + 2 + NCOL(model$mean$columns)
  8 * (cells * copies + 6 * lanes^2)
}

# What the arguments alone show to be too large, since placing thousands of knots takes a while.
check_dpc_request <- function(data, blocks, knots, site_mean, method, errors, threads) {
  model <- list(factors = factor_table(blocks, data))
  own <- lapply(blocks, function(block) block$knots %||% knots)
  counts <- vapply(own, knot_count, 0)[model$factors$block]
  size <- model_sizes(model, counts)
  # For maximum likelihood, each site adds at least one coefficient to the state.
  size$effects <- length(monitored_sites(data)) * !is.null(site_mean)
  bytes <- banded_bytes(size, data$grid$length, threads, method == "ml")
  rotated <- is_plain(data, errors, method) && length(unique(own)) == 1
  if (rotated) bytes <- min(bytes, rotated_bytes(model, data, threads, counts))
  check_route_memory(bytes, size$state, data$grid$length, threads, rotated)
}

# `steps` can reach past the data, which costs the rotated route nothing.
check_dpc_memory <- function(model, data, threads, steps = data$grid$length) {
  size <- model_sizes(model)
  bytes <- if (is_rotated(model)) {
    rotated_bytes(model, data, threads)
  } else {
    banded_bytes(size, steps, threads, model$integrated)
  }
  state <- size$state + model$integrated * size$effects
  check_route_memory(bytes, state, steps, threads, is_rotated(model))
}

check_route_memory <- function(bytes, state, steps, threads, rotated) {
  check_memory(
    bytes, threads, paste(with_commas(steps), "time steps of a state of", state, "numbers"),
    "knots, factors, site coefficients",
    if (!rotated) {
      "MCMC needs far less if all factors share their knots and one fixed kernel, errors are normal
       and uncensored, and site means depend on time alone."
    }
  )
}
