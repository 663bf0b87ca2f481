# Samplers of one posterior on the same data, on one thread: the worst parameter's effective draws
# per second, set-up and warm-up included. The data are as small as JAGS needs them.
source("validation/common.R")
source("validation/coupled-jags.R")
source("validation/receptor-jags.R")
source("bench/common.R")
source("bench/gibbs.R")
options(mc.cores = 1, stfactor.cores = 1)

set.seed(11)
spec <- small_spec()
spec$values[c("factor_var[trend1]", "factor_var[cycle1]")] <- 0.01
readings <- dense_simulate(spec, gappy_layout(10, 50, spec$variables, "scattered"))
ours <- function() fit_spec(spec, readings, small_priors(), control = mcmc_control(2, 2000))$draws

cases <- list(
  dpc = ours,
  dpc_jags = function() jags_draws(spec, readings, 6000),
  dpc_gibbs = function() gibbs_draws(spec, readings, 1000),
  sdfm = function() coupled_jags_pair()$ours(2000),
  sdfm_jags = function() coupled_jags_pair()$theirs(5000),
  receptor = function() receptor_jags_pair()$ours(1000),
  receptor_jags = function() receptor_jags_pair()$theirs(20000)
)

each_in_a_process(names(cases), function(name) {
  runs <- replicate(3, {
    time <- seconds(draws <- cases[[name]]())
    c(time, min(apply(draws, 3, posterior::ess_bulk)))
  })
  peak <- peak_megabytes()
  cat(sprintf(
    "%-14s median of 3: %s, ESS %.0f, %.1f a second; peak %.0f MB\n", name,
    as_ratio(median(runs[1, ])), median(runs[2, ]), median(runs[2, ] / runs[1, ]), peak
  ))
  if (name == "dpc_gibbs") {
    found <- compare_draws(ours(), gibbs_draws(spec, readings, 2000))
    verdict(max(abs(found$z)) < 4.5, "the Gibbs sampler has the same posterior")
  }
})
