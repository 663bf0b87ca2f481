# The model of `small_spec()` under `small_priors()`, for JAGS, which draws the states.

jags_model <- "model {
  for (m in 1:knots) {
    trend[1, m] ~ dnorm(0.5, 1)
    cycle[1, m] ~ dnorm(0.5, 1)
    cycle[2, m] ~ dnorm(0.5, 1)
    for (t in 1:steps) {
      trend[t + 1, m] ~ dnorm(trend[t, m], 1 / factor_var[1])
      cycle[t + 2, m] ~ dnorm(beta * cycle[t + 1, m] - cycle[t, m], 1 / factor_var[2])
    }
  }
  for (n in 1:count) {
    signal[n] <- intercept[variable[n]] + slope[variable[n]] * z[n] +
      loading[variable[n], 1] * inprod(kernel[n, ], trend[time[n] + 1, ]) +
      loading[variable[n], 2] * inprod(kernel[n, ], cycle[time[n] + 2, ])
    value[n] ~ dnorm(signal[n], precision[variable[n]])
  }
  intercept[1] <- 0
  for (j in 1:2) {
    loading[1, j] <- 1
    shock_sd[j] ~ dnorm(0, 1 / 0.3^2) T(0, )
    factor_var[j] <- shock_sd[j]^2
    for (i in 2:3) {
      loading[i, j] ~ dnorm(0.5, 1)
    }
  }
  for (i in 2:3) {
    intercept[i] ~ dnorm(0, 1)
  }
  for (i in 1:3) {
    slope[i] ~ dnorm(0, 1)
    precision[i] ~ dgamma(3, 0.6)
    noise_var[i] <- 1 / precision[i]
  }
}"

# Gives the `readings` of the node `name` to a model, censored where they are below a `limit`. With
# Student errors, their `precision` gets a weight, with the degrees of freedom of their `variable`.
jags_readings <- function(model, readings, errors, name, precision, variable, variables) {
  own <- function(text) gsub("NAME", name, text)
  below <- (readings$value < readings$limit %||% -Inf) %in% TRUE
  result <- list(data = setNames(list(replace(readings$value, below, NA)), name))
  added <- character()
  if (any(below)) {
    added <- own("NAME_above[n] ~ dinterval(NAME[n], NAME_limit[n])")
    result$data[own(c("NAME_above", "NAME_limit"))] <- list(as.numeric(!below), readings$limit)
    result$inits[[name]] <- ifelse(below, readings$limit - 0.1, NA)
  }
  if (errors == "student") {
    added <- c(added, sprintf(own("NAME_weight[n] ~ dgamma(df[%1$s] / 2, df[%1$s] / 2)"), variable))
    prior <- sprintf("model { for (k in 1:%d) { df[k] ~ dlnorm(log(8), 1) T(2, ) }", variables)
    if (!grepl("df[k]", model, fixed = TRUE)) model <- sub("model {", prior, model, fixed = TRUE)
  }
  weighted <- paste0(if (errors == "student") own("NAME_weight[n] * "), precision, ")")
  ending <- paste(c(weighted, added), collapse = "\n")
  c(result, list(model = sub(paste0(precision, ")"), ending, model, fixed = TRUE)))
}

# Iterations by chains by parameters, under the package's names.
jags_draws <- function(spec, readings, iterations, errors = "gaussian") {
  data <- list(
    knots = nrow(spec$knots), steps = max(readings$time), count = nrow(readings),
    beta = spec$factors$cycle1$lags[1], kernel = dense_kernel(spec, readings),
    variable = match(readings$variable, spec$variables), time = readings$time, z = readings$z
  )
  own <- jags_readings(
    jags_model, readings, errors, "value", "precision[variable[n]]", "variable[n]", 3
  )
  # A Gibbs sampler that starts with a cycle of the wrong sign stays in a mode of negligible mass.
  path <- function(factor, lags) {
    points <- expand.grid(
      time = seq_len(data$steps), knot = 1:3, x = 0, y = 0, z = 0, variable = factor
    )
    means <- dense_condition(spec, readings, points, weights = diag(3)[points$knot, ])$mean
    rbind(matrix(0.5, lags, 3), matrix(means, ncol = 3))
  }
  start <- list(
    loading = rbind(NA, matrix(spec$values[1:4], 2)), trend = path("trend1", 1),
    cycle = path("cycle1", 2)
  )
  inits <- lapply(
    1:2,
    function(chain) c(start, own$inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
  )
  model <- rjags::jags.model(
    textConnection(own$model), c(data, own$data), inits, n.chains = 2, quiet = TRUE
  )
  update(model, 500, progress.bar = "none")
  nodes <- c(
    sprintf("loading[%d,%d]", 2:3, rep(1:2, each = 2)), sprintf("intercept[%d]", 2:3),
    sprintf("slope[%d]", 1:3), sprintf("noise_var[%d]", 1:3), sprintf("factor_var[%d]", 1:2),
    if (errors == "student") sprintf("df[%d]", 1:3)
  )
  draws <- rjags::coda.samples(
    model, unique(sub("\\[.*", "", nodes)), iterations, progress.bar = "none"
  )
  draws <- unclass(posterior::as_draws_array(draws))[, , nodes]
  dimnames(draws)[[3]] <- c(
    spec_parameters(spec), if (errors == "student") freedom_names(spec$variables)
  )
  draws
}

# `ours` and `theirs`: draws for `small_case()` with "censored" readings, "student" errors, or
# "both". A fit takes the "tilted" kernel only under light censoring.
awkward_jags_draws <- function(kernel, kind, iterations, draws) {
  case <- small_case()
  readings <- case$readings
  errors <- if (kind == "censored") "gaussian" else "student"
  spikes <- if (errors == "student") c(10, 70, 71, 130)
  readings$value[spikes] <- readings$value[spikes] + 3
  if (kind != "student") {
    share <- c(alternating = 0.3, tilted = 0.1)[[kernel]]
    readings$limit <- ave(readings$value, readings$variable, FUN = function(x) quantile(x, share))
  }
  sampler <- c(alternating = "hamiltonian", tilted = "independence")[[kernel]]
  # On so few readings, as little as a tenth of the over-relaxed steps are accepted.
  thin <- c(alternating = 1, tilted = 10)[[kernel]]
  control <- mcmc_control(draws = draws, thin = thin, seed = 1, sampler = sampler)
  ours <- fit_spec(case$spec, readings, small_priors(), errors = errors, control = control)
  stopifnot(ours$sampler$kernel[1] == kernel)
  # The degrees of freedom have a long tail, and their inverse has none.
  inverted <- function(draws) {
    freedoms <- startsWith(dimnames(draws)[[3]], "noise_df")
    draws[, , freedoms] <- 1 / draws[, , freedoms]
    draws
  }
  theirs <- jags_draws(case$spec, readings, iterations, errors)
  list(ours = inverted(ours$draws), theirs = inverted(theirs))
}
