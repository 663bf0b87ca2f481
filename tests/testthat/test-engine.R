# Starts a long call in another R process, interrupts it, and then uses that process again.
interrupt_during <- function(call) {
  session <- callr::r_session$new()
  withr::defer(session$close())
  started <- withr::local_tempfile()
  session$call(function(call, started) {
    library(stfactor)
    net <- monitor_data(simulated_network(), c("so2", "so4"), crs = 4326, transform = "log")
    quick <- function() {
      fit_dpc(net, random_walk(), knots = 2, method = "ml", control = mcmc_control(seed = 1))
    }
    before <- quick()
    file.create(started)
    outcome <- tryCatch(eval(call), interrupt = function(condition) "interrupted")
    list(outcome = outcome, usable = identical(coef(quick()), coef(before)))
  }, list(call, started))
  while (!file.exists(started) && session$poll_process(50) != "ready") next
  Sys.sleep(1)
  session$interrupt()
  session$poll_process(60000)
  session$read()$result
}

test_that("an interrupt stops sampling or the search, and leaves R usable", {
  skip_if_not_installed("callr")
  skip_on_os("windows")
  calls <- alist(
    fit_dpc(net, random_walk(), control = mcmc_control(draws = 1e4, thin = 1e4)),
    fit_dpc(net, random_walk(2) + cyclic("year"), knots = 200, method = "ml")
  )
  for (call in calls) {
    expect_identical(interrupt_during(call), list(outcome = "interrupted", usable = TRUE))
  }
})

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

test_that("a saved fit works in a new process", {
  skip_if_not_installed("callr")
  verbs <- function(fit) {
    library(stfactor)
    newdata <- data.frame(site = "SIM01", time = as.Date("2016-01-05"), elevation = 1)
    list(
      summary(fit), logLik(fit), predict(fit, newdata, ndraws = 3), factor_paths(fit, ndraws = 3)
    )
  }
  expect_identical(callr::r(verbs, list(example_fit())), verbs(example_fit()))
})

test_that("a forked child can fit after its parent has", {
  skip_on_os("windows")
  case <- jags_case()
  fit <- function(seed) {
    fit_spec(case$spec, case$readings, control = mcmc_control(2, 20, seed = seed))$draws
  }
  expected <- lapply(1:2, fit)
  expect_identical(parallel::mclapply(1:2, fit, mc.cores = 2), expected)
})
