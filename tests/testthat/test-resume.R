for (kind in names(small_runs)) {
  test_that(paste("n draws and m more are n + m, for", kind), {
    whole <- small_runs[[kind]](if (kind == "alternating") 400 else 40, thin = 2)
    parts <- small_runs[[kind]](7, thin = 2, threads = 1)
    parts <- resume(resume(parts, 1), nrow(whole$draws) - 8, threads = 2)
    expect_identical(outcome_of(parts), outcome_of(whole))
    expect_identical(parts$control, whole$control)
    expect_identical(resume(whole), whole)
  })

  test_that(paste("a panic or a failed factorisation keeps the earlier draws, for", kind), {
    whole <- small_runs[[kind]](20)
    for (fault in c("panic", "factorisation")) {
      cause <- c(panic = "internal error", factorisation = "time step 1")[[fault]]
      expect_warning(
        fit <- withr::with_options(
          list(stfactor.fault = list(kind = fault, after = 12), cli.width = 200),
          small_runs[[kind]](20)
        ),
        paste0("Chain \\d failed in iteration ", whole$sampler$warmup[1] + 13, ".*", cause),
        class = "stfactor_stopped"
      )
      expect_identical(nrow(fit$draws), 12L)
      expect_true(all(is.finite(predict(fit, time = grid_times(fit$data$grid, 1), ndraws = 3)$sd)))
      expect_identical(outcome_of(resume(fit)), outcome_of(whole))
    }
  })
}

test_that("a failure before any draw is an error that holds the fit", {
  error <- withr::with_options(
    list(stfactor.fault = list(kind = "panic", after = 0)),
    expect_error(small_runs$sweeps(5), "planted", class = "stfactor_error")
  )
  expect_output(print(error$fit), "3 x 0 draws of 5")
  expect_refusal(summary(error$fit), "resume")
  expect_refusal(predict(error$fit), "resume")
  expect_identical(resume(error$fit)$draws, small_runs$sweeps(5)$draws)
})

test_that("a fold that fails late is not scored", {
  fit <- small_runs$independence(5)
  withr::local_options(stfactor.fault = list(kind = "factorisation", after = 2))
  expect_refusal(cross_validate(fit), "Fold 1 of 5 failed", "time step")
})

test_that("an interrupt returns the draws so far, which go on as if there had been none", {
  session <- local_session()
  for (kind in c("sweeps", "independence")) {
    stopped <- interrupt_during(session, bquote(small_runs[[.(kind)]](1e5, thin = 20)))
    expect_true("stfactor_interrupted" %in% stopped$warnings)
    more <- max(draw_counts(stopped$value, stopped$value$run)) + 1 - nrow(stopped$value$draws)
    found <- resume(stopped$value, more)
    expect_identical(
      outcome_of(found), outcome_of(small_runs[[kind]](nrow(found$draws), thin = 20))
    )
  }
})

test_that("an interrupt in the warm-up or the search can be resumed", {
  session <- local_session()
  file <- withr::local_tempfile()
  call <- bquote(small_runs$independence(3, warmup = 3e4, checkpoint = .(file)))
  started <- function() file.exists(file) && !is.null(readRDS(file)$run) && is.null(Sys.sleep(0.1))
  stopped <- interrupt_during(session, call, started)$value
  expect_identical(nrow(stopped$draws), 0L)
  expect_false(is.null(stopped$run))
  expect_identical(resume(stopped)$draws, small_runs$independence(3, warmup = 3e4)$draws)

  unlink(file)
  call <- bquote(fit_dpc(
    example_data(), random_walk(2) + cyclic("year"), knots = 150,
    control = mcmc_control(checkpoint = .(file))
  ))
  stopped <- interrupt_during(session, call, function() file.exists(file))$value
  expect_null(stopped$run)
  expect_identical(resume(stopped, 0), stopped)
})

test_that("an interrupt ends a search for the maximum, or a cross-validation", {
  session <- local_session()
  call <- quote(
    fit_dpc(example_data(), random_walk(2) + cyclic("year"), knots = 200, method = "ml")
  )
  expect_identical(interrupt_during(session, call), "interrupted")
  call <- quote(cross_validate(small_runs$independence(2), control = mcmc_control(thin = 1e5)))
  expect_identical(interrupt_during(session, call), "interrupted")
  expect_identical(session$run(function() small_runs$sweeps(3)$draws), small_runs$sweeps(3)$draws)
})

test_that("what can't be resumed is refused", {
  expect_refusal(resume(sources_example(), 10), "maximum likelihood")
  expect_refusal(resume(example_fit(), -1), "`draws`")
  expect_refusal(resume(example_fit(), 10, thin = 2), "`thin`")
  expect_refusal(resume(example_data()), "`fit_dpc()`")
  fit <- small_runs$independence(3)
  fit$run$chains[[1]]$state <- fit$run$chains[[1]]$state[1:40]
  expect_refusal(resume(fit, 1), "damaged")
})
