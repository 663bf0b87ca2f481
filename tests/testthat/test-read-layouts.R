read <- function(..., args = list()) {
  quietly(do.call(read_monitor_csv, c(text_file(c(...)), args)))
}

clock <- function(times) format(times, "%d %H:%M", tz = "UTC")

daily <- function(table, values = "value", ...) {
  net <- quietly(monitor_data(table, values, crs = 4326))
  as.data.frame(quietly(aggregate(net, "day", completeness = 0, ...)))
}

uk_air <- c(
  "Made up, as by UK-AIR", "All Data GMT hour ending", "Site Name,,Ash Way,,,,\"Yew, East\",",
  "Latitude,,52.25,,,,52.5,", "Longitude,,-1.25,,,,-1.75,",
  "Date,Time,Ozone,Status,Sulphur dioxide,Status,Sulphur dioxide,Status",
  "2022-07-19,23:00:00,40.5,V ugm-3,No data,,3.5,P ugm-3 (Ref.eq)",
  "2022-07-19,24:00:00,50.5,V ugm-3,2.5,V ugm-3,4.5,P ugm-3"
)

test_that("UK-AIR's sites lie side by side, under their names and places", {
  expect_message(read_monitor_csv(text_file(uk_air[-7])), "layout: UK-AIR")
  found <- read(uk_air, "", "End")
  expect_identical(
    found[c("site", "lon", "lat", "ozone", "sulphur_dioxide", "sulphur_dioxide_units")],
    data.frame(
      site = rep(c("Ash Way", "Yew, East"), each = 2), lon = rep(c(-1.25, -1.75), each = 2),
      lat = rep(c(52.25, 52.5), each = 2), ozone = c(40.5, 50.5, NA, NA),
      sulphur_dioxide = c(NA, 2.5, 3.5, 4.5), sulphur_dioxide_units = c(NA, rep("ugm-3", 3))
    )
  )
  expect_identical(daily(found, "Sulphur dioxide")$value, c(2.5, 4))
  flat <- read(
    uk_air[1:2], ",,Ash Way,,", "Date,time,PM<sub>10</sub>,status,unit",
    "01-02-2022,01:00,7,R,ugm-3"
  )
  expect_identical(as.list(flat[c("site", "pm10")]), list(site = "Ash Way", pm10 = 7))
  expect_identical(format(flat$time), "2022-02-01 01:00:00")
})

test_that("title rows give the site, and never become the header", {
  titles <- c("A board,,", "Station,Lime Gate,", "Parameter,\"NO2,CO\",", ",,")
  rows <- c("19-07-2022 00:00,None,0.5", "19-07-2022 01:00,12.5,0.75")
  found <- read(titles, "Zeitraum,NO2,CO", rows, args = list(time = "Zeitraum"))
  expect_identical(
    as.list(found[c("site", "no2")]), list(site = rep("Lime Gate", 2), no2 = c(NA, 12.5))
  )
  expect_refusal(read(titles, "Zeitraum,NO2,CO", rows), "has the times", "`Zeitraum`")
  block <- function(name, value) {
    c(paste0(",,", name), "From Date,To Date,NO2", paste0("19-07-2022,20-07-2022,", value))
  }
  found <- read(titles[c(1, 3)], block("Lime Gate", 3), block("Plum Lane", 4))
  expect_identical(
    as.list(found[c("site", "no2")]), list(site = c("Lime Gate", "Plum Lane"), no2 = c(3, 4))
  )
})

test_that("the EEA's stations, flags and local days are known", {
  found <- read(
    "AirQualityStation,Sample,AveragingTime,Concentration,DatetimeBegin,Validity",
    sprintf("%s,SAM,hour,%d,2022-07-19 %s:00:00 +01:00,%d", c("A", "A", "A", "B"), 1:4,
            c("00", "23", "22", "00"), c(1, 2, -99, 1))
  )
  expect_identical(found$concentration, c(1, 2, NA, 4))
  expect_identical(clock(found$time[4]), "18 23:00")
  found[c("lon", "lat")] <- list(c(1, 1, 1, 2), 50)
  expect_identical(
    daily(found, "concentration")[c("site", "time", "value")],
    data.frame(site = c("A", "B"), time = as.Date("2022-07-19"), value = c(1.5, 4))
  )
})

test_that("the EEA's Parquet files take their stations from its metadata", {
  file <- test_path("files", "made-up.parquet")
  sites <- text_file(c(
    "Air Quality Station EoI Code,Sampling Point Id,Longitude,Latitude,Altitude,Air Pollutant",
    "ZZ0007A,SPO.7_5,14.5,50.25,210,PM10", "ZZ0007A,SPO.7_8,14.5,50.25,210,NO2"
  ))
  found <- quietly(read_monitor_csv(file, sites = sites))
  expect_identical(
    found[c("site", "lon", "altitude", "pollutant", "value")],
    data.frame(
      site = "ZZ0007A", lon = 14.5, altitude = 210, pollutant = "NO2", value = c(17.25, NA, NA)
    )
  )
  expect_identical(clock(found$time), c("18 23:00", "19 00:00", "19 01:00"))
  expect_identical(daily(found, "NO2")$time, as.Date("2022-07-19"))
  writeBin(readBin(file, "raw", 300), sites)
  expect_refusal(read_monitor_csv(sites), "Can't read")
})

test_that("hours across become rows, in each province's standard time", {
  header <- paste0("NAPS ID//Identifiant,P/T//P/T,Latitude,Longitude,Date//Date,",
                   paste(sprintf("H%02d//H%02d", 1:24, 1:24), collapse = ","))
  row <- function(start, values) paste(c(start, values), collapse = ",")
  east <- row("10102,NS,45,-63,20220719", c(-999, 2:24))
  found <- read(
    "Units // Unit\u00e9s,ppb // ppb", header, east, row("100110,BC,49,-123,20220719", 25:48)
  )
  expect_identical(found$value, c(NA, 2:48) + 0)
  expect_identical(clock(found$time[c(1, 48)]), c("19 05:00", "20 08:00"))
  expect_identical(
    daily(found)[c("site", "time", "units", "value")],
    data.frame(
      site = c("010102", "100110"), time = as.Date("2022-07-19"), units = "ppb", value = c(13, 36.5)
    )
  )
  expect_identical(clock(read(header, east)$time[1]), "19 01:00")
  reversed <- vapply(strsplit(c(header, east), ","), function(cells) row(NULL, rev(cells)), "")
  expect_identical(read(reversed)$value, c(NA, 2:24) + 0)
})

test_that("days across keep their flags, and a short month its length", {
  found <- read(
    paste0("ESTACION;MAGNITUD;ANO;MES;", paste(sprintf("D%02d;V%02d", 1:31, 1:31), collapse = ";")),
    paste0(
      "4;8;2022;02;",
      paste(sprintf("%05d;%s", c(1:28, 0, 0, 0), rep(c("V", "N"), c(27, 4))), collapse = ";")
    )
  )
  expect_identical(found$time, as.Date("2022-01-31") + 1:28)
  expect_identical(
    as.list(found[c("magnitud", "value")]), list(magnitud = rep("NO2", 28), value = c(1:27, NA) + 0)
  )
})

test_that("NASA Ames files have scales, codes and flags", {
  lines <- c(
    "19 1001", "Nobody", "Nowhere", "A study", "NONE", "1 1", "2022 07 19 2022 08 01", "0.041667",
    "days from the reference", "2", "0.5 1", "999.9 9.999999", "ozone, ug/m3", "numflag, no unit",
    "0",
    "Station code: ZZ0001R", "Station latitude: 58.5", "Station longitude: 8.25",
    "starttime O3 flag",
    "0.000000  80.0 0.000000", "0.041667 999.9 0.999000", "0.083333  60.0 0.247456",
    "0.125000  40.0 0.100456", "0.166667   2.0 0.781000"
  )
  found <- read(lines)
  expect_identical(
    found[c("site", "lon", "lat", "o3", "o3_units", "o3_below")],
    data.frame(
      site = "ZZ0001R", lon = 8.25, lat = 58.5, o3 = c(40, NA, NA, 20, 1), o3_units = "ug/m3",
      o3_below = 1:5 == 5
    )
  )
  expect_identical(clock(found$time), sprintf("19 0%d:00", 0:4))
  expect_refusal(read(lines, "0.2 1.0"), "line 25")
  expect_refusal(read(lines[-11]), "NASA Ames")
})

test_that("spaces can separate cells", {
  found <- read("Made up by site and date", "site   date  no2", "\"Box Hill\" 2022-07-19   4.5")
  expect_identical(as.list(found[c("site", "no2")]), list(site = "Box Hill", no2 = 4.5))
})

test_that("readings that are flagged as invalid go, in any usual spelling", {
  spellings <- list(
    "QC Name" = c("Valid", "Invalid"), Validity = c("1", "-1"), is_valid = c("TRUE", "FALSE"),
    Status = c("ok", "not valid"), Invalid = c("N", "Y"), no2_qc = c("", "REJECTED"),
    flag = c("V", "I"), "G\u00fcltig" = c("ja", "nein")
  )
  for (name in names(spellings)) {
    file <- text_file(
      c(
        paste0("site,time,height,no2,", name),
        paste0("a,", 1:2, ",80,", 8:9, ",", spellings[[name]])
      )
    )
    expect_message(found <- read_monitor_csv(file), "invalid: 1 in `no2`")
    expect_identical(as.list(found[c("height", "no2")]), list(height = c(80, 80), no2 = c(8, NA)))
  }
  expect_identical(read_monitor_csv(file, keep_invalid = TRUE)$no2, c(8, 9))
  found <- read("time,no2,status,o3,status", "1,2,N,3,invalid")
  expect_identical(c(found$no2, found$o3), c(2, NA))
})

test_that("several codes for gaps are all found", {
  expect_warning(
    found <- read("time,a", paste0(1:6, ",", c(3, -777, -999, 8888, -9998, 4))), "4 in `a`"
  )
  expect_identical(found$a, c(3, NA, NA, NA, NA, 4))
})

test_that("sites are never merged", {
  lines <- c("county,site,time,a", "Lee,1,1,5", "Polk,1,1,6")
  expect_identical(read(lines)$site, c("Lee-1", "Polk-1"))
  expect_identical(
    read(sub("county", "zone", lines), args = list(site = c("zone", "site")))$site,
    c("Lee-1", "Polk-1")
  )
  files <- file.path(withr::local_tempdir(), c("Ash.csv", "Yew.csv"))
  for (k in 1:2) {
    writeLines(c(paste0("time,O3 (", c("ppb", "ppm")[k], ")"), paste0("1,", k)), files[k])
  }
  sites <- text_file(c("site,lon,lat", "Yew,1,50", "Ash,2,50"))
  found <- quietly(read_monitor_csv(files, sites = sites))
  expect_identical(
    found[c("site", "lon", "o3")], data.frame(site = c("Ash", "Yew"), lon = c(2, 1), o3 = c(1, 2))
  )
  expect_warning(monitor_data(found, "o3", crs = 4326), "ppb, ppm")
})

test_that("sites in different zones are aligned by the instant", {
  zones <- c("Europe/Rome", "UTC-05:00", "+5.5", "PST")
  lines <- c("site,time,Time Zone,a", paste0(1:4, ",2022-07-19 12:00,", zones, ",1"))
  expect_identical(clock(read(lines)$time), paste(19, c("10:00", "17:00", "06:30", "20:00")))
  files <- c(text_file(lines[1:2]), text_file(lines[c(1, 5)]))
  expect_identical(quietly(read_monitor_csv(files))$hours_from_utc, c(2, -8))
  expect_refusal(read(sub("PST", "ours", lines)), "time zone", "line 5")
})

test_that("an hour that the clocks repeat goes by the order of the rows", {
  rows <- paste0(rep(c("a", "b"), each = 4), ",2022-10-30 0", c(1, 2, 2, 3), ":00,", 1:8)
  args <- list(tz = "Europe/Paris")
  expected <- rep(c("29 23:00", "30 00:00", "30 01:00", "30 02:00"), 2)
  expect_identical(clock(read("site,time,a", rows, args = args)$time), expected)
  expect_identical(clock(read("site,time,a", rev(rows), args = args)$time), rev(expected))
  expect_refusal(read("site,time,a", rows[-7], args = args), "twice", "line 7")
})

test_that("cobalt and carbon monoxide stay apart, in any order", {
  files <- c(
    text_file(c("Date,Co,CO", "2022-07-19,1,200")), text_file(c("Date,CO,Co", "2022-07-19,20,0.1"))
  )
  table <- quietly(read_pmf(files[1], files[2]))
  net <- quietly(monitor_data(table, c("CO", "Co"), uncertainty = c("CO_unc", "Co_unc")))
  expect_identical(
    as.list(net$readings[c("value", "uncertainty")]),
    list(value = c(200, 1), uncertainty = c(20, 0.1))
  )
  expect_identical(quietly(read_monitor_csv(files))$co, c(1, 0.1))
  expect_refusal(monitor_data(table[names(table)], "CO"), "no column `CO`")
  files <- c(text_file(c("time,CO", "1,200")), text_file(c("time,Co", "1,1")))
  expect_identical(quietly(read_monitor_csv(files))$co, c(200, NA))
})

test_that("a workbook that counts from 1904 keeps its times", {
  skip_if_not_installed("openxlsx")
  skip_if_not_installed("readxl")
  book <- openxlsx::createWorkbook()
  book$workbook$workbookPr <- "<workbookPr date1904=\"1\"/>"
  openxlsx::addWorksheet(book, "a")
  openxlsx::writeData(book, "a", data.frame(Date = 43299, Time = c(0.25, 1), NO2 = 1:2))
  openxlsx::addStyle(book, "a", openxlsx::createStyle(numFmt = "hh:mm"), 2:3, 2)
  openxlsx::saveWorkbook(book, file <- tempfile(fileext = ".xlsx"))
  expect_identical(
    format(quietly(read_monitor_csv(file))$time, "%F %H"), c("2022-07-19 06", "2022-07-20 00")
  )
})

test_that("months are named in the main European languages", {
  dates <- c(
    "19. M\u00e4rz 2022", "mardi 1er f\u00e9vr. 2022", "19 de agosto de 2022", "19-dic-22",
    "19 mei 2022",
    "19 out 2022", "19 pa\u017adziernika 2022", "19 giugno 2022", "19 juil. 2022"
  )
  expect_identical(
    format(read("date;a", paste0(dates, ";1"))$time, "%y%m%d"),
    c("220319", "220201", "220819", "221219", "220519", "221019", "221019", "220619", "220719")
  )
})
