fits <- list(dpc = example_fit, sdfm = coupled_example, receptor = sources_example)

for (family in names(fits)) {
  test_that(paste("the", family, "model has every shared plot"), {
    fit <- fits[[family]]()
    part <- lapply(mapped_things(fit)[2], `[`, 1)
    calls <- list(
      ribbon = list("site", ndraws = 2), point = list("map", ndraws = 2),
      point = c("uncertainty", part, ndraws = 2),
      boxplot = list("residuals", against = "site", ndraws = 2), line = list("predictive", nsim = 2)
    )
    for (k in seq_along(calls)) {
      expect_true(names(calls)[k] %in% seen(do.call(autoplot, c(list(fit), calls[[k]])))$layers)
    }
  })
}

test_that("a site's plot has its readings, and the band of predict()", {
  fit <- example_fit()
  plot <- autoplot(fit, "site", site = "SIM03", variables = "so4", level = 0.8, ndraws = 3)
  expected <- subset(predict(fit, level = 0.8, ndraws = 3), site == "SIM03" & variable == "so4")
  expect_equal(10^ggplot2::layer_data(plot, 1)$ymax, expected$upper)
  readings <- subset(simulated_network(), site == "SIM03" & !is.na(so4))
  expect_equal(10^ggplot2::layer_data(plot, 3)$y, readings$so4)
  expect_refusal(autoplot(fit, "site", site = "nowhere"), "nowhere", "SIM01")
})

test_that("maps have the values of predict()", {
  fit <- coupled_example()
  times <- as.Date(c("2016-01-05", "2015-07-07"))
  places <- map_cells(fit$data)$places
  expected <- predict(fit, places, "signal", ndraws = 2, time = times, variables = "so2")
  map <- function(type) autoplot(fit, type, variable = "so2", time = times, ndraws = 2)$data
  expect_equal(map("map")$value, expected$mean)
  expect_equal(map("map")$x, expected$lon)
  expect_equal(map("uncertainty")$value, 100 * expected$sd / expected$mean)
  expect_refusal(autoplot(fit, "map", source = "dust"), "no source `dust`", "`ar1 of so2`")
})

test_that("a coupled model's factor is mapped as its path times its loadings", {
  fit <- fixed_coupled_case("basic")$fit
  places <- coupled_points("y", 1)[1:4]
  found <- part_values(fit, places, 2:3, list(level = 0.9, ndraws = 1), "ar1 of x")
  own <- function(table) subset(table, variable == "x" & factor == "ar1")
  path <- own(factor_paths(fit))
  loadings <- own(factor_loadings(fit, newdata = places))
  centred <- (path$mean - mean(path$mean))[2:3]
  expect_equal(found$mean, c(outer(centred, loadings$mean)))
  expect_equal(
    found$sd^2 + found$mean^2, c(outer(centred^2 + path$sd[2:3]^2, loadings$mean^2 + loadings$sd^2))
  )
})

test_that("coasts are drawn in any CRS, and across the date line", {
  skip_without("maps")
  outlines <- function(lon, lat, crs = 4326) {
    table <- data.frame(lon, lat, time = 1, a = 1:2)
    net <- monitor_data(as_points(table, crs), "a")
    map_outlines(net, map_limits(net))
  }
  # Cape Hatteras, and both sides of Chukotka.
  cape <- sf::st_coordinates(as_points(data.frame(lon = -75.53, lat = 35.23), 5070))
  expect_lt(
    with(outlines(c(-78, -75), c(34, 37), 5070), min(sqrt((x - cape[1])^2 + (y - cape[2])^2))), 5e4
  )
  across <- outlines(c(175, -172), c(63, 68))$x
  expect_equal(range(across %% 360), c(174.5, 189), tolerance = 0.005)
  expect_lt(diff(range(across)), 20)
})

test_that("residuals are standard normal, and traces are the draws", {
  fit <- example_fit()
  expect_equal(sd(autoplot(fit, "residuals", ndraws = 3)$data$residual), 1, tolerance = 0.02)
  trace <- autoplot(fit, "trace", parameters = "noise_var")$data
  expect_identical(trace$value, c(fit$draws[, , sprintf("noise_var[%s]", fit$data$variables)]))
  expect_identical(autoplot(fit, "loadings")$data$mean, factor_loadings(fit)$mean)
})

test_that("a plot or verb that does not apply lists those that do", {
  expect_refusal(autoplot(sources_example(), "trace"), "`profiles`", "`predictive`")
  expect_refusal(autoplot(example_fit(), "profiles"), "`factors`", "`trace`")
  expect_refusal(autoplot(example_fit(), "map", site = "SIM01"), "`site` does not apply", "`time`")
  expect_refusal(factor_paths(sources_example()), "`source_contributions()`", "`check_fit()`")
  expect_refusal(trend_change(coupled_example(), 1, 2), "`variance_shares()`")
  expect_refusal(source_profiles(example_fit()), "`trend_change()`")
})

test_that("a longitude that is a covariate is mapped as the data count it", {
  maps <- lapply(c(0, 360), function(turn) {
    table <- transform(subset(simulated_network(), time > "2018-07-01"), lon = lon + turn)
    fit <- fit_dpc(example_data("so2", table), random_walk(), mean = ~lon, knots = 1, method = "ml")
    map <- autoplot(fit, "map", time = "2018-12-25")$data
    places <- data.frame(lon = map$x, lat = map$y, time = as.Date("2018-12-25"))
    expect_equal(map$value, predict(fit, places, "signal")$mean)
    map$value
  })
  expect_equal(maps[[1]], maps[[2]], tolerance = 0.01)
})
