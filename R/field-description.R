# A field model as the lists that the core reads, and the cost of its exact likelihood.

# The rows of the parameters with these names. The core reads one past the last as a zero.
field_index <- function(model, role, ...) {
  names <- if (...length()) parameter_name(role, ...) else role
  match(names, model$parameters$name, nomatch = nrow(model$parameters) + 1)
}

# The pools of the sites' scales, of each variable's gains, and of the loadings.
site_pools <- function(model, data) {
  ids <- data$sites[[1]][model$sites]
  pool <- function(role, fields, ...) {
    keys <- c(lapply(fields, rep, each = length(ids)), list(ids))
    members <- do.call(field_index, c(list(model, role), keys))
    sds <- field_index(model, paste0(role, "_sd"), ..., c("smooth", "local"))
    list(members = matrix(members, length(ids)), sds = sds)
  }
  list(
    site_scales = pool("site_scale", NULL),
    gains = lapply(data$variables, function(variable) pool("site_gain", list(variable), variable)),
    loadings = pool("site_loading", list(seq_len(model$own$patterns)))
  )
}

# A part's standard deviations, and a matrix with its partial correlations below the diagonal.
part_index <- function(model, variables, scale, part) {
  anchors <- rep(variables, each = length(variables))
  correlations <- field_index(model, "field_cor", scale, part, variables, anchors)
  list(
    sds = field_index(model, "field_sd", scale, part, variables),
    correlations = matrix(correlations, length(variables))
  )
}

scale_description <- function(scale, model, variables) {
  own <- function(role, ...) field_index(model, role, scale$name, ...)
  has_inertia <- scale$type == "autoregressive" && scale$order == 2
  list(
    type = scale$type, period = own("period"),
    times = c(own("time_scale"), if (has_inertia) own("inertia")),
    harmonics = own("harmonic", seq_len(scale$order)[-1]),
    parts = lapply(field_parts, function(part) part_index(model, variables, scale$name, part))
  )
}

# The levels have a range and a smoothness of their own, whose names have a `prefix`.
space_description <- function(model, prefix = "") {
  covariates <- model$similarity$names %||% character()
  if (model$spatial) {
    list(
      range = field_index(model, paste0(prefix, "range")),
      smoothness = field_index(model, paste0(prefix, "smoothness")),
      anisotropy = field_index(model, "anisotropy", c("east", "northeast")),
      ranges = field_index(model, "similarity_range", covariates),
      slopes = field_index(model, "similarity_slope", covariates)
    )
  }
}

#' @export
core_model.stfactor_field <- function(fit) {
  model <- fit$model
  data <- fit$data
  names <- mean_names(model, data)
  scales <- lapply(as_records(model$scales), scale_description, model, data$variables)
  lasting <- model$scales$type == "constant_field"
  lead <- model$lead %||% 0
  bounds <- link_bounds(model)
  c(site_pools(model, data), list(
    family = "field", steps = data$grid$length + lead, step = data$readings$step + lead,
    site = match(data$readings$site, model$sites), variable = data$readings$variable,
    value = transformed_values(data), spreads = model$spreads,
    design = t(mean_columns(model$mean, model$mean$columns)),
    coefficients = array(field_index(model, "mean", names), dim(names)),
    positions = model$positions, fitted_sites = model$fitted_sites,
    covariates = similarity_columns(model$similarity, model$similarity$columns, model$sites),
    space = space_description(model), scales = scales[!lasting],
    levels = if (any(lasting)) {
      c(scales[[which(lasting)]], list(space = space_description(model, "level_")))
    },
    noise = field_index(model, "noise_var", data$variables), pool_ranges = model$pool_ranges,
    parameters = Map(
      c, core_parameters(model$parameters), link = link_of(model$parameters),
      least = bounds$least, most = bounds$most
    ),
    errors = errors_description(fit), threads = thread_count(fit$control)
  ))
}

# Sites by steps by variables: the table whose gaps the core draws.
table_cells <- function(data) {
  as.double(length(monitored_sites(data))) * data$grid$length * length(data$variables)
}

# The exact likelihood takes a product with the precision for each gap, and then factorises those.
# This is about its multiply-adds.
likelihood_cost <- function(data) {
  gaps <- table_cells(data) - nrow(data$readings)
  gaps * table_cells(data) * (2 * length(monitored_sites(data)) + 200) + gaps^3 / 3
}

# About a minute's work on two cores.
most_likelihood_cost <- 3e11

#' @export
likelihood_model.stfactor_field <- function(fit) {
  if (likelihood_cost(fit$data) > most_likelihood_cost) {
    fail(
      "The exact likelihood is too slow for this fit: its table of sites, steps and variables has
       {with_commas(table_cells(fit$data) - nobs(fit))} gaps, and the work grows with their cube.",
      i = "To compare models, use {.fn compare_fits}, {.fn cross_validate} or {.fn pmcc}."
    )
  }
  core_model(fit)
}

#' @export
has_quick_likelihood.stfactor_field <- function(fit) {
  likelihood_cost(fit$data) < most_likelihood_cost / 50
}
