# Draws the README's picture, which is that of its example.
library(stfactor)
library(ggplot2)
data("air", package = "spacetime")
year <- spacetime::STFDF(stations, dates, data.frame(pm10 = c(air)))[, "2003"]
net <- monitor_data(year, "pm10", transform = "log", units = "ug/m3")
fit <- fit_field(net, control = mcmc_control(seed = 1))
days <- function(x) sum(x > 50)
map <- autoplot(fit, "map", statistic = days, threshold = 35, region = sf::st_as_sf(DE))
ggsave("man/figures/map.png", map, width = 9, height = 5.5, dpi = 90)
