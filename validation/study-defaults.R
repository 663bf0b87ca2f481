# Held-out error and coverage on real networks: the default model beside the paper's. Chains are
# short, which adds a little noise to each figure.
source("validation/common.R")
source("validation/networks.R")

control <- mcmc_control(chains = 1, draws = 40, warmup = 20, seed = 1, threads = 1)
models <- list(
  default = function(net) fit_dpc(net, control = control),
  site_noise = function(net) fit_dpc(net, noise = "site", control = control),
  paper = function(net) {
    factors <- if (is.numeric(as.data.frame(net)$time)) {
      random_walk()
    } else {
      random_walk() + cyclic("year")
    }
    fit_dpc(net, factors, control = control)
  }
)

cases <- expand.grid(
  model = names(models), network = names(real_networks), stringsAsFactors = FALSE
)
scores <- in_parallel(seq_len(nrow(cases)), function(k) {
  task <- hold_out(real_networks[[cases$network[k]]]())
  net <- suppressMessages(monitor_data(task$train, "value", variable = "variable"))
  fit <- suppressMessages(models[[cases$model[k]]](net))
  c(
    gaps = held_out_score(task$train, task$gaps, fit),
    sites = held_out_score(task$train, task$sites, fit)
  )
})
results <- cbind(cases[2:1], do.call(rbind, scores))
print(results, digits = 3, row.names = FALSE)

of <- function(model) results[results$model == model, ]
verdict(
  all(of("default")$gaps.error < of("paper")$gaps.error),
  "the default fills gaps better than the paper's model"
)
miscoverage <- function(model) abs(of(model)$gaps.coverage - 0.95)
verdict(all(miscoverage("default") < miscoverage("paper")), "its coverage of gaps is nearer 95%")
verdict(
  mean(miscoverage("site_noise")) < mean(miscoverage("default")),
  "a noise variance for each site brings it nearer still"
)
