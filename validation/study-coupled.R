# The coupled model's posterior: against JAGS, and by simulation-based calibration.
source("validation/common.R")
source("validation/calibration.R")
source("validation/coupled-jags.R")

verdict_on_jags(run_pair(coupled_jags_pair(), 60000, 10000), "the coupled model")

# The ranks of the parameters, and of the response's signal in a gap and in a conditional forecast.
coupled_ranks <- function(seed, structure) {
  set.seed(seed)
  case <- coupled_case(structure)
  control <- mcmc_control(chains = 3, draws = 33, warmup = 200, thin = 20, seed = seed, threads = 1)
  fit <- fit_coupled(case$spec, case$readings, control = control)
  points <- data.frame(site = c("a", "c"), time = c(5, 10), variable = "y")
  signals <- c(
    coupled_signals(case$spec, coupled_paths(case$spec, 10), points) %*% case$spec$scores
  )
  draws <- as.matrix(coda::as.mcmc.list(fit))
  truth <- c(case$spec$values[colnames(draws)], gap = signals[1], forecast = signals[2])
  draws <- cbind(draws, t(predict(fit, points, "signal", draws = TRUE, ndraws = 99)$draws))
  # Factors that are alike are put in order afterwards, so only their sums keep their meaning.
  alike <- c(basic = "(x,|coupling\\[ar1,)ar[12]", linked = "^$")[[structure]]
  group <- ifelse(grepl(alike, names(truth)), sub(alike, "\\1ar", names(truth)), names(truth))
  rowSums(rowsum(t(draws), group) < c(rowsum(truth, group)))
}

for (structure in c("basic", "linked")) {
  result <- uniformity(
    do.call(rbind, in_parallel(1:300, function(seed) coupled_ranks(seed, structure)))
  )
  verdict(result$p > 0.01, sprintf(
    "calibration of the %s coupled design, 300 data sets: adjusted p = %.2g (%s)",
    structure, result$p, result$where
  ))
}
