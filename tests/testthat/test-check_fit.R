for (family in c("dpc", "sdfm", "receptor")) {
  test_that(paste("a sound", family, "fit has no finding"), {
    checks <- check_fit(known_fit(family, known_network(family, 2, 1)))
    expect_true(all(checks$ok))
    expect_true(all(c(names(spoilers), "convergence", "noise_factors") %in% checks$check))
    expect_output(print(checks), "No faults found")
  })
}

for (case in fault_cases) {
  test_that(paste("the fault", case, "is found"), {
    expect_true(sub(".*:", "", case) %in% fired(faulty_fit(case, 1)))
  })
}

test_that("a finding says what to try", {
  checks <- check_fit(fit_dpc(example_data("so2"), random_walk(), knots = 3, method = "ml"))
  expect_match(checks$advice[checks$check == "cycling_trend"], "cyclic(\"year\")", fixed = TRUE)
  expect_output(print(checks), "cycle of about 5[0-4].*Try: Add")
})

test_that("errors that grow with the level call for the transform that evens them", {
  table <- data.frame(site = rep(1:6, each = 300), x = rep(1:6, each = 300), y = 0, time = 1:300)
  table$a <- (4 + 2 * sinpi(table$time / 50) + rnorm(1800, sd = 0.2))^2
  spread <- function(transform) {
    net <- monitor_data(table, "a", coords = c("x", "y"), crs = NA, transform = transform)
    checks <- check_fit(fit_dpc(net, random_walk(), knots = 2, method = "ml"))
    checks[checks$check == "spread", ]
  }
  expect_true(spread("sqrt")$ok)
  for (wrong in c("identity", "log")) expect_match(spread(wrong)$advice, "\"sqrt\"")
})

test_that("the residual statistics are the correlations that they claim to be", {
  withr::local_seed(1)
  table <- data.frame(site = rep(1:4, each = 5000), x = rep(c(0, 1, 5, 6), each = 5000), y = 0)
  table$time <- 3 * (1:5000)
  series <- function() c(arima.sim(list(ar = 0.5), 5000, sd = sqrt(0.75)))
  pairs <- c(rep(series(), 2), rep(series(), 2))
  table$a <- sqrt(0.3) * pairs + sqrt(0.7) * c(replicate(4, series())) + c(-1, 1, -1, 1)[table$site]
  net <- monitor_data(table, "a", coords = c("x", "y"), crs = NA, step = 1)
  found <- residual_statistics(cbind(net$readings$value), net$readings, net)
  expect_equal(found[c(1, 3, 5)], c(0.5, 0.5, 0.3), tolerance = 0.05)
})

test_that("a lone site, and a few readings, get the checks that apply", {
  table <- data.frame(site = "s", lon = 0, lat = 0, time = 1:8, a = c(1, 3, 2, 5, 4, 6, 5, 8))
  checks <- check_fit(fit_dpc(monitor_data(table, "a", crs = NA), random_walk(), method = "ml"))
  expect_false(any(c("space_correlation", "knots", "cycling_trend") %in% checks$check))
  expect_false(anyNA(checks$ok))
})
