test_that("blocks join, print as their call and number their factors", {
  blocks <- cyclic(c("year", 26)) + random_walk(2) + cyclic(4)
  expect_output(print(blocks), "cyclic(c(\"year\", 26)) + random_walk(2) + cyclic(4)", fixed = TRUE)
  table <- factor_table(blocks, example_data())
  expect_identical(table$name, c("cycle1", "cycle2", "trend1", "trend2", "cycle3"))
  expect_identical(table$anchor, c(1L, 2L, 1L, 2L, 1L))
  expect_equal(table$period, c(365.25 / 7, 26, NA, NA, 4))
})

test_that("bad blocks are refused", {
  expect_refusal(random_walk(0), "`n`")
  expect_refusal(random_walk(1.5), "1.5")
  expect_refusal(cyclic(), "`period` is missing")
  expect_refusal(cyclic(2), "above 2")
  expect_refusal(cyclic("decade"), "\"decade\"")
  expect_refusal(random_walk() + 1, "not 1")
})

test_that("each block equals dense algebra", {
  one <- function(...) list(..., anchor = 1)
  specs <- list(
    block_spec(
      white_noise(2),
      list(white1 = one(lags = numeric()), white2 = list(lags = numeric(), anchor = 2))
    ),
    block_spec(local_trend(), list(local1 = one(lags = c(2, -1)))),
    block_spec(constant_field(), list(level1 = one(lags = 1))),
    block_spec(autoregressive(), list(ar1 = one(lags = 0)), c("ar[ar1,1]" = 0)),
    block_spec(
      autoregressive(order = 2), list(ar1 = one(lags = c(0.9, -0.4))),
      c("ar[ar1,1]" = 0.9, "ar[ar1,2]" = -0.4)
    ),
    block_spec(seasonal(6, 3), list(season1 = one(angles = 1:3 * pi / 3))),
    block_spec(
      cyclic(5, estimate = TRUE), list(cycle1 = one(lags = cycle_lags(6.5))),
      c("period[cycle1]" = 6.5)
    ),
    block_spec(
      random_walk() + seasonal(4.5),
      list(trend1 = one(lags = 1), season1 = one(angles = 2 * pi / 4.5)), variables = "a"
    )
  )
  for (spec in specs) for (seed in 1:2) expect_dense_model(spec, seed)
})

test_that("identity loadings give each variable its own process", {
  factors <- list(trend1 = list(lags = 1, anchor = 1), trend2 = list(lags = 1, anchor = 2))
  spec <- block_spec(random_walk(loadings = "identity"), factors)
  spec$values <- spec$values[names(spec$values) != "loading[b,trend1]"]
  expect_identical(factor_loadings(expect_dense_model(spec)$fit)$mean, c(1, 0, 0, 1))
  expect_refusal(
    fit_dpc(example_data(), white_noise(2, loadings = "identity")), "one factor for each"
  )
})

test_that("an autoregression's weights and a cycle's period are recovered", {
  withr::local_seed(1)
  factors <- list(
    ar1 = list(lags = c(1.1, -0.5), anchor = 1), cycle1 = list(lags = cycle_lags(23), anchor = 1)
  )
  truth <- c("ar[ar1,1]" = 1.1, "ar[ar1,2]" = -0.5, "period[cycle1]" = 23)
  spec <- block_spec(
    autoregressive(order = 2) + cyclic(20, estimate = TRUE), factors, truth, variables = "a"
  )
  spec$values[c("factor_var[ar1]", "factor_var[cycle1]", "noise_var[a]")] <- c(1, 1e-3, 0.1)
  readings <- dense_simulate(spec, gappy_layout(5, 200, "a", "scattered"))
  found <- summary(fit_spec(spec, readings, control = mcmc_control(seed = 1)))
  found <- found[match(names(truth), found$parameter), ]
  expect_lt(max(abs(found$mean - truth) / found$sd), 3)
  expect_lt(max(found$sd / abs(truth)), 0.15)
  expect_refusal(
    fit_spec(spec, readings, fixed = truth[1]), "all of an autoregression", "ar[ar1,2]"
  )
  expect_refusal(fit_spec(spec, readings, fixed = c("period[cycle1]" = 2)), "above 2")
  expect_refusal(fit_dpc(example_data(), seasonal(6, 4)), "at most 3 harmonics")
})

test_that("two trends and a cycle are recovered, as in the paper's simulation", {
  withr::local_seed(1)
  shapes <- cbind(trend1 = 1:60 / 15, trend2 = abs(1:60 - 30) / 10, cycle1 = sinpi(1:60 / 5))
  loadings <- cbind(c(1, 0.5, -0.6, 0.8), c(0, 1, 0.7, -0.5), c(1, -0.7, 0.5, 1.2))
  table <- data.frame(
    site = rep(1:25, each = 60), x = rep(runif(25), each = 60), y = rep(runif(25), each = 60),
    time = 1:60
  )
  # The series count more in some parts of the region than in others.
  fields <- shapes[table$time, ] * with(table, cbind(0.5 + x, 0.5 + y, 1.5 - x * y))
  table[letters[1:4]] <- fields %*% t(loadings) + rnorm(6000, sd = 0.5)
  net <- monitor_data(table, letters[1:4], coords = c("x", "y"), crs = NA)
  fit <- fit_dpc(
    net, random_walk(2) + cyclic(10), knots = expand.grid(0:2, 0:2) / 2,
    control = mcmc_control(draws = 250, seed = 1)
  )
  paths <- matrix(factor_paths(fit, ndraws = 50)$mean, 60)
  expect_gt(min(diag(cor(paths, shapes))), 0.98)
  expect_lt(max(abs(factor_loadings(fit)$mean - loadings)), 0.15)
})
