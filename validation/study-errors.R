# Are the posteriors under censoring and Student errors right? The command line may name `jags` or
# `calibration`.
source("validation/common.R")
source("validation/calibration.R")
source("validation/coupled-jags.R")
source("validation/receptor-jags.R")

study_jags <- function() {
  for (kind in c("censored", "student", "both")) {
    kernels <- c(alternating = "alternating", tilted = "tilted")
    pairs <- lapply(kernels, awkward_jags_draws, kind, 1e5, 20000)
    precision <- median(compare_draws(pairs[[1]]$ours, pairs[[1]]$theirs)$precision)
    verdict(precision < 0.05, sprintf("the median Monte Carlo error is %.3f sd", precision))
    Map(verdict_on_jags, pairs, paste("process convolutions,", kind, "and", names(pairs)))
  }
  verdict_on_jags(run_pair(coupled_jags_pair("student", -0.3), 60000, 10000), "the coupled model")
  verdict_on_jags(run_pair(receptor_jags_pair(), 3e5, 10000), "the receptor model")
}

# Adds Student noise to `signals`, under limits that don't depend on them. Gives the `readings`, and
# the degrees of freedom from their default prior as `truth`.
awkward_readings <- function(readings, signals, noise, limits) {
  variables <- unique(readings$variable)
  df <- qlnorm(runif(length(variables), plnorm(2, log(8)), 1), log(8))
  readings$value <- signals + sqrt(noise) * rt(
    length(signals), df[match(readings$variable, variables)]
  )
  readings$limit <- limits
  list(readings = readings, truth = setNames(df, freedom_names(variables)))
}

# `hidden` has draws of further quantities, with their `truth` last. `NULL` if a variable is wholly
# censored, which depends on the readings alone.
ranks_of <- function(case, fit, hidden) {
  if (!all(tapply(case$readings$value >= case$readings$limit, case$readings$variable, any))) {
    return(NULL)
  }
  draws <- cbind(
    as.matrix(coda::as.mcmc.list(fit))[, head(names(case$truth), -nrow(hidden))], t(hidden)
  )
  setNames(colSums(sweep(draws, 2, case$truth, "<")), names(case$truth))
}

control <- function(seed, thin = 20, ...) {
  mcmc_control(3, 33, 200, thin = thin, seed = seed, threads = 1, ...)
}

dpc_ranks <- function(seed, integrate, spec = layered_spec(), size = c(5, 14), limit = -1, ...) {
  options(stfactor.integrate_site_effects = integrate)
  settings <- control(seed, ...)
  rows <- gappy_layout(size[1], size[2], spec$variables, "scattered")
  hidden <- transform(rows[c(1, 1), ], time = size[2] + c(-1, 2), variable = c("a", "b"))
  moments <- dense_moments(spec, rbind(rows, hidden), FALSE)
  parts <- eigen(moments$covariance, TRUE)
  signals <- moments$mean + c(
    parts$vectors %*% (sqrt(pmax(parts$values, 0)) * rnorm(nrow(rows) + 2))
  )
  noise <- function(rows) parameter_value(spec, "noise_var", rows$variable)
  case <- awkward_readings(rows, head(signals, -2), noise(rows), rnorm(nrow(rows), limit, 1.5))
  responses <- tail(signals, 2) + sqrt(noise(hidden)) * rt(
    2, case$truth[freedom_names(hidden$variable)]
  )
  case$truth <- c(spec$values, case$truth, setNames(responses, c("gap", "forecast")))
  delayedAssign(
    "fit",
    fit_spec(spec, case$readings, small_priors(), errors = "student", control = settings)
  )
  ranks_of(case, fit, predict(fit, hidden, draws = TRUE, ndraws = 99)$draws)
}

sdfm_ranks <- function(seed) {
  own <- coupled_case("single")
  spec <- own$spec
  signals <- function(rows) c(coupled_signals(spec, coupled_paths(spec, 10), rows) %*% spec$scores)
  rows <- own$readings
  noise <- parameter_value(spec, "noise_var", rows$variable, rows$site)
  case <- awkward_readings(rows, signals(rows), noise, rnorm(nrow(rows), -2, 2))
  hidden <- data.frame(site = c("a", "c"), time = c(5, 10), variable = "y")
  delayedAssign(
    "fit", fit_coupled(spec, case$readings, errors = "student", control = control(seed))
  )
  free <- grep("^(factor_var|ar)", names(spec$values), invert = TRUE)
  case$truth <- c(spec$values[free], case$truth, setNames(signals(hidden), c("gap", "forecast")))
  ranks_of(case, fit, predict(fit, hidden, "signal", draws = TRUE, ndraws = 99)$draws)
}

receptor_ranks <- function(seed) {
  spec <- receptor_spec()
  rows <- gappy_layout(4, 8, rownames(spec$sources), "scattered")
  hidden <- transform(rows[c(1, 1), ], variable = c("A", "B"))
  quiet <- spec
  quiet$values[startsWith(names(spec$values), "noise_var")] <- 0
  signals <- simulate_receptor(quiet, rbind(rows, hidden))$value
  case <- awkward_readings(
    rows, head(signals, -2), receptor_noise(spec, rows), runif(nrow(rows), -0.5, 1.2)
  )
  case$truth <- c(spec$values, case$truth, setNames(tail(signals, 2), c("A", "B")))
  delayedAssign("fit", fit_sources(
    spec, case$readings, errors = "student", priors = receptor_priors(), control = control(seed)
  ))
  ranks_of(case, fit, source_contributions(fit, hidden[1, 1:4], draws = TRUE, ndraws = 99)$draws)
}

study_calibration <- function() {
  designs <- list(
    "over-relaxed steps" = function(seed) {
      dpc_ranks(seed, NULL, small_spec(), c(10, 30), -5, sampler = "independence", thin = 60)
    },
    "the same request under heavy censoring" = function(seed) {
      dpc_ranks(seed, NULL, small_spec(), c(10, 30), sampler = "independence")
    },
    "integrated site means" = function(seed) dpc_ranks(seed, TRUE),
    "sampled site means" = function(seed) dpc_ranks(seed, FALSE),
    "the coupled model" = sdfm_ranks, "the receptor model" = receptor_ranks
  )
  for (name in names(designs)) {
    ranks <- do.call(rbind, in_parallel(1:200, function(seed) {
      set.seed(seed)
      suppressWarnings(designs[[name]](seed))
    }))
    result <- uniformity(ranks)
    verdict(result$p > 0.01, sprintf(
      "calibration of %s, %d data sets: adjusted p = %.2g (%s)", name, nrow(ranks), result$p,
      result$where
    ))
  }
}

run_studies(list(jags = study_jags, calibration = study_calibration))
