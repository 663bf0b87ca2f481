# The field model's defaults on real networks, beside daily kriging. The command line may name `ml`,
# `mcmc` or `beijing`.
source("validation/common.R")
source("validation/networks.R")
source("validation/kriging.R")

networks <- c(
  real_networks[names(real_networks) != "lombardy"],
  list(lombardy = read_lombardy, mexico = read_mexico, midwest = read_midwest)
)

quiet_fit <- function(table, method, ...) {
  suppressMessages(fit_field(
    monitor_data(table, "value", variable = "variable", ...), method = method,
    control = mcmc_control(seed = 1, threads = 2)
  ))
}

# The error over kriging's, and the coverage.
beside_kriging <- function(train, test, fit) {
  spread <- tapply(train$value, train$variable, sd)[test$variable]
  score <- held_out_score(train, test, fit)
  rival <- sqrt(mean(((daily_kriging(train, test) - test$value) / spread)^2))
  c(ratio = score[["error"]] / rival, score["coverage"])
}

held_out_study <- function(method) {
  results <- t(vapply(networks, function(read) {
    task <- hold_out(read())
    seconds <- system.time(fit <- quiet_fit(task$train, method))[["elapsed"]]
    rhat <- if (method == "mcmc") max(suppressWarnings(summary(fit))$rhat, na.rm = TRUE) else NA
    c(
      gaps = beside_kriging(task$train, task$gaps, fit),
      sites = beside_kriging(task$train, task$sites, fit), seconds = seconds, rhat = rhat
    )
  }, numeric(6)))
  print(round(results, 3))
  means <- exp(colMeans(log(results[, c("gaps.ratio", "sites.ratio")])))
  verdict(means[1] < 0.9 && means[2] < 1, sprintf(
    "%s: %.2f of kriging's error in gaps, and %.2f at new sites", method, means[1], means[2]
  ))
  coverage <- colMeans(results[, c("gaps.coverage", "sites.coverage")])
  verdict(all(abs(coverage - 0.95) < 0.03), sprintf(
    "its 95%% intervals cover %.1f%% and %.1f%%", 100 * coverage[1], 100 * coverage[2]
  ))
}

beijing_study <- function() {
  task <- read_beijing()
  fit <- quiet_fit(task$train, "ml", transform = "sqrt")
  found <- predict(fit, task$test[names(task$test) != "value"])
  both <- cbind(found$median, daily_kriging(task$train, task$test))
  errors <- colMeans(abs(both - task$test$value))
  verdict(errors[1] < 0.7 * errors[2], sprintf(
    "AQI-36: a mean absolute error of %.2f against kriging's %.2f; coverage %.1f%%", errors[1],
    errors[2], 100 * mean(found$lower <= task$test$value & task$test$value <= found$upper)
  ))
}

run_studies(list(
  ml = function() held_out_study("ml"), beijing = beijing_study,
  mcmc = function() held_out_study("mcmc")
))
