read <- function(..., args = list()) {
  quietly(do.call(read_monitor_csv, c(text_file(c(...)), args)))
}

test_that("sites, times and coordinates are found by their names", {
  expect_message(found <- read_monitor_csv(sample_file("monitor")), "`Station` as site")
  expect_identical(found, data.frame(
    site = c("007", "NA"), time = as.Date(c("2019-04-03", "2019-04-25")), lon = c(9.19, 9.5),
    lat = c(45.49, 45.1), pm10 = c(31.5, NA), remark = c(sample_cells$monitor[2, 6], NA)
  ))
  expect_identical(read("date,lon,lat,a", "2019-01-01,9.5,45,1")$site, "9.5 45")
  western <- read("site;Lon (deg W);Lat (deg N);a", "s;80.123;40.123;1,5")
  expect_identical(c(western$lon, western$lat), c(-80.123, 40.123))
})

test_that("other names can be given", {
  lines <- c("Messstelle;Tag;OW;NS;a", "A;1;9,5;45;2", "A;2;9,5;45;3")
  args <- list(time = "tag", site = "Messstelle", coords = c("OW", "NS"))
  expect_identical(
    read(lines, args = args),
    data.frame(site = "A", time = c(1, 2), lon = 9.5, lat = 45, a = c(2, 3))
  )
  expect_refusal(read(lines, args = args[-1]), "which column", "`time`")
  expect_refusal(read(lines, args = list(time = "tag", site = "Ort")), "`Ort`", "`site`")
})

test_that("a time can be spread over columns", {
  expected <- as.POSIXct(c("2017-02-01 01:00", "2017-02-02 00:00"), "UTC")
  expect_identical(read("date,hour,a", "2017-02-01,1,5", "2017-02-01,24,6")$time, expected)
  expect_identical(read("time,date,a", "1:00,2017-02-01,5", "24:00,2017-02-01,6")$time, expected)
  expect_identical(read("date,hour,a", "20170201,0100,5", "20170201,2400,6")$time, expected)
  expect_identical(read("year,month,day,hour", "2017,2,1,1", "2017,2,2,0")$time, expected)
  expect_identical(read("Date,a", "42767.041666667,1", "42768,2")$time, expected)
  expect_identical(read("Day,Month,Year,Hour,Minute", "1,2,2017,0,59")$time, expected[1] - 60)
  expect_identical(
    read("date,time,AM/PM", "2017-02-02,12:00,AM", "20170201,1:00,AM")$time, rev(expected)
  )
  expect_identical(read("year,quarter,a", "2017,2,1")$time, as.Date("2017-04-01"))
  expect_identical(read("year,doy,a", "2017,32,1")$time, as.Date("2017-02-01"))
  expect_identical(read("week,a", "201902,1")$time, as.Date("2019-01-07"))
  expect_refusal(read("year,part", "2017,2", args = list(time = c("year", "part"))), "make up")
  expect_identical(read("year,month,a", "2017,2,1")$time, as.Date("2017-02-01"))
  expect_identical(read("year,week,a", "2015,53,1")$time, as.Date("2015-12-28"))
  expect_identical(read("year,a", "2015.0,1")$time, 2015)
  expect_refusal(read("date,hour,a", "2017-02-01,25,5"), "`date`, `hour`", "line 2")
})

test_that("a site table is joined, and a column for each site is stacked", {
  sites <- list(sites = text_file(c("code,lat,lon,height", "B,41,-81,2", "007,40,-80,1")))
  expected <- data.frame(
    site = c("007", "007", "B", "B"), time = c(1, 2), lon = rep(c(-80, -81), each = 2),
    lat = rep(c(40, 41), each = 2), value = c(5, 6, 7, NA), height = rep(c(1, 2), each = 2)
  )
  long <- c("site,time,value", "007,1,5", "007,2,6", "B,1,7", "B,2,")
  expect_identical(read(long, args = sites), expected)
  expect_identical(read("time,007,B", "1,5,7", "2,6,", args = sites), expected)
  expect_refusal(read(long, "7,3,1", args = sites), "no coordinates for site 7")
  expect_named(quietly(read_monitor_csv(sites$sites)), c("site", "lon", "lat", "height"))
})

test_that("flags are carried, and say which readings are below the limit", {
  lines <- c("site,time,flagCa,Ca", "s,1,<,0.01", "s,2, ,0.5", "s,3,<,")
  expect_message(found <- read_monitor_csv(text_file(lines)), "detection limit: 1 in `ca`")
  expect_identical(
    as.list(found[-(1:4)]),
    list(ca = c(0.01, 0.5, NA), ca_flag = c("<", NA, "<"), ca_below = c(TRUE, FALSE, FALSE))
  )
  expect_identical(read(gsub("Ca", "SO4", lines))$so4_below, found$ca_below)
})
