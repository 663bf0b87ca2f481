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
