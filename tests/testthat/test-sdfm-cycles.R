# Ten days of hours at six sites. Each has a daily cycle of its own size, and smooth weather.
hourly_network <- function() {
  table <- merge(data.frame(site = 1:6, x = runif(6), y = runif(6)), data.frame(time = 1:240))
  weather <- function() c(stats::filter(rnorm(240, sd = 0.3), c(1.2, -0.4), "recursive"))
  table$cycle <- (2.5 + table$x) * sinpi(table$time / 12)
  table$heat <- table$cycle + weather()[table$time] + rnorm(1440, sd = 0.1)
  table$ozone <- 0.5 * table$heat + 2 * weather()[table$time] + rnorm(1440, sd = 0.3)
  table
}

cycle_fit <- function(table, ..., control = mcmc_control(1, 60, 100, seed = 1)) {
  fit_sdfm(
    monitor_data(table, c("ozone", "heat"), coords = c("x", "y"), crs = NA), "ozone",
    seasonal(24) + autoregressive(2), "heat", seasonal(24) + random_walk(2), ..., control = control
  )
}

test_that("a cycle leaves the weather alone, and its forecast beats yesterday's reading", {
  table <- hourly_network()
  fit <- cycle_fit(table[table$time <= 192, ])
  ahead <- table[table$time > 192, ]
  naive <- rep(table$ozone[table$time %in% 169:192], 2)
  found <- predict(fit, cbind(ahead[c("site", "time")], variable = "ozone"), ndraws = 30)
  # The weather to come adds as much to the expected error of either.
  expected <- ahead$cycle / 2
  expect_lt(mean((found$mean - expected)^2), mean((naive - expected)^2))
  expect_lt(max(found$sd), 2 * sd(table$ozone))
})

test_that("a weight of the predictor's change is a pair of weights of its level", {
  table <- hourly_network()[1:360, ]
  brief <- mcmc_control(1, 2, 20, seed = 1)
  values <- coef(cycle_fit(table, control = brief))
  changes <- grep(",change]", names(values), fixed = TRUE, value = TRUE)
  expect_length(changes, 6)
  levels <- values[!names(values) %in% changes]
  for (lag in 0:1) {
    own <- sub("change", lag, changes)
    levels[own] <- levels[own] + (-1)^lag * values[changes]
  }
  height <- function(values) c(logLik(cycle_fit(table, fixed = values)))
  expect_equal(height(levels), height(values))

  # A smooth cycle doesn't count, if what is left of the predictor is rough.
  table$heat <- 20 * cospi(table$time / 12) + rnorm(360)
  expect_false(any(changes %in% names(coef(cycle_fit(table, control = brief)))))
})
