# Data from each model with a known number of factors, and fits that are built to have one fault.
# Tests and the study of model choice share them.

# 12 sites and 120 steps of 6 variables. `spoil(values, table)` can add a fault to the readings.
known_network <- function(family, count, seed, spoil = function(values, table) values) {
  withr::local_seed(seed)
  sites <- data.frame(site = sprintf("s%02d", 1:12), x = runif(12), y = runif(12))
  table <- data.frame(sites[rep(1:12, each = 120), ], time = 1:120)
  apart <- as.matrix(dist(sites[-1]))
  smooth <- function(rows) matrix(rnorm(rows * 12), rows) %*% chol(exp(-apart / 0.5))
  values <- switch(family,
    dpc = {
      gaps <- as.matrix(dist(rbind(as.matrix(sites[-1]), known_knots)))[1:12, -(1:12)]
      weights <- prop.table(exp(-gaps^2 / (2 * 0.4^2)), 1)
      walks <- function() apply(matrix(rnorm(480, sd = 0.2), 120), 2, cumsum)
      fields <- replicate(count, c(walks() %*% t(weights)))
      loadings <- diag(1, 6, count) + runif(6 * count, -1, 1) * lower.tri(diag(1, 6, count))
      fields %*% t(loadings)
    },
    sdfm = replicate(6, c(replicate(count, c(arima.sim(list(ar = 0.6), 120))) %*% smooth(count))),
    receptor = {
      profiles <- prop.table(known_sources(count) * runif(6 * count, 0.2, 1), 2)
      replicate(count, 12 + 3 * c(smooth(120))) %*% t(profiles)
    }
  )
  values <- values + rnorm(length(values), sd = if (family == "receptor") 0.1 else 0.4)
  table[letters[1:6]] <- spoil(values, table)
  variables <- if (family == "sdfm") "a" else letters[1:6]
  monitor_data(table, variables, coords = c("x", "y"), crs = NA)
}

known_knots <- cbind(c(0.2, 0.8, 0.2, 0.8), c(0.2, 0.2, 0.8, 0.8))

# Each of the first species marks one source.
known_sources <- function(count) {
  sources <- rbind(diag(count) == 1, matrix(TRUE, 6 - count, count))
  `dimnames<-`(sources, list(letters[1:6], LETTERS[1:count]))
}

known_fit <- function(family, net, count = 2, ..., factors = NULL,
                      control = mcmc_control(seed = 1)) {
  switch(family,
    dpc = fit_dpc(
      net, factors %||% random_walk(count), knots = known_knots, kernel = gaussian_kernel(0.4), ...,
      method = "ml", control = control
    ),
    sdfm = fit_sdfm(net, "a", factors %||% autoregressive(count), ..., control = control),
    receptor = fit_receptor(
      net, known_sources(count), ..., starts = 2, method = "ml", control = control
    )
  )
}

# Faults in the readings, named by the check that should find them.
spoilers <- list(
  site_levels = function(values, table) {
    values + matrix(rnorm(72, sd = 0.4), 12)[as.integer(factor(table$site)), ]
  },
  time_correlation = function(values, table) {
    values + replicate(6, c(replicate(12, arima.sim(list(ar = 0.7), 120, sd = 0.3))))
  },
  space_correlation = function(values, table) {
    corner <- paste(table$time, table$x > 0.5, table$y > 0.5)
    values + replicate(6, rnorm(length(unique(corner)), sd = 0.5)[as.integer(factor(corner))])
  },
  coverage = function(values, table) {
    values + 3 * rnorm(length(values)) * (runif(length(values)) < 0.05)
  }
)

# The check that should fire comes after the colon.
faulty_fit <- function(case, seed) {
  family <- sub(":.*", "", case)
  check <- sub(".*:", "", case)
  net <- function(count = 2, spoil = spoilers[[check]] %||% function(values, table) values) {
    known_network(family, count, seed, spoil)
  }
  # Smooth over all sites and variables, as a factor is.
  shared <- function(series) function(values, table) values + series[table$time]
  walks <- if (family == "dpc") random_walk() else random_walk() + autoregressive()
  suppressWarnings(switch(check,
    convergence = do.call(update, c(
      list(known_fit(family, net()), control = mcmc_control(2, 15, 10, seed = seed)),
      if (family != "sdfm") list(method = "mcmc")
    )),
    knots = update(known_fit(family, net()), kernel = gaussian_kernel(0.1)),
    noise_factors = known_fit(family, net(1), 2),
    copied_factors = if (family == "receptor") {
      known_fit(family, net(1), 2)
    } else {
      halves <- c("factor_var[trend1]" = 0.02, "factor_var[trend2]" = 0.02)
      known_fit(family, net(1), factors = random_walk() + random_walk(), fixed = halves)
    },
    cycling_trend = known_fit(family, net(1, shared(2 * sinpi(1:120 / 9))), factors = walks),
    rough_trend = known_fit(family, net(1, shared(withr::with_seed(seed, rnorm(120)))), 1),
    if (case == "sdfm:site_levels") {
      known_fit(family, net(), levels = FALSE)
    } else {
      known_fit(family, net())
    }
  ))
}

fault_cases <- c(
  paste0(
    "dpc:",
    c(
      "convergence", names(spoilers), "knots", "noise_factors", "copied_factors", "cycling_trend",
      "rough_trend"
    )
  ),
  paste0("sdfm:", c("convergence", names(spoilers), "noise_factors", "cycling_trend")),
  paste0("receptor:", c(names(spoilers), "copied_factors"))
)

fired <- function(fit) {
  checks <- check_fit(fit)
  unique(checks$check[!checks$ok])
}

# The table of `compare_factors()` for the counts from 1 to `most`.
count_table <- function(family, net, most, ...) {
  name <- c(dpc = "random_walk", sdfm = "autoregressive", receptor = "sources")[[family]]
  fit <- known_fit(family, net, 1, ...)
  suppressWarnings(do.call(compare_factors, c(list(fit), setNames(list(1:most), name))))
}
