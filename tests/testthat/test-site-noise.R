test_that("each site's own noise gives its gaps intervals of the right width", {
  table <- subset(simulated_network(), time > "2016-06-01" & !is.na(so2))
  noisy <- table$site %in% unique(table$site)[1:2]
  table$so2 <- table$so2 * exp(noisy * rnorm(nrow(table)))
  hidden <- runif(nrow(table)) < 0.3
  fit <- fit_dpc(
    example_data("so2", table[!hidden, ]), random_walk() + cyclic("year"), knots = 6,
    site_mean = ~1, noise = "site", control = mcmc_control(2, 100, seed = 1)
  )
  expect_gt(coef(fit)[["noise_spread[so2]"]], 0.6)
  truth <- table$so2[hidden]
  found <- predict(fit, table[hidden, c("site", "time")], draws = TRUE)
  covered <- tapply(found$lower < truth & truth < found$upper, noisy[hidden], mean)
  expect_lt(max(abs(covered - 0.95)), 0.06)
  widths <- log(found$upper / found$lower)
  expect_gt(mean(widths[noisy[hidden]]), 2 * mean(widths[!noisy[hidden]]))
  expect_ratio(mean(apply(log(found$draws), 1, sd)), mean(widths) / 3.92, 0.05)

  middle <- data.frame(lon = mean(table$lon), lat = mean(table$lat), time = table$time[1])
  expect_gt(predict(fit, middle)$sd, predict(fit, middle, "signal")$sd)
  expect_true(has_site_noise(update(fit, control = mcmc_control(1, 2, 2, seed = 1))))
  expect_refusal(logLik(fit), "cross_validate")
  expect_refusal(update(fit, method = "ml"), "noise")
})
