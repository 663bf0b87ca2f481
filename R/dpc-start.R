# Where the search for a mode starts. This affects the search only, not the posterior.

# The readings as a table of visits by variables, about their means: each site's own, if `by_site`.
centred_table <- function(data, by_site) {
  readings <- data$readings
  values <- transformed_values(data)
  group <- series_key(data, if (by_site) readings$site else 1, readings$variable)
  visit_table(data, values - stats::ave(values, group))
}

# Loadings by variable and factor, as if all gains were one, and each factor's period.
rough_estimates <- function(model, data, spread) {
  factors <- model$factors
  table <- centred_table(data, by_site = isTRUE(model$site$intercept))
  step <- attr(table, "step")
  loadings <- matrix(0, length(spread), nrow(factors))
  period <- factors$period
  left <- table
  for (j in order(is.na(period))) {
    anchor <- factors$anchor[j]
    if (is.na(period[j])) {
      # Later factors of a block start from what earlier ones leave over.
      if (anchor == 1) left <- table
      loadings[, j] <- slopes_on(left, left[, anchor])
      left <- left - outer(left[, anchor], loadings[, j])
    } else {
      if (factors$estimate[j]) {
        period[j] <- strongest_period(sweep(table, 2, spread, "/"), step, period[j])
      }
      angle <- 2 * pi * step / period[j]
      waves <- rbind(slopes_on(table, cos(angle)), slopes_on(table, sin(angle)))
      loadings[, j] <- slopes_on(waves, waves[, anchor])
      table <- table - cbind(cos(angle), sin(angle)) %*% waves
    }
  }
  limit <- 3 * outer(spread, spread[factors$anchor], "/")
  list(loadings = pmax(pmin(loadings, limit), -limit), period = period)
}

# The slope through the origin of each gappy column on `x`; zero where they never meet.
slopes_on <- function(columns, x) {
  slopes <- colSums(columns * x, na.rm = TRUE) / colSums(0 * columns + x^2, na.rm = TRUE)
  replace(slopes, !is.finite(slopes), 0)
}

# The periodogram's peak near `guess`. The likelihood has a narrow peak there, and many beside it.
strongest_period <- function(table, step, guess) {
  sums <- rowsum(replace(table, is.na(table), 0), step)
  periods <- guess * exp(seq(-0.4, 0.4, length.out = min(max(16 * max(step) / guess, 41), 2001)))
  periods <- periods[periods > 2.01]
  power <- vapply(
    periods, function(period) sum(Mod(exp(2i * pi * unique(step) / period) %*% sums)^2), 0
  )
  periods[which.max(power)]
}
