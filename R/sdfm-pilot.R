# Pilot runs of the coupled model. From a rough start, one chain in several gives a factor a minor
# role and keeps it for thousands of sweeps. So four short chains run first, and the one that is
# most like the others is taken.

pilot_length <- 40

# For each chain, all parameters by its draws. The one that is most like the others comes first.
pilot_draws <- function(fit) {
  fit$control[c("chains", "draws", "warmup", "thin", "checkpoint")] <- list(
    4L, pilot_length, 300, 2L, NULL
  )
  fit <- withCallingHandlers(
    estimate(fit), stfactor_interrupted = function(condition) rlang::interrupt()
  )
  if (nrow(fit$draws) < pilot_length) fail("The pilot run failed.")
  means <- colMeans(fit$draws)
  spreads <- sqrt(colMeans(apply(fit$draws, 2:3, stats::var))) + 1e-300
  apart <- as.matrix(stats::dist(sweep(means, 2, spreads, "/")))
  lapply(order(rowSums(apart)), function(k) with_fixed(fit, matrix(fit$draws[, k, ], pilot_length)))
}

# A function like `rough_factors()`, from a pilot without anchors. Anchors that are chosen from the
# readings alone may see a factor that the model takes for noise. The seed is always the same, and
# so are the anchors.
pilot_factors <- function(data, blocks, options, control) {
  options$anchors <- FALSE
  model <- suppressWarnings(
    sdfm_model(data, blocks, options, model_priors(), NULL, thread_count(control))
  )
  control$seed <- 1L
  chains <- pilot_draws(new_fit("stfactor_sdfm", data, model, "mcmc", control, list()))
  draws <- do.call(cbind, chains)
  function(data, v, count) {
    side <- model$sides[[v]]
    counts <- tabulate(data$readings$site[data$readings$variable == v], nrow(data$sites))
    sites <- which(counts > 0)
    rows <- side$tables$loadings[match(sites, side$sites), seq_len(count)]
    space <- eigen(tcrossprod(matrix(chains[[1]][rows, ], length(sites))) / pilot_length, TRUE)
    noise <- match(parameter_name("noise_var", data$variables[v], data$sites[[1]][sites]),
                   model$parameters$name)
    list(
      sites = sites,
      signals = lapply(seq_len(ncol(draws)), function(k) {
        matrix(draws[rows, k], length(sites)) * sqrt(counts[sites] / draws[noise, k])
      }),
      loadings = sweep(
        space$vectors[, seq_len(count), drop = FALSE], 2, sqrt(abs(space$values[seq_len(count)])),
        "*"
      )
    )
  }
}
