# A year of days at twelve sites, with the `change` of the day in the log of the third site's
# readings.
faulty_network <- function(change = function(day) 0, days = 365, seed = 1) {
  withr::local_seed(seed)
  table <- merge(data.frame(site = 1:12, x = runif(12), y = runif(12)), data.frame(time = 1:days))
  weather <- c(arima.sim(list(ar = 0.7), days, sd = 0.3))
  table$a <- exp(
    weather[table$time] + table$x + rnorm(table$x, sd = 0.1) +
      (table$site == 3) * change(table$time)
  )
  monitor_data(
    table[runif(table$x) > 0.1, ], "a", coords = c("x", "y"), crs = NA, transform = "log"
  )
}

test_that("the scan finds the best change of generalised least squares", {
  bins <- sort(sample(40, 28))
  by_lag <- 0.8^(0:39) + (0:39 == 0)
  root <- chol(toeplitz(by_lag)[bins, bins])
  stretches <- subset(
    expand.grid(first = 1:28, last = 1:28, drifts = 0:1),
    (last - first + 1) %in% 8:20 | last - first == 27 & drifts
  )
  for (effects in list(3 * (bins > 12 & bins < 30), pmax(bins - 20, 0) / 2)) {
    values <- rnorm(28) + effects
    fits <- t(apply(stretches, 1, function(own) {
      shape <- (1:28 %in% own[1]:own[2]) * (bins - bins[own[1]] + 1)^own[3]
      white <- backsolve(root, cbind(shape, 1, values), transpose = TRUE)
      inverse <- solve(crossprod(white[, 1:2]))
      slope <- (inverse %*% crossprod(white[, 1:2], white[, 3]))[1]
      z <- slope / sqrt(inverse[1])
      c(own, slope = slope, z = z, evidence = z^2 - 2 * log(3.5) * (own[[1]] > 1 && own[[2]] < 28))
    }))
    found <- unlist(scan_series(values, bins, by_lag))
    expect_equal(found, fits[which.max(fits[, "evidence"]), names(found)], tolerance = 1e-8)
  }
})

test_that("a step and a drift are found with their times and sizes, and nothing else is", {
  expect_identical(nrow(suspect_sites(faulty_network())), 0L)
  net <- faulty_network(function(day) log(2) * (day %in% 101:160))
  step <- suspect_sites(net)
  expect_identical(c(step$site, step$kind), c("3", "step"))
  expect_lte(max(abs(c(step$from, step$to) - c(101, 160))), 2)
  wrong <- subset(as.data.frame(net), site == "3" & time %in% 101:160)$value
  expect_ratio(c(step$percent, step$size), c(100, mean(wrong) / 2), 0.1)
  drift <- suspect_sites(faulty_network(function(day) -pmax(day - 200, 0) / 300))
  expect_identical(c(drift$site, drift$kind), c("3", "drift"))
  expect_lt(max(abs(c(drift$from, drift$to) - c(200, 365))), 25)
  long <- suspect_sites(faulty_network(function(day) 0.3 * (day > 900), days = 2000))
  expect_lte(max(abs(c(long$from, long$to) - c(901, 2000))), 5)
  expect_identical(seen(autoplot(step))$panels, "1. 3: a, %")
})

test_that("spikes are no steps, and sound networks are seldom suspected", {
  expect_identical(nrow(suspect_sites(faulty_network(function(day) 3 * (day %in% c(50, 58))))), 0L)
  least <- sapply(1:30, function(seed) {
    min(suspect_sites(faulty_network(days = 100, seed = seed), alpha = 1)$p_value)
  })
  expect_lte(sum(least < 0.05), 3)
  expect_gte(sum(least < 0.8), 5)
})

test_that("samplers that skip days among daily ones are suspected only if they are faulty", {
  sound <- faulty_network()
  faulty <- faulty_network(function(day) log(2) * (day > 200))
  for (days in list(seq(1, 365, 7), sort(sample(365, 60)))) {
    expect_identical(nrow(suspect_sites(subset(sound, site != "3" | time %in% days))), 0L)
    found <- suspect_sites(subset(faulty, site != "3" | time %in% days))
    expect_identical(c(found$site, found$kind), c("3", "step"))
    expect_ratio(c(found$from, found$percent), c(min(days[days > 200]), 100), 0.12)
  }
  # Each site shares its days with two others, and none is daily.
  staggered <- subset(faulty_network(days = 140), (time - as.integer(site) %/% 3) %% 5 == 0)
  expect_identical(nrow(suppressMessages(suspect_sites(staggered))), 0L)
})

test_that("a fit is screened by its readings, and thin series are named", {
  fit <- example_field()
  all <- suppressMessages(suspect_sites(fit, alpha = 1))
  expect_identical(suppressMessages(suspect_sites(fit$data, alpha = 1)), all)
  expect_length(seen(autoplot(all[3:4, ]))$panels, 2)
  net <- faulty_network()
  expect_message(suspect_sites(subset(net, site != "5" | time < 9)), "a at 5")
  expect_refusal(suspect_sites(subset(net, site %in% 1:2)), "two neighbours")
  expect_refusal(autoplot(suspect_sites(net)), "no suspect")
})
