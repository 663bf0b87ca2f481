# Each reading's distribution given all the others and the static parameters. A fit's signal has
# mean m and variance v at a reading y with noise variance s. Without that reading, the error of its
# prediction would be (y - m) / k and its variance s / k, where k = 1 - v / s.

# A matrix with a row for each reading, from `f(errors, variances)`. That gets some of the readings
# at a time, with a column for each of `parameters`.
with_left_out <- function(fit, parameters, f) {
  values <- transformed_values(fit$data)
  with_moments(fit, reading_queries(fit, "signal"), parameters, function(rows, means, variances) {
    noise <- noise_variances(fit, parameters, rows)
    kept <- pmax(1 - variances / noise, 1e-12)
    f((values[rows] - means) / kept, noise / kept)
  })
}

# The draws that judge a fit. A maximum-likelihood fit is judged at its estimate.
judged_draws <- function(fit, ndraws) {
  check_count(ndraws)
  parameter_draws(fit, if (fit$method == "ml") 1 else ndraws)
}

# Readings by draws.
noise_variances <- function(fit, parameters, rows = seq_len(nobs(fit))) {
  parameters[family_of(fit)$noise(fit)[rows], , drop = FALSE] + stated_variances(fit$data)[rows]
}

log_normal_density <- function(errors, variances) {
  -0.5 * (log(2 * pi * variances) + errors^2 / variances)
}

# Each reading's log predictive density. The second term allows, to second order, for what the
# reading has told the static parameters.
left_out_scores <- function(fit, ndraws) {
  c(with_left_out(fit, judged_draws(fit, ndraws), function(errors, variances) {
    densities <- log_normal_density(errors, variances)
    centre <- rowMeans(densities)
    centre - 0.5 * rowSums((densities - centre)^2) / max(ncol(densities) - 1, 1)
  }))
}

# Where each reading falls in its distribution, from 0 to 1.
left_out_ranks <- function(fit, ndraws) {
  c(with_left_out(fit, judged_draws(fit, ndraws), function(errors, variances) {
    rowMeans(stats::pnorm(errors / sqrt(variances)))
  }))
}
