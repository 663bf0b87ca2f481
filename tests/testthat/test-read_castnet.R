weekly <- cell_lines(sample_cells$castnet)

read <- function(lines = weekly, sites = cell_lines(sample_cells$sites), ...) {
  read_castnet(text_file(lines), text_file(sites), ...)
}

test_that("a weekly export gives sites, dates, places and species", {
  expected <- data.frame(
    site = "007", time = as.Date(c("2018-02-06", "2018-03-20")), lon = -80.25, lat = 40.5,
    elevation = 303, so2 = c(0.5, 1.25), na = c(0.03, NA), year = 2018, week = c(6, 12),
    dateon = c("02/06/2018", "03/20/2018"), units = "ug/m3"
  )
  expect_identical(read(), expected)
  expect_identical(read(c("site id,year,Week,Date On,so2 conc,NaConc", weekly[-1])), expected)
})

test_that("Tuesdays settle the order of day and month", {
  for (date in c("02/06/2018 09:00:00", "06.02.2018")) {
    expect_identical(read(sub("02/06/2018", date, weekly[-2]))$time, as.Date("2018-02-06"))
  }
  wednesday <- sub("02/06", "02/07", weekly[-2])
  expect_refusal(read(wednesday), "day from month", "date_order")
  expect_identical(read(wednesday, date_order = "mdy")$time, as.Date("2018-02-07"))
})

test_that("in an annual export the year is the time", {
  annual <- c(
    "SITE_ID,YEAR,DATEON,DATEOFF,SO2_CONC", "007,1999.0,12/29/1998 09:00:00,01/04/2000 08:00:00,2"
  )
  expect_identical(read(annual)$time, 1999)
  expect_identical(read(cell_lines(sample_cells$castnet[, -3]))$time, read()$time)
  expect_refusal(read(cell_lines(sample_cells$castnet[, -4])), "DATEON")
})

test_that("the raw layout gives the weekly layout's species, and its flags", {
  raw <- c(
    "SITE_ID,DATEON,DATEOFF,TNO3,TNO3_F,NA,NA_F,WSO2,WSO2_F,TOTAL_SO2,TOTAL_NO3,QA_CODE",
    "007,02/06/2018 09:00:00,02/13/2018 08:00:00,0.4,<,0.01,U,0.03,#,0.05,1.4,3",
    "007,02/12/2018 16:00:00,02/20/2018 08:00:00,0.6,I,0.2,,0.7,,0.9,1.6,3",
    "007,02/21/2018 10:00:00,02/27/2018 08:00:00,0.8,,0.3,,0.5,,0.6,1.8,1X"
  )
  said <- capture_messages(found <- read(raw))
  expect_match(said[1], "invalid.*2 in `no3`")
  expect_match(said[2], "detection limit: 1 in `so2`")
  expect_identical(
    found[c("time", "no3", "tno3", "so2", "no3_flag", "no3_below", "na_below", "so2_below")],
    data.frame(
      time = as.Date("2018-02-06") + c(0, 7, 14), no3 = c(0.4, NA, NA), tno3 = c(1.4, NA, NA),
      so2 = c(0.05, 0.9, NA), no3_flag = c("<", "I", NA), no3_below = FALSE,
      na_below = c(TRUE, FALSE, FALSE), so2_below = c(TRUE, FALSE, FALSE)
    )
  )
  expect_identical(read(c("SITE_ID,DATEON,TSO4", "007,02/13/2018,1.5"))$so4, 1.5)
  expect_identical(quietly(read(raw, keep_invalid = TRUE))$no3, c(0.4, 0.6, 0.8))
})

test_that("what can't be read is named with its line", {
  expect_refusal(read(sub("1.25", "high", weekly)), "`SO2_CONC`", "line 2", "high")
  expect_refusal(read(sub("02/06/2018", "soon", weekly)), "`DATEON`", "line 3")
  expect_refusal(read(sub("^007", "", weekly)), "`SITE_ID`", "lines 2, 3")
  expect_refusal(read(cell_lines(sample_cells$sites)), "not a weekly, annual or raw")
  expect_refusal(read(sub("007", "ZZZ999", weekly)), "no coordinates for site ZZZ999")
  expect_refusal(read(sites = weekly), "`longitude`")
  expect_refusal(read_castnet(text_file(weekly)), "`sites` is missing")
})

test_that("a composite stands for its parts, and a small part below its limit censors no total", {
  found <- quietly(read(c(
    "SITE_ID,TYPE,DATEON,TSO4,WSO2,WSO2_F,TOTAL_SO2",
    paste0("007,", c("N", "A", "H", "D"), ",02/13/2018,", 1:4, ",0.03,U,0.9"),
    "007,C,02/20/2018,5,0.03,U,0.04"
  )))
  expect_identical(
    found[c("so4", "so2_below")], data.frame(so4 = c(2, 5), so2_below = c(FALSE, TRUE))
  )
})
