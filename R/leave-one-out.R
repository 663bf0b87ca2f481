# Each reading's distribution given all the others and the static parameters. A fit's signal has
# mean m and variance v at a reading y with noise variance s. Without that reading, it would have
# the mean y - (y - m) / k and the variance v / k, where k = 1 - v / s. Under censoring or Student
# errors, that holds given the latent numbers, and the reading's own are then integrated out.

# A matrix with a row for each reading, from `f(own)`. That gets some of the readings at a time, as
# a list of matrices with a column for each of `parameters`: their `errors` from the left-out mean,
# its variance `spread`, and the `noise`. It also has their `variable`, and which are `censored`.
with_left_out <- function(fit, parameters, f) {
  values <- transformed_values(fit$data)
  left_out(fit, parameters, function(rows, errors, spread, completed, noise) {
    f(list(
      errors = values[rows] - completed$values + errors, spread = spread, noise = noise,
      censored = is_censored(fit$data)[rows], rows = rows,
      variable = fit$data$readings$variable[rows], freedoms = freedom_draws(fit, parameters)
    ))
  })
}

# Calls `f(rows, errors, spread, completed, noise)`, with the errors of the `completed` readings.
#' @export
left_out.stfactor_fit <- function(fit, parameters, f) {
  queries <- reading_queries(fit, "signal")
  with_moments(fit, queries, parameters, function(rows, means, variances, ...) {
    completed <- completed_readings(fit, parameters, rows)
    noise <- noise_variances(fit, parameters, rows)
    kept <- pmax(1 - variances * completed$weights / noise, 1e-12)
    f(rows, (completed$values - means) / kept, variances / kept, completed, noise)
  })
}

# The draws that judge a fit. A maximum-likelihood fit is judged at its estimate.
judged_draws <- function(fit, ndraws) {
  check_count(ndraws)
  parameter_draws(fit, if (fit$method == "ml") 1 else ndraws)
}

#' @export
noise_variances.stfactor_fit <- function(fit, parameters, rows = seq_len(nobs(fit))) {
  noise <- parameters[noise_rows(fit)[rows], , drop = FALSE]
  noise * noise_multiples(fit, parameters, rows) + stated_variances(fit$data)[rows]
}

# The logarithm of the mean of `exp(f(sd))`, over the standard deviations that the errors have under
# a reading's weight. The trapezoid rule in the weight's normal score reaches far into the tails.
over_weights <- function(own, f) {
  if (all(is.infinite(own$freedoms))) {
    return(f(sqrt(own$spread + own$noise)))
  }
  scores <- seq(-9, 4, by = 0.65)
  Reduce(function(a, b) pmax(a, b) + log1p(exp(-abs(a - b))), lapply(scores, function(score) {
    weights <- matrix(gamma_weights(stats::pnorm(score), own$freedoms), nrow(own$freedoms))
    f(sqrt(own$spread + own$noise / weights[own$variable, , drop = FALSE])) +
      log(stats::dnorm(score) / sum(stats::dnorm(scores)))
  }))
}

# Readings by draws: the log density of each, or the log probability of lying below its limit.
left_out_densities <- function(own) {
  over_weights(own, function(sd) {
    scores <- own$errors / sd
    result <- -0.5 * (log(2 * pi) + scores^2) - log(sd)
    result[own$censored, ] <- stats::pnorm(scores[own$censored, ], log.p = TRUE)
    result
  })
}

# What takes each reading's log density from the model's scale to its own. A censored reading has a
# probability, which is the same on both.
log_jacobians <- function(data) {
  value <- data$readings$value
  transform <- ifelse(is_censored(data), "identity", unname(data$transform)[data$readings$variable])
  least <- stats::ave(replace(value, value <= 0, Inf), data$readings$variable, FUN = min)
  slopes <- ifelse(transform == "log", value, sqrt(ifelse(value > 0, 4 * value, least / 2)))
  -log(ifelse(transform == "identity", 1, slopes))
}

# Each reading's log predictive density. The second term allows, to second order, for what the
# reading has told the static parameters.
left_out_scores <- function(fit, ndraws) {
  c(with_left_out(fit, judged_draws(fit, ndraws), function(own) {
    densities <- left_out_densities(own)
    centre <- rowMeans(densities)
    centre - 0.5 * rowSums((densities - centre)^2) / max(ncol(densities) - 1, 1)
  }))
}

# Each reading's error as a standard normal score, and its predicted value. A censored reading takes
# a place below its limit, so that all together are still standard normal.
left_out_residuals <- function(fit, ndraws) {
  values <- transformed_values(fit$data)
  places <- stats::pnorm(even_scores(nobs(fit)))
  with_left_out(fit, judged_draws(fit, ndraws), function(own) {
    side <- ifelse(rowMeans(own$errors) > 0 & !own$censored, -1, 1)
    tails <- over_weights(own, function(sd) stats::pnorm(side * own$errors / sd, log.p = TRUE))
    tail <- pmin(rowMeans(tails) + own$censored * log(places[own$rows]), -1e-12)
    cbind(side * stats::qnorm(tail, log.p = TRUE), values[own$rows] - rowMeans(own$errors))
  })
}
