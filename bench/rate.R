# The share of this machine's matrix-multiply rate that the factorisation reaches, on one thread.
# R needs an optimised BLAS for that to mean much.
library(stfactor)
source("bench/common.R")
source("bench/paper-size.R")

net <- monitor_data(table, letters[1:5], coords = c("x", "y"), crs = NA)
iterations <- function(draws) {
  control <- mcmc_control(1, draws, seed = 1, threads = 1, sampler = "independence")
  factors <- random_walk() + cyclic(period)
  fit_dpc(net, factors, knots = knots, kernel = gaussian_kernel(1), control = control)
}
fit <- iterations(1)
square <- matrix(rnorm(1e6), 1000)
# Each further draw is one evaluation of the likelihood. The two take turns.
times <- replicate(
  5, c(seconds(resume(fit, 300)) / 300, seconds(for (k in 1:10) square %*% square))
)
# In each step, 68 shocks leave a triangle of 103 rows.
work <- weeks * 68 * 103^2 / 1e9
rates <- c(work, 20) / times
cat(sprintf(
  "An evaluation: %.1f ms for %.2f GFLOP, or %.0f GFLOP/s: %.0f%% of %.0f GFLOP/s (%s)\n",
  1e3 * median(times[1, ]), work, median(rates[1, ]), 100 * median(rates[1, ] / rates[2, ]),
  median(rates[2, ]), basename(extSoftVersion()[["BLAS"]])
))
