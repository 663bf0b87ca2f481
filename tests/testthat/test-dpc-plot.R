test_that("the plot shows each factor's average, band and quartiles", {
  fit <- example_fit()
  plot <- ggplot2::autoplot(fit, ndraws = 5)
  layers <- ggplot2::ggplot_build(plot)$data
  paths <- factor_paths(fit, ndraws = 5)
  each <- factor_paths(fit, average = FALSE, ndraws = 5)
  expect_equal(layers[[1]]$ymin, paths$lower)
  expect_equal(layers[[2]]$y, c(tapply(each$mean, each[c("time", "factor")], quantile, 0.25)))
  expect_equal(layers[[4]]$y, paths$mean)
  expect_equal(layers[[4]]$x, as.numeric(paths$time))

  withr::local_pdf(NULL)
  expect_s3_class(expect_invisible(plot(fit, over = "knots", ndraws = 2)), "ggplot")
})
