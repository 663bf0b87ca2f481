# The checks of `check_fit()` that look at the readings.

# How many standard errors count as more than chance.
beyond_chance <- 4

# Readings by draws: each reading less a draw of its signal, over its noise sd in that draw.
drawn_residuals <- function(fit, parameters) {
  signal <- reading_queries(fit, "signal")
  signal$transform[] <- "identity"
  completed <- completed_readings(fit, parameters)
  (completed$values - draw_given(fit, signal, parameters, seed = 0)) *
    sqrt(completed$weights / noise_variances(fit, parameters))
}

check_residuals <- function(fit, parameters) {
  data <- fit$data
  residuals <- drawn_residuals(fit, parameters[, round(seq(1, ncol(parameters), length.out = 8))])
  found <- vapply(split(seq_len(nobs(fit)), data$readings$variable), function(rows) {
    residual_statistics(residuals[rows, , drop = FALSE], take_rows(data$readings, rows), data)
  }, numeric(6))
  is_large <- function(k, size) abs(found[k, ]) > pmax(size, beyond_chance * found[k + 1, ])
  names <- paste0("`", data$variables, "`")
  rbind(
    findings(
      "site_levels", data$variables, found[1, ], found[1, ] > 0 & is_large(1, 0.05),
      sprintf("Sites' own levels make up %.0f%% of the residuals of %s.", 100 * found[1, ], names),
      remedies(fit)$site_levels
    ),
    findings(
      "time_correlation", data$variables, found[3, ], is_large(3, 0.1),
      sprintf("Successive residuals of %s have a correlation of %.2f.", names, found[3, ]),
      paste("Intervals for averages over time will be off.", remedies(fit)$time_correlation)
    ),
    findings(
      "space_correlation", data$variables, found[5, ], is_large(5, 0.1),
      sprintf(
        "Residuals of %s at neighbouring sites have a correlation of %.2f.", names, found[5, ]
      ),
      paste("The sites share something that the model lacks.", remedies(fit)$space_correlation)
    )
  )
}

# For one variable: the sites' share of the variance, and the correlations in time and in space,
# each followed by its standard error.
residual_statistics <- function(residuals, readings, data) {
  sites <- sort(unique(readings$site))
  site <- match(readings$site, sites)
  means <- rowsum(residuals, site) / tabulate(site)
  centred <- residuals - means[site, , drop = FALSE]
  count <- length(site)
  share <- 1 - sum(centred^2) / sum(residuals^2) - length(sites) / count
  cell <- function(step, site) step * as.double(length(sites)) + site
  partner <- function(step, other) match(cell(step, other), cell(readings$step, site))
  in_series <- order(site, readings$step)
  gaps <- diff(readings$step[in_series])[diff(site[in_series]) == 0]
  # Taking out a series' mean lowers its autocorrelation.
  in_time <- pair_correlation(centred, partner(readings$step + most_common(gaps)[1], site)) +
    c(length(sites) / count, 0)
  xy <- site_coordinates(data, sites)
  nearest <- max.col(-distances(xy, xy, data$geometry) - diag(Inf, length(sites)), "first")
  # Mutual neighbours are one pair.
  nearest[nearest[nearest] == seq_along(sites) & nearest <= seq_along(sites)] <- NA
  c(
    share, sqrt(2 * length(sites)) / count, in_time,
    pair_correlation(centred, partner(readings$step, nearest[site]))
  )
}

pair_correlation <- function(residuals, partner) {
  own <- which(!is.na(partner))
  first <- residuals[own, , drop = FALSE]
  second <- residuals[partner[own], , drop = FALSE]
  if (length(own) < 10) {
    return(c(NA, NA))
  }
  c(sum(first * second) / sqrt(sum(first^2) * sum(second^2)), 1 / sqrt(length(own)))
}

check_coverage <- function(fit, scores) {
  data <- fit$data
  off_centre <- split(2 * stats::pnorm(abs(scores)) - 1, data$readings$variable)
  covered <- function(level) unname(vapply(off_centre, function(own) mean(own < level), 0))
  is_off <- function(level, below, above) {
    gap <- covered(level) - level
    (gap < -below | gap > above) &
      abs(gap) > beyond_chance * sqrt(level * (1 - level) / lengths(off_centre, FALSE))
  }
  findings(
    "coverage", data$variables, covered(0.95), is_off(0.95, 0.025, 0.03) | is_off(0.5, 0.07, 0.07),
    sprintf(
      "Of the readings of `%s`, %.0f%% lie in their 95%% intervals and %.0f%% in their 50%% ones.",
      data$variables, 100 * covered(0.95), 100 * covered(0.5)
    ),
    paste(
      "The noise lacks the model's shape or size. Free any fixed `noise_var`.",
      if (!is_student(fit)) "For spikes in `plot(fit, \"residuals\")`, use `errors = \"student\"`.",
      remedies(fit)$coverage
    )
  )
}

# Intervals can be right on average, and yet too wide or narrow where a limit is at stake.
check_variance <- function(fit, left_out) {
  data <- fit$data
  rows <- split(seq_len(nobs(fit)), data$readings$variable)
  ratios <- unname(vapply(rows, FUN.VALUE = 0, function(own) {
    sizes <- abs(left_out[own, 1])[order(left_out[own, 2])]
    third <- length(own) %/% 3
    mean(utils::tail(sizes, third)) / mean(utils::head(sizes, third))
  }))
  # From the weakest transform to the strongest.
  ladder <- c(NA, "identity", "sqrt", "log", NA)
  better <- ladder[match(data$transform, ladder) + sign(ratios - 1)]
  advice <- remedies(fit)
  findings(
    "spread", data$variables, ratios,
    abs(log(ratios)) > pmax(log(1.25), beyond_chance * 2 / sqrt(lengths(rows, FALSE))),
    sprintf(
      "For their intervals, the errors of `%s` are %.2f times as large at high levels as at low.",
      data$variables, ratios
    ),
    paste("Intervals at high levels, and probabilities of exceedance, will be off.", ifelse(
      is.na(better) | is.null(advice$transform), advice$coverage, sprintf(advice$transform, better)
    ))
  )
}
