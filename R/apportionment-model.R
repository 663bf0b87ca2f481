# The log-normal receptor model's description: built from the user's arguments, kept in the fit, and
# turned into the lists that the core reads. Besides what a normal receptor model has, it holds
#   species, variances   from apportionment-readings.R;
#   entries              species by sources: the `kind` of each one's prior, with a `mean` and `sd`;
#   steps, sites         those that have readings. A cell is one of each, and steps run fastest;
#   periods              those of the harmonics in the mean log contributions, in steps;
#   starts               the solutions from which chains start.

# Of the integrator, in each iteration of Hamiltonian Monte Carlo.
trajectory_steps <- 40

apportionment_model <- function(data, sources, options) {
  sites <- monitored_sites(data)
  xy <- site_coordinates(data, sites)
  apart <- distances(xy, xy, data$geometry)
  apart <- apart[which(apart > 1e-9)]
  species <- species_table(data, c(options$weak, options$total))
  list(
    sources = sources, species = species, variances = reading_variances(data, species),
    entries = profile_priors(sources, species, options), total = options$total, sites = sites,
    steps = sort(unique(data$readings$step)), spatial = options$spatial && length(apart) > 0,
    distance = if (length(apart)) stats::median(apart) else 1, exact_errors = TRUE,
    student = options$errors == "student", starts = list(), periods = seasonal_periods(data)
  )
}

# Two harmonics of the day and of the year, where the samples go round them: over a whole period,
# with a tenth of them in each quarter.
seasonal_periods <- function(data) {
  steps <- unique(data$readings$step)
  periods <- Filter(x = lapply(c("day", "year"), named_period, grid = data$grid), function(period) {
    isTRUE(period > 4) && diff(range(steps)) >= 0.9 * period &&
      all(tabulate(floor(4 * steps / period) %% 4 + 1, 4) >= 0.1 * length(steps))
  })
  as.double(outer(c(1, 0.5), as.double(periods)))
}

# The pattern of a count of sources. Those with a known profile come first.
counted_sources <- function(count, data, known) {
  if (length(data$variables) < 2) fail("Sources can't be told from one species.")
  count <- check_count(count, most = length(data$variables) - 1, arg = "sources")
  named <- unique(known$source)
  if (length(named) > count) {
    fail("{.arg known} has {length(named)} sources, which is more than the model's {count}.")
  }
  names <- make.unique(c(named, paste0("source", seq_len(count))))[seq_len(count)]
  matrix(TRUE, length(data$variables), count, dimnames = list(data$variables, names))
}

check_known <- function(known) {
  if (is.null(known)) {
    return(NULL)
  }
  columns <- c("source", "variable", "mean", "sd")
  check_columns(check_table(known), columns, "known", "It has a row for each known entry.")
  known <- data.frame(
    lapply(known[columns[1:2]], as_text),
    Map(numeric_column, known[columns[3:4]], columns[3:4])
  )
  sound <- known$mean >= 0 & (known$sd > 0 | known$sd == 0 & known$mean == 0) &
    is.finite(known$mean + known$sd) & !is.na(known$source) & !duplicated(known[1:2])
  if (!all(sound %in% TRUE)) {
    fail(
      "{.arg known} has a missing, negative, certain or repeated entry in
       {row_listing(which(!sound %in% TRUE))}.",
      i = "Give each entry once, with a positive {.code sd}. Only a zero can have none."
    )
  }
  known
}

profile_priors <- function(sources, species, options) {
  entries <- data.frame(kind = c(ifelse(sources, "sparse", "zero")), mean = 0, sd = 0)
  entries$kind[rownames(sources)[row(sources)] %in% options$total] <- "total"
  known <- options$known
  if (NROW(known) == 0) {
    return(entries)
  }
  at <- cbind(match(known$variable, rownames(sources)), match(known$source, colnames(sources)))
  if (anyNA(at)) {
    fail(
      "{.arg known} names {quoted(unique(as.matrix(known[2:1])[is.na(at)]))}, which the model
       lacks."
    )
  }
  # Only ratios are known, so each profile is scaled to a usual size.
  sizes <- pmax(stats::ave(known$mean / species$scale[at[, 1]], at[, 2], FUN = max), 1e-12)
  unit <- 2 * species$scale[at[, 1]] * ifelse(sizes > 1e-12, sizes, 1)
  entries[at[, 1] + nrow(sources) * (at[, 2] - 1), ] <- list(
    ifelse(known$sd > 0, "known", "zero"), known$mean / unit, known$sd / unit
  )
  entries
}

# The model with `parameters` and `tables`, under the present names of its sources.
with_apportionment_parameters <- function(model, data, priors, fixed) {
  parameters <- rbind(
    derived_parameters(model), dependence_parameters(model), error_parameters(model)
  )
  if (model$student) {
    parameters <- with_freedoms(parameters, data, "student")
    parameters[parameters$role == "noise_df", c("family", "value")] <- list("fixed", 4)
  }
  check_distinct_names(parameters)
  closed <- parameters$role[parameters$family == "pooled" | parameters$role == "noise_df"]
  closed <- c(intersect(parameter_group(c(names(priors), names(fixed))), closed),
              intersect(names(priors), "smoothness"))
  if (length(closed)) {
    fail(
      "With log-normal contributions, {quoted(closed)} can't be given in {.arg priors}, or in
       {.arg fixed} unless it is the smoothness.",
      i = "Say what you know of a profile in {.arg known}."
    )
  }
  check_prior_names(priors, parameters$name, NULL)
  held <- !is_free(parameters)
  parameters[!held, ] <- apply_priors(parameters[!held, ], priors)
  model$parameters <- apply_fixed(parameters, fixed)
  model$parameters$detail <- parameters$role != "source_mean"
  model$tables <- list(
    profiles = array(which(parameters$role == "profile"), dim(model$sources)),
    means = which(parameters$role == "source_mean")
  )
  model$constraints <- ncol(model$sources) * is.null(model$total)
  model
}

derived_parameters <- function(model) {
  names <- colnames(model$sources)
  species <- rownames(model$sources)[row(model$sources)]
  pairs <- which(lower.tri(diag(length(names))), arr.ind = TRUE)
  rows <- function(role, ..., value = 0, family = "pooled") {
    parameter_rows(
      parameter_name(role, ...), role, scale = 1, value = value, family = family, b = 1
    )
  }
  is_total <- species %in% model$total
  rbind(
    rows(
      "profile", species, names[col(model$sources)], value = +is_total,
      family = ifelse(is_total | model$entries$kind == "zero", "fixed", "pooled")
    ),
    rows("source_mean", names), rows("source_log_sd", names),
    rows("source_cor", names[pairs[, 2]], names[pairs[, 1]])
  )
}

log_normal_rows <- function(role, labels, median, sd, free = TRUE, value = median) {
  parameter_rows(
    parameter_name(role, labels), role, scale = median, value = value,
    family = ifelse(free, "log_normal", "fixed"), a = log(median), b = sd
  )
}

# Those that the sites can't show are held.
dependence_parameters <- function(model) {
  names <- colnames(model$sources)
  gap <- if (length(model$steps) > 1) stats::median(diff(model$steps)) else 1
  rbind(
    replace(log_normal_rows("time_scale", "", gap, 1), "name", "time_scale"),
    log_normal_rows("range", names, 2 * model$distance, 1, model$spatial),
    log_normal_rows("nugget", names, 0.1, 1, model$spatial),
    log_normal_rows("level_sd", names, 0.3, 0.7, length(model$sites) > 1),
    parameter_rows("smoothness", "smoothness", scale = 1, value = 0.5, family = "fixed", b = 1)
  )
}

# Beside stated uncertainties, an excess stands for what the sources can't explain.
error_parameters <- function(model) {
  own <- model$species
  names <- rownames(model$sources)
  fraction <- usual_noise[["fraction"]]
  floors <- log_normal_rows("error_floor", names, usual_noise[["floor"]] * own$scale, 1.5)
  floors[own$stated, ] <- log_normal_rows("error_excess", names, 0.3, 1)[own$stated, ]
  rbind(
    floors,
    log_normal_rows("error_fraction", names, fraction, 1, !own$stated, fraction * !own$stated)
  )
}

# Each species has one or the other.
floor_rows <- function(model) {
  which(model$parameters$role %in% c("error_floor", "error_excess"))
}

role_rows <- function(model, role) {
  which(model$parameters$role == role)
}

#' @export
core_model.stfactor_apportionment <- function(fit) {
  model <- fit$model
  readings <- fit$data$readings
  roles <- c("range", "nugget", "level_sd")
  sources <- as_records(data.frame(sapply(roles, role_rows, model = model, simplify = FALSE)))
  entries <- lapply(split(model$entries, c(col(model$sources))), function(own) {
    list(entries = as_records(own))
  })
  list(
    family = "apportionment", step = match(readings$step, model$steps),
    site = match(readings$site, model$sites), variable = readings$variable, value = readings$value,
    variance = model$variances, censored = is_censored(fit$data), times = model$steps,
    positions = place_positions(fit, site_coordinates(fit$data, model$sites)),
    spatial = model$spatial, smoothness = model$parameters$value[role_rows(model, "smoothness")],
    time_scale = role_rows(model, "time_scale"), periods = as.double(model$periods),
    level_range = model$distance, total = match(model$total, fit$data$variables),
    species = as_records(cbind(
      model$species, floor_row = floor_rows(model),
      fraction_row = role_rows(model, "error_fraction")
    )),
    sources = Map(c, sources, entries), student = model$student,
    parameters = core_parameters(model$parameters), starts = model$starts,
    steps = trajectory_steps
  )
}

# A column for each place. Without space, positions play no part and may be unknown.
place_positions <- function(fit, xy) {
  if (fit$model$spatial) t(cartesian(xy, fit$data$geometry)) else matrix(0, 1, nrow(xy))
}

#' @export
format.stfactor_apportionment <- function(x, ...) {
  model <- x$model
  species <- rownames(model$sources)
  c(
    paste(if (model$spatial) "Spatial receptor" else "Receptor", "model of non-negative sources"),
    format(x$data), paste0("Sources:   ", paste(colnames(model$sources), collapse = ", ")),
    if (length(model$total)) paste0("Total:     ", model$total),
    paste0("Noise:     ", if (any(stated_variances(x$data) > 0)) {
      "stated uncertainties"
    } else {
      "a floor and a fraction for each species"
    }, if (any(model$species$weak)) paste0("; weak: ", listing(species[model$species$weak], 9))),
    if (x$method == "ml") format_factorisation(x) else format_errors(x),
    paste("Method:   ", switch(x$method, ml = "positive matrix factorisation", format_method(x))),
    format_solutions(x)
  )
}
