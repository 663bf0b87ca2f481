# The model as one big normal distribution, written from its definition with none of the package's
# code. A `spec` has `variables`, `knots`, `sd`, `initial` (mean and sd), `values` (the static
# parameters by name) and `factors`: a named list of `lags` (the autoregression) and `anchor`.

parameter_value <- function(spec, group, ...) {
  name <- paste0(group, "[", paste(..., sep = ","), "]")
  unname(replace(spec$values[name], !name %in% names(spec$values), 0))
}

dense_kernel <- function(spec, points) {
  squares <- outer(points$x, spec$knots[, 1], "-")^2 + outer(points$y, spec$knots[, 2], "-")^2
  prop.table(exp(-squares / (2 * spec$sd^2)), 1)
}

# One knot's values at steps 1 to `steps`, as a linear map of its initial values and its shocks.
dense_path <- function(lags, steps) {
  order <- length(lags)
  map <- diag(order + steps)
  for (t in order + seq_len(steps)) {
    map[t, ] <- map[t, ] + lags %*% map[t - seq_len(order), , drop = FALSE]
  }
  map[order + seq_len(steps), , drop = FALSE]
}

dense_loading <- function(spec, variable, factor) {
  anchored <- variable == spec$variables[spec$factors[[factor]]$anchor] | variable == factor
  anchored + parameter_value(spec, "loading", variable, factor)
}

# The joint mean and covariance at `points`, whose `variable` may also name a factor. `weights`
# replaces the kernel's, and `noisy` says which points carry measurement noise.
dense_moments <- function(spec, points, noisy, weights = dense_kernel(spec, points)) {
  variable <- as.character(points$variable)
  mean <- parameter_value(spec, "mean", variable) + parameter_value(
    spec, "mean", variable, "z"
  ) * points$z
  covariance <- diag(noisy * parameter_value(spec, "noise_var", variable), nrow(points))
  for (factor in names(spec$factors)) {
    lags <- spec$factors[[factor]]$lags
    map <- dense_path(lags, max(points$time))[points$time, , drop = FALSE]
    initial <- seq_len(ncol(map)) <= length(lags)
    variances <- ifelse(initial, spec$initial[2]^2, parameter_value(spec, "factor_var", factor))
    spatial <- dense_loading(spec, variable, factor) * weights
    mean <- mean + rowSums(spatial) * c(map %*% (initial * spec$initial[1]))
    covariance <- covariance + tcrossprod(spatial) * (map %*% (variances * t(map)))
  }
  list(mean = mean, covariance = covariance)
}

dense_log_likelihood <- function(spec, readings) {
  moments <- dense_moments(spec, readings, TRUE)
  root <- chol(moments$covariance)
  white <- backsolve(root, readings$value - moments$mean, transpose = TRUE)
  sum(dnorm(white, log = TRUE)) - sum(log(diag(root)))
}

# The distribution at `points`, given the readings.
dense_condition <- function(spec, readings, points, noisy = FALSE,
                            weights = dense_kernel(spec, points)) {
  columns <- c("x", "y", "z", "time", "variable")
  seen <- rep(c(TRUE, FALSE), c(nrow(readings), nrow(points)))
  moments <- dense_moments(
    spec, rbind(readings[columns], points[columns]), seen | noisy,
    rbind(dense_kernel(spec, readings), weights)
  )
  cross <- moments$covariance[seen, !seen, drop = FALSE]
  gain <- solve(moments$covariance[seen, seen], cross)
  covariance <- moments$covariance[!seen, !seen, drop = FALSE] - crossprod(gain, cross)
  list(
    mean = moments$mean[!seen] + c(crossprod(gain, readings$value - moments$mean[seen])),
    sd = sqrt(diag(covariance)), covariance = covariance
  )
}

# Draws the readings' values from the model.
dense_simulate <- function(spec, readings) {
  moments <- dense_moments(spec, readings, TRUE)
  readings$value <- moments$mean + c(crossprod(chol(moments$covariance), rnorm(nrow(readings))))
  readings
}
