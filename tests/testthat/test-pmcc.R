test_that("pmcc() sums squared errors and variances of replicates, for the response", {
  case <- fixed_coupled_case("basic")
  for (v in c("y", "x")) {
    own <- case$readings[case$readings$variable == v, ]
    dense <- coupled_prediction(case$spec, case$readings, own)
    parts <- c(
      fit = sum((own$value - dense$mean)^2),
      penalty = sum(diag(dense$covariance), parameter_value(case$spec, "noise_var", v, own$site))
    )
    expect_equal(pmcc(case$fit, if (v == "x") v), c(parts, pmcc = sum(parts)))
  }
  expect_refusal(pmcc(case$fit, "z"), "no variable `z`")
})

test_that("for a convolution model it counts all variables, on the transformed scale", {
  found <- pmcc(example_fit(), ndraws = 5)
  expect_equal(found[["fit"]], sum(residuals(example_fit(), ndraws = 5)^2))
  expect_equal(found[["penalty"]] / found[["fit"]], 1, tolerance = 0.2)
})
