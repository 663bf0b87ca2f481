# What the benchmarks share.

seconds <- function(code) system.time(code)[["elapsed"]]

# The benchmarks' unit of time: one draw of the states of `paper-size.R` by CHOLMOD. It adds to the
# peak memory, so read that first.
cholmod_draw <- function() {
  paper <- new.env()
  sys.source("bench/paper-size.R", paper)
  precision <- paper$joint_precision()
  symbolic <- Matrix::Cholesky(precision, super = TRUE, LDL = FALSE)
  z <- rnorm(nrow(precision))
  median(replicate(9, seconds({
    factor <- Matrix::update(symbolic, precision)
    Matrix::solve(factor, Matrix::solve(factor, z, system = "L") + z, system = "Lt")
  })))
}

# Times in seconds and in that unit, as text.
as_ratio <- function(times, unit = cholmod_draw()) {
  force(times)
  sprintf("%s s = %s x CHOLMOD", signif(times, 3), signif(times / unit, 3))
}

# Of this process so far; `NA` where the system does not say.
peak_megabytes <- function(field = "VmHWM") {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  as.numeric(gsub("\\D", "", grep(field, status, value = TRUE)))[1] / 1000
}

# Calls `measure(case)` for the cases that the command line names, or for all. Each runs in a
# process of its own, so that its peak memory is its own.
each_in_a_process <- function(cases, measure) {
  chosen <- commandArgs(trailingOnly = TRUE)
  if (length(chosen) == 1) {
    return(invisible(measure(chosen)))
  }
  script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  for (case in if (length(chosen)) chosen else cases) {
    stopifnot(system2("Rscript", c(script, case)) == 0)
  }
}

# The `arguments` of `fit_dpc()` for three variables on a grid of knots, and some of the `truth`.
# A random walk goes with a yearly "cycle", with a second walk ("walks"), or with a cycle and
# "site_means". A third of the sites open late or close early, and 5% of all else is missing.
simulated_nation <- function(sites, steps, grid, seed = 1, kind = "cycle") {
  set.seed(seed)
  knots <- as.matrix(expand.grid(x = seq_len(grid[1]), y = seq_len(grid[2])))
  xy <- cbind(x = runif(sites, 1, grid[1]), y = runif(sites, 1, grid[2]))
  squares <- outer(xy[, 1], knots[, 1], "-")^2 + outer(xy[, 2], knots[, 2], "-")^2
  field <- function(variance, lags) {
    shocks <- matrix(rnorm(steps * nrow(knots), sd = sqrt(variance)), steps)
    paths <- apply(shocks, 2, stats::filter, lags, "recursive", init = rep(0.5, length(lags)))
    c(tcrossprod(paths, prop.table(exp(-squares / 2), 1)))
  }
  walks <- kind == "walks"
  fields <- cbind(
    field(1e-2, 1), if (walks) field(5e-3, 1) else field(1e-6, c(2 * cospi(2 / 365.25), -1))
  )
  loadings <- cbind(c(1, 0.6, -0.3), if (walks) c(0, 1, 0.7) else c(1, -0.8, 1.2))
  noise <- c(a = 0.3, b = 0.2, c = 0.5)
  site <- rep(seq_len(sites), each = steps)
  table <- data.frame(site, xy[site, ], time = seq_len(steps))
  values <- tcrossprod(fields, loadings) + outer(site, noise, function(s, v) rnorm(v, 0, sqrt(v)))
  if (kind == "site_means") values <- values + matrix(rnorm(3 * sites, 0, 0.4), sites)[site, ]
  turn <- runif(sites, 1, steps)[site]
  closed <- (site %% 6 == 0 & table$time < turn) | (site %% 6 == 1 & table$time > turn)
  values[closed | runif(length(values)) < 0.05] <- NA
  table[names(noise)] <- values
  truth <- c(noise, 1e-2, loadings)
  factors <- rep(c("trend1", if (walks) "trend2" else "cycle1"), each = 3)
  names(truth) <- c(
    sprintf("noise_var[%s]", names(noise)), "factor_var[trend1]",
    sprintf("loading[%s,%s]", names(noise), factors)
  )
  list(truth = truth, arguments = list(
    data = monitor_data(table, names(noise), coords = c("x", "y"), crs = NA),
    factors = if (walks) random_walk(2) else random_walk() + cyclic(365.25), knots = knots,
    kernel = gaussian_kernel(1), site_mean = if (kind == "site_means") ~1
  ))
}
