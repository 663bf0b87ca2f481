wide <- function() {
  data.frame(
    site = rep(c("007", "B"), each = 3), lon = rep(c(-80, -81), each = 3), lat = 40,
    time = c(1, 2, 5), a = c(1, NA, 3, 4, 5, 6), b = c(NA, 2, 9, 8, 7, NA)
  )
}

network <- function(x = wide(), values = c("a", "b"), crs = 4326, ...) {
  monitor_data(x, values, crs = crs, ...)
}

test_that("readings come out sorted, with gaps left out and empty periods kept", {
  expected <- data.frame(
    site = c("007", "B", "B", "007", "B", "B", "007", "007", "B"), time = rep(c(1, 2, 5), each = 3),
    variable = factor(c("a", "a", "b", "b", "a", "b", "a", "b", "a")),
    value = c(1, 4, 8, 2, 5, 7, 3, 9, 6)
  )
  expect_identical(as.data.frame(network())[names(expected)], expected)
  expect_output(print(network()), "5 steps of 1.*9 \\(45% complete\\)")
})

test_that("wide, long, shuffled and padded tables give the same fit", {
  table <- simulated_network()[1:1500, ]
  long <- rbind(
    data.frame(table[1:5], pollutant = "so2", level = table$so2),
    data.frame(table[1:5], pollutant = "so4", level = table$so4)
  )
  long <- withr::with_seed(1, na.omit(long)[sample(sum(!is.na(long$level))), ])
  long$pollutant <- factor(long$pollutant, c("so2", "so4"))
  padded <- rbind(transform(table[1, ], time = time - 70, so2 = NA, so4 = NA), table)
  draws <- function(net) {
    fit_dpc(
      net, random_walk(), mean = ~elevation, knots = 3, control = mcmc_control(1, 10, seed = 1)
    )$draws
  }
  expected <- draws(example_data(c("so2", "so4"), table))
  expect_identical(draws(example_data("level", long, variable = "pollutant")), expected)
  expect_identical(draws(example_data(c("so2", "so4"), padded)), expected)
})

test_that("long data order their variables by level, or else by first appearance", {
  long <- data.frame(site = 1, lon = 0, lat = 0, time = 1, name = c("z", "a"), value = 1:2)
  expect_identical(network(long, "value", variable = "name")$variables, c("z", "a"))
  long$name <- factor(long$name, c("a", "unused", "z"))
  expect_message(net <- network(long, "value", variable = "name"), "unused")
  expect_identical(net$variables, c("a", "z"))
})

test_that("a site table gives coordinates and covariates", {
  sites <- data.frame(site = c("B", "other", "007"), lon = c(-81, NA, -80), lat = 40, height = 1:3)
  found <- as.data.frame(network(wide()[-(2:3)], sites = sites))
  expect_identical(found[-4], as.data.frame(network()))
  expect_identical(found$height, ifelse(found$site == "B", 1L, 3L))
  expect_refusal(network(wide()[-(2:3)], sites = sites[-1, ]), "no row for site B")
  expect_refusal(network(sites = transform(sites, lat = 41)), "more than one pair", "007")
  expect_refusal(network(sites = rbind(sites, transform(sites[1, ], height = 9))), "differing rows")
  expect_refusal(network(transform(wide(), height = 1), sites = sites), "`height`")
})

test_that("ids stay as typed, and coordinates can stand in for them", {
  expect_identical(
    network(transform(wide(), site = rep(c(1e5, 60670006), each = 3)))$sites$site,
    c("100000", "60670006")
  )
  expect_identical(network(wide()[-1], site = NULL)$sites$lon, c(-80, -81))
})

test_that("duplicates are listed, or averaged before the transform", {
  twice <- rbind(wide(), transform(wide()[4, ], a = 16, b = NA))
  expect_refusal(network(twice), "a at B, 1 (rows 4, 7)", "duplicates = \"mean\"")
  net <- network(twice, duplicates = "mean", transform = "log")
  expect_identical(transformed_values(net), log(c(1, 10, 8, 2, 5, 7, 3, 9, 6)))
})

test_that("transforms go by variable, and refuse what they can't take", {
  expect_identical(transformed_values(network(transform = c(b = "sqrt")))[7:8], c(3, 3))
  zeros <- transform(wide(), b = b - 7)
  expect_refusal(network(zeros, transform = "log"), "log of 2 values of `b`", "rows 2, 5")
  expect_refusal(
    network(zeros, transform = "sqrt"), "sqrt of 1 value of `b` that is negative (row 2)"
  )
  expect_refusal(network(transform = "log10"), "`transform`")
  expect_refusal(network(transform = c(c = "log")), "`c`")
  expect_refusal(network(transform = c("log", "log")), "named by variable")
})

test_that("values that are not readings are never used silently", {
  expect_refusal(network(transform(wide(), a = c("1", "ND", 3:6))), "`a`", "row 2", "ND")
  expect_refusal(network(transform(wide(), a = factor(a))), "`a`", "factor")
  expect_refusal(network(transform(wide(), a = c(1, -Inf, 3:6))), "infinite in row 2")
  expect_refusal(network(transform(wide(), a = NA)), "no readings of `a`")
  expect_warning(
    network(transform(wide(), a = c(1, -999, 3:6))), "-999", class = "stfactor_warning"
  )
  expect_silent(network(transform(wide(), a = c(-12, -9, 3:6))))
})

test_that("bad sites and arguments are refused by name", {
  expect_refusal(network(transform(wide(), lat = c(40, 40, 40, NA, NA, NA))), "site B")
  expect_refusal(network(transform(wide(), lat = c(40, 40, 41, 40, 40, 40))), "site 007")
  expect_refusal(network(transform(wide(), lat = 140)), "swapped")
  expect_refusal(network(transform(wide(), lat = "40N")), "`lat` must be numeric")
  expect_refusal(network(transform(wide(), site = c(NA, site[-1]))), "`site` is missing in row 1")
  expect_refusal(network(values = c("a", "so2")), "`so2`", "`values`")
  expect_refusal(network(values = c("a", "a")), "twice")
  expect_refusal(network(values = "time"), "two parts")
  expect_refusal(network(transform(wide(), sd = time), time = "sd"), "`sd`", "Rename")
  expect_refusal(network(time = "week"), "`week`", "`time`")
  expect_refusal(network(coords = c("x", "y")), "`x`, `y`", "`coords`")
  expect_refusal(network(coords = "lon"), "two columns")
  expect_refusal(network(variable = "site"), "one column")
  expect_refusal(network(wide()[0, ]), "no rows")
  expect_refusal(network(as.matrix(wide())), "data frame")
  expect_refusal(network(trasnform = "log"), "trasnform")
  expect_refusal(monitor_data(wide()), "`values` is missing")
})

test_that("units come from the argument, or from a column", {
  expect_identical(network(units = c(b = "ppb"))$units, c(a = NA, b = "ppb"))
  expect_identical(network(transform(wide(), Unit = "ppm"))$units, c(a = "ppm", b = "ppm"))
  mixed <- transform(wide(), unit = c("ppb", rep("ppm", 5)))
  expect_warning(network(mixed), "`a` are in different units", class = "stfactor_warning")
  expect_refusal(network(units = c(c = "ppb")), "`c`")
})

test_that("distinct values are found however late they show", {
  x <- c(rep(c(2, NA), 6e4), 7, 2, 5, 7)
  expect_identical(distinct_values(x), list(values = unique(x), index = match(x, unique(x))))
})

test_that("rows are numbered by all their columns, in order of appearance", {
  withr::local_seed(1)
  choices <- list(rep(1, 300), sample(c(1:3, NA), 300, TRUE), sample(letters, 300, TRUE), 300:1)
  for (chosen in list(1, 1:3, 3:1, c(4, 2), c(2, 4))) {
    keys <- do.call(paste, choices[chosen])
    expect_identical(row_groups(choices[chosen]), match(keys, unique(keys)))
  }
})
