test_that("loadings are unit lower-triangular within each block", {
  fit <- fit_dpc(example_data(), random_walk(2) + cyclic("year"), knots = 3, method = "ml")
  loadings <- factor_loadings(fit)
  free <- unname(coef(fit)[1:5])
  expect_identical(loadings$mean, c(1, free[1:2], 0, 1, free[3], 1, free[4:5]))
  expect_identical(loadings$fixed, loadings$sd == 0)
  expect_identical(which(!loadings$fixed), c(2L, 3L, 6L, 8L, 9L))
})

test_that("loadings summarise the draws", {
  draws <- as.matrix(coda::as.mcmc.list(example_fit()))[, "loading[no3,cycle1]"]
  found <- subset(
    factor_loadings(example_fit(), level = 0.5), variable == "no3" & factor == "cycle1"
  )
  expect_equal(
    unlist(found[3:7]), c(mean(draws), sd(draws), quantile(draws, c(0.5, 0.25, 0.75))),
    ignore_attr = TRUE
  )
})
