given_case <- function(hidden) {
  table <- field_network(11, sites = 7, steps = 14)
  given <- table[eval(substitute(hidden), table), ]
  kept <- table[!rownames(table) %in% rownames(given), ]
  fit <- fixed_field(kept, 11, all_scales(), mean = ~ height + wind)
  list(fit = fit, kept = kept, given = given)
}

test_that("further readings in gaps and at new sites give the answers of dense algebra", {
  case <- given_case(site == "s5" | site == "s4" & time %in% 4:9)
  new <- field_targets(rbind(case$given, case$kept))
  expected <- dense_field_answers(
    coef(case$fit), rbind(case$kept, case$given), new, fitted = case$kept$site,
    fitted_rows = seq_len(nrow(case$kept))
  )
  found <- predict(case$fit, new, "signal", given = case$given)
  expect_lt(max(abs(found$mean - expected$mean)), 1e-7)
  expect_lt(max(abs(found$sd^2 - diag(expected$covariance))), 1e-7)
})

test_that("readings before and after the record lengthen it", {
  case <- given_case(time %in% c(1:2, 12:14))
  new <- field_targets(case$kept, c(0, 2, 7, 13, 16))
  expected <- dense_field_answers(
    coef(case$fit), rbind(case$kept, case$given), new, fitted_rows = seq_len(nrow(case$kept))
  )
  found <- predict(case$fit, new, "signal", given = case$given)
  expect_lt(max(abs(found$mean - expected$mean)), 1e-7)
  expect_lt(max(abs(found$sd^2 - diag(expected$covariance))), 1e-7)
})

test_that("wide tables, long ones and monitor_data say the same, and repeats change nothing", {
  fit <- example_field()
  wide <- data.frame(site = "SIM04", time = as.Date("2019-01-08"), so2 = 4, so4 = NA)
  wide <- rbind(wide, data.frame(site = "SIM02", time = wide$time - 7, so2 = 3, so4 = 2))
  new <- data.frame(site = "SIM04", time = as.Date("2019-01-15"))
  found <- predict(fit, new, given = wide, ndraws = 10)
  expect_gt(abs(found$mean[1] / predict(fit, new, ndraws = 10)$mean[1] - 1), 0.05)
  places <- unique(simulated_network()[c("site", "lon", "lat")])
  net <- monitor_data(merge(wide, places), c("so2", "so4"), crs = 4326)
  for (given in list(net, as.data.frame(net), rbind(wide, wide))) {
    expect_equal(predict(fit, new, given = given, ndraws = 10), found, tolerance = 1e-6)
  }
  expect_equal(predict(fit, new, given = fit$data, ndraws = 10), predict(fit, new, ndraws = 10))
})

test_that("wrong readings are refused with their cause", {
  fit <- example_field()
  new <- data.frame(site = "SIM02", time = as.Date("2018-01-02"))
  refused <- function(given, ...) expect_refusal(predict(fit, new, given = given), ...)
  refused(cbind(new, so2 = 99), "contradicts the data")
  refused(cbind(new, variable = "o3", value = 1), "no variable `o3`")
  refused(new, "`so2`")
  refused(cbind(new, so2 = NA_real_), "has no readings")
  refused(cbind(new, so2 = -1), "log")
})
