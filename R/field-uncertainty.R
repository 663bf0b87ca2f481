# Draws of a field model's static parameters, also about a maximum-likelihood estimate.

# All static parameters by draws. For maximum likelihood the first column is the estimate, and the
# others come from the normal approximation about it.
field_value_draws <- function(fit) {
  if (fit$method != "ml" || length(free_names(fit)) == 0) {
    return(with_fixed(fit, free_draws(fit)))
  }
  covariance <- vcov(fit)
  rows <- match(colnames(covariance), fit$model$parameters$name)
  values <- with_fixed(fit, free_draws(fit))[, rep(1, 1001), drop = FALSE]
  if (length(rows)) {
    local_portable_seed(fit$control$seed)
    scores <- matrix(stats::rnorm(500 * length(rows)), length(rows))
    spread <- sqrt(diag(covariance))
    steps <- spread * crossprod(chol(stats::cov2cor(covariance)), cbind(scores, -scores))
    links <- link_of(fit$model$parameters)[rows]
    values[rows, -1] <- move_within_bounds(values[rows, 1], steps, links)
  }
  values
}

# Takes steps that are linear in each parameter's unbounded coordinate.
move_within_bounds <- function(values, steps, links) {
  moved <- values + steps
  positive <- links %in% c("positive", "bounded", "period")
  moved[positive, ] <- values[positive] * exp(steps[positive, ] / values[positive])
  bounded <- links == "correlation"
  moved[bounded, ] <- tanh(atanh(values[bounded]) + steps[bounded, ] / (1 - values[bounded]^2))
  moved
}

last_covariance <- new.env(parent = emptyenv())

# The covariance of the network's free parameters. It takes longer than the fit did, so it is worked
# out on demand, and the last one is kept.
field_vcov <- function(fit) {
  parameters <- fit$model$parameters
  names <- parameters$name[is_free(parameters) & !parameters$detail]
  if (length(names) == 0) {
    return(matrix(numeric(), 0, 0))
  }
  request <- c(replace(estimation_request(fit), "task", "covariance"), list(at = coef(fit)))
  description <- core_model(fit)
  key <- rlang::hash(list(description, request))
  if (!identical(last_covariance$key, key)) {
    found <- run_engine(description, request, fit$control$progress)$covariance
    last_covariance$value <- matrix(found, length(names), dimnames = list(names, names))
    last_covariance$key <- key
  }
  last_covariance$value
}

# The five summary columns, for quantities by the draws of `field_value_draws()`.
summarise_field_draws <- function(fit, quantities, level) {
  table <- summarise_columns(t(quantities), level)
  if (fit$method == "ml") table[c("mean", "median")] <- quantities[, 1]
  table$sd[is.na(table$sd)] <- 0
  table
}
