# A small fit of each kind of chain. `...` is for `mcmc_control()`.
small_runs <- local({
  control <- function(draws, ..., threads = 2) {
    mcmc_control(3, draws, seed = 1, progress = FALSE, threads = threads, ...)
  }
  net <- function() subset(example_data(c("so2", "so4")), time > "2018-07-01")
  list(
    independence = function(draws, ...) {
      fit_dpc(
        net(), random_walk(), knots = 2, control = control(draws, sampler = "independence", ...)
      )
    },
    alternating = function(draws, ...) {
      withr::local_options(stfactor.integrate_site_effects = FALSE)
      fit_dpc(
        net(), random_walk(), site_mean = ~1, knots = 3, kernel = gaussian_kernel(estimate = TRUE),
        control = control(draws, warmup = 40, ...)
      )
    },
    imputing = function(draws, ...) {
      withr::local_options(stfactor.rotate = TRUE)
      fit_dpc(net(), random_walk(), site_mean = ~1, knots = 3, control = control(draws, ...))
    },
    field = function(draws, ...) {
      fit_field(
        net(), constant_field() + autoregressive(), errors = "student",
        control = control(draws, warmup = 10, ...)
      )
    },
    tilted = function(draws, ...) {
      settings <- control(draws, sampler = "independence", ...)
      fit_dpc(net(), random_walk(), knots = 2, errors = "student", control = settings)
    },
    sweeps = function(draws, ...) {
      fit_sdfm(net(), "so4", autoregressive(2), "so2", control = control(draws, warmup = 40, ...))
    },
    hamiltonian = function(draws, ...) {
      samples <- subset(known_network("receptor", 2, 1), time <= 12 & site <= "s04")
      settings <- control(draws, warmup = 60, sampler = "hamiltonian", ...)
      fit_receptor(samples, known_sources(2), control = settings)
    }
  )
})

# All of a fit that must not depend on how its run was split or spread.
outcome_of <- function(fit) {
  fit[c("draws", "latent", "sampler", "run")]
}

# Another R process, which has the tests' helpers. It closes with the calling test.
local_session <- function(envir = parent.frame()) {
  testthat::skip_if_not_installed("callr")
  testthat::skip_on_os("windows")
  session <- callr::r_session$new()
  withr::defer(session$kill(), envir)
  session$run(function(files) {
    library(stfactor)
    for (file in files) source(file)
  }, list(normalizePath(Sys.glob(testthat::test_path("helper-*.R")))))
  session
}

wait_until <- function(condition, seconds = 120) {
  began <- Sys.time()
  while (!condition()) {
    if (Sys.time() > began + seconds) stop("waited in vain")
    Sys.sleep(0.002)
  }
}

# Starts `call` in the session, and interrupts it once `ready()`. Gives its `value` and the classes
# of its `warnings`, or "interrupted".
interrupt_during <- function(session, call, ready = function() is.null(Sys.sleep(1))) {
  started <- withr::local_tempfile()
  session$call(function(call, started) {
    warnings <- character()
    file.create(started)
    tryCatch(
      withCallingHandlers(list(value = eval(call), warnings = warnings), warning = function(w) {
        warnings <<- c(warnings, class(w))
        invokeRestart("muffleWarning")
      }),
      interrupt = function(condition) "interrupted"
    )
  }, list(call, started))
  wait_until(function() file.exists(started) && ready())
  session$interrupt()
  wait_until(function() session$poll_process(100) == "ready")
  session$read()$result
}

# What a saved fit must go on saying in later releases.
saved_answers <- function(fit) {
  last <- max(model.frame(fit)$time)
  point <- data.frame(site = model.frame(fit)$site[1], time = last + c(0, 42))
  if (!is.null(fit$ml$q)) point <- model.frame(fit)[1, c("site", "time")]
  list(coef = coef(fit), predicted = predict(fit, point, ndraws = 10)[c("mean", "sd", "upper")])
}
