# The posterior of a small model against JAGS, for each sampler.
source("validation/common.R")

case <- small_case()
theirs <- jags_draws(case$spec, case$readings, 60000)
for (sampler in c("auto", "independence", "hamiltonian")) {
  control <- mcmc_control(
    draws = 10000, thin = if (sampler == "independence") 4 else 1, seed = 1, sampler = sampler
  )
  fit <- fit_spec(case$spec, case$readings, small_priors(), control = control)
  compared <- compare_draws(posterior::as_draws(fit), theirs)
  verdict(max(abs(compared$z)) < 3.5 && max(compared$precision) < 0.05, sprintf(
    "%s: %d means and sds differ from JAGS by at most %.2f standard errors, each at most %.3f sd",
    sampler, nrow(compared), max(abs(compared$z)), max(compared$precision)
  ))
}
