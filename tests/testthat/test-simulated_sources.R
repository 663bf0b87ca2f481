test_that("the example depends on its seed alone, and leaves R's generator as it was", {
  withr::local_seed(1)
  before <- .Random.seed
  expect_identical(simulated_sources(), simulated_sources(1))
  expect_false(identical(simulated_sources(2)$lon, simulated_sources()$lon))
  expect_identical(.Random.seed, before)
  expect_equal(unname(colSums(attr(simulated_sources(), "truth"))), rep(1, 4))
})
