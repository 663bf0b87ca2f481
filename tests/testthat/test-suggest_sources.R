test_that("the suggested zeros give the true profiles", {
  truth <- attr(simulated_sources(), "truth")
  sources <- suggest_sources(sources_data(), 4)
  expect_identical(unname(colSums(!sources)), rep(3, 4))
  found <- matrix(source_profiles(fit_receptor(sources_data(), sources, method = "ml"))$mean, 9)
  nearest <- apply(cor(truth, found), 1, which.max)
  expect_setequal(nearest, 1:4)
  expect_lt(max(abs(found[, nearest] - truth)), 0.1)
})

test_that("as many sources as species are refused", {
  expect_refusal(suggest_sources(sources_data(), 9), "`n`", "8")
})
