# The process convolution's search on real data whose likelihood has several modes.
source("validation/common.R")

net <- example_data(castnet_species, real_castnet("weekly-california.csv"))
tops <- vapply(1:3, function(seed) {
  control <- mcmc_control(seed = seed)
  logLik(fit_dpc(net, random_walk() + cyclic("year"), method = "ml", control = control))
}, 0)
verdict(diff(range(tops)) < 1e-3, sprintf(
  "three seeds find maxima among California's modes that differ by %.1g", diff(range(tops))
))
