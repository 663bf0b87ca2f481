# One sweep of the coupled factor model at the size of Ippoliti's study: 18 + 18 sites, 290 days,
# 9 + 8 factors. If KFAS is installed, it is set beside one of its state draws of that size.
library(stfactor)
source("bench/common.R")

set.seed(1)
days <- 290
sites <- matrix(runif(36, 0, 60), 18)
field <- function(count, sd) {
  sd * t(chol(exp(-as.matrix(dist(sites)) / 15) + diag(0.1, 18))) %*% matrix(rnorm(18 * count), 18)
}
series <- function(inputs) apply(inputs, 2, stats::filter, 0.6, "recursive")
noise <- function(columns, sd = 1) matrix(rnorm(days * columns, sd = sd), days)
trend <- function() cumsum(cumsum(rnorm(days, sd = 3e-4)))
weather <- series(noise(7))
truth <- list(
  y = list(factors = series(noise(8) + weather %*% matrix(rnorm(56, sd = 0.4), 7))),
  x = list(factors = weather)
)
truth <- lapply(truth, function(own) {
  loadings <- cbind(1 + field(1, 0.2), 0.3 + field(1, 0.05), field(ncol(own$factors) - 1, 0.08))
  values <- 3 + cbind(trend(), own$factors) %*% t(loadings) + noise(18, 0.12)
  list(loadings = loadings, values = replace(values, runif(length(values)) < 0.02, NA))
})
table <- data.frame(
  site = rep(1:18, each = days), east = rep(sites[, 1], each = days),
  north = rep(sites[, 2], each = days), time = 1:days, y = c(truth$y$values), x = c(truth$x$values)
)
net <- monitor_data(table, c("y", "x"), coords = c("east", "north"), crs = NA)
fit <- function(...) {
  fit_sdfm(
    net, "y", local_trend() + autoregressive(8), "x", local_trend() + autoregressive(7),
    control = mcmc_control(seed = 1, ...)
  )
}

# Each local trend has its last value in the peer's state too. KFAS works on dense matrices, so
# their entries don't matter.
kfas_draw <- function() {
  loadings <- cbind(as.matrix(Matrix::bdiag(truth$y$loadings, truth$x$loadings)), 0, 0)
  values <- cbind(truth$y$values, truth$x$values) - 3
  formula <- values ~ -1 + SSMcustom(
    Z = loadings, T = diag(0.6, 19), R = diag(1, 19, 17), Q = diag(17), P1 = diag(19)
  )
  environment(formula) <- list2env(
    list(values = values, loadings = loadings), NULL, asNamespace("KFAS")
  )
  model <- KFAS::SSModel(formula, H = diag(0.12^2, 36))
  median(replicate(15, seconds(for (k in 1:5) KFAS::simulateSSM(model, "states")))) / 5
}

whole <- seconds(default <- fit(threads = 2))
peak <- peak_megabytes()
one_sweep <- function() seconds(fit(chains = 1, draws = 2000, warmup = 0, threads = 1)) / 2000
peer <- if (requireNamespace("KFAS", quietly = TRUE)) kfas_draw else function() NA
# The two take turns, so that a busy spell of the machine hits both.
times <- 1e3 * replicate(5, c(one_sweep(), peer()))
cat(sprintf(
  "coupled: %.2f ms a sweep with set-up; KFAS %.1f ms a state draw; ratio %.1f\n",
  median(times[1, ]), median(times[2, ]), median(times[2, ] / times[1, ])
))
cat(sprintf("The default fit: %s; peak %.0f MB\n", as_ratio(whole), peak))
found <- suppressWarnings(summary(default))
found <- found[!found$fixed, ]
groups <- list(all = TRUE, "noise variances" = startsWith(found$parameter, "noise_var"))
for (name in names(groups)) {
  own <- found[groups[[name]], ]
  cat(sprintf(
    "  %s: effective draws per second %.0f (worst), %.0f (median); R-hat %.3f (%s)\n",
    name, min(own$ess_bulk) / whole, median(own$ess_bulk) / whole, max(own$rhat),
    own$parameter[which.max(own$rhat)]
  ))
}
