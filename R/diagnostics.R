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

warn_if_unconverged <- function(table, fit) {
  # A field model's draws are dear, and its predictions settle long before its parameters do.
  is_field <- inherits(fit, "stfactor_field")
  least <- min(fit$control$chains, 4) * if (is_field) 25 else 100
  most <- if (is_field) 1.05 else 1.02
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
    i = if (inherits(fit, "stfactor_dpc")) {
      "Use fewer factors, or put first the variables that show the trends and cycles most clearly."
    } else if (inherits(fit, "stfactor_sdfm")) {
      "Predictions don't depend on which factor is which, so they are sound once the noise variances
       have converged."
    }
  )
}

format_sampler <- function(sampler) {
  if (is.null(sampler)) {
    return(NULL)
  }
  if (sampler$kernel[1] == "gibbs") {
    return(
      paste0("Sampler: Gibbs sweeps, after a warm-up of ", with_commas(sampler$warmup[1]), ".")
    )
  }
  kernels <- c(
    independence = "independence Metropolis", hamiltonian = "Hamiltonian Monte Carlo",
    alternating = "Hamiltonian Monte Carlo in turn with draws of the latent unknowns",
    imputing = "Hamiltonian Monte Carlo in turn with draws of the gaps",
    tilted = "Metropolis steps in turn with draws of censored readings or weights"
  )
  c(
    paste0(
      "Sampler: ", paste(kernels[unique(sampler$kernel)], collapse = " and "), ", ",
      round(100 * mean(sampler$acceptance)), "% accepted."
    ),
    if (sampler$modes[1] > 1) paste0("The search found ", sampler$modes[1], " modes.")
  )
}
