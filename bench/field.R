# The field model's quick estimate on simulated daily networks of two variables: ten times the
# steps, and 1,000 sites. The unit is CHOLMOD's draw, as for the process convolutions.
library(stfactor)
source("bench/common.R")

# Weather that lasts, on an exponential field, with levels and noise. A tenth of the sites lack the
# second variable, a sixth close early, and 5% of all else is missing.
simulated_field <- function(sites, steps) {
  set.seed(1)
  xy <- cbind(x = runif(sites, 0, 2000), y = runif(sites, 0, 1200))
  root <- chol(exp(-as.matrix(dist(xy)) / 400))
  field <- function(weight) {
    shocks <- matrix(rnorm(steps * sites, sd = sqrt(1 - weight^2)), steps) %*% root
    c(stats::filter(shocks, weight, "recursive"))
  }
  site <- rep(seq_len(sites), each = steps)
  own <- function() rnorm(sites, sd = 0.3)[site] + rnorm(site, sd = 0.25)
  shared <- field(0.6)
  values <- cbind(a = shared + 0.5 * field(0.95) + own(), b = 0.7 * shared + field(0.3) + own())
  day <- rep(seq_len(steps), sites)
  closed <- site %% 6 == 0 & day > runif(sites, 1, steps)[site]
  values[closed | runif(values) < 0.05 | site %% 10 == 1 & col(values) == 2] <- NA
  table <- data.frame(site, xy[site, ], time = as.Date("2010-01-01") + day, values)
  monitor_data(table, c("a", "b"), coords = c("x", "y"), crs = NA)
}

cases <- list(base = c(100, 365), steps = c(100, 3650), sites = c(1000, 365))
each_in_a_process(names(cases), function(name) {
  net <- suppressMessages(simulated_field(cases[[name]][1], cases[[name]][2]))
  gc()
  before <- peak_megabytes("VmRSS")
  control <- mcmc_control(seed = 1, threads = 2)
  time <- seconds(fit <- suppressMessages(fit_field(net, method = "ml", control = control)))
  peak <- peak_megabytes()
  cat(sprintf(
    "%s: %s; peak %.0f MB, of which the fit added %.0f MB; range %.0f (800)\n",
    name, as_ratio(time), peak, peak - before, coef(fit)[["range"]]
  ))
})
