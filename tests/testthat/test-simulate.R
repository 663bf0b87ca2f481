test_that("simulations follow the posterior predictive distribution", {
  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  expected <- dense_condition(case$spec, case$readings, model.frame(fit), noisy = TRUE)
  scores <- (as.matrix(simulate(fit, 4000, seed = 1)) - expected$mean) / expected$sd
  expect_lt(max(abs(rowMeans(scores))), 4.5 / sqrt(4000))
  expect_equal(mean(scores^2), 1, tolerance = 0.01)
})

test_that("a seed repeats a simulation and leaves R's generator alone", {
  fit <- example_fit()
  withr::local_seed(5)
  before <- .Random.seed
  first <- simulate(fit, seed = 1)
  expect_identical(.Random.seed, before)
  expect_identical(simulate(fit, seed = 1), first)
  expect_false(identical(simulate(fit), first))
  expect_identical(dim(first), c(nobs(fit), 1L))
  expect_gt(cor(log(first$sim_1), log(model.frame(fit)$value)), 0.7)
  expect_refusal(simulate(fit, 1e6), "GB")
})
