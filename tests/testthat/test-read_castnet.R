# Made-up rows in CASTNET's layouts.
weekly <- c(
  '"SITE_ID","YEAR","WEEK","DATEON","DATEOFF","SO2_CONC","NA_CONC"',
  '"007","2018.0","10.0","03/06/2018 09:00:00","03/13/2018 08:00:00","1.25",""',
  '"007","2018.0","6.0","02/06/2018 09:00:00","02/13/2018 08:00:00","0.5","0.03"'
)
site_lines <- c(
  '"SITE_ID","SITE_NAME","LATITUDE","LONGITUDE","ELEVATION"',
  '"007","Ca\u00f1on, ""upper""","40.5","-80.25","303.0"', '"ZZZ999","Closed","","",""'
)

text_file <- function(lines, encoding = "UTF-8", end = "\n") {
  file <- tempfile(fileext = ".csv")
  writeBin(iconv(paste0(lines, end, collapse = ""), "UTF-8", encoding, toRaw = TRUE)[[1]], file)
  file
}

read <- function(lines = weekly, sites = site_lines, ...) {
  read_castnet(text_file(lines, ...), text_file(sites, ...))
}

test_that("a weekly export gives sites, dates, places and species", {
  expected <- data.frame(
    site = "007", time = as.Date(c("2018-02-06", "2018-03-06")), lon = -80.25, lat = 40.5,
    elevation = 303, so2 = c(0.5, 1.25), na = c(0.03, NA), year = 2018, week = c(6, 10)
  )
  expect_identical(read()[1:9], expected)
})

test_that("in an annual export the year is the time", {
  annual <- c(
    "SITE_ID,YEAR,DATEON,DATEOFF,SO2_CONC", "007,1999.0,12/29/1998 09:00:00,01/04/2000 08:00:00,2"
  )
  expect_identical(read(annual)$time, 1999)
  expect_identical(
    read(sub('"[0-9.]+","(0[23]/06)', '"\\1', sub('"WEEK",', "", weekly)))$time, read()$time
  )
})

test_that("files as people save them read the same", {
  expected <- read()[1:9]
  same <- function(...) expect_identical(read(...)[1:9], expected)
  marked <- function(lines) c(paste0("\ufeff", lines[1]), lines[-1])
  european <- function(lines) chartr(".", ",", gsub('","', '";"', lines))
  same(end = "\r\n")
  same(end = "\r")
  same(encoding = "CP1252")
  for (encoding in c("UTF-8", "UTF-16LE", "UTF-16BE")) {
    same(marked(weekly), marked(site_lines), encoding = encoding)
  }
  same(european(weekly), european(site_lines))
  same(gsub('"', "", gsub(",", "\t", weekly)))
  same(
    c(
      "CASTNET export, by site_id list", "", " site id , year,Week,DateOn,DateOff,so2 conc,na_conc",
      ",,,", weekly[-1], weekly[1]
    )
  )
  same(paste0(weekly, ",,"))
  spellings <- list(
    c("2018-03-06", "2018-02-06"), c("06.03.2018", "06.02.2018"), c("3/6/18 9:00", "2/6/18 9:00"),
    c("6-Mar-18", "February 6, 18")
  )
  for (dates in spellings) {
    same(sub("03/06/2018 09:00:00", dates[1], sub("02/06/2018 09:00:00", dates[2], weekly)))
  }
})

test_that("what can't be read is named with its line", {
  expect_refusal(read(sub("1.25", "<0.05", weekly)), "`SO2_CONC`", "line 2", "<0.05")
  expect_refusal(read(sub("1.25", "1,25", weekly, fixed = TRUE)), "not a number")
  expect_refusal(read(sub("02/06/2018", "soon", weekly)), "`DATEON`", "line 3")
  expect_refusal(read(gsub("/06/", "/07/", weekly)), "day from month")
  expect_refusal(read(sub('^"007"', '""', weekly)), "`SITE_ID`", "lines 2, 3")
  expect_refusal(read(c(weekly, '"007","2018.0"')), "line 4 has 2")
  expect_refusal(read(c(weekly, '"007","2018')), "quote on line 4")
  expect_refusal(read(weekly[1]), "no rows")
  expect_refusal(read(character(), end = ""), "header")
  expect_refusal(read(site_lines), "not a weekly or annual")
  expect_refusal(read(sub("007", "ZZZ999", weekly)), "no coordinates for site ZZZ999")
  expect_refusal(read(sites = weekly), "`longitude`")
  expect_refusal(read_castnet("no such {file}.csv", "x"), "no such {file}.csv")
  expect_refusal(read_castnet(text_file(weekly)), "`sites` is missing")
})
