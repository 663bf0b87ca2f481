test_that("given readings condition exactly as those in the data do", {
  for (structure in c("basic", "full", "walks")) {
    case <- fixed_coupled_case(structure)
    later <- case$readings$time > 7 & case$readings$variable == "x"
    early <- fit_coupled(case$spec, case$readings[!later, ], fixed = case$spec$values)
    points <- rbind(coupled_points("y", 10), coupled_points("x", 12))
    expected <- predict(case$fit, points)
    expect_equal(predict(early, points, given = case$readings[later, ]), expected, tolerance = 1e-9)
    expect_true(all((predict(early, points)$sd > expected$sd)[points$site == "a"]))
  }
})

test_that("given takes long tables, wide ones and monitor_data, and skips what is known", {
  fit <- coupled_example()
  wide <- data.frame(
    site = c("SIM07", "SIM08", "SIM09"), time = as.Date("2019-01-08"), so2 = c(9, 8, NA)
  )
  point <- data.frame(site = "SIM07", time = as.Date("2019-01-08"), variable = "so2")
  ask <- function(given) predict(fit, point, "signal", ndraws = 40, given = given)
  expected <- ask(wide)
  expect_gt(expected$mean, 1.5 * ask(NULL)$mean)
  expect_identical(ask(data.frame(wide[1:2], variable = "so2", value = wide$so2)), expected)
  everything <- merge(
    simulated_network(), merge(wide, unique(simulated_network()[c("site", "lon", "lat")])),
    all = TRUE
  )
  expect_equal(suppressMessages(ask(everything)), expected)
  names(everything)[names(everything) == "time"] <- "week"
  expect_equal(ask(monitor_data(everything, c("no3", "so2"), "week", crs = 4326)), expected)
  expect_identical(max(predict(fit, given = wide, ndraws = 1)$time), as.Date("2019-01-08"))
})

test_that("readings at a site that the fit has not seen teach it that site's loadings", {
  withr::local_seed(2)
  case <- coupled_case("linked", steps = 40)
  spec <- case$spec
  # The fit lacks site e. The reference has it, with all parameters held but those of that site.
  own <- grepl(",e]", names(spec$values), fixed = TRUE)
  at_e <- case$readings$site == "e"
  spec$values[grep(",z]$|^loading_link.*,level]$", names(spec$values))] <- 0
  without <- fit_coupled(spec, case$readings[!at_e, ], fixed = spec$values[!own])
  with <- fit_coupled(
    spec, case$readings, fixed = spec$values[!own], control = mcmc_control(2, 1000, 50, seed = 1)
  )
  points <- merge(coupled_sites[5, 1:4], expand.grid(time = c(5, 20, 39), variable = c("y", "x")))
  expected <- predict(with, points, ndraws = 2000)
  found <- predict(without, points, given = case$readings[at_e, ])
  expect_lt(max(abs(found$mean - expected$mean) / expected$sd), 0.3)
  expect_equal(found$sd, expected$sd, tolerance = 0.1)
  expect_gt(max(predict(without, points)$sd / found$sd), 1.5)
})

test_that("bad given readings are refused", {
  fit <- coupled_example()
  point <- data.frame(site = "SIM07", time = as.Date("2019-01-08"))
  ask <- function(...) predict(fit, point, ndraws = 1, given = data.frame(...))
  expect_refusal(ask(point, no3 = 1), "`given` has no column `so2`")
  expect_refusal(ask(point, so2 = NA), "no readings of `so2`")
  expect_refusal(ask(point, variable = c("so2", "so4"), value = 1), "only", "`so4` in row 2")
  expect_refusal(ask(point, so2 = c(NA, 0)), "log", "row 2")
  expect_refusal(ask(point, so2 = c(NA, 1, 2)), "contradicts", "row 3")
  expect_refusal(ask(site = "SIM07", time = as.Date("2016-01-05"), so2 = 123), "contradicts")
  expect_refusal(ask(site = "other", time = point$time, so2 = 1), "does not know site other")
  expect_refusal(
    ask(site = "SIM07", time = point$time + 0:1, so2 = c(NA, 1)), "off the time grid in row 2"
  )
  expect_refusal(
    ask(site = "other", lon = -80:-81, lat = 40, time = point$time + c(0, 7), so2 = 1),
    "more than one pair of coordinates"
  )
  given <- data.frame(point, so2 = 1)
  expect_refusal(predict(example_fit(), point, given = given), "Only a fit from `fit_sdfm()`")
  expect_refusal(predict(fixed_coupled_case("single")$fit, given = given), "this fit has none")
})

test_that("the response in a wide `given` is left out with a message", {
  fit <- coupled_example()
  point <- data.frame(site = "SIM07", time = as.Date("2019-01-08"))
  ask <- function(...) predict(fit, point, ndraws = 3, given = data.frame(point, so2 = 1, ...))
  expect_message(found <- ask(so4 = 50), "Using only `so2`")
  expect_equal(found, ask())
  expect_equal(ask(value = 99), ask())
})
