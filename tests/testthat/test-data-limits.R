limited <- function(a = c(0.5, 0.02, 0, -0.1, NA, 2), ..., more = list()) {
  table <- data.frame(c(list(site = "s", lon = 0, lat = 0, time = 1:6, a = a, b = 6:1), more))
  as.data.frame(monitor_data(table, c("a", "b"), crs = NA, ...))
}

of_a <- function(readings) {
  as.list(readings[readings$variable == "a", c("value", "censored")])
}

test_that("readings below a limit are censored at it, zero and negative ones too", {
  expected <- list(value = c(0.5, 0.1, 0.1, 0.1, 2), censored = c(FALSE, TRUE, TRUE, TRUE, FALSE))
  expect_identical(of_a(limited(limit = 0.1, transform = "log")), expected)
  found <- limited(limit = c(b = 3, a = 0.1))
  expect_identical(of_a(found), expected)
  # A reading at its limit is not below it.
  expect_identical(found$censored[found$variable == "b"], 6:1 < 3)
  expect_false(any(subset(limited(limit = c(b = 3)), variable == "a")$censored))
  expect_null(limited()$censored)
})

test_that("each reading can have its own limit, in wide and in long tables", {
  own <- list(mdl = c(0.6, 0.01, 0.2, 0.3, NA, NA))
  wide <- limited(limit = c(a = "mdl"), more = own)
  expect_identical(
    of_a(wide),
    list(value = c(0.6, 0.02, 0.2, 0.3, 2), censored = c(TRUE, FALSE, TRUE, TRUE, FALSE))
  )
  long <- data.frame(
    site = "s", lon = 0, lat = 0, time = 1:6, variable = rep(c("a", "b"), each = 6),
    value = c(0.5, 0.02, 0, -0.1, NA, 2, 6:1), mdl = c(own$mdl, rep(NA, 6))
  )
  found <- monitor_data(long, "value", variable = "variable", crs = NA, limit = "mdl")
  expect_identical(of_a(as.data.frame(found)), of_a(wide))
})

test_that("text and the readers' flags mark readings as censored", {
  expected <- list(value = c(1, 0.05, 0.1, 3, 4), censored = c(FALSE, TRUE, TRUE, FALSE, FALSE))
  expect_message(found <- limited(c("1", "<0.05", " < 0.1", "3", "", "4")), "censored: 2 in `a`")
  expect_identical(of_a(found), expected)
  expect_identical(of_a(limited(c("1", "<0.05", "<LOD", "3", NA, "4"), limit = 0.1)), expected)
  lines <- c(
    "site,lon,lat,time,flagA,A", paste0("s,0,0,", 1:5, c(",,", ",<,")[1 + expected$censored])
  )
  table <- suppressMessages(read_monitor_csv(text_file(paste0(lines, c("", expected$value)))))
  expect_message(net <- monitor_data(table, "a", crs = NA), "censored")
  expect_identical(of_a(as.data.frame(net)), expected)
})

test_that("censoring survives subsets and means of duplicates, and is shown", {
  table <- data.frame(site = "s", lon = 0, lat = 0, time = c(1, 1, 2, 3), a = c(0, 0.5, 0, 4))
  net <- suppressMessages(monitor_data(table, "a", crs = NA, limit = 0.1, duplicates = "mean"))
  expect_equal(
    of_a(as.data.frame(net)), list(value = c(0.3, 0.1, 4), censored = c(TRUE, TRUE, FALSE))
  )
  expect_identical(as.data.frame(subset(net, time > 1))$censored, c(TRUE, FALSE))
  expect_output(print(net), "2 (censored|below)")
})

test_that("missing and impossible limits, and wholly censored variables, are refused", {
  expect_refusal(limited(c("1", "<LOD", 3:6)), "limit of `a` is missing", "row 2")
  expect_refusal(
    limited(limit = c(a = "mdl"), more = list(mdl = c(1, 1, NA, 1, 1, 1))), "is missing", "row 3"
  )
  expect_refusal(limited(limit = c(a = 3)), "Every reading of `a` is below its limit")
  expect_refusal(limited(limit = 0, transform = "log"), "too low for its transform")
  expect_refusal(limited(limit = c(o3 = 1)), "`o3`")
  expect_refusal(limited(limit = 1:3), "`limit`", "one for each")
  expect_refusal(limited(limit = "mdl"), "`mdl`")
  expect_refusal(limited(limit = TRUE), "`limit`")
  expect_refusal(limited(transform = "log"), "log", "limit")
})
