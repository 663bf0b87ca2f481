# The checks of `check_fit()` that look at the factors or sources.

check_factors <- function(fit, parameters) {
  effects <- part_effects(fit, parameters)
  trends <- Filter(function(one) one$type %in% c("random_walk", "local_trend"), effects)
  rbind(
    do.call(rbind, lapply(effects, check_noise_factor, fit)), check_copies(effects, fit),
    do.call(rbind, lapply(trends, check_trend, fit))
  )
}

# Places by steps by draws are too many for the coupled model, whose effects are outer products.
# This gives the mean square of a factor's posterior mean effect at each place, and of its draws.
effect_sizes <- function(effect) {
  sizes <- dim(effect$path)
  centred <- sweep(effect$path, 3, colMeans(effect$path, dims = 2))
  vapply(seq_len(nrow(effect$weights)), function(place) {
    draws <- matrix(centred[, min(place, sizes[2]), ], sizes[1]) *
      rep(effect$weights[place, ], each = sizes[1])
    c(mean(rowMeans(draws)^2), mean(draws^2))
  }, numeric(2))
}

check_noise_factor <- function(effect, fit) {
  sizes <- effect_sizes(effect)
  count <- dim(effect$path)[3]
  determined <- max((count * sum(sizes[1, ]) / sum(sizes[2, ]) - 1) / (count - 1), 0)
  # A few parameters fitted to pure noise take up a sum of squares of about their number.
  slight <- mean(sizes[1, ]) < min(30 * length(fit$data$variables) / nobs(fit), 0.05)
  faint <- determined < 0.3 || slight
  local <- dim(effect$path)[2] == 1 && ncol(sizes) >= 5 && max(sizes[1, ]) > 0.8 * sum(sizes[1, ])
  # A trend with one knot that stands still is an intercept.
  if (!isTRUE(sum(sizes[2, ]) > 0)) faint <- NA
  findings(
    "noise_factors", effect$name, determined, faint | local,
    paste0("`", effect$name, "` ", if (isTRUE(local)) {
      "follows a single site."
    } else if (isTRUE(slight)) {
      "explains no more of the readings than chance would."
    } else {
      sprintf("is mostly noise: the readings determine %.0f%% of its variation.", 100 * determined)
    }),
    remedies(fit)$noise_factors
  )
}

check_copies <- function(effects, fit) {
  effects <- Filter(function(one) one$type != "constant_field" && dim(one$path)[1] > 10, effects)
  if (length(effects) < 2) {
    return(NULL)
  }
  # Unrelated random walks are often correlated, but their steps are not. The means of two halves of
  # the draws have independent errors, which so drop out of their products.
  steps <- lapply(effects, function(one) {
    half <- seq_len(dim(one$path)[3]) %% 2
    vapply(0:1, function(own) {
      path <- rowMeans(one$path[, , half == own, drop = FALSE], dims = 2)
      c(if (one$type == "source") path - mean(path) else diff(path))
    }, numeric(prod(dim(one$path)[1:2] - c(one$type != "source", 0))))
  })
  pairs <- utils::combn(length(effects), 2)
  groups <- vapply(effects, `[[`, 0, "group")
  pairs <- pairs[, groups[pairs[1, ]] == groups[pairs[2, ]], drop = FALSE]
  product <- function(a, b) sum(a * b[, 2:1])
  cosine <- function(a, b) {
    steady <- product(a, a) > 0.3 * sum(a^2) && product(b, b) > 0.3 * sum(b^2)
    if (steady) max(min(product(a, b) / sqrt(product(a, a) * product(b, b)), 1), -1) else NA
  }
  correlation <- as.double(unlist(Map(cosine, steps[pairs[1, ]], steps[pairs[2, ]])))
  names <- matrix(vapply(effects, `[[`, "", "name")[pairs], 2)
  findings(
    "copied_factors", paste(names[1, ], "and", names[2, ], recycle0 = TRUE), correlation,
    abs(correlation) > pass_marks(fit)$copies,
    sprintf("`%s` and `%s` move as one (correlation %.2f).", names[1, ], names[2, ], correlation),
    remedies(fit)$copied_factors
  )
}

# The model says that a trend's steps, or their changes, are independent.
check_trend <- function(effect, fit) {
  average <- apply(effect$path, 3, rowMeans)
  shocks <- diff(
    matrix(average, dim(effect$path)[1]), differences = 1 + (effect$type == "local_trend")
  )
  count <- NROW(shocks)
  if (count < 20) {
    return(NULL)
  }
  shocks <- scale(shocks)
  padded <- stats::nextn(4 * count)
  waves <- stats::mvfft(rbind(shocks, matrix(0, padded - count, ncol(shocks))))
  power <- rowMeans(Mod(waves)^2) / count
  periods <- padded / (seq_len(padded) - 1)
  peak <- which.max(power * (periods >= 2.5 & periods <= count / 1.8))
  # Fisher's test of the largest ordinate, allowing for the finer grid of frequencies.
  chance <- 1.5 * count * max(1 - 2 * power[peak] / count, 0)^(count / 2 - 1)
  undone <- sum(shocks[-1, ] * shocks[-count, ]) / sum(shocks^2)
  period <- period_text(periods[peak], fit$data$grid)
  rbind(
    findings(
      "cycling_trend", effect$name, periods[peak], chance < 1e-3,
      sprintf("`%s` has a cycle of about %.1f steps.", effect$name, periods[peak]),
      sprintf("Add `cyclic(%s)` or `seasonal(%1$s)`, so that the trend is only trend.", period)
    ),
    findings(
      "rough_trend", effect$name, undone, undone < -max(0.15, beyond_chance / sqrt(count)),
      sprintf("The steps of `%s` undo each other (correlation %.2f).", effect$name, undone),
      "It follows short-lived swings such as weather, which widens and biases trend statements. Add
       `white_noise()` or `autoregressive()` factors."
    )
  )
}

# As the argument of `cyclic()`.
period_text <- function(steps, grid) {
  named <- vapply(c("day", "week", "year"), named_period, 0, grid = grid)
  near <- which(abs(steps / named - 1) < 0.1)
  if (length(near)) paste0("\"", names(near)[1], "\"") else format(signif(steps, 3))
}

# Of loadings by variables and draws, those of the variable in which the factor shows most.
strongest_loadings <- function(loadings, noise, places) {
  scaled <- loadings / sqrt(rowMeans(noise))
  matrix(scaled[which.max(rowMeans(scaled^2)), ], places, ncol(scaled), byrow = TRUE)
}

#' @export
typical_noise.stfactor_fit <- function(fit, parameters) {
  readings <- fit$data$readings
  rows <- noise_rows(fit)[match(seq_along(fit$data$variables), readings$variable)]
  parameters[rows, , drop = FALSE] + c(tapply(stated_variances(fit$data), readings$variable, mean))
}
