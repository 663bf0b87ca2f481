test_that("fitted values are the signal's mean, and residuals the rest", {
  case <- small_case()
  logged <- transform(case$readings, value = exp(value))
  fit <- fit_spec(case$spec, logged, fixed = case$spec$values, transform = "log")
  frame <- model.frame(fit)
  expected <- dense_condition(case$spec, case$readings, frame)$mean
  expect_equal(fitted(fit), expected)
  expect_equal(fitted(fit, "original"), exp(expected))
  expect_equal(residuals(fit), log(frame$value) - expected)
  expect_equal(residuals(fit, "original"), frame$value - exp(expected))
})
