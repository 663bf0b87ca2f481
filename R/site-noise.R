# Noise that differs by site. A series, which is a variable at a site, has a log-normal multiple of
# its variable's `noise_var`. The multiples are the last of a fit's latent numbers, in the order of
# `model$noise_series`.

has_site_noise <- function(fit) {
  length(fit$model$noise_series) > 0
}

with_site_noise <- function(model, data) {
  model$noise_series <- sort(unique(series_key(data, data$readings$site, data$readings$variable)))
  model
}

spread_parameters <- function(data) {
  parameter_rows(
    parameter_name("noise_spread", data$variables), "noise_spread",
    variable = seq_along(data$variables), scale = 1, value = 0.5, family = "log_normal",
    a = log(0.5), b = 0.5
  )
}

spread_rows <- function(fit) {
  which(fit$model$parameters$role == "noise_spread" & has_site_noise(fit))
}

# For each of `points`, its series. Those without readings have numbers beyond the fit's.
noise_series <- function(fit, points) {
  key <- series_key(fit$data, points$site, points$variable)
  known <- match(key, fit$model$noise_series)
  ifelse(is.na(known), length(fit$model$noise_series) + key, known)
}

# The fit's series by the columns of `parameters`.
site_multiples <- function(fit, parameters) {
  rows <- utils::tail(latent_rows(fit), length(fit$model$noise_series))
  fit$latent$values[rows, latent_columns(parameters), drop = FALSE]
}

#' @export
noise_multiples.stfactor_dpc <- function(fit, parameters, rows) {
  if (!has_site_noise(fit)) {
    return(1)
  }
  site_multiples(fit, parameters)[noise_series(fit, fit$data$readings)[rows], , drop = FALSE]
}

# Each query's row in a matrix of multiples, and that matrix. A new series draws its own. In a
# summary, a variable's new series share even scores instead.
asked_multiples <- function(fit, request, parameters) {
  series <- request$noise_series
  if (!has_site_noise(fit) || request$quantity != "response") {
    return(list(numeric(), matrix(0, 0, 0)))
  }
  known <- length(fit$model$noise_series)
  drawn <- request$wanted == "draws"
  if (!drawn) series <- ifelse(series > known, known + request$index, series)
  new <- which(series > known & !duplicated(series))
  count <- ncol(parameters)
  scores <- if (drawn) {
    stats::rnorm(length(new) * count)
  } else {
    rep(even_scores(count), each = length(new))
  }
  spreads <- parameters[spread_rows(fit)[request$index[new]], , drop = FALSE]
  list(
    match(series, c(seq_len(known), series[new])),
    rbind(site_multiples(fit, parameters), exp(spreads * scores))
  )
}
