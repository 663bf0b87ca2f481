test_that("a stuck or repeated series is named, and does not narrow the intervals of new places", {
  table <- subset(simulated_network(), site <= "SIM08" & time < "2016-06-01")
  fit <- function(table) {
    fit_sdfm(
      example_data("so4", table), "so4", autoregressive(2),
      control = mcmc_control(1, 150, 150, seed = 1)
    )
  }
  point <- data.frame(lon = mean(table$lon), lat = mean(table$lat), time = table$time[20])
  sound <- predict(fit(table), point)$sd
  stuck <- transform(table, so4 = ifelse(site == "SIM02", 2, so4))
  expect_warning(found <- fit(stuck), "SIM02 never")
  expect_gt(predict(found, point)$sd, 0.7 * sound)
  twin <- transform(subset(table, site == "SIM07"), site = "twin")
  expect_warning(fit(rbind(table, twin)), "SIM07, twin")
})
