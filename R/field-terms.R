# How a field model's variance divides among its time scales, their parts and the variables.

# Rows of `values`, in which an absent parameter is zero.
value_reader <- function(model, values) {
  values <- rbind(values[seq_len(nrow(model$parameters)), , drop = FALSE], 0)
  function(rows) values[rows, , drop = FALSE]
}

# Variables by factors by draws: the lower triangular loadings of a part.
part_loadings <- function(fit, read, scale, part) {
  index <- part_index(fit$model, fit$data$variables, scale, part)
  left <- read(index$sds)
  loadings <- array(0, c(nrow(left), dim(left)))
  for (j in seq_len(nrow(left))) {
    shares <- read(index$correlations[, j])
    shares[j, ] <- 1
    loadings[, j, ] <- left * shares
    left <- left * sqrt(1 - shares^2)
  }
  loadings
}

# By draws: the variance over a record of so many `steps` of a series whose parameter is one.
record_variances <- function(scale, model, read, steps) {
  own <- function(role, ...) read(field_index(model, role, scale$name, ...))
  # The variance of the record's mean, under the autocorrelations `root^lag`.
  of_mean <- function(root) {
    span <- steps * (1 - root)
    Re((1 + root - 2 * root * (1 - root^steps) / span) / span)
  }
  first <- exp(-1 / c(own("time_scale")))
  if (scale$type == "autoregressive") {
    # Equal roots have the limit of nearby ones.
    second <- exp(-1 / c(own("inertia")))
    second <- ifelse(abs(second - first) < 1e-6, first - 1e-6, second)
    weight <- first * (1 - second^2) / ((first - second) * (1 + first * second))
    1 - weight * of_mean(first) - (1 - weight) * of_mean(second)
  } else if (!is.na(scale$period)) {
    weights <- rbind(1, own("harmonic", seq_len(scale$order)[-1]))^2
    turns <- outer(seq_len(scale$order), 1 / c(own("period")))
    roots <- exp(2i * pi * turns) * rep(first, each = scale$order)
    1 - colSums(weights * of_mean(roots)) / colSums(weights)
  } else {
    scale_variances(scale, steps) + 0 * first
  }
}

# A row for each part of each scale and for the noise, with its `factor` and `part`. `covariances`
# has for each its covariance between the variables at a typical site, over the record, by draws.
field_terms <- function(fit, values) {
  model <- fit$model
  read <- value_reader(model, values)
  of_role <- function(role) read(which(model$parameters$role == role))
  local <- if (any(model$own$scale)) colMeans(exp(2 * of_role("site_scale"))) else 1
  slopes <- colSums((of_role("similarity_slope") * model$similarity$sds %||% 1)^2)
  loaded <- field_index(model, "site_scale", fit$data$sites[[1]][model$sites][model$own$loaded])
  scaled <- of_role("site_loading") * exp(read(rep(loaded, model$own$patterns)))
  loadings <- colSums(scaled^2) / max(length(loaded), 1)
  in_time <- lapply(as_records(model$scales), record_variances, model, read, fit$data$grid$length)
  cells <- which(t(model$parts), arr.ind = TRUE)
  count <- length(fit$data$variables)
  covariances <- Map(cells[, 2], field_parts[cells[, 1]], f = function(k, part) {
    moving <- model$scales$type[k] != "constant_field"
    in_space <- switch(part,
      regional = 1, smooth = 1 + slopes + moving * loadings, local = local^moving
    )
    products <- apply(part_loadings(fit, read, model$scales$name[k], part), 3, tcrossprod)
    matrix(products, count^2) * rep(in_time[[k]] * in_space, each = count^2)
  })
  noise <- matrix(0, count^2, ncol(values))
  noise_df <- freedom_draws(fit, values)
  noise[diag(count) == 1, ] <- of_role("noise_var") * rep(local, each = count) / (1 - 2 / noise_df)
  list(
    factor = c(model$scales$name[cells[, 2]], "noise"), part = c(field_parts[cells[, 1]], "noise"),
    covariances = c(unname(covariances), list(noise))
  )
}

# For each term, variables by draws: its share of the variance.
term_shares <- function(terms, count) {
  variances <- lapply(terms$covariances, function(own) own[diag(count) == 1, , drop = FALSE])
  lapply(variances, `/`, Reduce(`+`, variances))
}

# A row for each term and variable.
term_labels <- function(terms, variables) {
  each <- function(x, levels) factor(rep(x, each = length(variables)), intersect(levels, x))
  data.frame(
    variable = factor(variables, variables), factor = each(terms$factor, terms$factor),
    part = each(terms$part, c(field_parts, "noise"))
  )
}

#' @export
share_table.stfactor_field <- function(fit, level, ndraws) {
  variables <- fit$data$variables
  terms <- field_terms(fit, field_value_draws(fit))
  shares <- do.call(rbind, term_shares(terms, length(variables)))
  table <- cbind(term_labels(terms, variables), summarise_field_draws(fit, shares, level))
  take_rows(table, order(table$variable))
}

#' @export
loading_table.stfactor_field <- function(fit, level, newdata, ndraws) {
  if (!is.null(newdata)) {
    fail(
      "The loadings of {.fn fit_field} are between its variables, so they take no {.arg newdata}.",
      i = "{.fn coef} has each site's own {.code site_gain} and {.code site_loading}."
    )
  }
  variables <- factor(fit$data$variables, fit$data$variables)
  read <- value_reader(fit$model, field_value_draws(fit))
  cells <- which(t(fit$model$parts), arr.ind = TRUE)
  scales <- fit$model$scales
  do.call(rbind, unname(Map(cells[, 2], cells[, 1], f = function(k, part) {
    loadings <- part_loadings(fit, read, scales$name[k], field_parts[part])
    estimates <- summarise_field_draws(fit, matrix(loadings, length(variables)^2), level)
    data.frame(
      variable = variables, factor = factor(scales$name, scales$name)[k],
      part = factor(field_parts, field_parts)[part],
      anchor = rep(variables, each = length(variables)), estimates, fixed = estimates$sd == 0
    )
  })))
}
