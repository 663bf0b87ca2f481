pmf_file <- function(...) withr::local_tempfile(lines = c(...), .local_envir = parent.frame())

test_that("uncertainties are matched by date, site and name", {
  own <- pmf_file(
    "Date,Site,Ethane,N Butane", "6/14/2005,b,1,2", "6/13/2005,b,3,", "6/13/2005,a,5,-6"
  )
  other <- pmf_file(
    "site\tdate\tn butane\tethane", "a\t2005-06-13\t.6\t.5", "b\t2005-06-14\t.2\t.1",
    "b\t2005-06-13\t.4\t.3"
  )
  expect_equal(read_pmf(own, other), data.frame(
    site = c("a", "b", "b"), time = as.Date("2005-06-13") + c(0, 0, 1), lon = NA_real_,
    lat = NA_real_,
    ethane = c(5, 3, 1), n_butane = c(-6, NA, 2), ethane_unc = c(0.5, 0.3, 0.1),
    n_butane_unc = c(0.6, 0.4, 0.2)
  ))
  expect_refusal(read_pmf(own, lon = 1, lat = 2), "several sites")
})

test_that("times of day are kept, and ambiguous dates need an order", {
  file <- pmf_file("Date,Ethane", "3/4/2005 6:00,1", "3/4/2005 18:30,2")
  expect_refusal(read_pmf(file), "date_order")
  expect_equal(
    read_pmf(file, date_order = "dmy")$time,
    as.POSIXct(c("2005-04-03 06:00", "2005-04-03 18:30"), "UTC")
  )
})

test_that("files that don't match are refused", {
  own <- pmf_file("Date,Ethane", "6/13/2005,1", "6/14/2005,2")
  expect_refusal(read_pmf(own, pmf_file("Date,Ethane", "6/13/2005,1")), "sample 2005-06-14")
  expect_refusal(read_pmf(own, pmf_file("Date,Ethene", "6/13/2005,1")), "ethane", "ethene")
  expect_refusal(read_pmf(pmf_file("Date,Ethane", "6/13/2005,low", "6/14/2005,2")), "low")
})

test_that("remarks are kept as text, and need no uncertainty", {
  own <- pmf_file("Date,Note,Ethane", "6/13/2005,rain,1", "6/14/2005,,2")
  found <- read_pmf(own, pmf_file("Date,Ethane", "6/13/2005,0.1", "6/14/2005,0.2"))
  expect_equal(as.list(found[5:7]), list(note = c("rain", NA), ethane = 1:2, ethane_unc = 1:2 / 10))
})

test_that("numbered samples are matched with their uncertainties", {
  values <- text_file(c("Sample,Fe,Zn", "1,0.5,2", "2,0.7,3"))
  errors <- text_file(c("Sample,Fe,Zn", "2,0.07,0.3", "1,0.05,0.2"))
  expect_identical(quietly(read_pmf(values, errors))$fe_unc, c(0.05, 0.07))
})

test_that("uncertainties can be an equation", {
  own <- pmf_file("Date,Ethane,Xylene", "6/13/2005,0.1,4", "6/14/2005,2,3")
  expected <- list(ethane_unc = c(0.25, 0.25), xylene_unc = c(1, sqrt(0.72)))
  for (other in list(
    pmf_file("Ethane,Xylene", "0.3,1.2", "10,20"),
    pmf_file(",Xylene,Ethane", "MDL,1.2,0.3", "EF,.2,.1")
  )) {
    expect_message(found <- read_pmf(own, other), "detection limits")
    expect_equal(as.list(found[7:8]), expected)
  }
  expect_refusal(read_pmf(own, pmf_file("Ethane,Xylene", "0.3,", "10,20")), "xylene")
})

test_that("samples with labels and no dates keep their order", {
  own <- pmf_file("Sample ID,Fe,Zn", "well B,0.5,2", "well A,0.7,3", "creek,0.9,4")
  other <- pmf_file("Sample ID,Fe,Zn", "well A,0.07,0.3", "creek,0.09,0.4", "well B,0.05,0.2")
  expect_message(found <- read_pmf(own, other), "numbered")
  expect_equal(as.list(found[c("time", "sample", "zn_unc")]), list(
    time = 1:3, sample = c("well B", "well A", "creek"), zn_unc = 2:4 / 10
  ))
  bare <- quietly(
    read_pmf(pmf_file("Fe,Zn", "1,2", "3,4", "5,6"), pmf_file("Zn,Fe", "1,2", "3,4", "5,6"))
  )
  expect_equal(bare$fe_unc, c(2, 4, 6))
})

test_that("ids that never repeat label the samples of one site", {
  lines <- c("ID,Date,Zn", "F7,2022-07-19,1", "F8,2022-07-22,2")
  found <- read_pmf(text_file(lines), text_file(lines))
  expect_identical(found[c("site", "sample")], data.frame(site = "site", sample = c("F7", "F8")))
  expect_identical(read_pmf(text_file(sub("22,2", "19,2", lines)))$site, c("F7", "F8"))
})
