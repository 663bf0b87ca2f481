# The density of each reading given the others, from the likelihoods with and without it.
expect_left_out <- function(fit, rows) {
  found <- left_out_scores(fit, 1)[rows]
  expected <- vapply(rows, function(row) {
    rest <- fit
    rest$data$readings <- take_rows(fit$data$readings, seq_len(nobs(fit))[-row])
    for (part in intersect(c("mean", "site"), names(fit$model))) {
      if (!is.null(fit$model[[part]])) {
        rest$model[[part]]$columns <- fit$model[[part]]$columns[-row, , drop = FALSE]
      }
    }
    c(logLik(fit)) - c(logLik(rest))
  }, 0)
  expect_equal(found, expected, tolerance = 1e-7)
}

test_that("each reading's density is that given all the others", {
  withr::local_seed(1)
  spec <- layered_spec()
  readings <- dense_simulate(spec, gappy_layout(5, 9, spec$variables, "none"))
  expect_left_out(fit_spec(spec, readings, fixed = spec$values), c(3, 17, 40))
  expect_left_out(fixed_coupled_case("linked")$fit, c(5, 12, 20))
  expect_left_out(receptor_case(7, steps = 6)$fit, c(2, 11, 30))
})

test_that("loo() gives what refitting without a reading gives", {
  skip_if_not_installed("loo")
  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, small_priors(), control = mcmc_control(seed = 1))
  points <- suppressWarnings(loo::loo(fit))$pointwise
  found <- points[, "elpd_loo"]
  # The comparison's score is right to second order in the parameters' share.
  expect_lt(abs(sum(found) - sum(left_out_scores(fit, 1000))), 0.15 * sum(points[, "p_loo"]))
  row <- which.min(found)
  rest <- update(fit, data = keep_readings(fit$data, seq_len(nobs(fit)) != row, NULL))
  reading <- model.frame(fit)[row, ]
  queries <- point_queries(rest, "response", locate_newdata(rest, reading))
  density <- with_moments(rest, queries, parameter_draws(rest, 2000), function(rows, m, v, ...) {
    mean(dnorm(reading$value, m, sqrt(v)))
  })
  expect_lt(abs(found[row] - log(density)), 0.15)
  expect_refusal(loo::loo(sources_example()), "posterior draws", "cross_validate")
})

test_that("fits under different transforms are scored on the readings' own scale", {
  skip_if_not_installed("loo")
  table <- subset(simulated_network(), time > "2018-01-01")
  fits <- lapply(c(log = "log", sqrt = "sqrt"), function(transform) {
    net <- monitor_data(table, "so2", crs = 4326, transform = transform)
    fit_dpc(net, random_walk(), knots = 6, control = mcmc_control(2, 100, seed = 1))
  })
  points <- lapply(fits, function(fit) suppressWarnings(loo::loo(fit))$pointwise[, "elpd_loo"])
  y <- fits$log$data$readings$value
  expect_lt(mean(abs(points$log - left_out_scores(fits$log, 200) + log(y))), 0.01)
  expect_lt(mean(abs(points$sqrt - left_out_scores(fits$sqrt, 200) + log(2 * sqrt(y)))), 0.01)
  compared <- compare_fits(fits)
  expect_lt(max(abs(compared$elpd - vapply(points, sum, 0))), 2)
  expect_identical(compared$pmcc, c(NA_real_, NA_real_))

  errors <- vapply(c(1, 0.25), FUN.VALUE = 0, function(r_eff) {
    sum(suppressWarnings(loo::loo(fits$log, r_eff = r_eff))$pointwise[, "mcse_elpd_loo"])
  })
  expect_ratio(errors[2], 2 * errors[1], 0.1)
  expect_refusal(loo::loo(fits$log, r_eff = 1:2), "`r_eff`")
})
