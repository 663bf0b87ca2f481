# Draws the README's picture from the example data.
library(stfactor)
library(ggplot2)
net <- monitor_data(simulated_network(), "so2", crs = 4326, transform = "log", units = "ug/m3")
fit <- fit_field(net, control = mcmc_control(seed = 1))
map <- autoplot(fit, "map", time = as.Date(c("2015-01-06", "2017-01-03", "2018-12-25")))
map$facet$params$ncol <- 3
ggsave(
  "man/figures/map.png", map + labs(caption = "Simulated data"), width = 9, height = 4, dpi = 90
)
