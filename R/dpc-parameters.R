# The process convolution model's static parameters, with their default priors. The help page of
# `model_priors()` states these defaults.

# The standard deviation of each variable's transformed readings.
variable_spreads <- function(data) {
  spread <- vapply(split(transformed_values(data), data$readings$variable), stats::sd, 0)
  flat <- is.na(spread) | spread == 0
  if (any(flat)) {
    fail(
      "The readings of {quoted(data$variables[flat])} don't vary, so there is nothing to model.",
      i = "Choose other {.arg variables}."
    )
  }
  extreme <- spread < 1e-50 | spread > 1e50
  if (any(extreme)) {
    fail(
      "The readings of {quoted(data$variables[extreme])} are too extreme in size.",
      i = "Rescale them."
    )
  }
  unname(spread)
}

# A mean of `NA` centres the state on the level that the readings imply.
initial_states <- function(factors, spread) {
  data.frame(
    name = parameter_name("initial_state", factors$name), family = "normal", a = NA_real_,
    b = spread[factors$anchor] * ifelse(factors$type == "cyclic", 2, 3)
  )
}

dpc_parameters <- function(model, data, spread) {
  factors <- model$factors
  variables <- seq_along(data$variables)
  start <- rough_estimates(factors, data, spread)

  pairs <- expand.grid(variable = variables, factor = seq_len(nrow(factors)))
  pairs <- pairs[pairs$variable > factors$anchor[pairs$factor], ]
  ratio <- spread[pairs$variable] / spread[factors$anchor[pairs$factor]]
  # A cycle's shock changes its amplitude by 1 / sin(2 pi / period) times the shock's size.
  shock <- spread[factors$anchor] * ifelse(
    factors$type == "cyclic", sin(2 * pi / factors$period), 1
  )
  table <- rbind(
    parameter_rows(
      parameter_name("loading", data$variables[pairs$variable], factors$name[pairs$factor]),
      "loading",
      variable = pairs$variable, index = pairs$factor, scale = ratio,
      value = start$loadings[as.matrix(pairs)], family = "normal", b = 3 * ratio
    ),
    mean_parameters(model, data, spread),
    parameter_rows(
      parameter_name("noise_var", data$variables), "noise_var",
      variable = variables, scale = spread^2, value = start$noise, family = "half_normal",
      b = 2 * spread
    ),
    parameter_rows(
      parameter_name("factor_var", factors$name), "factor_var",
      index = seq_len(nrow(factors)), scale = shock^2,
      value = shock^2 * ifelse(factors$type == "cyclic", 0.003, 0.03), family = "half_normal",
      b = 2 * shock
    )
  )
  if (anyDuplicated(table$name)) {
    fail(
      "Two parameters would both be called {quoted(table$name[duplicated(table$name)])}.",
      i = "Rename a variable or a covariate."
    )
  }
  rownames(table) <- NULL
  table
}

mean_parameters <- function(model, data, spread) {
  columns <- model$mean$columns
  values <- transformed_values(data)
  carried <- model$factors$anchor[model$factors$carries_level]
  rows <- lapply(seq_along(data$variables), function(i) {
    own <- data$readings$variable == i
    centred <- model$mean$intercept || i %in% carried
    size <- function(x) if (centred) stats::sd(x) else sqrt(mean(x^2))
    scale <- size(values[own]) / vapply(
      seq_len(ncol(columns)), function(k) size(columns[own, k]), 0
    )
    # A constant covariate is refused later, unless its coefficient is fixed.
    scale[!is.finite(scale)] <- 1
    rbind(
      if (model$mean$intercept && !i %in% carried) {
        parameter_rows(
          parameter_name("mean", data$variables[i]), "intercept",
          variable = i, scale = spread[i], family = "centred", b = 5 * spread[i]
        )
      },
      parameter_rows(
        parameter_name("mean", data$variables[i], colnames(columns)), "slope",
        variable = i, index = seq_along(scale), scale = scale, family = "normal", b = 3 * scale
      )
    )
  })
  rows <- do.call(rbind, rows)
  if (!is.null(rows)) rows[order(rows$role == "slope"), ]
}

# Loadings and noise variances at which the search starts. They affect its speed only.
rough_estimates <- function(factors, data, spread) {
  readings <- data$readings
  values <- transformed_values(data)
  visit <- cumsum(c(TRUE, diff(readings$step) | diff(readings$site)))
  table <- matrix(NA_real_, max(visit), length(spread))
  table[cbind(visit, readings$variable)] <- values
  table <- sweep(table, 2, colMeans(table, na.rm = TRUE))
  step <- readings$step[!duplicated(visit)]

  loadings <- matrix(0, length(spread), nrow(factors))
  left <- table
  for (j in order(is.na(factors$period))) {
    anchor <- factors$anchor[j]
    if (is.na(factors$period[j])) {
      # Later factors of a block start from what earlier ones leave over.
      if (anchor == 1) left <- table
      loadings[, j] <- slopes_on(left, left[, anchor])
      left <- left - outer(left[, anchor], loadings[, j])
    } else {
      angle <- 2 * pi * step / factors$period[j]
      waves <- rbind(slopes_on(table, cos(angle)), slopes_on(table, sin(angle)))
      loadings[, j] <- slopes_on(waves, waves[, anchor])
      table <- table - cbind(cos(angle), sin(angle)) %*% waves
    }
  }
  limit <- 3 * outer(spread, spread[factors$anchor], "/")
  list(loadings = pmax(pmin(loadings, limit), -limit), noise = 0.4 * spread^2)
}

# The slope through the origin of each gappy column on `x`; zero where they never meet.
slopes_on <- function(columns, x) {
  slopes <- colSums(columns * x, na.rm = TRUE) / colSums(0 * columns + x^2, na.rm = TRUE)
  replace(slopes, !is.finite(slopes), 0)
}
