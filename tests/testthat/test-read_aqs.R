read <- function(cells, ...) read_aqs(text_file(cell_lines(cells)), ...)

older <- sample_cells$aqs
newer <- rbind(
  c(
    "Date", "Site ID", "POC", "Daily Mean PM2.5 Concentration", "Units", "Local Site Name",
    "State FIPS Code", "Site Latitude", "Site Longitude"
  ),
  older[-1, ]
)

test_that("both headers give the same table", {
  expect_identical(read(older), data.frame(
    site = "060670099", time = as.Date(c("2019-01-09", "2019-01-21")), lon = -121.5, lat = 38.5,
    pm25 = c(4.2, -0.3), poc = 1, units = "ug/m3 LC", site_name = "Pe\u00f1a, CA", state_code = "06"
  ))
  expect_identical(read(newer), read(older))
})

test_that("zeros that a spreadsheet dropped come back", {
  expect_identical(read(sub("^06", "6", older)), read(older))
})

test_that("files of several pollutants join, and second instruments are counted", {
  ozone <- sub("ug/m3 LC", "ppm", sub("Mean PM2.5", "Max 8-hour Ozone", newer))
  files <- c(sample_file("aqs"), text_file(cell_lines(ozone)))
  net <- monitor_data(expect_silent(read_aqs(files)), c("pm25", "ozone"), crs = 4326)
  expect_identical(net$units, c(pm25 = "ug/m3 LC", ozone = "ppm"))
  expect_identical(as.data.frame(net)$value, c(4.2, 4.2, -0.3, -0.3))
  expect_message(read(older[c(1:3, 3), ]), "1 reading repeats")
})

test_that("dates that tell no order are AirData's only if they are spelled as its are", {
  expect_message(found <- read(older[1:2, ]), "date_order")
  expect_identical(found$time, as.Date("2019-01-09"))
  expect_identical(read(older[1:2, ], date_order = "dmy")$time, as.Date("2019-09-01"))
  expect_refusal(read(gsub("/0", ".0", gsub("/2019", ".2019", older[1:2, ]))), "date_order")
})

test_that("other tables and stray text are refused", {
  expect_refusal(read_aqs(sample_file("pmf")), "not a daily file", "read_monitor_csv")
  expect_refusal(read(sub("4.2", "high", older)), "PM2.5", "line 2", "high")
})

bulk_header <- paste0(
  "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Datum,Parameter Name,",
  "Date Local,"
)

test_that("a pre-generated daily file gives one row a day, with or without events", {
  file <- text_file(c(
    paste0(bulk_header, "Sample Duration,Event Type,Arithmetic Mean"),
    paste0("6,1,7,88101,3,38,-121,WGS84,PM2.5,2022-07-", c(
      "19,24-HR BLK AVG,None,8.1", "19,1 HOUR,None,8.125", "20,1 HOUR,Excluded,7",
      "20,1 HOUR,Included,90", "21,1 HOUR,Included,80"
    )),
    "6,1,7,88403,5,38,-121,WGS84,Sulfate PM2.5 LC,2022-07-19,24 HOUR,None,1.5"
  ))
  found <- quietly(read_aqs(file))
  expect_identical(
    found[c("site", "pm25")], data.frame(site = "060010007", pm25 = c(8.125, 90, 80, NA))
  )
  expect_identical(quietly(read_aqs(file, events = "exclude"))$pm25, c(8.125, 7, NA))
  net <- monitor_data(found, c("sulfate", "pm25"), crs = 4326)
  expect_identical(net$readings$value, c(1.5, 8.125, 90, 80))
  expect_refusal(read(older, events = "exclude"), "doesn't mark events")
})

test_that("hourly files are aligned by the instant, and keep their local days", {
  lines <- c(
    paste0(bulk_header, "Time Local,Date GMT,Time GMT,Sample Measurement"),
    "06,001,0007,44201,1,38,-121,WGS84,Ozone,2022-07-19,20:00,2022-07-20,04:00,0.04",
    "36,001,0007,44201,1,42,-74,WGS84,Ozone,2022-07-19,23:00,2022-07-20,04:00,0.05"
  )
  found <- quietly(read_aqs(text_file(lines)))
  expect_identical(found$time, rep(as.POSIXct("2022-07-20 04:00", "UTC"), 2))
  net <- monitor_data(found, "ozone", crs = 4326, step = "hour")
  expect_identical(
    as.data.frame(aggregate(net, "day", "max", 0))$time, rep(as.Date("2022-07-19"), 2)
  )
  apart <- quietly(read_aqs(c(text_file(lines[1:2]), text_file(lines[-2]))))
  expect_identical(apart[names(found)], found[names(found)])
})

test_that("the API's answers read as JSON", {
  records <- data.frame(
    state_code = "06", county_code = "001", site_number = "0007", parameter_code = "42602",
    latitude = 38, longitude = -121, parameter = "NO2", date_local = c("2022-07-19", "2022-07-20"),
    validity_indicator = c("Y", "N"), arithmetic_mean = c(11.5, 3), aqi = NA
  )
  file <- text_file(jsonlite::toJSON(list(Header = list(), Data = records), na = "null"))
  expect_identical(quietly(read_aqs(file))$no2, c(11.5, NA))
  expect_refusal(read_aqs(text_file("{\"Header\": [], \"Data\": []}")), "no records")
})
