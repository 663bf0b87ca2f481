factor_case <- function() {
  table <- field_network(21)
  list(table = table, fit = fixed_field(table, 21, all_scales()))
}

test_that("each site's paths are those of dense algebra", {
  case <- factor_case()
  paths <- factor_paths(case$fit, average = FALSE)
  expect_named(paths, c("variable", "factor", "time", "site", "x", "y", summary_columns))
  for (name in levels(paths$factor)) {
    own <- cbind(paths[paths$factor == name, ], height = 0, wind = 0)
    dense <- dense_field_answers(coef(case$fit), transform(case$table, height = 0), own)
    expect_lt(max(abs(own$mean - dense$effects[[name]])), 1e-7)
    expect_lt(max(abs(own$sd^2 - diag(dense$scale_covariances[[name]]))), 1e-7)
  }
  expect_refusal(factor_paths(case$fit, "knots"), "a knot everywhere")
})

test_that("the regional path is the sites' weighted mean, less their local parts", {
  table <- field_network(22, variables = 1)
  fit <- fixed_field(table, 22, white_noise() + autoregressive())
  each <- subset(factor_paths(fit, average = FALSE), factor == "white1")
  weights <- exp(-2 * coef(fit)[paste0("site_scale[", each$site, "]")])
  expected <- tapply(each$mean * weights, each$time, sum) / sum(weights[each$time == 1])
  expect_lt(max(abs(subset(factor_paths(fit), factor == "white1")$mean - expected)), 1e-8)
})

test_that("the regional change is that of the trend's mean over the region", {
  table <- field_network(23, variables = 1)
  fit <- fixed_field(table, 23, all_scales())
  # Local parts average out over a region, but not over 100 points.
  fit <- update(fit, fixed = replace(coef(fit), "field_sd[trend1,local,a]", 1e-4))
  region <- cbind(c(10, 90, 90, 10), c(5, 5, 55, 55))
  found <- trend_change(fit, 3, 10, region, window = 3)
  xy <- expand.grid(x = 10 + 8 * (1:10 - 0.5), y = 5 + 5 * (1:10 - 0.5))
  places <- cbind(site = 1:100, xy, height = 0, wind = 0, variable = "a")
  new <- merge(places, data.frame(time = c(2:4, 9:11)))
  dense <- dense_field_answers(coef(fit), table, new)
  weights <- ifelse(new$time > 5, 1, -1) / 300
  sd <- sqrt(c(weights %*% dense$scale_covariances$trend1 %*% weights))
  expect_lt(abs(found$mean - sum(weights * dense$effects$trend1)) / sd, 0.02)
  expect_lt(abs(found$sd / sd - 1), 0.02)
})

test_that("a term in time counts in the change, and a model without a trend says so", {
  table <- field_network(24, variables = 1)
  fit <- fixed_field(table, 24, white_noise(), mean = ~time)
  expect_equal(trend_change(fit, 2, 9)$mean, 7 * coef(fit)[["mean[a,time]"]])
  expect_refusal(trend_change(fixed_field(table, 24, white_noise()), 2, 9), "no trend")
})

test_that("the example's fall is found, in percent", {
  fit <- example_field("mcmc")
  frame <- subset(model.frame(fit), variable == "so2" & site != "SIM04" & time >= "2017-01-01")
  years <- tapply(log(frame$value), format(frame$time, "%Y"), mean)
  found <- trend_change(fit, "2017-07-04", "2018-06-26", window = "year", ndraws = 40)[1, ]
  expect_identical(found$unit, "percent")
  expect_lt(abs(found$mean - 100 * expm1(diff(years))), 3 * found$sd)
  expect_lt(found$upper, 0)
})
