# tools/save-fits.R wrote these files, in each format that has been released.
saved_files <- function(pattern) Sys.glob(test_path("saved", "format-*", pattern))

test_that("there are saved fits in the current format", {
  expect_true(paste0("format-", fit_format) %in% basename(dirname(saved_files("*.rds"))))
})

for (file in saved_files("*.rds")) {
  test_that(paste(file, "opens, answers as it did, and goes on"), {
    saved <- readRDS(file)
    fit <- saved$fit
    found <- saved_answers(fit)
    if (inherits(fit, "stfactor_field")) {
      # Its variances are simulated, by random numbers that depend on the processor's rounding.
      expect_lt(max(abs(log(found$predicted / saved$answers$predicted)[c("mean", "upper")])), 0.25)
      expect_equal(found$coef, saved$answers$coef, tolerance = 1e-6)
      expect_equal(fitted(fit, ndraws = 10), saved$fitted, tolerance = 1e-4)
    } else {
      expect_equal(found, saved$answers, tolerance = 1e-6)
    }
    expect_output(suppressWarnings(print(summary(fit))), "[Nn]oise")
    if (fit$method == "mcmc") {
      longer <- resume(fit, 3)
      expect_identical(dim(longer$draws), dim(fit$draws) + c(3L, 0L, 0L))
      noise <- grep("noise_var|error_", dimnames(fit$draws)[[3]])
      expect_identical(longer$draws[1:12, , noise], fit$draws[, , noise])
    }
  })
}

for (file in saved_files("*.checkpoint")) {
  test_that(paste(file, "can be finished"), {
    copy <- withr::local_tempfile()
    file.copy(file, copy)
    whole <- readRDS(file.path(dirname(file), "dpc.rds"))$fit
    expect_identical(nrow(resume(copy, 0)$draws), 5L)
    finished <- resume(copy)
    expect_identical(dim(finished$draws), dim(whole$draws))
    expect_identical(finished$draws[1:5, , ], whole$draws[1:5, , ])
  })
}
