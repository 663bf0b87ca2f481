# Time and memory for ten times the steps and ten times the sites, on 36 knots and one thread.
library(stfactor)
source("bench/common.R")

cases <- list(base = c(55, 572), steps = c(55, 5720), sites = c(550, 572))
each_in_a_process(names(cases), function(name) {
  arguments <- simulated_nation(cases[[name]][1], cases[[name]][2], c(6, 6))$arguments
  arguments$control <- mcmc_control(1, 1, 0, seed = 1, threads = 1, sampler = "independence")
  arguments$fixed <- c(
    "loading[b,trend1]" = 0.6, "loading[c,trend1]" = -0.3, "loading[b,cycle1]" = -0.8,
    "loading[c,cycle1]" = 1.2, "factor_var[cycle1]" = 1e-6
  )
  gc()
  before <- peak_megabytes("VmRSS")
  fit <- do.call(fit_dpc, arguments)
  # Each further draw is one evaluation, and the difference leaves out the set-up.
  count <- if (name == "base") 200 else 40
  each <- replicate(3, (seconds(resume(fit, count + 1)) - seconds(resume(fit, 1))) / count)
  peak <- peak_megabytes()
  cat(sprintf(
    "%s: %s an evaluation; peak %.0f MB, of which the fit added %.0f MB\n", name,
    as_ratio(median(each)), peak, peak - before
  ))
})
