design_table <- function() {
  table <- simulated_network()
  table$kind <- c("rural", "urban", "coast")[1 + match(table$site, unique(table$site)) %% 3]
  table
}

fit_mean <- function(mean, table = design_table(), ...) {
  fit_dpc(
    example_data(c("so2", "so4"), table), random_walk(), mean = mean, knots = 2, method = "ml", ...
  )
}

test_that("only a trend's anchor lacks an intercept", {
  means <- function(fit) grep("^mean", names(coef(fit)), value = TRUE)
  expect_identical(
    means(fit_mean(~elevation)), c("mean[so4]", "mean[so2,elevation]", "mean[so4,elevation]")
  )
  expect_identical(means(fit_mean(~0)), character())
  cycle <- fit_dpc(example_data(c("so2", "so4")), cyclic("year"), knots = 2, method = "ml")
  expect_identical(means(cycle), c("mean[so2]", "mean[so4]"))
})

test_that("levels and data-dependent terms carry over to a single new row", {
  fit <- fit_mean(~ kind + poly(elevation, 2) + lat)
  row <- model.frame(fit)[777, ]
  expect_equal(log(predict(fit, row, type = "signal")$median), fitted(fit)[777])
  expect_equal(predict(fit, transform(row, kind = factor(kind)))$mean, predict(fit, row)$mean)
  expect_refusal(predict(fit, transform(row, kind = "alpine")), "`alpine`", "`rural`")
})

test_that("a fit keeps the constants and functions of its formula, and no other data", {
  make <- function() {
    ballast <- runif(1e6)
    unit <- 1000
    in_km <- function(metres) metres / unit
    power <- 2
    fit_mean(~ I(in_km(elevation)^power))
  }
  fit <- unserialize(serialize(make(), NULL))
  expect_lt(length(serialize(fit, NULL)), 1e6)
  expect_equal(log(predict(fit, model.frame(fit)[9, ], type = "signal")$median), fitted(fit)[9])
})

test_that("a mean that can't be fitted is refused with its cause", {
  table <- transform(
    design_table(), feet = 3.28 * elevation, one = 0.1, only = "a", gappy = replace(lat, 2000, NA)
  )
  expect_refusal(fit_mean(so2 ~ 1), "left side")
  expect_refusal(fit_mean("~ 1"), "`mean`")
  expect_refusal(fit_mean(~.), "name its covariates")
  expect_refusal(fit_mean(~temperature), "`temperature`", "`elevation`")
  expect_refusal(fit_mean(~t), "`t`")
  expect_refusal(fit_mean(~ no_such_function(lat)), "no_such_function")
  expect_refusal(fit_mean(~ offset(lat)), "offset")
  expect_refusal(fit_mean(~ I(1 / (lat - lat))), "not finite")
  expect_refusal(fit_mean(~ I(lat - min(lat))), "other rows")
  expect_refusal(fit_mean(~gappy, table), "`gappy` is missing in row 2000")
  expect_refusal(fit_mean(~only, table), "one level")
  expect_refusal(fit_mean(~ elevation + feet, table), "`feet`", "collinear")
  expect_refusal(fit_mean(~one, table), "`one`", "constant")
  expect_refusal(fit_mean(~ 0 + kind, table), "`so2`", "level of its trend")
})
