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
