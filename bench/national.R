# A simulated national network: 500 sites, 1,000 days, 3 variables, and two factors on 300 knots.
# The command line may give the seed, and then `cycle`, `walks` or `site_means`.
library(stfactor)
source("bench/common.R")

given <- commandArgs(trailingOnly = TRUE)
seed <- if (length(given)) as.numeric(given[1]) else 1
kind <- if (length(given) > 1) given[2] else "cycle"
network <- simulated_nation(500, 1000, c(20, 15), seed, kind)
fitting <- seconds(fit <- do.call(fit_dpc, c(network$arguments, list(
  control = mcmc_control(draws = 75, seed = seed, threads = 2)
))))
found <- summary(fit)
peak <- peak_megabytes()
unit <- cholmod_draw()
cat(sprintf(
  "%s: %s; ESS %.0f (%s), R-hat %.3f; peak %.0f MB\n", kind, as_ratio(fitting, unit),
  min(found$ess_bulk), found$parameter[which.min(found$ess_bulk)], max(found$rhat), peak
))
known <- data.frame(parameter = names(network$truth), truth = network$truth)
known <- merge(known, as.data.frame(found)[c("parameter", "mean", "sd")])
print(known, digits = 3)
loadings <- known[startsWith(known$parameter, "loading") & known$sd > 0, ]
apart <- max(abs(loadings$mean - loadings$truth) / loadings$sd)
cat(sprintf("The loadings are up to %.1f standard deviations from the truth\n", apart))
cells <- data.frame(expand.grid(x = seq(1, 20, 0.2), y = seq(1, 15, 0.2)), time = 500)
cat(sprintf(
  "From 50 draws: a map of %d places in %s, and the regional change in %s\n", nrow(cells),
  as_ratio(seconds(predict(fit, cells, ndraws = 50)), unit),
  as_ratio(seconds(trend_change(fit, 1, 1000, ndraws = 50)), unit)
))
