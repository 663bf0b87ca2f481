# The banded and the rotated route, on a network that both can run.
source("validation/common.R")
source("bench/common.R")

for (kind in c("cycle", "site_means")) {
  arguments <- simulated_nation(50, 200, c(6, 5), kind = kind)$arguments
  fits <- lapply(c(FALSE, TRUE), function(rotate) {
    options(stfactor.rotate = rotate)
    do.call(fit_dpc, c(arguments, list(control = mcmc_control(draws = 1000, seed = 1))))
  })
  found <- compare_draws(fits[[1]]$draws, fits[[2]]$draws)
  points <- data.frame(x = 1:6, y = 2.5, time = c(1, 50, 100, 150, 200, 230))
  both <- lapply(fits, predict, points, "signal", ndraws = 1000)
  gaps <- abs(both[[2]][c("mean", "lower", "upper")] - both[[1]][c("mean", "lower", "upper")])
  worst <- max(gaps / both[[1]]$sd)
  verdict(max(abs(found$z)) < 4 && worst < 0.15, sprintf(
    "%s: largest |z| %.2f of %d, with errors up to %.3f sd; predictions within %.3f sd", kind,
    max(abs(found$z)), nrow(found), max(found$precision), worst
  ))
}
