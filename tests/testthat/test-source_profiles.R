test_that("profiles are the truth's within their errors, sum to one and keep their zeros", {
  truth <- attr(simulated_sources(), "truth")
  found <- source_profiles(sources_example())
  expect_identical(found$fixed, c(truth == 0))
  expect_true(all(found[found$fixed, c("mean", "lower", "upper")] == 0))
  expect_lt(max((abs(found$mean - truth) / found$sd)[truth > 0]), 4)
  expect_equal(unname(c(tapply(found$mean, found$source, sum))), rep(1, 4))
  expect_equal(
    found$share, c(prop.table(sweep(truth, 2, c(1.5, 2, 3, 1), "*"), 1)), tolerance = 0.1
  )
})

test_that("entries that the data put at zero are flagged", {
  table <- transform(simulated_sources(), al = al - 0.03 * na)
  sources <- attr(simulated_sources(), "truth") > 0
  sources["al", "salt"] <- TRUE
  found <- source_profiles(fit_receptor(sources_data(table), sources, method = "ml"))
  flagged <- found[found$boundary, ]
  expect_identical(paste(flagged$source, flagged$variable), "salt al")
  expect_lt(max(flagged$mean, flagged$lower), 1e-6)
  expect_gt(flagged$upper, 1e-5)
})
