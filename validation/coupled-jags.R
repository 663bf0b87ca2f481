# The model of the `basic` structure under `coupled_priors()`, for JAGS.
coupled_jags_model <- "model {
  for (j in 1:2) {
    g[1, j] ~ dnorm(0.3, 1)
    f[1, j] ~ dnorm(0.3, 1)
    ar_x[j] ~ dnorm(0.3, 1 / 0.3^2) T(-1, 1)
    for (l in 1:2) {
      coupling[j, l] ~ dnorm(0, 1 / 0.5^2)
    }
    for (t in 1:steps) {
      f[t + 1, j] ~ dnorm(ar_x[j] * f[t, j], 1)
    }
  }
  ar_y ~ dnorm(0.3, 1 / 0.3^2) T(-1, 1)
  for (t in 1:steps) {
    g[t + 1, 1] ~ dnorm(g[t, 1], 1)
    g[t + 1, 2] ~ dnorm(ar_y * g[t, 2] + inprod(coupling[, 1], f[t + 1, ]) +
      inprod(coupling[, 2], f[t, ]), 1)
  }
  for (v in 1:2) {
    for (j in 1:3) {
      centre[v, j] ~ dnorm(ifelse(j < 3, 1, 0), ifelse(j < 3, 1 / 0.25^2, 1))
      sd[v, j] ~ dnorm(0, 1 / 0.4^2) T(0, )
      decay[v, j] ~ dgamma(4, 2)
      nugget[v, j] ~ dlnorm(-1, 1 / 0.5^2)
      for (a in 1:6) {
        for (b in 1:6) {
          shape[v, j, a, b] <- exp(-distance[a, b] * decay[v, j]) + nugget[v, j] * equals(a, b)
        }
      }
      h[v, j, 1:6] ~ dmnorm(rep(centre[v, j], 6), inverse(shape[v, j, , ]) / sd[v, j]^2)
    }
    typical[v] ~ dgamma(5, 1.5)
    spread[v] ~ dlnorm(-1, 1 / 0.4^2)
    for (s in 1:6) {
      noise[v, s] ~ dlnorm(-log(typical[v]), 1 / spread[v]^2)
    }
  }
  for (n in 1:length(y)) {
    y[n] ~ dnorm(h[1, 3, y_site[n]] + inprod(h[1, 1:2, y_site[n]], g[y_time[n] + 1, ]),
      1 / noise[1, y_site[n]])
  }
  for (n in 1:length(x)) {
    x[n] ~ dnorm(h[2, 3, x_site[n]] + inprod(h[2, 1:2, x_site[n]], f[x_time[n] + 1, ]),
      1 / noise[2, x_site[n]])
  }
  # What does not depend on the order of the predictor's two factors.
  out <- c(
    noise[1, 1], noise[1, 3], noise[2, 5], 1 / typical[1], spread[2], ar_y, sum(ar_x),
    h[1, 1, 1], h[1, 2, 3], h[1, 3, 2], sum(h[2, 1:2, 4]), centre[1, 2], centre[2, 3], sd[1, 2],
    decay[1, 2], log(nugget[2, 3]), sum(coupling[, 1]), sum(coupling[, 2]),
    h[1, 3, 5] + inprod(h[1, 1:2, 5], g[5, ]), h[1, 3, 1] + inprod(h[1, 1:2, 1], g[steps + 1, ])
  )
}"

# Two samplers, `ours` and `theirs`: functions from a run's length to draws of the model's `out`.
coupled_jags_pair <- function(errors = "gaussian", limit = NULL) {
  withr::local_seed(3)
  case <- coupled_case("basic", steps = 12)
  # JAGS draws one state at a time, so it needs noisy readings to mix.
  case$readings$value <- case$readings$value / 2 + rnorm(nrow(case$readings), sd = 0.7)
  case$readings$limit <- limit
  data <- list(steps = 12, distance = as.matrix(dist(coupled_sites[2:3])))
  text <- coupled_jags_model
  starts <- list()
  for (k in 1:2) {
    v <- c("y", "x")[k]
    own <- case$readings[case$readings$variable == v, ]
    data[paste0(v, c("_site", "_time"))] <- list(match(own$site, coupled_sites$site), own$time)
    precision <- sprintf("1 / noise[%d, %s_site[n]]", k, v)
    given <- jags_readings(text, own, errors, v, precision, k, 2)
    data <- c(data, given$data)
    starts <- c(starts, given$inits)
    text <- given$model
  }
  if (errors == "student") text <- sub("out <- c(", "out <- c(1 / df, ", text, fixed = TRUE)
  list(
    theirs = function(iterations) jags_out(text, data, starts, iterations),
    ours = function(draws) coupled_out(case, errors, draws)
  )
}

coupled_out <- function(case, errors, draws) {
  fit <- fit_coupled(
    case$spec, case$readings, errors = errors,
    control = mcmc_control(2, draws, 500, thin = 2, seed = 1)
  )
  at <- function(...) rowSums(as.matrix(coda::as.mcmc.list(fit))[, c(...), drop = FALSE])
  points <- data.frame(site = c("e", "a"), time = c(4, 12), variable = "y")
  ours <- cbind(
    if (errors == "student") 1 / cbind(at("noise_df[y]"), at("noise_df[x]")),
    at("noise_var[y,a]"), at("noise_var[y,c]"), at("noise_var[x,e]"), at("noise_median[y]"),
    at("noise_spread[x]"), at("ar[y,ar1,1]"), at("ar[x,ar1,1]", "ar[x,ar2,1]"),
    at("loading[y,trend1,a]"), at("loading[y,ar1,c]"), at("level[y,b]"),
    at("loading[x,ar1,d]", "loading[x,ar2,d]"), at("loading_mean[y,ar1]"), at("mean[x]"),
    sqrt(at("loading_var[y,ar1]")), 1 / at("loading_range[y,ar1]"), log(at("level_nugget[x]")),
    at("coupling[ar1,ar1,0]", "coupling[ar1,ar2,0]"),
    at("coupling[ar1,ar1,1]", "coupling[ar1,ar2,1]"),
    t(predict(fit, points, "signal", draws = TRUE, ndraws = 2 * draws)$draws)
  )
  # Predictions repeat the few draws whose latent numbers are kept, which hides their errors.
  if (!is.null(fit$latent)) ours <- ours[, seq_len(ncol(ours) - 2)]
  array(ours, c(draws, 2, ncol(ours)))
}
