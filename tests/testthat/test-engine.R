test_that("the progress bar shows the time left, and only on request", {
  net <- example_data()
  fit <- function(progress) {
    fit_dpc(
      net, random_walk() + cyclic("year"), control = mcmc_control(draws = 500, progress = progress)
    )
  }
  withr::local_options(cli.progress_show_after = 0, cli.dynamic = FALSE)
  expect_match(capture_messages(fit(TRUE)), "Sampling.*time left", all = FALSE)
  expect_silent(fit(FALSE))
})

test_that("failures in the core become R errors", {
  fit <- example_fit()
  request <- list(task = "log_likelihood", at = coef(fit))
  model <- dpc_description(fit)
  expect_refusal(run_engine(model[names(model) != "variables"], request), "`variables`")
  expect_refusal(run_engine(model, list(task = "log_likelihood", at = -coef(fit))), "time step")
  model$parameters[[1]]$variable <- 99
  expect_refusal(run_engine(model, request), "internal error")
  expect_refusal(engine_value(.Call(wrap__job_poll, "%n")), "not a running job")
})
