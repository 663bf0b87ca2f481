# From a fit without results to one with draws or a maximum.

estimate <- function(fit) {
  names <- free_names(fit)
  sampled <- is_sampled(fit)
  if (!is.null(fit$control$checkpoint)) {
    if (!sampled) fail("{.arg checkpoint} is for fits with draws, and this one has none.")
    check_checkpoint(fit$control$checkpoint)
  }
  if (sampled) {
    check_draw_memory(fit)
    return(warn_if_overruled(sample_chains(fit)))
  }
  if (length(names)) {
    return(add_ml_estimate(fit, run_optimiser(fit), names))
  }
  # There is nothing to estimate, but the fixed values must be usable.
  if (has_quick_likelihood(fit)) logLik(fit)
  if (fit$method == "ml") {
    return(
      add_ml_estimate(fit, list(estimate = numeric(), covariance = numeric(), converged = 1), names)
    )
  }
  fit$draws <- array(numeric(), c(fit$control$draws, fit$control$chains, 0))
  fit
}

warn_if_overruled <- function(fit) {
  used <- fit$sampler$kernel[1]
  if (identical(fit$control$sampler, "independence") && used %in% c("alternating", "imputing")) {
    caution(
      "The fit used Hamiltonian Monte Carlo, and not {.code sampler = \"independence\"}.",
      i = "Its posterior moves too far with each draw of the censored readings or other latent
           unknowns for that sampler to follow."
    )
  }
  fit
}

# The option `stfactor.fault` lets tests plant a failure.
estimation_request <- function(fit) {
  control <- fit$control
  request <- c(task = fit$method, unclass(control))
  request$warmup <- control$warmup %||% NA_real_
  request$threads <- thread_count(control)
  # Predictions rest on the draws whose latent numbers are kept, which aim at 80 MB.
  kept <- max(
    min(1e7 %/% max(bulk_size(fit), 1), 512), 64, 2 * control$chains * is_completed(fit)
  )
  c(request, list(bulk_draws = kept, patience = NA_real_, fault = getOption("stfactor.fault")))
}

run_optimiser <- function(fit) {
  run_engine(core_model(fit), estimation_request(fit), fit$control$progress)
}

add_ml_estimate <- function(fit, result, names) {
  fit$ml <- list(
    estimate = stats::setNames(result$estimate, names),
    covariance = if (!is.null(result$covariance)) {
      matrix(result$covariance, length(names), dimnames = list(names, names))
    },
    converged = result$converged == 1
  )
  if (!is.null(result$heights)) {
    fit$ml[c("boundary", "heights")] <- result[c("boundary", "heights")]
    draws <- Filter(length, result[c("draws", "plausible")])
    fit$ml[names(draws)] <- lapply(
      draws, matrix, ncol = length(names), byrow = TRUE, dimnames = list(NULL, names)
    )
  }
  if (!fit$ml$converged) warn_no_maximum()
  fit
}

warn_no_maximum <- function() {
  caution(
    "The search for the maximum of the likelihood did not converge.",
    i = "The data may not identify this model. Use fewer factors or sources, or
         {.code method = \"mcmc\"}."
  )
}
