# The model as one big normal distribution, written from its definition with none of the package's
# code. A `spec` has
#   variables, knots, sd   the variables, and the knots and Gaussian kernel of the factors;
#   initial                the mean and sd of the initial states;
#   values                 the static parameters by name;
#   factors                by name, each with `anchor` and `lags` (an autoregression's weights) or
#                          `angles` (of rotating pairs), and perhaps `weights`: a function from
#                          points to its own kernel weights;
#   terms                  perhaps a function from points to further columns of the mean;
#   site                   perhaps a function from points to the columns of site effects, named as
#                          their variances are.

`%||%` <- rlang::`%||%`

parameter_value <- function(spec, group, ...) {
  name <- paste0(group, "[", paste(..., sep = ","), "]")
  unname(replace(spec$values[name], !name %in% names(spec$values), 0))
}

dense_kernel <- function(spec, points) {
  squares <- outer(points$x, spec$knots[, 1], "-")^2 + outer(points$y, spec$knots[, 2], "-")^2
  prop.table(exp(-squares / (2 * spec$sd^2)), 1)
}

# One knot's values at steps 1 to `steps`, as a linear map of its initial values and its shocks.
dense_path <- function(factor, steps) {
  if (!is.null(factor$angles)) {
    # What enters a pair at step u shows in its first member at step t, turned by t - u angles.
    age <- outer(seq_len(steps), 0:steps, "-")
    waves <- lapply(
      factor$angles,
      function(angle) {
        (age >= 0)[, c(0:steps, 0:steps) + 1] * cbind(cos(angle * age), sin(angle * age))
      }
    )
    map <- do.call(cbind, waves)
    return(list(map = map, initial = rep_len(0:steps == 0, ncol(map))))
  }
  order <- length(factor$lags)
  map <- diag(order + steps)
  for (t in order + seq_len(steps)) {
    map[t, ] <- map[t, ] + colSums(factor$lags * map[t - seq_len(order), , drop = FALSE])
  }
  list(map = map[order + seq_len(steps), , drop = FALSE], initial = seq_len(ncol(map)) <= order)
}

dense_loading <- function(spec, variable, factor) {
  anchored <- variable == spec$variables[spec$factors[[factor]]$anchor] | variable == factor
  anchored + parameter_value(spec, "loading", variable, factor)
}

# The joint mean and covariance at `points`, whose `variable` may also name a factor. `noisy` says
# which points carry measurement noise, and `weights` replaces the kernel's at the last points.
dense_moments <- function(spec, points, noisy, weights = NULL) {
  variable <- as.character(points$variable)
  terms <- cbind(z = points$z, if (!is.null(spec$terms)) spec$terms(points))
  mean <- parameter_value(spec, "mean", variable)
  for (term in colnames(terms)) {
    mean <- mean + parameter_value(spec, "mean", variable, term) * terms[, term]
  }
  covariance <- diag(noisy * parameter_value(spec, "noise_var", variable), nrow(points))
  for (name in names(spec$factors)) {
    factor <- spec$factors[[name]]
    path <- dense_path(factor, max(points$time))
    map <- path$map[points$time, , drop = FALSE]
    initial <- factor$initial %||% spec$initial
    variances <- ifelse(path$initial, initial[2]^2, parameter_value(spec, "factor_var", name))
    kernel <- if (is.null(factor$weights)) dense_kernel(spec, points) else factor$weights(points)
    if (!is.null(weights)) kernel[utils::tail(seq_len(nrow(points)), nrow(weights)), ] <- weights
    spatial <- dense_loading(spec, variable, name) * kernel
    mean <- mean + rowSums(spatial) * c(map %*% (path$initial * initial[1]))
    covariance <- covariance + tcrossprod(spatial) * (map %*% (variances * t(map)))
  }
  list(mean = unname(mean), covariance = covariance + dense_site_covariance(spec, points))
}

dense_site_covariance <- function(spec, points) {
  if (is.null(spec$site)) {
    return(0)
  }
  columns <- spec$site(points)
  for (b in seq_len(ncol(columns))) {
    label <- sub(",$", "", paste0(points$variable, ",", colnames(columns)[b]))
    columns[, b] <- columns[, b] * sqrt(parameter_value(spec, "site_var", label))
  }
  series <- paste(points$site, points$variable)
  outer(series, series, "==") * tcrossprod(columns)
}

dense_log_likelihood <- function(spec, readings) {
  moments <- dense_moments(spec, readings, TRUE)
  root <- chol(moments$covariance)
  white <- backsolve(root, readings$value - moments$mean, transpose = TRUE)
  sum(dnorm(white, log = TRUE)) - sum(log(diag(root)))
}

# The distribution at `points`, given the readings.
dense_condition <- function(spec, readings, points, noisy = FALSE, weights = NULL) {
  columns <- c("x", "y", "z", "time", "variable", if (!is.null(spec$site)) "site")
  seen <- rep(c(TRUE, FALSE), c(nrow(readings), nrow(points)))
  moments <- dense_moments(spec, rbind(readings[columns], points[columns]), seen | noisy, weights)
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
