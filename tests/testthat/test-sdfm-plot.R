test_that("the plot of factors shows their paths, with shares in the titles", {
  fit <- coupled_example()
  plot <- autoplot(fit, variable = "so2", ndraws = 10)
  paths <- subset(factor_paths(fit, ndraws = 10), variable == "so2")
  expect_equal(ggplot2::layer_data(plot, 2)$y, paths$mean)
  expect_match(levels(plot$data$factor), "^(trend1|ar1|ar2) \\([0-9.]+%\\)$")
  expect_refusal(autoplot(fit, "maps"), "`type` must be one of")
})

test_that("loadings are mapped over the area, or at the sites where covariates are unknown", {
  plot <- autoplot(coupled_example(), "loadings", ndraws = 4)
  expect_identical(vapply(1:2, function(k) nrow(ggplot2::layer_data(plot, k)), 0), 3 * c(45^2, 20))
  expect_false(anyNA(ggplot2::layer_data(plot, 1)$fill))
  plot <- autoplot(fixed_coupled_case("linked")$fit, "loadings", ndraws = 4)
  expect_length(plot$layers, 1)
  expect_identical(nrow(ggplot2::layer_data(plot, 1)), 8L)
})
