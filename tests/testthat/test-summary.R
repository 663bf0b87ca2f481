test_that("the summary agrees with the posterior package, and is quiet on a sound fit", {
  fit <- example_fit()
  expect_silent(found <- summary(fit))
  expected <- posterior::summarise_draws(posterior::as_draws(fit))
  for (column in c("mean", "sd", "median", "rhat", "ess_bulk", "ess_tail")) {
    expect_equal(found[[column]], as.numeric(expected[[column]]))
  }
  expect_output(print(found), "loading\\[so4,trend1\\] +0\\.[56]")
  expect_output(print(fit), "Posterior means")
  expect_output(print(found[c("parameter", "mean")]), "parameter +mean")
})

test_that("short, disagreeing or stuck chains get a warning", {
  fit <- example_fit()
  short <- apart <- stuck <- fit
  short$draws <- fit$draws[1:30, , ]
  expect_warning(summary(short), "ESS", class = "stfactor_warning")
  apart$draws[, 2, "noise_var[so4]"] <- 1.05 * fit$draws[, 2, "noise_var[so4]"]
  expect_warning(
    summary(apart), "R-hat is above 1.02 for `noise_var\\[so4\\]`", class = "stfactor_warning"
  )
  stuck$draws[, , 1] <- 0.5
  expect_warning(summary(stuck), "R-hat", class = "stfactor_warning")
})

test_that("a variance of zero is reported as a boundary", {
  withr::local_seed(1)
  readings <- expand.grid(time = 1:40, x = 1:3, y = 0, variable = "a")
  readings <- transform(readings, site = x, value = (-1)^time + rnorm(120))
  found <- summary(fit_dpc(as_network(readings), random_walk(), knots = 1, method = "ml"))
  expect_identical(found$boundary, c(FALSE, TRUE))
  expect_lt(found$mean[2], 1e-7)
  expect_output(print(found), "boundary")
})
