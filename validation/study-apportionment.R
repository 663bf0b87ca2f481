# The log-normal receptor model. The command line may name `calibration` or `choice`.
source("validation/common.R")
source("validation/calibration.R")

# Two sources behind five species, at three sites and twelve irregular times, with a short season.
# Zeros tell the sources apart. The priors follow the data's scale, so they come from this one
# network for all data sets.
small_design <- function() {
  case <- lognormal_sources(1, 2, 5, 3, 18)
  table <- case$table[format(case$table$time, "%d") %in% sprintf("%02d", c(2:6, 8, 11:15, 19)), ]
  pattern <- array(
    c(row(case$profiles) != 3 - col(case$profiles)), c(5, 2), list(case$species, 1:2)
  )
  fit <- fit_receptor(
    lognormal_data(case, table[-c(3, 17), ]), pattern, contributions = "lognormal",
    control = mcmc_control(1, 2, 2, seed = 1)
  )
  fit$model$periods <- 9
  fit
}

# A draw from the prior: the `values` of the free parameters, and cells by sources of `amounts`.
# The last cell is at a new place.
prior_sources <- function(fit) {
  model <- fit$model
  rows <- model$parameters
  values <- ifelse(rows$family == "log_normal", rlnorm(nrow(rows), rows$a, rows$b), rows$value)
  own <- split(values, model$parameters$role)
  repeat {
    demixing <- replace(matrix(rnorm(4, 0, 0.4), 2), c(1, 4), rlnorm(2, 0.3, 0.5))
    if (det(demixing) > 0) break
  }
  apart <- as.matrix(dist(rbind(site_coordinates(fit$data), 0.5)))
  draw <- function(covariance) c(rnorm(nrow(covariance)) %*% chol(covariance))
  fields <- sapply(1:2, function(k) {
    space <- (exp(-apart / own$range[k]) + diag(own$nugget[k], 4)) / (1 + own$nugget[k])
    draw(kronecker(space, exp(-as.matrix(dist(model$steps)) / own$time_scale)))
  })
  levels <- sapply(own$level_sd, function(sd) {
    level <- sd * draw((exp(-apart / model$distance) + diag(4)) / 2)
    level - mean(level[1:3]) + rnorm(1, 0, 0.05)
  })
  rates <- sample(c(2000, 100, 3, 3), 10, TRUE)
  entries <- model$sources * rexp(10, rates) * model$species$scale *
    rep(rlnorm(2, -0.35, 0.5), each = 5)
  angles <- 2 * pi * rep(model$steps, 4) / model$periods
  seasons <- cbind(cos(angles), sin(angles)) %*% matrix(rnorm(4, 0, 0.4), 2)
  amounts <- exp(levels[rep(1:4, each = 12), ] + seasons + fields %*% t(solve(demixing))) *
    rep(colSums(entries), each = 48)
  covariance <- solve(crossprod(demixing))
  derived <- c(
    prop.table(entries, 2), colMeans(amounts[unique(stfactor:::reading_cells(fit)), ]),
    sqrt(diag(covariance)), cov2cor(covariance)[2]
  )
  values[seq_along(derived)] <- derived
  list(values = setNames(values, model$parameters$name), amounts = amounts, own = own)
}

# A truth and its readings. Where a source's marker is mostly below its limit, the two sources can
# trade places, and one chain finds only one of those modes. Such data are drawn again. Since that
# choice depends on the readings alone, the ranks stay uniform.
marked_data <- function(fit) {
  readings <- fit$data$readings
  limit <- 0.1 * fit$model$species$scale[readings$variable]
  repeat {
    truth <- prior_sources(fit)
    profiles <- matrix(truth$values[1:10], 5)[readings$variable, ]
    signal <- rowSums(truth$amounts[stfactor:::reading_cells(fit), ] * profiles)
    variances <- fit$model$variances * (1 + truth$own$error_excess[readings$variable]^2)
    value <- signal + sqrt(variances) * rt(length(signal), 4)
    detected <- tapply(value > limit, readings$variable, mean)[1:2]
    if (all(is.finite(value)) && all(detected > 0.5)) break
  }
  c(truth, list(readings = list(pmax(value, limit), limit, value < limit)))
}

apportionment_ranks <- function(seed, fit) {
  set.seed(seed)
  truth <- marked_data(fit)
  fit$data$readings[c("value", "limit", "censored")] <- truth$readings
  fit$model$starts <- stfactor:::factorisations(fit, 2)[1]
  fit$control <- mcmc_control(1, 99, 100, thin = 4, seed = seed, threads = 1)
  fit <- stfactor:::estimate(fit)
  points <- data.frame(
    rbind(site_coordinates(fit$data, 1), 0.5), stfactor:::grid_times(fit$data$grid, 3)
  )
  hidden <- source_contributions(
    fit, setNames(points, c("x", "y", "time")), draws = TRUE, ndraws = 99
  )
  draws <- cbind(fit$draws[, 1, ], t(hidden$draws))
  colnames(draws)[ncol(draws) - 3:0] <- paste(rep(c("a gap", "a new place"), each = 2), 1:2)
  colSums(
    sweep(draws, 2, c(truth$values[dimnames(fit$draws)[[3]]], t(truth$amounts[c(3, 39), ])), "<")
  )
}

study_calibration <- function() {
  design <- small_design()
  result <- uniformity(
    do.call(rbind, in_parallel(1:400, function(seed) apportionment_ranks(seed, design)))
  )
  verdict(
    result$p > 0.01,
    sprintf("calibration, 400 data sets: adjusted p = %.2g (%s)", result$p, result$where)
  )
}

study_choice <- function() {
  chosen <- unlist(in_parallel(1:10, function(seed) {
    net <- lognormal_data(lognormal_sources(seed, 5, 20, days = 200))
    fit <- fit_receptor(net, 5, control = mcmc_control(2, 40, 30, seed = seed, threads = 1))
    found <- compare_factors(fit, sources = 3:7)
    found$sources[found$chosen]
  }))
  verdict(sum(chosen == 5) >= 8, "of five sources, the choices are ", toString(chosen))
}

site_coordinates <- stfactor:::site_coordinates
run_studies(list(calibration = study_calibration, choice = study_choice))
