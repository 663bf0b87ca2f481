test_that("each reading keeps its own uncertainty, in wide and long tables", {
  wide <- data.frame(site = "a", lon = 1, lat = 2, time = 3:1, p = c(1, NA, 3), q = 4:6)
  wide[c("up", "uq")] <- list(c(0.1, NA, 0.3), 4:6 / 10)
  net <- monitor_data(wide, c("p", "q"), crs = NA, uncertainty = c(q = "uq", p = "up"))
  expect_equal(net$readings$uncertainty, net$readings$value / 10)
  long <- data.frame(wide[1:4], variable = "q", value = wide$q, u = wide$uq)
  net <- monitor_data(long, "value", variable = "variable", crs = NA, uncertainty = "u")
  expect_equal(net$readings$uncertainty, 6:4 / 10)

  expect_refusal(
    monitor_data(wide, c("p", "q"), crs = NA, uncertainty = "up"), "for each of `values`"
  )
  expect_refusal(monitor_data(wide, "q", crs = NA, uncertainty = "up"), "`up` is missing", "row 2")
})
