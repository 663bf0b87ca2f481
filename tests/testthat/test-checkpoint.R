for (kind in names(small_runs)) {
  test_that(paste("checkpoints change no draw, and hold the whole run, for", kind), {
    file <- withr::local_tempfile()
    fit <- small_runs[[kind]](60, checkpoint = file, checkpoint_every = 1e-3)
    expect_identical(outcome_of(fit), outcome_of(small_runs[[kind]](60)))
    expect_identical(resume(file), fit)
    expect_identical(resume(file, 5)$draws, resume(fit, 5, checkpoint = NULL)$draws)
    expect_identical(nrow(resume(file, 0)$draws), 65L)
  })
}

test_that("a kill during a write leaves a checkpoint that finishes the run", {
  session <- local_session()
  file <- withr::local_tempfile()
  draft <- paste0(file, ".partial")
  withr::defer(unlink(draft))
  session$call(function(file) {
    small_runs$sweeps(400, thin = 10, checkpoint = file, checkpoint_every = 1e-3)
  }, list(file))
  wait_until(function() file.exists(file) && NROW(resume(file, 0)$draws) > 0)
  # The process is frozen again and again, until it is caught with a draft half done.
  wait_until(function() {
    while (!file.exists(draft) && session$poll_process(0) != "ready") next
    session$suspend()
    wait_until(function() session$get_status() == "stopped")
    file.exists(draft) || !is.null(session$resume())
  })
  session$kill()
  expect_lt(nrow(resume(file, 0)$draws), 400)
  expect_identical(
    resume(file, checkpoint_every = NULL)$draws, small_runs$sweeps(400, thin = 10)$draws
  )
  expect_false(file.exists(draft))
})

test_that("a full disk gets one warning, and sampling goes on", {
  skip_if_not(file.exists("/dev/full"))
  file <- withr::local_tempfile()
  expected <- small_runs$independence(5, checkpoint = file)
  before <- readBin(file, "raw", file.size(file))
  file.symlink("/dev/full", paste0(file, ".partial"))
  expect_warning(fit <- resume(file), "No space left", class = "stfactor_warning")
  expect_identical(readBin(file, "raw", file.size(file)), before)

  link <- withr::local_tempfile()
  file.symlink("/dev/full", link)
  said <- capture_warnings(fit <- small_runs$independence(5, checkpoint = link))
  expect_length(said, 1)
  expect_identical(fit$draws, expected$draws)
})

test_that("a file that is cut short, foreign or newer is refused", {
  file <- withr::local_tempfile()
  fit <- small_runs$independence(5, checkpoint = file)
  whole <- readBin(file, "raw", file.size(file))
  for (size in c(0, 10, length(whole) %/% 2, length(whole) - 1)) {
    writeBin(whole[seq_len(size)], file)
    expect_refusal(resume(file), "not a checkpoint", "cut short")
  }
  saveRDS(mtcars, file)
  expect_refusal(resume(file), "not a checkpoint")
  expect_refusal(small_runs$independence(5, checkpoint = file), "no checkpoint to replace")
  expect_identical(readRDS(file), mtcars)
  saveRDS(replace(unserialize(whole), "format", 99), file)
  expect_refusal(resume(file), "format 99", "Upgrade")
  fit$format <- 99
  for (verb in list(print, summary, predict, coef, autoplot, logLik, check_fit, resume, update)) {
    expect_refusal(verb(fit), "Upgrade")
  }
})

test_that("a new fit does not write over unfinished work", {
  file <- withr::local_tempfile()
  suppressWarnings(withr::with_options(
    list(stfactor.fault = list(kind = "panic", after = 2)), small_runs$sweeps(5, checkpoint = file)
  ))
  expect_refusal(small_runs$sweeps(5, checkpoint = file), "has not finished", "resume")
  expect_refusal(small_runs$sweeps(5, checkpoint = file.path(file, "a")), "Can't write")
  expect_refusal(
    update(sources_example(), control = mcmc_control(checkpoint = tempfile())), "`checkpoint`"
  )
})

test_that("a saved fit or another unfinished run is not written over", {
  file <- withr::local_tempfile()
  fit <- small_runs$independence(5, checkpoint = file)
  other <- readRDS(file)
  other$fit$control[c("seed", "draws")] <- list(2L, 50L)
  saveRDS(other, file)
  expect_refusal(resume(fit, 5), "has not finished")
  saveRDS(fit, file)
  expect_refusal(resume(fit, 5), "no checkpoint to replace")
  expect_refusal(small_runs$independence(5, checkpoint = file), "no checkpoint to replace")
  expect_identical(readRDS(file)$draws, fit$draws)
})
