# Draws the README's picture from the example data.
library(stfactor)
net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log", units = "ug/m3")
fit <- fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(seed = 1))
map <- ggplot2::autoplot(fit, "map", time = as.Date(c("2015-01-06", "2017-01-03", "2018-12-25")))
ggplot2::ggsave(
  "man/figures/map.png", map + ggplot2::labs(caption = "Simulated data"), width = 9, height = 3.2,
  dpi = 100
)
