# Two uncorrelated sources without space under `receptor_priors()`, for JAGS.
receptor_jags_model <- "model {
  for (k in 1:2) {
    for (j in 1:3) {
      part[j, k] ~ dgamma(4, 1)
      share[j, k] <- part[j, k] / sum(part[, k])
    }
    profile[k, k] <- share[1, k]
    profile[3 - k, k] <- 0
    profile[3:4, k] <- share[2:3, k]
    centre[k] ~ dnorm(3, 1)
    sd[k] ~ dlnorm(0.5, 1 / 0.3^2)
    for (s in 1:max(sample)) {
      g[s, k] ~ dnorm(centre[k], 1 / sd[k]^2)
    }
  }
  for (j in 1:4) {
    precision[j] ~ dgamma(4, 0.1)
  }
  for (n in 1:length(value)) {
    value[n] ~ dnorm(inprod(profile[species[n], ], g[sample[n], ]),
      1 / (1 / precision[species[n]] + known[n]))
  }
  out <- c(share[1, ], share[2, ], centre, sd, -log(precision), 1 / df)
}"

# As `coupled_jags_pair()`, under Student errors and limits.
receptor_jags_pair <- function() {
  withr::local_seed(2)
  spec <- receptor_spec(spatial = FALSE)
  rows <- gappy_layout(3, 10, rownames(spec$sources), "scattered")
  rows$uncertainty <- runif(nrow(rows), 0.1, 0.4)
  readings <- simulate_receptor(spec, rows)
  readings$value <- readings$value + rbinom(nrow(rows), 1, 0.08) * 1.5
  readings$limit <- quantile(readings$value, 0.25)
  own <- jags_readings(
    receptor_jags_model, readings, "student", "value", "1 / (1 / precision[species[n]] + known[n])",
    "species[n]", 4
  )
  data <- c(own$data, list(
    species = match(readings$variable, letters), known = readings$uncertainty^2,
    sample = as.integer(factor(paste(readings$site, readings$time)))
  ))
  list(
    theirs = function(iterations) jags_out(own$model, data, own$inits, iterations),
    ours = function(draws) receptor_out(spec, readings, draws)
  )
}

receptor_out <- function(spec, readings, draws) {
  fit <- suppressWarnings(fit_sources(
    spec, readings, errors = "student", priors = receptor_priors(),
    fixed = c("source_cor[A,B]" = 0),
    control = mcmc_control(2, draws, 500, seed = 1)
  ))
  at <- function(format, ...) fit$draws[, , sprintf(format, ...)]
  ours <- c(
    at("profile[%s,%s]", c("a", "b", "c", "c"), c("A", "B")), at("source_mean[%s]", c("A", "B")),
    at("source_sd[%s]", c("A", "B")), log(at("noise_var[%s]", letters[1:4])),
    1 / at("noise_df[%s]", letters[1:4])
  )
  array(ours, c(draws, 2, 16))
}
