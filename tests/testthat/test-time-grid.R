timed <- function(time, ...) {
  monitor_data(
    data.frame(site = "s", x = 0, y = 0, time = time, a = seq_along(time)), "a",
    coords = c("x", "y"), crs = NA, ...
  )
}

expect_grid <- function(time, index, label, ...) {
  net <- timed(time, ...)
  expect_equal(net$readings$step, index)
  expect_identical(format_step(net$grid), label)
  expect_equal(grid_times(net$grid, index), time)
}

test_that("the step is the longest that fits all times, or the one given", {
  expect_grid(c(1990, 1994, 2000), c(1, 3, 6), "2")
  expect_grid(c(1990, 1994), c(1, 5), "1", step = 1)
  weeks <- as.Date("2015-12-22") + c(0, 7, 21)
  expect_grid(weeks, c(1, 2, 4), "1 week")
  for (step in list(1, "day", "1 days", as.difftime(24, units = "hours"))) {
    expect_grid(weeks, c(1, 8, 22), "1 day", step = step)
  }
  expect_identical(timed(format(weeks))$grid, timed(weeks)$grid)
})

test_that("months and years are calendar ones", {
  expect_grid(as.Date(c("2019-12-15", "2020-01-15", "2020-03-15")), c(1, 2, 4), "1 month")
  expect_grid(as.Date(c("2019-11-30", "2020-02-29", "2020-08-31")), c(1, 2, 4), "3 months")
  expect_grid(as.Date(c("2020-01-30", "2020-02-29", "2020-03-30")), 1:3, "1 month")
  expect_grid(as.Date(c("2019-01-01", "2020-01-01", "2022-01-01")), c(1, 2, 4), "1 year")
})

test_that("daylight saving disturbs neither hours nor days", {
  hours <- as.POSIXct("2021-10-31 00:00", tz = "Europe/Rome") + 3600 * c(0:4, 7)
  expect_grid(hours, c(1:5, 8), "1 hour")
  expect_grid(as.POSIXct(paste0("2021-03-", 26:30, " 09:00"), tz = "Europe/Rome"), 1:5, "1 day")
  expect_equal(
    timed(c("2021-01-01T23:00", "2021-01-01 24:00:00", "2021-01-02 02:00"))$readings$step,
    c(1, 2, 4)
  )
})

test_that("named periods count the grid's steps", {
  expect_equal(
    period_steps("year", timed(as.Date("2020-01-07") + c(0, 7))$grid), 52.18, tolerance = 1e-4
  )
  monthly <- timed(as.Date(c("2020-01-01", "2020-02-01")))$grid
  expect_equal(period_steps("year", monthly), 12)
  expect_equal(period_steps("day", timed(.POSIXct(c(0, 3600), "UTC"))$grid), 24)
  expect_refusal(period_steps("week", monthly), "1 month", "too long")
  expect_refusal(period_steps("year", timed(1:3)$grid), "plain numbers")
})

test_that("mistyped times are named by row", {
  weeks <- as.Date("2015-01-06") + 7 * 0:29
  expect_refusal(timed(replace(weeks, 8, weeks[8] + 1)), "steps of 1 week", "row 8", "2015-02-25")
  expect_refusal(
    timed(replace(weeks, 8, weeks[8] + 1), step = "week"), "off the time grid in row 8"
  )
  expect_refusal(timed(c(2001:2005, 20060000)), "mistyped time in row 6")
  expect_warning(timed(c(201, 2001:2005)), "row 1", class = "stfactor_warning")
  expect_refusal(timed(c(1, NA)), "missing or infinite in row 2")
  expect_refusal(timed(c(1, 1.5)), "whole number in row 2")
  expect_refusal(timed(c("2019-04-03", "03/04/2019")), "row 2", "date_order")
  expect_refusal(timed(c(TRUE, FALSE)), "logical")
  expect_refusal(timed(weeks, step = "fortnight"), "`step`")
  expect_refusal(timed(weeks, step = "hour"), "whole number of days")
})

test_that("text takes `date_order`, and numbers that spell dates are refused", {
  text <- c("01/03/2019", "01/04/2019")
  expect_refusal(timed(text), "date_order")
  expect_identical(format_step(timed(text, date_order = "dmy")$grid), "1 month")
  expect_identical(format_step(timed(text, date_order = "mdy")$grid), "1 day")
  expect_refusal(timed(c(20190131, 20190201)), "look like dates")
  expect_refusal(timed(c(201552, 201553, 201601)), "2019-W53")
  expect_identical(timed(as.character(c(20190131, 20190201)))$grid$length, 2)
})

test_that("`snap` moves times to the nearest step, or to their month", {
  snapped <- function(time, step) {
    as.data.frame(timed(time, step = step, snap = TRUE, duplicates = "mean"))[c("time", "value")]
  }
  tuesday <- as.Date("2015-01-06")
  visits <- as.POSIXct(paste(tuesday + c(1, 7, 14, 19), "23:10"), "America/New_York")
  expect_refusal(timed(tuesday + c(1, 7, 14, 19), step = "week"), "snap = TRUE")
  expect_equal(snapped(visits, "week"), data.frame(time = tuesday + 7 * 0:3, value = 1:4))
  expect_equal(
    snapped(tuesday + c(0, 25, 26), "month"),
    data.frame(time = as.Date(c("2015-01-01", "2015-02-01")), value = c(1.5, 3))
  )
  expect_identical(
    format(snapped(as.POSIXct("2015-01-06 09:58", "Asia/Kolkata") + c(0, 3900), "hour")$time, "%R"),
    c("10:00", "11:00")
  )
  expect_warning(snapped(.POSIXct(3600 * 1:48, "UTC"), "day"), "midnight")
  expect_refusal(timed(1:3, snap = TRUE), "`step`")
})
