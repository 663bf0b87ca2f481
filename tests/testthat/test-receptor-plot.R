test_that("profile bars reach their parts on a log scale", {
  found <- ggplot2::layer_data(autoplot(sources_example()), 1)
  expected <- source_profiles(sources_example())
  expect_equal(found$ymax[!expected$fixed], log10(expected$mean[!expected$fixed]))
})

test_that("contributions over time are the site's", {
  plot <- autoplot(sources_example(), "contributions", site = "SIM02", ndraws = 100)
  expected <- subset(source_contributions(sources_example(), ndraws = 20), site == "SIM02")
  expect_equal(plot$data$mean, expected$mean, tolerance = 0.02)
  expect_refusal(autoplot(sources_example(), site = "SIM02"), "`site` does not apply")
})

test_that("a map has each source as a percentage of its mean", {
  plot <- autoplot(sources_example(), "sources", time = as.Date("2016-01-07"))
  expect_equal(unname(c(tapply(plot$data$percent, plot$data$source, mean))), rep(100, 4))
  expect_gt(sd(plot$data$percent), 5)
  expect_refusal(
    autoplot(receptor_case(5)$fit, "sources"), "no plot", "`profiles`, `contributions`"
  )
})
