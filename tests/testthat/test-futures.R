# A plan of two worker processes on this machine, until the calling test ends. Gives their ids.
local_cluster <- function(envir = parent.frame()) {
  skip_if_not_installed("future")
  cluster <- parallel::makeCluster(2)
  ids <- unlist(parallel::clusterCall(cluster, Sys.getpid))
  before <- future::plan(future::cluster, workers = cluster)
  withr::defer(envir = envir, {
    future::plan(before)
    for (k in 1:2) {
      tryCatch(
        parallel::stopCluster(cluster[k]),
        error = function(lost) try(close(cluster[[k]]$con), silent = TRUE)
      )
    }
  })
  ids
}

test_that("chains, folds and grids are the same on a plan, and do run there", {
  work <- function() {
    fit <- small_runs$independence(20)
    list(
      lapply(small_runs, function(run) outcome_of(run(10))), cross_validate(fit, folds = 3),
      compare_factors(fit, white_noise = 0:1)$elpd
    )
  }
  expected <- work()
  ids <- local_cluster()
  expect_identical(work(), expected)
  found <- run_tasks(1:4, detach_function(function(k) Sys.getpid() + length(Sys.sleep(0.2))))
  expect_setequal(vapply(found, `[[`, 0, "value"), ids)
})

test_that("a worker that is killed loses no chain", {
  skip_on_os("windows")
  expected <- small_runs$sweeps(100, thin = 10)
  ids <- local_cluster()
  # The worker kills itself as soon as it has been given a chain.
  future::value(lapply(1:2, function(k) {
    future::future(globals = list(doomed = ids[1]), {
      if (Sys.getpid() == doomed) {
        suppressMessages(trace(
          "run_engine", quote(tools::pskill(Sys.getpid(), tools::SIGKILL)), print = FALSE,
          where = asNamespace("stfactor")
        ))
      }
      Sys.sleep(0.3)
    })
  }))
  said <- capture_warnings(fit <- small_runs$sweeps(100, thin = 10))
  expect_match(said, "worker .* was lost", all = FALSE)
  expect_identical(outcome_of(fit), outcome_of(expected))
})

test_that("every model fits in a forked child after its parent has", {
  skip_on_os("windows")
  fit <- function(run) run(5)$draws
  expected <- lapply(small_runs, fit)
  expect_identical(parallel::mclapply(small_runs, fit, mc.cores = 2), expected)
})
