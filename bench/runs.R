# What checkpoints cost, and whether memory grows over many fits in one process.
library(stfactor)
source("bench/common.R")
source("bench/paper-size.R")

resident_megabytes <- function() {
  gc()
  peak_megabytes("VmRSS")
}

small <- subset(monitor_data(simulated_network(), c("so2", "so4"), crs = 4326), time > "2018-07-01")
sources <- attr(simulated_sources(), "truth") > 0
samples <- monitor_data(simulated_sources()[1:120, ], rownames(sources), crs = 4326)
sizes <- vapply(1:200, function(seed) {
  control <- mcmc_control(2, 20, 20, seed = seed, progress = FALSE)
  fit <- switch(1 + seed %% 3,
    fit_dpc(small, random_walk(), knots = 4, control = control),
    fit_sdfm(small, "so4", autoregressive(), "so2", control = control),
    fit_receptor(samples, sources, control = control)
  )
  predict(fit, ndraws = 2)
  if (seed %% 50 == 0) resident_megabytes() else NA
}, 0)
cat("Resident after 50, 100, 150 and 200 fits:", round(stats::na.omit(sizes)), "MB\n")

# Whole fits vary by more than checkpoints cost, so the writing is timed on its own too.
net <- monitor_data(table, letters[1:5], coords = c("x", "y"), crs = NA)
fit <- function(checkpoint) {
  control <- mcmc_control(draws = 500, seed = 1, threads = 2, checkpoint = checkpoint)
  factors <- random_walk() + cyclic(period)
  seconds(fit_dpc(net, factors, knots = knots, kernel = gaussian_kernel(1), control = control))
}
writing <- 0
invisible(suppressMessages(trace(
  "save_checkpoint", quote(started <- Sys.time()), print = FALSE, where = asNamespace("stfactor"),
  exit = quote(writing <<- writing + as.numeric(Sys.time() - started, units = "secs"))
)))
times <- replicate(3, c(fit(NULL), fit(tempfile())))
cat(sprintf(
  "Median fit: %s, and %.2f times that with checkpoints. Writing them took %.2f%% of the time.\n",
  as_ratio(stats::median(times[1, ])), stats::median(times[2, ]) / stats::median(times[1, ]),
  100 * writing / sum(times[2, ])
))
