times <- function(..., order = NULL, tz = "UTC") {
  text <- c(...)
  check_times(text, "when", order = order, tz = tz)
}

test_that("a date has many spellings", {
  for (text in c(
    "2019-03-14", "2019/3/14", "20190314", "3/14/2019", "14.03.2019", "14-Mar-19", "14MAR2019",
    "Thu, March 14th, 2019", "14th of march 2019", "2019-Mar-14", "2019-W11-4", "2019-03-14 00:00",
    "3/14/2019 12:00 AM", "14032019", "3142019", "2019073"
  )) {
    expect_identical(times(text), as.Date("2019-03-14"), label = text)
  }
  for (text in c("2019-09", "201909", "9/2019", "Sept 2019", "Sep-19")) {
    expect_identical(times(text), as.Date("2019-09-01"), label = text)
  }
  expect_identical(times("1999", "2001.0"), c(1999, 2001))
})

test_that("random dates survive every format", {
  withr::local_seed(1)
  withr::local_locale(c(LC_TIME = "C"))
  dates <- as.Date("1995-01-01") + sample(9000, 300)
  for (format in c("%d/%m/%Y", "%m/%d/%Y", "%e %B %Y", "%b %e %y", "%G-W%V-%u", "%m-%d-%y")) {
    expect_identical(times(format(dates, format)), dates, label = format)
  }
})

test_that("an order that the dates don't settle must be given", {
  expect_refusal(times("03/04/2019", "05/04/2019"), "day from month", "date_order = \"dmy\"")
  expect_identical(times("03/04/2019", order = "dmy"), as.Date("2019-04-03"))
  expect_identical(times("03/04/2019", order = "mdy"), as.Date("2019-03-04"))
  expect_identical(times("200103", order = "ymd"), as.Date("2020-01-03"))
  expect_refusal(times("Mar 13", "Mar 14"), "days or years")
  expect_identical(times("04/04/2019"), as.Date("2019-04-04"))
  expect_refusal(times("19/03/04", "19/03/25"), "date_order = \"ymd\"")
  expect_identical(times("04/03/19", "25/03/19"), as.Date(c("2019-03-04", "2019-03-25")))
  expect_refusal(times("13/04/2019", order = "mdy"), "in the order mdy")
  expect_refusal(times("13/04/2019", "14/04/2019", "04/15/2019"), "row 3")
  expect_refusal(times("2019-03-04", "2019-04-04", "13/04/2019"), "spelling", "row 3")
  for (text in c("2019-02-30", "soon", "3/4/219", "2019-W53", "Marx 3 2019")) {
    expect_refusal(times(text), "not a date", text)
  }
})

test_that("week 53 is a week like any other", {
  expect_identical(diff(as.numeric(times("2015-W52", "2015-W53", "2016-W01"))), c(7, 7))
})

test_that("times of day run to hour 24, and follow their offsets", {
  expected <- as.POSIXct("2019-03-14 14:30", "UTC")
  for (clock in c("14:30", "2:30 PM", "14:30:00.000Z", "15:30+01:00", "09:30 -0500", "14h30")) {
    expect_identical(times(paste("2019-03-14", clock)), expected, label = clock)
  }
  expect_identical(times("201903141430"), expected)
  expect_identical(times("2019-03-14T24:00"), expected + 9.5 * 3600)
  for (clock in c("24:30", "14:60", "14:30 PM", "14:30 EST")) {
    expect_refusal(times(paste("2019-03-14", clock)), "time of day")
  }
})

test_that("changes of the clocks give the right instants, or a refusal", {
  rome <- function(...) as.numeric(times(..., tz = "Europe/Rome"))
  expect_identical(diff(rome("2021-03-28 01:00", "2021-03-28 03:00")), 3600)
  expect_identical(diff(rome("2021-10-31 02:00+02:00", "2021-10-31 02:00+01:00")), 3600)
  expect_identical(rome("2021-07-01 12:00"), as.numeric(times("2021-07-01 10:00")))
  expect_refusal(rome("2021-03-28 02:30"), "skip")
  expect_refusal(rome("2021-10-31 01:00", "2021-10-31 02:00"), "twice", "row 2")
})

test_that("a compact time keeps its seconds", {
  expect_identical(split_clock(c("20190304143030", "20190304t1430"))$seconds, c(52230, 52200))
})
