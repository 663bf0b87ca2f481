test_that("the states' means and variances equal dense algebra", {
  for (seed in 1:40) {
    case <- random_case(seed)
    fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
    found <- factor_paths(fit, over = "knots", average = FALSE)
    weights <- diag(nrow(case$spec$knots))[found$knot, , drop = FALSE]
    points <- transform(found, variable = as.character(factor), z = 0)
    expected <- dense_condition(case$spec, case$readings, points, weights = weights)
    expect_identical(
      nrow(found), length(case$spec$factors) * ncol(weights) * max(case$readings$time)
    )
    expect_lt(max(abs(found$mean - expected$mean), abs(found$sd^2 - expected$sd^2)), 1e-8)
  }
})

test_that("fields at the sites, and averages with their own uncertainty, equal dense algebra", {
  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  expect_dense <- function(found, weights) {
    points <- data.frame(
      x = 0, y = 0, z = 0, time = found$time, variable = as.character(found$factor)
    )
    expected <- dense_condition(case$spec, case$readings, points, weights = weights)
    expect_equal(as.list(found[c("mean", "sd")]), expected[c("mean", "sd")], tolerance = 1e-9)
  }
  each <- factor_paths(fit, average = FALSE)
  expect_dense(each, dense_kernel(case$spec, each))
  expect_dense(
    factor_paths(fit), matrix(colMeans(dense_kernel(case$spec, each)), 32, 3, byrow = TRUE)
  )
  expect_dense(factor_paths(fit, "knots"), matrix(1 / 3, 32, 3))
  expect_named(factor_paths(fit), c("factor", "time", "mean", "sd", "median", "lower", "upper"))
  expect_refusal(factor_paths(case), "`fit`")
})
