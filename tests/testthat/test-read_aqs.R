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
