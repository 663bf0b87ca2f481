table <- data.frame(
  site = rep(c("007", "B"), each = 4), lon = rep(c(-80, -81), each = 4), lat = 40,
  time = as.Date("2020-01-07") + 7 * c(0, 1, 2, 4), wind = 1:8,
  a = c(1, NA, 3, 4, NA, 6, 7, 8), b = c(NA, 2, NA, NA, 5, NA, NA, NA)
)
network <- function(x = table, values = c("a", "b"), ...) {
  monitor_data(x, values, crs = 4326, step = "week", ...)
}

test_that("the summary describes each variable and site", {
  found <- summary(network(units = "ppb"))
  expect_equal(found$variables[-1], data.frame(
    units = "ppb", sites = 2, readings = c(6, 2), first = table$time[1], last = table$time[c(4, 2)],
    min = 1:2, median = c(5, 3.5), mean = c(29 / 6, 3.5), max = c(8, 5)
  ))
  expect_identical(found$sites$readings, c(4L, 4L))
  expect_output(print(found), "a +ppb +2 +6 2020-01-07 2020-02-04")
})

test_that("a subset is the data of those rows", {
  same <- function(found, rows, ...) {
    expected <- network(table[rows, ], ...)
    expect_identical(as.data.frame(found), as.data.frame(expected))
    expect_equal(grid_times(found$grid), grid_times(expected$grid))
  }
  least <- 2
  same(subset(network(), wind >= least & time > "2020-01-07"), -c(1, 5))
  same(network()["B", , c("b", "a")], 5:8, c("b", "a"))
  same(network()[, c("2020-01-14", "2020-02-04")], c(2, 4, 6, 8))
  expect_message(late <- subset(network(), time > "2020-01-14"), "`b`")
  expect_identical(nrow(late$covariates), 4L)
  expect_refusal(subset(network(), wind > 9), "No reading")
  expect_refusal(subset(network(), wind), "true or false")
  expect_refusal(subset(network(), gust > 1), "gust")
  expect_refusal(network()["7", ], "site 7")
  expect_refusal(network()[, , "c"], "no variable `c`")
})

test_that("the plot shows who measured what when", {
  runs <- autoplot(network())$data
  own <- runs[runs$variable == "a" & runs$site == "007", ]
  expect_identical(own$from, table$time[c(1, 3, 4)])
  expect_identical(own$to, table$time[c(1, 3, 4)] + 7)
  expect_equal(sum(as.numeric(runs$to - runs$from) / 7), 8)
  blocks <- coverage_runs(network(), most = 2)
  expect_equal(sum(blocks$share * as.numeric(blocks$to - blocks$from) / 7), 8)
  expect_s3_class(ggplot2::ggplotGrob(withr::with_pdf(NULL, plot(network()))), "gtable")
})

test_that("a subset reads times on the data's own clock", {
  hours <- data.frame(
    table[1, 1:3], time = as.POSIXct("2019-03-30", "Asia/Tokyo") + 3600 * 0:71, a = 1:72,
    row.names = NULL
  )
  net <- monitor_data(hours, "a", crs = 4326)
  expect_identical(subset(net, time >= "2019-03-31T12:00", a)$readings$value[1], 37)
  expect_identical(subset(net, as.Date("2019-03-31") <= time)$readings$value[1], 25)
  expect_refusal(subset(network(), time >= 2017), "dates")
  expect_refusal(subset(network(), time >= "01/06/2020"), "day from month")
})
