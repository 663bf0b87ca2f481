# The readings of a log-normal receptor model: which are censored, and how uncertain each is.

# Where no uncertainty is stated, the first guesses of a species' floor, over its typical reading,
# and of its error fraction.
usual_noise <- c(floor = 0.1, fraction = 0.15)

# PMF's files give a reading below its limit as half the limit, with 5/6 of the limit as its
# uncertainty. Files without uncertainties often give it as zero.
censor_substitutes <- function(data) {
  readings <- data$readings
  if (is.null(readings$uncertainty)) {
    limits <- stats::ave(replace(readings$value, readings$value <= 0, Inf), readings$variable,
                         FUN = min)
    signed <- readings$variable %in% readings$variable[readings$value < 0]
    found <- readings$value == 0 & !signed & is.finite(limits)
    what <- "are zero as below their species' least positive reading"
  } else {
    limits <- 2 * readings$value
    found <- readings$value > 0 & abs(readings$uncertainty / readings$value - 5 / 3) < 0.002
    what <- "have an uncertainty of 5/3 of their value as below a limit of twice that value"
  }
  found <- found & !is_censored(data)
  found <- found & stats::ave(!found & !is_censored(data), readings$variable, FUN = any)
  if (any(found)) {
    tell("Taking readings that {what}: {with_commas(sum(found))} in all.")
    data$readings$limit <- ifelse(found, limits, readings$limit %||% NA_real_)
    data$readings$censored <- is_censored(data) | found
    data$readings$value[found] <- limits[found]
  }
  data
}

# For each species: its typical reading, the `floor` and `fraction` that describe its stated
# uncertainties, and whether it is `weak`. A weak one without any counts as stating the usual ones.
species_table <- function(data, weak) {
  readings <- data$readings
  table <- do.call(rbind, lapply(split(seq_len(nrow(readings)), readings$variable), function(rows) {
    sizes <- abs(readings$value[rows]) / (1 + is_censored(data)[rows])
    scale <- mean(pmin(sizes, stats::quantile(sizes[sizes > 0], 0.99)))
    stated <- readings$uncertainty[rows] * !is_censored(data)[rows]
    noise <- usual_noise
    has <- stated > 0
    if (any(has)) noise <- error_equation(sizes[has] / scale, stated[has] / scale)
    data.frame(scale, floor = scale * noise[[1]], fraction = noise[[2]], stated = any(has))
  }))
  if (anyNA(table$scale)) {
    fail(
      "Every reading of {quoted(data$variables[is.na(table$scale)])} is zero.", i = "Leave it out."
    )
  }
  table$weak <- data$variables %in% weak
  table$stated <- table$stated | table$weak
  `rownames<-`(table, NULL)
}

# The floor and fraction for which `floor^2 + (fraction * values)^2` is nearest to `stated^2`, in
# absolute differences of logarithms. Inflated uncertainties of filled gaps then count little.
error_equation <- function(values, stated) {
  start <- log(c(stats::quantile(stated, 0.2), min(stats::median(stated / values), 0.3)))
  loss <- function(logs) {
    gaps <- log(exp(2 * logs[1]) + (exp(logs[2]) * values)^2) - 2 * log(stated)
    sum(abs(gaps)) + 0.01 * sum((logs - start)^2)
  }
  exp(stats::optim(start, loss)$par)
}

# The square of each reading's uncertainty, or one if its species has none. An uncertainty of 5/6 of
# a limit allows for a substitution, and stands for half the limit. A weak species' is tripled.
reading_variances <- function(data, species) {
  readings <- data$readings
  own <- take_rows(species, readings$variable)
  stated <- stated_variances(data)
  substituted <- is_censored(data) & abs(sqrt(stated) / readings$value - 5 / 6) < 0.002
  stated[substituted] <- ((0.25 + own$fraction^2) * readings$value^2)[substituted]
  stated[stated == 0] <- usual_variances(own, readings$value)[stated == 0]
  ifelse(own$stated, stated * 9^own$weak, 1)
}

usual_variances <- function(species, values) {
  species$floor^2 + (species$fraction * values)^2
}

# An uncertainty that was worked out from its reading gives low readings too much weight, and biases
# the profiles. So it is worked out again from the `fitted` value, as in feasible generalised least
# squares. That value counts only up to three uncertainties away, which leaves outliers as stated.
reweighted_variances <- function(fit, fitted) {
  values <- fit$data$readings$value
  own <- take_rows(fit$model$species, fit$data$readings$variable)
  reach <- 3 * sqrt(fit$model$variances)
  near <- pmin(pmax(fitted, values - reach), values + reach)
  ifelse(own$stated, usual_variances(own, near) / usual_variances(own, values), 1) *
    fit$model$variances
}
