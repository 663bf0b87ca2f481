column <- function(cells, ..., separator = ",", other = "1") {
  cells <- rbind(c("time", "a", "b"), cbind(seq_along(cells), cells, other))
  read_monitor_csv(text_file(cell_lines(cells, separator)), ...)$a
}

test_that("numbers come in any usual spelling", {
  expect_identical(
    column(c("1,234.5", "\u22122", "+.5", "1E-3", "7.", "1 000", "n/a", "-", "\uff13")),
    c(1234.5, -2, 0.5, 0.001, 7, 1000, NA, NA, 3)
  )
  expect_identical(column(c("1.234,5", "0,478"), separator = ";"), c(1234.5, 0.478))
})

test_that("decimals and thousands are told apart by the file, or by `decimal`", {
  expect_refusal(column(c("1,234", "12")), "line 2", "1,234", "decimal = ")
  expect_refusal(column(c("1.234", "12"), separator = ";"), "decimal = ")
  expect_identical(column("1,234", decimal = ","), 1.234)
  expect_identical(column("1,234", other = "0,5", separator = ";"), 1.234)
  expect_refusal(column("1.234", other = "0,5", separator = ";"), "decimal = ")
  expect_identical(column("1.234", other = "3,12"), 1.234)
  book <- workbook_file(one = rbind(c("time", "a", "b"), c("1", "1.234", "2,5")))
  for (mark in list(NULL, ",")) expect_identical(read_monitor_csv(book, decimal = mark)$a, 1.234)
})

test_that("codes for missing values are counted, or named", {
  cells <- c("1.5", "-999", "2", "-9.000", "9999")
  expect_warning(found <- column(cells), "-999, -9, 9999.*3 in `a`", class = "stfactor_warning")
  expect_identical(found, c(1.5, NA, 2, NA, NA))
  expect_identical(expect_silent(column(cells, na = -9)), c(1.5, -999, 2, NA, 9999))
  expect_identical(column(cells, na = character()), as.numeric(cells))
  expect_identical(expect_silent(column(c("-9", "-8.5", "3"))), c(-9, -8.5, 3))
  expect_warning(column(c("-9", "-0.01", 1:30)), "-9")
  expect_warning(column(c(3, 4, -888, -999, 5, 6)), "-999")
  expect_warning(column(c(rep("-200", 3), "1.5", "2")), "-200")
})

test_that("text among numbers is never taken for a number, or for none", {
  expect_message(found <- column(c("< 0,05", "1,5"), separator = ";"), "1 in `a`")
  expect_identical(found, c("<0.05", "1.5"))
  expect_warning(found <- column(c("1.5", "ND", "2")), "line 3", class = "stfactor_warning")
  expect_identical(found, c("1.5", "ND", "2"))
  expect_identical(column(c("1.5", "ND"), na = "ND"), c(1.5, NA))
  expect_identical(column(c("06", "48")), c("06", "48"))
})

test_that("sodium is not a missing value", {
  file <- text_file(c(
    "site,date,lon,lat,species,value", "a,2019-01-01,9,45,Na,1.5", "a,2019-01-01,9,45,Cl,2",
    "a,2019-01-02,9,45,NA,2"
  ))
  expect_identical(quietly(read_monitor_csv(file))$species, c("Na", "Cl", NA))
})
