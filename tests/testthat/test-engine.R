test_that("the progress bar shows the time left, and only on request", {
  net <- subset(example_data(c("so2", "so4")), time > "2017-01-01")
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

test_that("the default threads are the cores that the process may use", {
  withr::local_options(stfactor.cores = NULL, parallelly.availableCores.system = 64)
  methods <- function(...) list(parallelly.availableCores.methods = c("system", ...))
  withr::with_options(methods(), expect_equal(thread_count(mcmc_control()), 8))
  withr::local_options(methods("Slurm"))
  withr::local_envvar(SLURM_CPUS_PER_TASK = "3")
  expect_equal(thread_count(mcmc_control()), 3)
  expect_equal(thread_count(mcmc_control(threads = 12)), 12)
})

test_that("they respect the process's affinity", {
  skip_if_not_installed("processx")
  skip_if(Sys.which("taskset") == "", "taskset is not installed")
  core <- parallel::mcaffinity()[1] - 1
  code <- "cat(stfactor:::thread_count(stfactor::mcmc_control()))"
  said <- processx::run("taskset", c("-c", core, file.path(R.home("bin"), "Rscript"), "-e", code))
  expect_identical(said$stdout, "1")
})
