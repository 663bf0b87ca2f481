# Simulation-based calibration. Parameters come from the prior and readings from the model, so each
# true value's rank among posterior draws is uniform if, and only if, the fits are calibrated.

# The ranks, from 0 to 99, of the static parameters and of three signals, for one data set.
# The `rotated` design estimates the initial states' variance too.
calibration_ranks <- function(seed, model, sites, steps, sampler = "auto", integrate = NULL,
                              rotated = FALSE, noise = "variable") {
  set.seed(seed)
  spec <- model()
  priors <- small_priors()
  for (name in names(spec$factors)[rotated]) {
    priors$initial_var <- prior_half_normal(1)
    spec$factors[[name]]$initial <- c(spec$initial[1], abs(rnorm(1)))
    spec$values[sprintf("initial_var[%s]", name)] <- spec$factors[[name]]$initial[2]^2
  }
  readings <- gappy_layout(
    sites, steps, spec$variables, c("scattered", "misaligned")[1 + seed %% 2]
  )
  hidden <- data.frame(
    site = "new", x = 0.5, y = 0.5, time = c(steps %/% 2, steps + 2), variable = "b", z = 1
  )
  hidden <- rbind(hidden, transform(readings[1, ], time = steps - 1))
  moments <- dense_moments(spec, rbind(readings, hidden), rep(c(TRUE, FALSE), c(nrow(readings), 3)))
  if (noise == "site") {
    spreads <- setNames(rlnorm(spec$variables, log(0.5), 0.5), spec$variables)
    spec$values[sprintf("noise_spread[%s]", spec$variables)] <- spreads
    series <- as.integer(interaction(readings$site, readings$variable))
    multiples <- exp(spreads[readings$variable] * rnorm(max(series))[series])
    extra <- (multiples - 1) * parameter_value(spec, "noise_var", readings$variable)
    diag(moments$covariance) <- diag(moments$covariance) + c(extra, 0, 0, 0)
  }
  values <- moments$mean + c(crossprod(chol(moments$covariance), rnorm(length(moments$mean))))
  readings$value <- head(values, -3)

  control <- mcmc_control(
    chains = 3, draws = 33, thin = 10, seed = seed, threads = 1, sampler = sampler,
    rotate = rotated, integrate_site_effects = integrate
  )
  fit <- fit_spec(spec, readings, priors, control = control, noise = noise)
  stopifnot(fit$model$rotated == rotated)
  signals <- predict(fit, hidden, type = "signal", draws = TRUE, ndraws = 99)$draws
  draws <- cbind(as.matrix(coda::as.mcmc.list(fit))[, names(spec$values)], t(signals))
  truth <- c(spec$values, setNames(tail(values, 3), c("new place", "forecast", "known site")))
  setNames(colSums(sweep(draws, 2, truth, "<")), names(truth))
}

# The smallest p-value over quantities and over three tests: of ten equal bins, of the ranks' mean
# and of their spread. It is multiplied by the number of tests.
uniformity <- function(ranks) {
  u <- (ranks + 0.5) / 100
  normal_test <- function(x, null) {
    2 * pnorm(-abs(colMeans(x) - mean(null)) / sd(null) * sqrt(nrow(x)))
  }
  null <- (0:99 + 0.5) / 100
  p <- rbind(
    bins = apply(ranks, 2, function(rank) chisq.test(tabulate(rank %/% 10 + 1, 10))$p.value),
    mean = normal_test(u, null), spread = normal_test((u - 0.5)^2, (null - 0.5)^2)
  )
  worst <- which(p == min(p), arr.ind = TRUE)[1, ]
  list(
    p = min(1, length(p) * min(p)),
    where = paste(rownames(p)[worst[1]], "of", colnames(p)[worst[2]])
  )
}

calibrate <- function(sets, ...) {
  uniformity(
    do.call(rbind, in_parallel(seq_len(sets), function(seed) calibration_ranks(seed, ...)))
  )
}

# The small design is far from normal. On the larger one the independence sampler is forced. The
# next two have two layers and site means, which are integrated out or sampled.
calibration_designs <- list(
  small = list(sets = 200, model = small_spec, sites = 5, steps = 14),
  larger = list(sets = 200, model = small_spec, sites = 10, steps = 40, sampler = "independence"),
  integrated = list(sets = 200, model = layered_spec, sites = 5, steps = 14, integrate = TRUE),
  sampled = list(sets = 200, model = layered_spec, sites = 5, steps = 14, integrate = FALSE),
  rotated = list(sets = 200, model = small_spec, sites = 5, steps = 14, rotated = TRUE),
  site_noise = list(sets = 200, model = small_spec, sites = 5, steps = 14, noise = "site")
)
