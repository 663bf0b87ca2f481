test_that("the trend plot shows each variable's regional level and its trend, in its own units", {
  fit <- example_field()
  plot <- autoplot(fit, ndraws = 10)
  frame <- model.frame(fit)
  weekly <- exp(tapply(log(frame$value), frame[c("time", "variable")], mean))
  expect_gt(cor(log(plot$data$whole), log(c(weekly))), 0.95)
  expect_lt(max(abs(tapply(log(plot$data$median / c(weekly)), plot$data$factor, mean))), 0.1)
  expect_setequal(seen(plot)$panels, c("so2", "so4"))
})

test_that("the other plots show what their verbs give", {
  fit <- fixed_field(field_network(1), 1, all_scales())
  shares <- autoplot(fit, "shares")$data
  expect_equal(shares$share[order(shares$variable)], variance_shares(fit)$mean)
  paths <- subset(factor_paths(fit), variable == "b")
  expect_equal(autoplot(fit, "factors", variable = "b")$data$mean, paths$mean)
  loadings <- subset(factor_loadings(fit), anchor == "a")
  expect_equal(autoplot(fit, "loadings")$data$mean, loadings$mean)
  map <- autoplot(fit, "map", factor = "ar1 of b", time = 4)
  own <- subset(factor_paths(fit, average = FALSE), variable == "b" & factor == "ar1" & time == 4)
  expect_equal(map$layers[[length(map$layers)]]$data$value, own$mean)
  marks <- c(
    shares = "col", factors = "ribbon", loadings = "pointrange", site = "ribbon",
    uncertainty = "raster", residuals = "point", predictive = "line"
  )
  for (type in names(marks)) expect_true(marks[[type]] %in% seen(autoplot(fit, type))$layers)
})

test_that("traces are of the summary's quantities, or of parameters that are named", {
  fit <- example_field("mcmc")
  expect_true("range_km" %in% autoplot(fit, "trace")$data$parameter)
  expect_identical(levels(autoplot(fit, "trace", parameters = "range")$data$parameter), "range")
})

test_that("the viewer has the variables and their trends", {
  fit <- example_field()
  asked <- list(type = "response", level = 0.95, ndraws = 8)
  layers <- viewer_content(fit, 1:4, asked, NULL)$layers
  titles <- c("so2", "so4", sprintf("trend1 of %s, in units of log %1$s", c("so2", "so4")))
  expect_identical(vapply(layers, `[[`, "", "title"), titles)
  expect_true(all(vapply(layers, function(own) !is.null(own$mean$cells), NA)))
})
