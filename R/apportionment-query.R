# Queries of a log-normal receptor model. Besides what all queries have, they hold
#   index      for each query, its species or source;
#   variance   for each query, its reading's entry of the model's `variances`, or zero for a new
#   one; xy         the places that are not sites. Locations count the sites first, and then those.

# About how many simulated values stand behind a summary.
values_per_summary <- 1000
# Few enough that their places' kriging weights stay in the processor's cache.
summaries_per_call <- 5000
# Joint draws factorise a covariance over the new places, for each source and draw.
most_new_places <- 1000

#' @export
point_queries.stfactor_apportionment <- function(fit, quantity, points) {
  model <- fit$model
  location <- match(points$site, model$sites)
  if (fit$method == "ml") check_factorised(fit, location, points$step)
  new <- which(is.na(location))
  first <- new[!duplicated(points$site[new])]
  location[new] <- length(model$sites) + match(points$site[new], points$site[first])
  list(
    quantity = quantity, step = points$step, index = points$variable, location = location,
    xy = points$xy[points$place[first], , drop = FALSE],
    variance = points$variance %||% numeric(length(location)),
    transform = rep("identity", length(location))
  )
}

check_factorised <- function(fit, location, step) {
  cells <- match(step, fit$model$steps) + length(fit$model$steps) * (location - 1)
  if (!all(cells %in% reading_cells(fit))) {
    fail(
      "A factorisation knows only the samples that have readings.",
      i = "Fit with {.code method = \"mcmc\"} for other places and times."
    )
  }
}

#' @export
reading_points.stfactor_apportionment <- function(fit) {
  replace(NextMethod(), "variance", list(fit$model$variances))
}

#' @export
ask_core.stfactor_apportionment <- function(fit, queries, rows, request) {
  description <- core_model(replace(fit, "model", list(replace(fit$model, "starts", list(list())))))
  summarised <- request$wanted == "summary"
  repeats <- if (summarised) 2 * ceiling(values_per_summary / 2 / ncol(request$parameters)) else 1
  if (fit$method == "ml") repeats <- 1
  sites <- length(fit$model$sites)
  ask <- function(rows) {
    place <- queries$location[rows]
    # In order of appearance, so that the core reads their weights in turn.
    used <- unique(place[place > sites])
    if (request$wanted == "draws") check_new_places(length(used))
    request[c("transform", "threshold")] <- list(rep(1, length(rows)), queries$threshold[rows])
    run_on_fit(fit, description, c(request, list(
      step = queries$step[rows], place = match(place, c(seq_len(sites), used)),
      index = queries$index[rows], variance = queries$variance[rows], repeats = repeats,
      positions = place_positions(fit, queries$xy[used - sites, , drop = FALSE])
    )))
  }
  if (!summarised) {
    return(ask(rows))
  }
  parts <- unname(split(rows, seq_along(rows) %/% summaries_per_call))
  answer <- do.call(Map, c(c, lapply(parts, ask)))
  if (fit$method == "ml") answer[c("sd", "lower", "upper", "p_above")] <- list(NA_real_ * rows)
  answer
}

check_new_places <- function(count) {
  if (count > most_new_places) {
    fail(
      "Joint draws can have at most {with_commas(most_new_places)} new places, not
       {with_commas(count)}.",
      i = "Ask for fewer places or polygons, or for summaries only."
    )
  }
}

#' @export
area_means.stfactor_apportionment <- function(fit, added, expanded, areas, asked, ...) {
  if (!fit$model$spatial) {
    return(NextMethod())
  }
  area_means.stfactor_fit(fit, added, expanded, areas, asked, most_places = points_per_area)
}

# Readings by draws.
signal_draws <- function(fit, parameters, rows) {
  model <- fit$model
  cells <- nrow(model$parameters) + reading_cells(fit)[rows]
  size <- length(model$sites) * length(model$steps)
  Reduce(`+`, lapply(seq_len(ncol(model$sources)), function(k) {
    exp(parameters[cells + size * (k - 1), , drop = FALSE]) *
      parameters[model$tables$profiles[fit$data$readings$variable[rows], k], , drop = FALSE]
  }))
}

#' @export
noise_variances.stfactor_apportionment <- function(fit, parameters, rows = seq_len(nobs(fit))) {
  model <- fit$model
  variable <- fit$data$readings$variable[rows]
  own <- function(rows) parameters[rows[variable], , drop = FALSE]^2
  model$variances[rows] * (model$species$stated[variable] + own(floor_rows(model))) +
    own(role_rows(model, "error_fraction")) * signal_draws(fit, parameters, rows)^2
}

#' @export
typical_noise.stfactor_apportionment <- function(fit, parameters) {
  variable <- fit$data$readings$variable
  rowsum(noise_variances(fit, parameters), variable) / tabulate(variable)
}

# The sampler draws no latent numbers, so they are filled in here from even scores.
#' @export
completed_readings.stfactor_apportionment <- function(fit, parameters, rows = seq_len(nobs(fit))) {
  signal <- signal_draws(fit, parameters, rows)
  sd <- sqrt(noise_variances(fit, parameters, rows))
  df <- if (fit$model$student) 4 else Inf
  even <- function(step, at = seq_along(signal)) (at * step) %% 1
  errors <- (fit$data$readings$value[rows] - signal) / sd
  below <- which(rep(is_censored(fit$data)[rows], ncol(signal)))
  shares <- stats::pt(errors[below], df, log.p = TRUE) + log(even(sqrt(2), below))
  errors[below] <- stats::qt(shares, df, log.p = TRUE)
  list(
    values = signal + sd * errors,
    weights = if (is.finite(df)) {
      stats::qchisq((1:500 - 0.5) / 500, 5)[ceiling(500 * even(sqrt(3)))] / (4 + errors^2)
    } else {
      1
    }
  )
}

# Takes the signal at a reading as normal over the draws, and divides out the reading's own pull.
#' @export
left_out.stfactor_apportionment <- function(fit, parameters, f) {
  refuse_factorisation(fit, "Leaving readings out")
  all <- parameter_draws(fit, 200)
  chunks <- split(seq_len(nobs(fit)), seq_len(nobs(fit)) %/% 5000)
  do.call(rbind, lapply(unname(chunks), function(rows) {
    signal <- signal_draws(fit, all, rows)
    completed <- completed_readings(fit, all, rows)
    precision <- completed$weights / noise_variances(fit, all, rows)
    centre <- rowMeans(signal)
    variance <- rowMeans((signal - centre)^2)
    pulls <- precision * (completed$values - signal)
    pull <- rowMeans(pulls)
    kept <- pmin(pmax(1 + rowMeans((pulls - pull) * signal), 0.05), 1)
    columns <- function(x) matrix(x, length(rows), ncol(parameters))
    own <- list(values = columns(fit$data$readings$value[rows]))
    errors <- own$values - centre + pull * variance / kept
    cbind(f(rows, errors, columns(variance / kept), own, noise_variances(fit, parameters, rows)))
  }))
}

refuse_factorisation <- function(fit, what) {
  if (fit$method == "ml") {
    fail(
      "{what} needs draws, and a factorisation has none.",
      i = "Use {.code method = \"mcmc\"}, or {.fn species_quality}."
    )
  }
}
