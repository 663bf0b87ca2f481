# The field model by dense algebra, from the equations of `vignette("models")` and sharing no code
# with the package. Points are tables with `site`, `x`, `y`, `height`, `time` and `variable`.

# A small network with gaps, in which the variables don't share all sites.
field_network <- function(seed, sites = 6, steps = 12, variables = 2) {
  withr::local_seed(seed)
  places <- data.frame(
    site = paste0("s", seq_len(sites)), x = runif(sites, 0, 100), y = runif(sites, 0, 60),
    height = rnorm(sites, 300, 100)
  )
  table <- merge(places, expand.grid(time = seq_len(steps), variable = letters[seq_len(variables)]))
  table$value <- rnorm(nrow(table)) * as.integer(table$variable) + table$x / 50
  table$wind <- rnorm(nrow(table))
  misaligned <- table$variable == "b" & table$site == "s2" |
    variables > 1 & table$variable == "a" & table$site == "s3"
  table[(runif(nrow(table)) < 0.8 | table$site == "s1") & !misaligned, ]
}

field_data <- function(table, ...) {
  monitor_data(table, "value", variable = "variable", coords = c("x", "y"), crs = NA, ...)
}

# The fit that `fit_field(data, ...)` would be, before any estimation.
field_template <- function(data, ...) {
  maker <- fit_field
  idle <- list(estimate = identity, sample_until_mixed = identity)
  environment(maker) <- list2env(idle, parent = environment(fit_field))
  suppressMessages(maker(data, ...))
}

# Values for all parameters, scattered about their starts.
scattered_values <- function(template, seed) {
  withr::local_seed(seed)
  parameters <- template$model$parameters
  count <- nrow(parameters)
  values <- ifelse(
    parameters$family %in% c("normal", "pooled"),
    parameters$value + parameters$scale * runif(count, -0.5, 0.5),
    parameters$value * exp(runif(count, -0.5, 0.5) * (parameters$role != "period"))
  )
  setNames(values, parameters$name)
}

# The covariance in time of a scale between the steps `time`, for a record of so many `steps`.
dense_time <- function(name, value, time, steps, has_levels) {
  all <- union(seq_len(steps), time)
  lag <- abs(outer(all, all, "-"))
  own <- function(role, ...) value(role, name, ...)
  type <- sub("[0-9]+$", "", name)
  covariance <- switch(type,
    level = 1 + 0 * lag,
    white = 1 * (lag == 0),
    trend = -lag / 2,
    ar = {
      roots <- exp(-1 / c(own("time_scale"), own("inertia")))
      weights <- c(sum(roots), -prod(roots))
      array(ARMAacf(weights, lag.max = max(lag, 2))[lag + 1], dim(lag))
    },
    {
      sizes <- c(1, own("harmonic", 2:3))^2
      waves <- Map(function(k) sizes[k] * cos(2 * pi * k * lag / own("period")), 1:3)
      exp(-lag / own("time_scale")) * Reduce(`+`, waves) / sum(sizes)
    }
  )
  if (type == "trend" || has_levels && !type %in% c("level", "white")) {
    centre <- diag(length(all)) - outer(rep(1, length(all)), seq_along(all) <= steps) / steps
    covariance <- centre %*% covariance %*% t(centre)
  }
  covariance[match(time, all), match(time, all), drop = FALSE]
}

# The covariance between the variables, from standard deviations and partial correlations.
dense_part <- function(name, part, value, variables) {
  loadings <- diag(length(variables))
  for (i in seq_along(variables)[-1]) {
    partial <- value("field_cor", name, part, variables[i], variables[seq_len(i - 1)])
    loadings[i, seq_len(i)] <- c(partial, 1) * cumprod(c(1, sqrt(1 - partial^2)))
  }
  loadings <- loadings * value("field_sd", name, part, variables)
  structure(tcrossprod(loadings), dimnames = list(variables, variables))
}

# The `mean` and `variance` at all `places` of a pooled parameter whose `own` values some have.
dense_pool <- function(own, sds, places, ranges) {
  have <- !is.na(own)
  if (!any(have)) {
    return(list(mean = numeric(length(own)), variance = numeric(length(own))))
  }
  scaled <- scale(places[c("x", "y", "height")], FALSE, ranges[c(1, 1, 2)])
  covariance <- sds[1]^2 * exp(-as.matrix(dist(scaled))) + diag(sds[2]^2, length(own))
  centre <- diag(length(own)) - outer(rep(1, length(own)), have / sum(have))
  covariance <- centre %*% covariance %*% t(centre)
  weights <- covariance[, have] %*% solve(covariance[have, have] + 1)
  list(
    mean = ifelse(have, own, weights %*% own[have]),
    variance = ifelse(have, 0, diag(covariance - weights %*% covariance[have, ]))
  )
}

# The smooth parts' covariance between `places`, with `more` added before it is centred.
dense_space <- function(value, prefix, places, weights, more = 0) {
  stretch <- value("anisotropy", c("east", "northeast"))
  map <- sqrt(1 + sum(stretch^2)) * diag(2) - matrix(stretch[c(1, 2, 2, 1)] * c(1, 1, 1, -1), 2)
  range <- value("similarity_range", "height")
  at <- cbind(
    as.matrix(places[c("x", "y")]) %*% map / value(paste0(prefix, "range")),
    if (range > 0) places$height / range
  )
  nu <- value(paste0(prefix, "smoothness"))
  x <- sqrt(8 * nu) * as.matrix(dist(at))
  matern <- ifelse(x > 0, 2 * (x / 2)^nu * besselK(x, nu) / gamma(nu), 1)
  fitted <- matern[places$fitted, places$fitted]
  covariance <- matern / mean(1 - fitted[lower.tri(fitted)]) + more +
    tcrossprod(places$height * value("similarity_slope", "height"))
  centre <- diag(nrow(places)) - outer(rep(1, nrow(places)), weights / sum(weights))
  centre %*% covariance %*% t(centre)
}

# The parameters of all `places`: `scale`, `gains` by variable, and the smooth parts' covariances.
dense_places <- function(values, value, places, variables) {
  fitted <- places[places$fitted, ]
  similar <- value("similarity_range", "height") > 0
  ranges <- c(median(dist(fitted[c("x", "y")])) / 2, if (similar) 3 * sd(fitted$height) else Inf)
  pool <- function(role, field = NULL, shared = field) {
    own <- values[paste0(role, "[", paste0(field, ","[length(field)]), places$site, "]")]
    sds <- do.call(value, c(paste0(role, "_sd"), as.list(shared), list(c("smooth", "local"))))
    dense_pool(unname(own), sds, places, ranges)
  }
  scale <- pool("site_scale")
  loadings <- Reduce(`+`, lapply(1:6, function(k) {
    own <- pool("site_loading", k, NULL)
    tcrossprod(own$mean) + diag(own$variance)
  })) * tcrossprod(exp(scale$mean))
  spatial <- value("range") > 0
  weights <- places$read / exp(2 * scale$mean)
  list(
    scale = exp(scale$mean + scale$variance * !places$read),
    gains = lapply(setNames(nm = variables), pool, role = "site_gain"),
    smooth = if (spatial) dense_space(value, "", places, weights, loadings),
    level = if (value("level_range") > 0) dense_space(value, "level_", places, places$read)
  )
}

# The `mean` of the `points`, the `noise` variance of each, the relative variance of its `gain`, and
# the covariance of each of its `scales`. The leading `count` points are the readings, and the fit
# was made from their `fitted_rows`, at the sites `fitted`.
dense_field <- function(values, points, count, fitted = points$site[seq_len(count)],
                        fitted_rows = seq_len(count)) {
  steps <- max(points$time[seq_len(count)])
  value <- function(role, ...) {
    own <- values[if (...length()) paste0(role, "[", paste(..., sep = ","), "]") else role]
    unname(replace(own, is.na(own), 0))
  }
  readings <- points[seq_len(count), ]
  variable <- as.character(points$variable)
  variables <- sort(unique(variable))
  is_read <- paste(points$site, variable) %in% paste(readings$site, readings$variable)
  # A variable that a site never reads has the smooth parts of a new place on that spot.
  guests <- replace(points, "site", list(paste0(points$site, ifelse(is_read, "", " unread"))))
  places <- unique(guests[c("site", "x", "y", "height")])
  places[c("read", "fitted")] <- list(places$site %in% readings$site, places$site %in% fitted)
  own <- dense_places(values, value, places, variables)
  at <- match(guests$site, places$site)
  host <- ifelse(points$site %in% readings$site, match(points$site, places$site), at)
  of_series <- function(what) sapply(own$gains, `[[`, what)[cbind(at, match(variable, variables))]
  gain <- exp(of_series("mean"))
  names <- grep("^field_sd", names(values), value = TRUE)
  names <- unique(sub("^field_sd\\[([^,]*),.*", "\\1", names))
  scales <- lapply(setNames(nm = names), function(name) {
    part <- function(part) unname(dense_part(name, part, value, variables)[variable, variable])
    lasting <- name == "level1"
    smooth <- unname(own[[if (lasting) "level" else "smooth"]][at, at])
    if (is.null(smooth)) smooth <- 0
    local <- outer(host, host, "==") * if (lasting) 1 else own$scale[host]^2
    dense_time(name, value, points$time, steps, "level1" %in% names) *
      (if (lasting) 1 else tcrossprod(gain)) *
      (part("regional") + part("smooth") * smooth + part("local") * local)
  })
  centred <- function(name) points[[name]] - mean(readings[[name]][fitted_rows])
  list(
    mean = value("mean", variable) + value("mean", variable, "height") * centred("height") +
      value("mean", variable, "wind") * centred("wind"),
    noise = value("noise_var", variable) * (gain * own$scale[host])^2, scales = scales,
    gain = of_series("variance") * !is_read
  )
}

# The log-likelihood of the `readings`, and the signal's moments at `new` given them.
dense_field_answers <- function(values, readings, new = readings[0, ], ...) {
  columns <- c("site", "x", "y", "height", "wind", "time", "variable")
  model <- dense_field(values, rbind(readings[columns], new[columns]), nrow(readings), ...)
  old <- seq_len(nrow(readings))
  signal <- Reduce(`+`, model$scales)
  covariance <- signal[old, old] + diag(model$noise[old])
  residuals <- readings$value - model$mean[old]
  pulls <- solve(covariance, residuals)
  effects <- lapply(model$scales, function(own) c(own[-old, old] %*% pulls))
  moving <- Reduce(`+`, effects[names(effects) != "level1"], 0)
  given <- function(own) own[-old, -old] - own[-old, old] %*% solve(covariance, own[old, -old])
  list(
    log_likelihood = -0.5 * c(
      length(old) * log(2 * pi) + determinant(covariance)$modulus + sum(residuals * pulls)
    ),
    mean = model$mean[-old] + Reduce(`+`, effects), effects = effects, pulls = pulls,
    precision = solve(covariance), covariance = if (nrow(new)) given(signal),
    scale_covariances = if (nrow(new)) lapply(model$scales, given),
    gain_variance = model$gain[-old] * moving^2, noise = model$noise[-old]
  )
}

# Sites and new places, before, within and after the record.
field_targets <- function(table, times = c(-3, 0, 1, 5, max(table$time) + c(0, 1, 4))) {
  places <- rbind(
    head(unique(table[c("site", "x", "y", "height")]), 3),
    data.frame(site = c("new1", "new2"), x = c(40, 46), y = c(30, 28), height = c(250, 420))
  )
  targets <- merge(places, expand.grid(time = unique(times), variable = unique(table$variable)))
  cbind(targets, wind = sin(seq_len(nrow(targets))))
}

all_scales <- function() {
  constant_field() + white_noise() + autoregressive() + autoregressive(order = 2) + random_walk() +
    seasonal(5.5, harmonics = 2)
}

# A fit with all parameters fixed at scattered values.
fixed_field <- function(table, seed = 1, ...) {
  data <- field_data(table)
  values <- scattered_values(field_template(data, ...), seed)
  suppressMessages(fit_field(data, ..., fixed = values, method = "ml"))
}

expect_dense_field <- function(fit, table, new = field_targets(table), tolerance = 1e-7) {
  expected <- dense_field_answers(coef(fit), table, new)
  found <- predict(fit, new)
  variance <- diag(expected$covariance) + expected$gain_variance + expected$noise
  testthat::expect_lt(abs(logLik(fit) - expected$log_likelihood), 100 * tolerance)
  testthat::expect_lt(max(abs(found$mean - expected$mean)), tolerance)
  testthat::expect_lt(max(abs(found$sd^2 / variance - 1)), tolerance)
}
