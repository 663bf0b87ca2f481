# Each test starts from one seed, so its outcome does not depend on which tests ran before it.
test_that <- function(desc, code) {
  withr::local_seed(1)
  eval(as.call(list(testthat::test_that, desc, substitute(code))), parent.frame())
}

# testthat takes `tolerance` as absolute where the expected values are smaller than it, and such a
# comparison passes on zeros. This stops a test from making one.
expect_equal <- function(object, expected, ..., tolerance = testthat::testthat_tolerance()) {
  labels <- vapply(list(substitute(object), substitute(expected)), rlang::as_label, "")
  size <- function(x) if (is.numeric(x)) mean(abs(x[is.finite(x)]))
  sizes <- c(rapply(list(expected), size), 0)
  if (any(sizes > 0 & sizes <= tolerance, na.rm = TRUE) || length(expected) == 0) {
    testthat::fail(paste(labels[2], "is empty or within the tolerance of zero; compare ratios."))
  }
  testthat::expect_equal(
    object, expected, ..., tolerance = tolerance, label = labels[1], expected.label = labels[2]
  )
}

# Expects each number within a share `tolerance` of its own expected value.
expect_ratio <- function(object, expected, tolerance) {
  testthat::expect_length(object, length(expected))
  testthat::expect_lt(max(abs(object / expected - 1)), tolerance)
}

# Expects an error of the package's class whose message, unwrapped, holds each piece of `text`.
expect_refusal <- function(code, ...) {
  error <- testthat::expect_error(code, class = "stfactor_error")
  message <- gsub("\\s+", " ", conditionMessage(error))
  for (text in c(...)) testthat::expect_match(message, text, fixed = TRUE)
}

# Checks a fit with all parameters fixed against dense algebra: its likelihood, and predictions at
# known sites and new places, among and after the readings.
expect_dense_model <- function(spec, seed = 1) {
  withr::local_seed(seed)
  readings <- dense_simulate(
    spec, gappy_layout(5, 9, spec$variables, c("scattered", "misaligned")[1 + seed %% 2])
  )
  fit <- fit_spec(spec, readings, fixed = spec$values)
  testthat::expect_setequal(names(coef(fit)), names(spec$values))
  testthat::expect_lt(abs(logLik(fit) - dense_log_likelihood(spec, readings)), 1e-8)
  points <- readings[sample(nrow(readings), 12), c("site", "x", "y", "z", "time", "variable")]
  points[1:5, c("site", "x", "y")] <- list("new", 0.4, 0.6)
  points$time <- sample(13, 12, replace = TRUE)
  points$variable <- sample(spec$variables, 12, replace = TRUE)
  found <- predict(fit, points)
  expected <- dense_condition(spec, readings, points, noisy = TRUE)
  testthat::expect_lt(max(abs(found$mean - expected$mean), abs(found$sd^2 - expected$sd^2)), 1e-8)
  invisible(list(fit = fit, readings = readings))
}

# For each parameter's mean and sd: the difference in Monte Carlo standard errors, and that
# standard error as a share of the posterior sd.
compare_draws <- function(ours, theirs) {
  rows <- lapply(dimnames(theirs)[[3]], function(name) {
    pair <- list(unclass(ours)[, , name], theirs[, , name])
    both <- function(f) vapply(pair, f, 0)
    error <- c(sqrt(sum(both(posterior::mcse_mean)^2)), sqrt(sum(both(posterior::mcse_sd)^2)))
    data.frame(
      parameter = name, moment = c("mean", "sd"),
      z = c(diff(both(mean)), diff(both(sd))) / error, precision = error / sd(pair[[1]])
    )
  })
  do.call(rbind, rows)
}
