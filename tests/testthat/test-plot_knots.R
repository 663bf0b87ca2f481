test_that("the outlines lie one sd from their knot, along and across the kernel's axis", {
  net <- as_network(small_case()$readings)
  plot <- plot_knots(net, cbind(0:1, 0), gaussian_kernel(0.8, ratio = 2, angle = 90))
  layers <- ggplot2::ggplot_build(plot)$data
  outline <- layers[[1]][layers[[1]]$group == 1, ]
  expect_equal((outline$x / 0.8)^2 + (outline$y / 0.4)^2, rep(1, 49), tolerance = 0.01)
  expect_identical(nrow(layers[[2]]), 7L)
})

test_that("a fit gets a panel for each layer", {
  fit <- fit_dpc(
    example_data("so2"), random_walk(knots = 1) + white_noise(knots = 4), method = "ml"
  )
  expect_identical(nlevels(ggplot2::ggplot_build(plot_knots(fit))$data[[2]]$PANEL), 2L)
  expect_refusal(plot_knots(fit, knots = 3), "its own")
})
