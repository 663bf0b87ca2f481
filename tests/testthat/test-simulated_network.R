test_that("the example depends on its seed alone", {
  withr::local_seed(3, .rng_kind = "L'Ecuyer-CMRG")
  before <- .Random.seed
  first <- simulated_network()
  expect_identical(.Random.seed, before)
  expect_identical(withr::with_seed(1, simulated_network(), .rng_kind = "Mersenne-Twister"), first)
  expect_false(identical(simulated_network(2)$so2, first$so2))
})
