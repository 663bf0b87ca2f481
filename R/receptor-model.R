# The receptor model's description: built from the user's arguments, kept in the fit, and turned
# into the lists that the core reads. Its `tables` have the rows of `parameters` by their places in
# the model, with `NA` for a pinned zero. The help page of `fit_receptor()` states the default
# priors.

receptor_model <- function(data, sources, spatial, errors, priors, fixed) {
  model <- list(sources = sources, spatial = spatial, spread = variable_spreads(data))
  names <- receptor_names(sources, spatial)
  parameters <- with_freedoms(receptor_parameters(model, data, names), data, errors)
  check_distinct_names(parameters)
  check_prior_names(priors, parameters$name, c("source_cor", "smoothness", "range"))
  model$tables <- lapply(names, function(own) `dim<-`(match(own, parameters$name), dim(own)))
  model$parameters <- apply_fixed(apply_priors(parameters, priors), fixed)
  # Guesses of free correlations need not fit the fixed ones.
  correlations <- model$parameters$role == "source_cor"
  free <- is_free(model$parameters)
  if (!all(free[correlations])) model$parameters$value[correlations & free] <- 0
  model <- settle_profiles(model)
  check_fixed_correlations(model)
  model
}

receptor_names <- function(sources, spatial) {
  own <- colnames(sources)
  pairs <- outer(seq_along(own), seq_along(own), function(i, k) {
    ifelse(i == k, NA, parameter_name("source_cor", own[pmin(i, k)], own[pmax(i, k)]))
  })
  profiles <- parameter_name("profile", rownames(sources)[row(sources)], own[col(sources)])
  c(
    list(
      profiles = ifelse(sources, profiles, NA), means = parameter_name("source_mean", own),
      sds = parameter_name("source_sd", own), correlations = pairs,
      noise = parameter_name("noise_var", rownames(sources))
    ),
    if (spatial) list(smoothness = parameter_name("smoothness", own), range = "range")
  )
}

receptor_parameters <- function(model, data, names) {
  sources <- model$sources
  start <- receptor_start(data, sources, model$spread)
  sizes <- sqrt(c(tapply(data$readings$value^2, data$readings$variable, mean)))
  spreads <- colSums(sources * model$spread)
  below <- lower.tri(names$correlations)
  table <- rbind(
    parameter_rows(
      names$profiles[sources], "profile", index = col(sources)[sources],
      scale = model$spread[row(sources)[sources]], value = start$profiles[sources],
      family = "dirichlet", a = 1, b = NA
    ),
    parameter_rows(
      names$means, "source_mean", scale = spreads, value = start$means, family = "normal",
      b = 2 * colSums(sources * sizes)
    ),
    parameter_rows(
      names$sds, "source_sd", scale = spreads, value = start$sds, family = "normal", b = 2 * spreads
    ),
    parameter_rows(
      names$correlations[below], "source_cor", scale = 1, value = start$correlations[below],
      family = "pooled", b = NA
    ),
    if (model$spatial) spatial_parameters(data, names),
    parameter_rows(
      names$noise, "noise_var", scale = model$spread^2, value = start$noise, family = "half_normal",
      b = 2 * model$spread
    )
  )
  `rownames<-`(table, NULL)
}

spatial_parameters <- function(data, names) {
  xy <- site_coordinates(data, monitored_sites(data))
  extent <- max(distances(xy, xy, data$geometry))
  if (extent == 0) {
    fail(
      "All readings are from one place, which shows nothing of how sources vary over space.",
      i = "Use {.code spatial = FALSE}."
    )
  }
  rbind(
    parameter_rows(
      names$smoothness, "smoothness", scale = 1, value = 0.5, family = "log_normal", a = log(0.5),
      b = 1
    ),
    parameter_rows(
      "range", "range", scale = extent, value = extent / 3, family = "log_normal",
      a = log(extent / 3), b = 1
    )
  )
}

# Checks the fixed entries of each profile, and gives the others what those leave of one.
settle_profiles <- function(model) {
  parameters <- model$parameters
  for (k in seq_len(ncol(model$sources))) {
    own <- stats::na.omit(model$tables$profiles[, k])
    free <- own[is_free(parameters)[own]]
    rest <- 1 - sum(parameters$value[setdiff(own, free)])
    if (if (length(free)) rest <= 0 else abs(rest) > 1e-6) {
      fail(
        "The fixed entries of the profile of {.code {colnames(model$sources)[k]}} sum to
         {signif(1 - rest, 7)}.",
        i = "A whole profile must sum to one, and a part of one to less."
      )
    }
    parameters$value[free] <- rest * prop.table(parameters$value[free])
    if (length(free) == 1) parameters$family[free] <- "fixed"
  }
  model$parameters <- parameters
  # Each profile with free entries has one fewer unknowns than those.
  model$constraints <- length(
    unique(parameters$index[parameters$role == "profile" & is_free(parameters)])
  )
  model
}

# A free smoothness counts at its first guess, from which the search must be able to start.
check_fixed_correlations <- function(model) {
  rows <- model$tables$correlations
  held <- !is.na(rows) & !is_free(model$parameters)[rows]
  if (all(held | is.na(rows))) {
    nu <- model$parameters$value[model$tables$smoothness %||% rep(NA_integer_, nrow(rows))]
    log_ratio <- function(nu) replace(lgamma(nu + 1.5) - lgamma(nu), is.na(nu), 0)
    factor <- exp(outer(log_ratio(nu), log_ratio(nu), "+") / 2 - log_ratio(outer(nu, nu, "+") / 2))
    gamma <- ifelse(held, model$parameters$value[rows] / factor, 1)
    if (min(eigen(gamma, symmetric = TRUE, only.values = TRUE)$values) < -1e-8) {
      fail(
        "No valid covariance has the fixed values of {.code source_cor}.",
        i = "They must form a correlation matrix, and be weaker the more the smoothnesses differ."
      )
    }
  }
}

# Species by sources, from a value for each parameter and a zero.
receptor_profiles <- function(model, values) {
  rows <- model$tables$profiles
  array(values[replace(rows, is.na(rows), length(values))], dim(rows), dimnames(model$sources))
}

#' @export
core_model.stfactor_receptor <- function(fit) {
  model <- fit$model
  readings <- fit$data$readings
  sites <- monitored_sites(fit$data)
  c(lapply(model$tables, core_positions, model$parameters), list(
    family = "receptor", step = readings$step, site = match(readings$site, sites),
    variable = readings$variable, value = readings$value, variance = stated_variances(fit$data),
    positions = t(cartesian(site_coordinates(fit$data, sites), fit$data$geometry)),
    starts = model$starts, errors = errors_description(fit),
    parameters = core_parameters(model$parameters)
  ))
}

# A thread holds about ten matrices over all sites' contributions.
check_receptor_memory <- function(data, count, spatial, threads) {
  sites <- if (spatial) length(monitored_sites(data)) else 1
  check_memory(
    8 * threads * (sites * count)^2 * (10 + sites / 3), threads,
    paste(count, "sources at", sites, "sites"), "sources, sites"
  )
}

#' @export
format.stfactor_receptor <- function(x, ...) {
  sources <- x$model$sources
  c(
    paste(if (x$model$spatial) "Spatial multivariate" else "Multivariate", "receptor model"),
    format(x$data),
    paste0(
      "Sources:   ", paste(colnames(sources), collapse = ", "), " (", sum(!sources),
      " pinned zeros)"
    ),
    paste0(
      "Noise:     ", if (!is.null(x$data$readings$uncertainty)) "stated uncertainties, and ",
      "a variance for each species"
    ),
    format_errors(x),
    paste0("Method:    ", format_method(x))
  )
}
