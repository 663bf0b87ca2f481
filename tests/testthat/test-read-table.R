read <- function(lines, ...) quietly(read_monitor_csv(text_file(lines), ...))

readers <- list(
  castnet = function(file) read_castnet(file, sample_file("sites"))[1:9],
  sites = function(file) read_castnet(sample_file("castnet"), file),
  aqs = read_aqs, pmf = read_pmf, monitor = read_monitor_csv
)

for (form in names(file_forms)) {
  test_that(paste("every reader gives the same for the form", form), {
    for (name in names(readers)) {
      expect_identical(
        quietly(readers[[name]](file_forms[[form]](sample_cells[[name]]))),
        quietly(readers[[name]](sample_file(name)))
      )
    }
  })
}

test_that("a code page is assumed aloud, or named", {
  lines <- c("site,time,a", "\u041e\u043c\u0441\u043a,1,2")
  file <- text_file(lines, "CP1251")
  expect_message(read_monitor_csv(file), "encoding", class = "stfactor_message")
  expect_identical(read_monitor_csv(file, encoding = "CP1251"), read(lines))
  expect_refusal(read_monitor_csv(file, encoding = "UTF-8"), "encoding UTF-8")
  expect_refusal(read_monitor_csv(file, encoding = "runes"), "runes")
})

test_that("cells keep their quotes and line breaks, and lines keep their numbers", {
  lines <- c("site,time,note,a", "\"a, \"\"b\"\"\",1,\"two", "lines\",1", "c,2,5\" pipe,2")
  expect_identical(
    as.list(read(lines)[c("site", "note")]),
    list(site = c("a, \"b\"", "c"), note = c("two\nlines", "5\" pipe"))
  )
  expect_refusal(read(c(lines, ",3,x,3")), "empty on line 5")
  expect_refusal(read(c(lines, "d,3,\"open,3")), "quote on line 5")
  expect_refusal(read(c(lines, "d,3,\"a\"b,3")), "quote on line 5")
})

test_that("ids that look alike are alike", {
  lines <- c("site,time", "Forl\u00ec A,1", "Forli\u0300\u00a0A,2", "=\"007\",1")
  expect_identical(read(lines)$site, c("Forl\u00ec A", "Forl\u00ec A", "007"))
})

test_that("rows of the wrong length are never taken silently", {
  lines <- c("site,time,a,b", "s,1,1,2", "s,2,3,4")
  expect_refusal(read(c(lines, "s,3,1,5,2")), "line 4 has 5", "quotes")
  expect_refusal(read(c(lines, "s,3,1")), "line 4 has 3", "cut short")
  expect_warning(found <- read(append(lines, "s,3,9", 2)), "line 3", class = "stfactor_warning")
  expect_identical(found$b, c(2, NA, 4))
  expect_message(read_monitor_csv(text_file(c(lines, "Total,,4,6"))), "line 4")
})

test_that("names lose their units, and never hide one another", {
  lines <- c("site,time,SO2 (ppb),Co,CO,Cr(VI),O3 [ppb],O3 [ppm],", "s,1,1,2,3,4,5,6,7")
  expect_named(
    read(lines)[-(1:4)], c("so2", "co", "co_1", "cr(vi)", "o3_[ppb]", "o3_[ppm]", "column9")
  )
  expect_message(read_monitor_csv(text_file(lines)), "`CO` as `co_1`")
  expect_named(read(c("site,time,a,a", "s,1,1,2"))[5:6], c("a", "a_1"))
})

test_that("title rows that name a site or a date are not the header", {
  lines <- c("Date,NO2", "2019-03-01,11")
  for (title in list("Site:,Padonia,Date:,today", c("Station,Padonia", "Date,2020-01-01"))) {
    expect_identical(read(c(title, lines)), read(lines))
  }
})

test_that("a workbook's sheet is found or named", {
  file <- workbook_file(first = sample_cells$castnet, places = sample_cells$sites)
  expect_refusal(read_castnet(file, file), "`first`, `places`", "`sheet`")
  expect_identical(
    read_castnet(file, file, sheet = c("first", "places"))[1:9],
    readers$castnet(sample_file("castnet"))
  )
  expect_identical(quietly(read_monitor_csv(file, sheet = 2))$site, c("007", "ZZZ999"))
  expect_refusal(read_monitor_csv(file, sheet = "third"), "no sheet `third`")
})

test_that("a zip archive of one file is that file", {
  skip_if_not_installed("zip")
  archive <- function(files) {
    file <- tempfile(fileext = ".zip")
    zip::zipr(file, files)
    file
  }
  expect_identical(read_pmf(archive(sample_file("pmf"))), read_pmf(sample_file("pmf")))
  expect_refusal(read_pmf(archive(c(sample_file("pmf"), sample_file("aqs")))), "2 files")
})

test_that("what is no table is refused", {
  expect_refusal(read("site,time,a"), "no rows")
  expect_refusal(read_monitor_csv(text_file(character(), end = "")), "header")
  expect_refusal(read(c("a,b", "1,2")), "header")
  expect_refusal(read_monitor_csv("no such {file}.csv"), "no such {file}.csv")
  binary <- withr::local_tempfile()
  writeBin(as.raw(c(1:255, 0)), binary)
  expect_refusal(read_monitor_csv(binary), "not a text file")
  whole <- file_forms$gzip(cbind(c("time", 1:3000), c("a", sqrt(1:3000))))
  writeBin(readBin(whole, "raw", file.size(whole) %/% 2), binary)
  expect_refusal(read_monitor_csv(binary), "cut short")
  expect_refusal(read_pmf(sample_file("pmf"), date_ordr = "dmy"), "date_ordr")
  expect_refusal(read_pmf(sample_file("pmf"), tz = "Mars"), "`tz`")
})

test_that("titles are skipped whatever ends their lines", {
  lines <- c("Title", "Subtitle", "site,time,pm10", "A,2020-01-01,1", "A,2020-01-02,2")
  for (end in c("\r\r\n", "\r\r", "\n\r")) {
    expect_identical(quietly(read_monitor_csv(text_file(lines, end = end))), read(lines))
  }
})
