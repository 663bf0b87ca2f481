test_that("the plot of factors shows their effects, with shares in the titles", {
  fit <- fixed_coupled_case("basic")$fit
  plot <- autoplot(fit, ndraws = 4000)
  path <- subset(factor_paths(fit), variable == "y" & factor == "ar1")$mean
  size <- sqrt(mean(subset(factor_loadings(fit), variable == "y" & factor == "ar1")$mean^2))
  expect_equal(
    tail(ggplot2::layer_data(plot, 2)$y, 10), size * (path - mean(path[1:8])), tolerance = 0.03
  )
  expect_match(autoplot(fit, variable = "x", ndraws = 2)$labels$title, "Factors of x")
  expect_match(levels(plot$data$factor), "^(trend1|ar1|ar2) \\([0-9.]+%\\)$")
  expect_refusal(autoplot(fit, "maps"), "no plot", "`factors`, `loadings`")
})

test_that("loadings are mapped over the area, or at the sites where covariates are unknown", {
  plot <- autoplot(coupled_example(), "loadings", ndraws = 4)
  cells <- map_cells(coupled_example()$data)$places
  expect_equal(nrow(ggplot2::layer_data(plot, 1)), 3 * nrow(cells))
  expect_false(anyNA(ggplot2::layer_data(plot, 1)$fill))
  plot <- autoplot(fixed_coupled_case("linked")$fit, "loadings", ndraws = 4)
  expect_length(plot$layers, 1)
  expect_identical(nrow(ggplot2::layer_data(plot, 1)), 8L)
})
