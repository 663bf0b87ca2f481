table <- data.frame(
  site = rep(c("a", "b"), each = 3), lon = rep(1:2, each = 3), lat = 50, time = 1:3, no2 = 1:6
)
network <- function(x = table, values = "no2", ...) monitor_data(x, values, crs = 4326, ...)

test_that("columns go by their usual names, and as files spell them", {
  renamed <- setNames(table, c("station", "longitude", "latitude", "date", "no2_val"))
  net <- quietly(network(renamed, "NO2 Val"))
  expect_identical(net$readings, network()$readings)
  expect_identical(net$variables, "NO2 Val")
  long <- rbind(cbind(table, variable = "no2"), cbind(table, variable = "o3"))
  names(long)[5] <- "value"
  expect_identical(network(long)$readings, network()$readings)
})

test_that("mixed units are noticed under any usual header, and spellings are not", {
  for (name in c("Units of Measure", "unitofmeasurement", "conc._unit", "no2_units")) {
    expect_warning(network(replace(table, name, list(c("ppb", "ppm")))), "ppb, ppm")
  }
  expect_silent(network(cbind(table, unit = c("\u00b5g/m\u00b3", "ug.m-3", "UG/M3"))))
})

test_that("an error about duplicates names the column that tells them apart", {
  doubled <- function(...) data.frame(table[c(1, 1), ], noise = c(0.5, 0.7), ...)
  advice <- function(...) conditionMessage(expect_error(network(doubled(...))))
  expect_match(advice(poc = 1:2, sample_duration = c("1 HOUR", "24 HOUR")), "`poc`.*\"mean\"")
  for (name in c("event_type", "averagingtime", "county", "parameter", "remark")) {
    said <- do.call(advice, setNames(list(c("x", "y")), name))
    expect_match(said, name)
    expect_no_match(said, "mean")
  }
  expect_warning(network(doubled(event_type = c("x", "y")), duplicates = "mean"), "event_type")
})

test_that("positions may differ by rounding, and a real move is measured", {
  expect_message(net <- network(transform(table, lat = 50 + c(0, 0, 3e-5))), "differ a little")
  expect_identical(net$sites, network()$sites)
  expect_refusal(
    network(transform(table, lat = c(50, 50, 50.01))), "(1, 50) and at (1, 50.01)", "1.11 km"
  )
})

test_that("readings without a transform can be dropped or censored", {
  low <- transform(table, no2 = c(0, -0.5, 3:6))
  expect_no_match(conditionMessage(expect_error(network(low, transform = "sqrt"))), "allows")
  kept <- function(...) quietly(network(low, ...))$readings
  expect_setequal(kept(transform = "log", nonpositive = "drop")$value, 3:6)
  expect_setequal(kept(transform = "sqrt", nonpositive = "drop")$value, c(0, 3:6))
  censored <- kept(transform = "log", nonpositive = "censor")
  expect_identical(censored$value[censored$censored], c(3, 3))
  net <- network(cbind(table, mdl = c(0, 2.5)), transform = "log", limit = "mdl")
  expect_identical(net$readings$limit[order(net$readings$row)], rep(c(NA, 2.5), 3))
})
