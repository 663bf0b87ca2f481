hourly <- function(no2, ..., start = "2022-07-19", tz = "UTC") {
  time <- as.POSIXct(start, tz) + 3600 * (seq_along(no2) - 1)
  data.frame(site = "a", lon = 1, lat = 50, time, no2, ...)
}

periods <- function(table, by = "day", ..., values = "no2", args = list()) {
  net <- do.call(monitor_data, c(list(table, values, crs = 4326), args))
  as.data.frame(aggregate(net, by, ...))
}

test_that("thin days go, and covariates are averaged", {
  table <- hourly(
    replace(1:72, c(1:6, 25:31), NA), wd = c(350, 30), kind = "road", code = letters[1:3]
  )
  table$temp <- -table$no2
  expect_message(found <- periods(table), "2022-07-20 at a")
  expect_equal(
    found[c("time", "wd", "kind", "code", "temp", "value")],
    data.frame(
      time = as.Date("2022-07-19") + c(0, 2), wd = 10, kind = "road", code = NA_character_,
      temp = c(-15.5, -60.5), value = c(15.5, 60.5)
    )
  )
  expect_identical(periods(table, completeness = 0.5, statistic = "max")$value, c(24, 48, 72))
  expect_warning(
    net <- monitor_data(table, "no2", crs = 4326, step = "day", snap = TRUE, duplicates = "mean"),
    "2022-07-20"
  )
  expect_equal(
    as.data.frame(net)[-2, c("temp", "value")], found[c("temp", "value")], ignore_attr = TRUE
  )
  expect_refusal(periods(table[1:10, ]), "No day has 75%")
})

test_that("days are local, and midnight can end them", {
  table <- hourly(rep(1:2, each = 24), start = "2022-07-19 01:00")
  expect_identical(periods(table, args = list(stamps = "end"))$value, c(1, 2))
  expect_warning(quietly(periods(table)), "midnight")
  table$time <- sprintf("2022-07-%d %02d:00+09:30", rep(19:20, each = 24), 1:24)
  expect_identical(quietly(periods(table))$value, c(1, 2))
  snapped <- quietly(monitor_data(table, "no2", step = "day", snap = TRUE, duplicates = "mean"))
  expect_identical(snapped$readings$value, c(1, 2))
  autumn <- hourly(rep(1:2, c(25, 24)), start = "2022-10-30", tz = "Europe/Rome")
  expect_identical(periods(autumn)$value, c(1, 2))
})

test_that("the 8-hour maximum is that of the running means that end in the day", {
  x <- replace(rlnorm(240), sample(240, 30), NA)
  means <- vapply(1:240, function(end) {
    window <- na.omit(x[max(end - 7, 1):end])
    if (length(window) >= 6) mean(window) else NA
  }, 0)
  expected <- c(tapply(means, rep(1:10, each = 24), function(own) {
    if (sum(!is.na(own)) >= 18) max(own, na.rm = TRUE) else NA
  }))
  found <- quietly(periods(hourly(x, o3 = x), statistic = c(o3 = "max8h"), values = c("no2", "o3")))
  ozone <- found[found$variable == "o3", ]
  expect_equal(
    setNames(ozone$value, ozone$time - as.Date("2022-07-18")), expected[!is.na(expected)]
  )
  expect_refusal(periods(hourly(1:48)[2 * 1:24, ], statistic = "max8h"), "hourly readings")
})

test_that("weeks, months and years count the samples that are due", {
  table <- data.frame(
    site = "a", lon = 1, lat = 50, time = as.Date("2021-01-01") + 3 * 0:150, no2 = 0:150
  )
  expect_equal(quietly(periods(table[-(12:15), ], "month"))$value[1:2], c(5, 24.5))
  expect_identical(quietly(periods(table, "year", function(x) sum(x > 100)))$value, 21)
  expect_identical(unique(format(quietly(periods(table, "week"))$time, "%u")), "1")
  sixth <- transform(table[2 * 1:60, ], site = "b")
  expect_identical(sum(quietly(periods(rbind(table, sixth), "month"))$site == "b"), 12L)
  expect_refusal(periods(table), "3 days is longer")
  expect_refusal(periods(table, "month", range), "one finite number")
  expect_refusal(periods(table, "month", c(so2 = "max")), "`so2`")
  expect_refusal(periods(transform(table, time = no2)), "plain numbers")
  quarters <- transform(hourly(1:8), time = time[1] + 900 * no2)
  expect_identical(periods(quarters, "hour", args = list(stamps = "end"))$value, c(2.5, 6.5))
})

test_that("limits and uncertainties are carried over, in the original units", {
  table <- hourly(
    c(rep(0.1, 24), 0.1, rep(3, 22), 9, rep(0.1, 23), 2), unc = c(rep(1, 47), rep(2, 25))
  )
  args <- list(limit = 1, uncertainty = "unc", transform = "log")
  found <- periods(table, args = args)
  expect_equal(found$value, c(1, 75.5 / 24, 1))
  expect_identical(found$censored, c(TRUE, FALSE, TRUE))
  expect_equal(found$uncertainty, sqrt(c(24, 27, 96)) / 24)
  found <- periods(table, statistic = "max", args = args)
  expect_identical(
    as.list(found[c("value", "uncertainty")]), list(value = c(1, 9, 2), uncertainty = c(1, 2, 2))
  )
  expect_refusal(periods(hourly(rep(0:1, each = 24)), transform = "log"), "nonpositive")
})
