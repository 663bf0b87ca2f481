# The core has three routes to one posterior, and its planner chooses by their time and memory. This
# file says which are open to a model, and keeps the choice in it:
#   integrated   whether site effects are integrated out, and not sampled;
#   rotated      whether the gaps are drawn so that the model falls apart by knots.

routes <- c("integrated", "sampled", "rotated")

factor_knots <- function(model) {
  vapply(model$layers, function(layer) nrow(layer$knots), 0)[model$factors$layer]
}

choose_route <- function(model, data, method, errors, control) {
  free <- is_free(model$parameters)
  moving <- free & !model$parameters$role %in% c("site_var", error_roles)
  open <- "integrated"
  if (method == "mcmc" && length(model$site$series) > 0 && any(moving)) {
    integrate <- forced(control, "integrate_site_effects")
    open <- c("integrated"[!isFALSE(integrate)], "sampled"[!isTRUE(integrate)])
  }
  if (is_plain(data, errors, method) && has_one_kernel(model)) {
    rotate <- forced(control, "rotate")
    open <- c(open[!isTRUE(rotate)], "rotated"[!isFALSE(rotate)])
  }
  plan <- plan_route(model, data, open, thread_count(control), free = any(free))
  model$integrated <- plan$route != "sampled"
  model$rotated <- plan$route == "rotated"
  model$reasons <- plan$reason
  model
}

# `TRUE` or `FALSE` if `control` or an option forces that choice.
forced <- function(control, name) {
  option <- paste0("stfactor.", name)
  value <- control[[name]] %||% getOption(option)
  if (!is.null(value)) check_flag(value, paste0("options(", option, ")"))
}

is_rotated <- function(model) {
  isTRUE(model$rotated)
}

is_plain <- function(data, errors, method) {
  method == "mcmc" && !any(c("student", "site") %in% errors) && !any(is_censored(data))
}

has_one_kernel <- function(model) {
  kernels <- model$layers[[1]]$kernels
  length(model$layers) == 1 && length(kernels) == 1 && !kernels[[1]]$estimate &&
    all(model$site$timed)
}

rotation_of <- function(kernel, data) {
  weights <- kernel$weights[sort(monitored_sites(data)), , drop = FALSE]
  svd(weights, nrow(weights), ncol(weights))
}

# The planner's `route` among the `open` ones, and its `reason`. It fails if none fits in memory.
# Without `free` parameters there is nothing to sample, and so no time to save by rotating.
plan_route <- function(model, data, open, threads, steps = data$grid$length, free = TRUE,
                       knots = factor_knots(model),
                       effects = length(model$site$series) * length(model$site$groups)) {
  slots <- state_slots(model$factors)
  sizes <- list(
    family = "dpc", steps = steps, sites = length(monitored_sites(data)),
    variables = length(data$variables), readings = nrow(data$readings) * free,
    covariates = NCOL(model$mean$columns), knots = max(knots), state = sum(knots * slots),
    shocked = sum(knots * shocked_slots(model$factors)), effects = effects,
    knot_state = sum(slots) + length(model$site$groups) * length(data$variables)
  )
  plan <- run_engine(sizes, list(
    task = "plan", open = routes %in% open, threads = threads, memory = memory_limit()
  ))
  plan$route <- routes[plan$route]
  state <- sizes$state + (plan$route != "sampled") * effects
  check_memory(
    plan$bytes, threads, paste(with_commas(steps), "time steps of a state of", state, "numbers"),
    "knots, factors, site coefficients",
    if (!"rotated" %in% open) {
      "MCMC needs far less if all factors share their knots and one fixed kernel, errors are normal
       and uncensored, and site means depend on time alone."
    }
  )
  plan
}

# What the arguments alone show to be too large, since placing thousands of knots takes a while.
check_dpc_request <- function(data, blocks, knots, site_mean, method, errors, threads) {
  model <- list(factors = factor_table(blocks, data))
  own <- lapply(blocks, function(block) block$knots %||% knots)
  rotated <- is_plain(data, errors, method) && length(unique(own)) == 1
  # Each site has at least one coefficient.
  plan_route(
    model, data, routes[c(TRUE, method == "mcmc", rotated)], threads,
    knots = vapply(own, knot_count, 0)[model$factors$block],
    effects = length(monitored_sites(data)) * !is.null(site_mean)
  )
}

# `steps` can reach past the data, which costs the rotated route nothing.
check_dpc_memory <- function(model, data, threads, steps) {
  if (is_rotated(model)) {
    plan_route(model, data, "rotated", threads)
  } else {
    plan_route(model, data, routes[2 - model$integrated], threads, steps)
  }
}
