# What each plot of the gallery must show. Text is matched in any order, and ranges to within a
# tenth of their width.
years <- as.character(2015:2019)
record <- as.numeric(as.Date(c("2015-01-06", "2018-12-25")))
recent <- c("2017-01", "2017-07", "2018-01", "2018-07", "2019-01")
logs <- c("log so2", "log so4", "log no3")
ids <- sprintf("SIM%02d", 1:20)
scales <- c("white1", "ar1", "ar2", "trend1", "season1")
dpc_panels <- paste0(c("trend1", "cycle1"), ", in units of log so2")
scores <- c("Error, as a normal score", "95% should lie between the dashed lines.")
shares <- "With each factor's share of the variance"
on_map <- function(...) {
  list(
    x = paste0(c(88, 84, 80, 76), "\u00b0W"), y = paste0(c(35, 37.5, 40, 42.5), "\u00b0N"),
    x_range = c(-88, -75.3), y_range = c(34.5, 43.1), ...
  )
}

shown <- list(
  coverage = list(
    x = years, y = ids, panels = c("so2", "so4", "no3"), layers = "rect", x_range = record,
    legend = c("Time steps with a reading", paste0(25 * 0:4, "%"))
  ),
  knots = on_map(legend = c("Site", "Knot"), layers = c("path", "path", "point")),
  site = list(
    x = years, y = c("0.3", "1", "3"), titles = "Site SIM04", x_range = record,
    legend = c("Median", "95% interval", "Reading"), layers = c("ribbon", "line", "point")
  ),
  map = on_map(
    panels = c("2017-01-03", "2018-07-03"), legend_has = "so2",
    titles = "Dots are readings. Crosses are sites without one. Colours fade far from the sites.",
    layers = c("raster", "path", "point", "point", "point")
  ),
  panels = list(
    panels = c("Estimate", "Uncertainty", "Exceedance", "2018-01-02"),
    legend_has = c("so2", "Standard deviation of so2, % of its mean", "0.5"),
    layers = c(rep("raster", 3), "path", rep("point", 5))
  ),
  suspects = list(x = recent, layers = c("point", "line")),
  site_map = on_map(panels = "2018-12-25", layers = c("path", "point", "point")),
  factor_map = on_map(
    legend_has = c("0", "ar1 of so2, in units of log so2"),
    layers = c("raster", "path", "point", "point")
  ),
  uncertainty = on_map(
    legend_has = "Standard deviation of so4, % of its mean",
    titles = "Dots are sites. Colours fade far from the sites.",
    layers = c("raster", "path", "point", "point")
  ),
  residuals = list(
    x = years, panels = logs, titles = scores, layers = c("point", "hline", "hline"),
    x_range = record, y_range = c(-4.3, 4.3)
  ),
  residuals_fitted = list(
    titles = c(scores, "Prediction from the other readings"), x_range = c(-1.1, 2.1),
    layers = c("point", "hline", "hline")
  ),
  residuals_site = list(x = ids, panels = logs, layers = c("boxplot", "hline", "hline")),
  predictive = list(
    panels = logs, titles = "Density", legend = c("Readings", "Simulations from the fit"),
    layers = "line", x_range = c(-1.3, 2.4)
  ),
  trace = list(
    panels = sprintf("noise_var[%s]", c("so2", "so4", "no3")), legend = c("Chain", 1:4),
    titles = c("Draw", "3 of 14 parameters"), layers = "line", x_range = c(1, 400)
  ),
  field_trend = list(
    x = recent, panels = c("so2", "so4"), layers = c("ribbon", "line", "line"),
    legend = c("Regional level", "Its trend", "95% interval of the trend"),
    y_range = log10(c(0.73, 2.75))
  ),
  field_factors = list(
    x = recent, panels = scales, titles = "Regional part of log so2", legend = "95% interval",
    layers = c("ribbon", "line")
  ),
  field_shares = list(
    y = c("level1", scales, "noise"), panels = logs[1:2], titles = "Share of the variance, %",
    legend = c("regional", "smooth", "local", "noise"), layers = "col"
  ),
  field_loadings = list(
    y = logs[1:2], panels = c("level1", scales), legend = c("regional", "smooth", "local"),
    layers = c("vline", "pointrange")
  ),
  dpc_factors = list(
    x = years, panels = dpc_panels, layers = c("ribbon", "line", "line", "line"), x_range = record,
    legend = c("Average over the sites", "Quartiles over the sites", "95% interval of the average")
  ),
  dpc_loadings = list(
    y = logs, panels = dpc_panels, legend = c("Estimate and 95% interval", "Fixed"),
    layers = c("vline", "linerange", "point"), x_range = 0:1
  ),
  sdfm_factors = list(
    x = years, titles = c("Factors of log so4", shares, "Effect at a typical site"),
    layers = c("ribbon", "line"), x_range = record
  ),
  sdfm_loadings = on_map(
    titles = c("Loadings of log so4", shares), layers = c("raster", "path", "point"),
    legend_has = c("Loading over the largest", "-1.0", "1.0")
  ),
  profiles = list(
    x = c("al", "si", "ca", "fe", "k", "ec", "oc", "na", "cl"), y = c("0.01", "0.1", "1"),
    panels = c("dust", "traffic", "smoke", "salt"), layers = c("tile", "linerange", "point"),
    titles = c("Part of the source's mass", "Share of the species, %")
  ),
  contributions = list(
    x = c("2016-01", "2016-07", "2017-01", "2017-07", "2018-01"), legend = "95% interval",
    panels = c("dust", "traffic", "smoke", "salt"), layers = c("ribbon", "line", "hline")
  ),
  sources = list(
    titles = c("2016-01-07", "Dots are sites."), legend_has = c("Percent of the map's mean", "100"),
    layers = c("raster", "point"), x_range = c(-121.3, -120), y_range = c(37, 38)
  )
)

for (name in names(gallery)) {
  test_that(paste("a reader sees the right axes, text and layers in the plot", name), {
    skip_if_not_installed("maps")
    found <- suppressMessages(seen(gallery[[name]]()))
    wanted <- shown[[name]]
    expect_identical(found$layers, wanted$layers)
    for (part in intersect(c("x", "y", "panels", "titles", "legend"), names(wanted))) {
      expect_setequal(found[[part]], wanted[[part]])
    }
    expect_length(setdiff(wanted$legend_has, found$legend), 0)
    for (part in intersect(c("x_range", "y_range"), names(wanted))) {
      expect_lt(max(abs(found[[part]] - wanted[[part]])) / diff(wanted[[part]]), 0.1)
    }
  })
}

test_that("the time axis shows hours in the data's own zone, and plain numbers under a title", {
  axis <- function(time) {
    table <- data.frame(site = "s", x = 0, y = 0, hour = time, a = seq_along(time))
    seen(autoplot(monitor_data(table, "a", time = "hour", coords = c("x", "y"), crs = NA)))
  }
  hours <- as.POSIXct("2020-06-01 06:00", tz = "Asia/Tokyo") + 3600 * 0:11
  expect_setequal(axis(hours)$x, sprintf("%02d:00", seq(6, 18, 3)))
  expect_setequal(axis(2000:2019)$x, as.character(seq(2000, 2020, 5)))
  expect_identical(axis(2000:2019)$titles, "hour")
})
