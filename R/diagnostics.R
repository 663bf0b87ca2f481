# What the chains did, and whether they have converged.

chain_diagnostics <- function(fit, counted = is_free(fit$model$parameters)) {
  measures <- list(
    rhat = posterior::rhat, ess_bulk = posterior::ess_bulk, ess_tail = posterior::ess_tail
  )
  columns <- which(counted[is_free(fit$model$parameters)])
  as.data.frame(lapply(measures, function(measure) {
    # posterior warns when antithetic draws make it cap an effective sample size.
    one <- function(k) suppressWarnings(measure(matrix(fit$draws[, , k], nrow(fit$draws))))
    replace(rep(NA_real_, length(counted)), counted, vapply(columns, one, 0))
  }))
}

# Adds draws while an R-hat is too high, or the effective draws fall short of `ess` for each chain,
# up to three times the planned number. A run that was interrupted or has failed stays as it is.
sample_until_mixed <- function(fit, ess = 0) {
  planned <- fit$control$draws
  while (nrow(fit$draws) == fit$control$draws && nrow(fit$draws) < 3 * planned) {
    found <- chain_diagnostics(reported(fit), decisive(reported(fit)))
    shortfall <- ess * fit$control$chains / min(found$ess_bulk, Inf, na.rm = TRUE)
    if (shortfall <= 1 && !any(found$rhat > pass_marks(fit)$rhat, na.rm = TRUE)) break
    more <- max(planned / 5, (shortfall - 1) * nrow(fit$draws))
    fit <- resume(fit, min(ceiling(more), 3 * planned - nrow(fit$draws)))
  }
  if (nrow(fit$draws) > planned) {
    tell("The chains were slow to agree, so they went on to {with_commas(nrow(fit$draws))} draws.")
  }
  fit
}

# Marks the parameters whose means or spreads differ most between parts of the chains. Thousands of
# full diagnostics would take as long as the draws.
least_mixed <- function(fit, count = 100) {
  free <- is_free(fit$model$parameters)
  if (sum(free) <= 4 * count) {
    return(free)
  }
  scores <- scale(free_draws(fit))
  worst <- lapply(list(scores, scale(abs(scores))), function(own) {
    lapply(c(2, 10) * fit$control$chains, function(parts) {
      means <- rowsum(own, ceiling(seq_len(nrow(own)) * parts / nrow(own)))
      utils::head(order(-colSums(means^2)), count)
    })
  })
  seq_along(free) %in% which(free)[unlist(worst)]
}

warn_if_unconverged <- function(table, fit) {
  table <- table[!parameter_group(table$parameter) %in% pass_marks(fit)$unlabelled, ]
  least <- min(fit$control$chains, 4) * pass_marks(fit)$ess
  most <- pass_marks(fit)$rhat
  apart <- table$parameter[is.na(table$rhat) | table$rhat > most]
  ess <- pmin(table$ess_bulk, table$ess_tail)
  sparse <- table$parameter[is.na(ess) | ess < least]
  failed <- if (nrow(table)) mean(fit$sampler$failed) else 0
  if (length(apart) + length(sparse) == 0 && failed <= 0.02) {
    return(invisible())
  }
  caution(
    "The chains have not converged well enough to trust these results.",
    x = if (length(apart)) "R-hat is above {most} for {quoted(apart, 4)}.",
    x = if (length(sparse)) {
      "The effective sample size (ESS) is below {least} for {quoted(sparse, 4)}."
    },
    x = if (failed > 0.02) {
      "{round(100 * failed)}% of the proposals diverged or could not be evaluated."
    },
    i = "Ask {.fn mcmc_control} for more {.arg draws}. If that doesn't help, try another model.",
    i = remedies(fit)$convergence
  )
}

# The route and the sampler, with the reasons for them.
format_plan <- function(fit) {
  sampler <- fit$sampler
  if (is.null(sampler)) {
    return(NULL)
  }
  kernels <- c(
    independence = "independence Metropolis", hamiltonian = "Hamiltonian Monte Carlo",
    alternating = "Hamiltonian Monte Carlo in turn with draws of the latent unknowns",
    imputing = "Hamiltonian Monte Carlo in turn with draws of the gaps",
    "over-relaxed" = "over-relaxed Metropolis steps",
    tilted = "over-relaxed Metropolis steps in turn with draws of censored readings or weights",
    gibbs = paste("Gibbs sweeps, after a warm-up of", with_commas(sampler$warmup[1]))
  )
  accepted <- round(100 * mean(sampler$acceptance))
  c(
    if (length(fit$model$reasons)) paste("Route:", paste(fit$model$reasons, collapse = " ")),
    paste0(
      "Sampler: ", paste(kernels[unique(sampler$kernel)], collapse = " and "),
      if (!is.na(accepted)) paste0(", ", accepted, "% accepted"), "."
    ),
    fit$run[["reason"]],
    if (isTRUE(sampler$modes[1] > 1)) paste0("The search found ", sampler$modes[1], " modes.")
  )
}
