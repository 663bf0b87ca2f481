test_that("shares equal those of dense draws of the factors", {
  withr::local_seed(1)
  case <- coupled_case("basic", steps = 30)
  values <- case$spec$values
  found <- subset(
    variance_shares(fit_coupled(case$spec, case$readings, fixed = values), ndraws = 2000),
    variable == "y"
  )
  dense <- coupled_posterior(case$spec, case$readings)$paths$y
  scores <- rbind(1, matrix(rnorm(4000 * (ncol(dense[[1]]) - 1)), ncol = 4000))
  parts <- sapply(names(dense), function(name) {
    apply(dense[[name]][12 + 1:28, ] %*% scores, 2, var) * 27 / 28 *
      sum(field_value(case$spec, "y", name, "", letters[1:4])^2)
  })
  shares <- prop.table(
    cbind(parts, noise = sum(parameter_value(case$spec, "noise_var", "y", letters[1:4]))), 1
  )
  expect_identical(as.character(found$factor), colnames(shares))
  expect_lt(max(abs(found$mean - colMeans(shares)) / found$sd), 0.1)
  expect_ratio(found$sd, apply(shares, 2, sd), 0.07)
  expect_equal(sum(found$mean), 1)
  expect_refusal(variance_shares(example_fit()), "from `fit_field()` or `fit_sdfm()`")
})
