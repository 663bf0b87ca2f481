# Rough sources from the species' second moments, for the search's start and for
# `suggest_sources()`.

# The means of products of the species over their standard deviations, from the visits that have
# both.
species_moments <- function(data, spread) {
  table <- visit_table(data, data$readings$value / spread[data$readings$variable])
  means <- colMeans(table, na.rm = TRUE)
  departures <- sweep(table, 2, means)
  covariance <- crossprod(replace(departures, is.na(table), 0)) / pmax(crossprod(!is.na(table)), 1)
  list(means = means, covariance = covariance)
}

# Species by `count`: a basis of the space that holds the profiles, by principal axes. The mean lies
# in it too. `noise` is each species' share of variance outside it.
profile_space <- function(moments, count) {
  products <- moments$covariance + tcrossprod(moments$means)
  noise <- rep(0.2, nrow(products))
  for (round in 1:30) {
    parts <- eigen(products - diag(noise, length(noise)), symmetric = TRUE)
    sizes <- pmax(parts$values[seq_len(count)], 1e-4)
    basis <- sweep(parts$vectors[, seq_len(count), drop = FALSE], 2, sqrt(sizes), "*")
    noise <- pmin(pmax(diag(products) - rowSums(basis^2), 0.01), 1)
  }
  list(basis = basis, noise = noise)
}

# The combination of the basis that is nearest to zero at the species `zeros`, and positive on the
# whole.
direction_without <- function(basis, zeros) {
  if (length(zeros) == 0) {
    return(colSums(basis))
  }
  direction <- svd(basis[zeros, , drop = FALSE], nu = 0, nv = ncol(basis))$v[, ncol(basis)]
  if (sum(basis %*% direction) < 0) -direction else direction
}

receptor_start <- function(data, sources, spread) {
  moments <- species_moments(data, spread)
  space <- profile_space(moments, ncol(sources))
  loadings <- apply(sources, 2, function(emits) {
    own <- c(space$basis %*% direction_without(space$basis, which(!emits)))
    emits * pmax(own / max(abs(own)), 0.02)
  })
  # The contributions by weighted least squares, with a ridge for profiles that are nearly alike.
  weighted <- loadings / space$noise
  gram <- crossprod(weighted, loadings)
  gain <- solve(gram + diag(1e-4 * diag(gram), ncol(gram)), t(weighted))
  covariance <- gain %*% moments$covariance %*% t(gain)
  variances <- pmax(diag(covariance), 1e-3)
  correlations <- pmax(pmin(covariance / sqrt(tcrossprod(variances)), 0.9), -0.9)
  totals <- colSums(loadings * spread)
  list(
    profiles = prop.table(loadings * spread, 2), means = totals * c(gain %*% moments$means),
    sds = totals * sqrt(variances), correlations = 0.8 * correlations,
    noise = pmax(space$noise, 0.03) * spread^2
  )
}

# The likelihood can have several maxima, and the rough sources may lie near a poor one. Without
# space, and with one uncertainty for each species, it is cheap to search from many starts, and
# again around the best while they disagree and that gains. Returns the parameters' values near
# where that ends.
searched_start <- function(fit, starts = 24) {
  model <- fit$model
  values <- model$parameters$value
  skipped <- model$parameters$role %in% c("smoothness", "range", "noise_df")
  free <- is_free(model$parameters) & !skipped
  if (!any(free)) {
    return(values)
  }
  fit$model$parameters$family[skipped] <- "fixed"
  fit$model$tables[c("smoothness", "range")] <- NULL
  fit$model$starts <- starts
  variances <- stats::ave(stated_variances(fit$data), fit$data$readings$variable)
  fit$data$readings$uncertainty <- sqrt(variances)
  # For a start, errors count as normal, and censored readings lie at their limits.
  fit$arguments$errors <- "gaussian"
  fit$data$readings$censored <- NULL
  fit$method <- "ml"
  best <- -Inf
  for (round in 1:5) {
    result <- run_optimiser(fit)
    if (max(result$heights) < best + 1) break
    best <- max(result$heights)
    values[free] <- off_the_bounds(model, replace(values, free, result$estimate))[free]
    if (min(result$heights) > best - 1) break
    fit$model$parameters$value <- values
  }
  values
}

# A search can't leave a bound that it starts on.
off_the_bounds <- function(model, values) {
  tables <- model$tables
  free <- is_free(model$parameters)
  for (k in seq_along(tables$sds)) {
    emitted <- which(free[tables$profiles[, k]])
    own <- tables$profiles[emitted, k]
    sd <- max(values[tables$sds[k]], 0.05 * min(model$spread[model$sources[, k]]))
    raised <- pmax(values[own], 0.005 * model$spread[emitted] / sd)
    values[c(own, tables$sds[k])] <- c(sum(values[own]) * prop.table(raised), sd)
  }
  values[tables$noise] <- pmax(values[tables$noise], 0.003 * model$spread^2)
  pairs <- stats::na.omit(c(tables$correlations))
  values[pairs] <- if (all(free[pairs])) 0.95 * values[pairs] else 0
  values
}
