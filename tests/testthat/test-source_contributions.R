receptor_points <- function(case, names, time) {
  known <- case$readings[match("s3", case$readings$site), c("site", "x", "y")]
  middle <- colMeans(case$readings[c("x", "y")])
  new <- data.frame(site = c("new", "near"), x = middle[["x"]] + c(0, 0.05), y = middle[["y"]])
  places <- rbind(known, new)
  merge(places, data.frame(time = time, variable = names))
}

test_that("contributions and predictions equal dense algebra", {
  for (seed in 1:24) {
    case <- receptor_case(seed, steps = 6)
    for (time in c(3, 8)) {
      points <- receptor_points(case, colnames(case$spec$sources), time)
      found <- source_contributions(case$fit, transform(points, source = variable, variable = NULL))
      expected <- dense_receptor_condition(case$spec, case$readings, points)
      expect_lt(
        max(abs(found$mean - expected$mean), abs(found$sd^2 - diag(expected$covariance))), 1e-8
      )
    }
    points <- receptor_points(case, rownames(case$spec$sources), 2)
    found <- predict(case$fit, points, "signal")
    expected <- dense_receptor_condition(case$spec, case$readings, points)
    expect_lt(
      max(abs(found$mean - expected$mean), abs(found$sd^2 - diag(expected$covariance))), 1e-8
    )
    if (is.null(case$readings$uncertainty)) {
      expect_equal(
        predict(case$fit, points)$sd^2 - found$sd^2, unname(receptor_noise(case$spec, points))
      )
    }
  }
})

test_that("joint draws have the dense covariance", {
  case <- receptor_case(4, steps = 6)
  points <- receptor_points(case, colnames(case$spec$sources), 3)
  newdata <- transform(points, source = variable, variable = NULL)
  draws <- withr::with_seed(
    1, source_contributions(case$fit, newdata, draws = TRUE, ndraws = 8000)
  )$draws
  expected <- dense_receptor_condition(case$spec, case$readings, points)
  white <- backsolve(chol(expected$covariance), draws - expected$mean, transpose = TRUE)
  expect_lt(max(abs(tcrossprod(white) / 8000 - diag(nrow(white)))), 0.06)
})

test_that("intervals include the uncertainty of the estimates", {
  fit <- sources_example()
  known <- fit_receptor(sources_data(), fit$model$sources, fixed = coef(fit))
  found <- source_contributions(fit, ndraws = 50)
  expect_named(
    found, c("site", "lon", "lat", "time", "source", "mean", "sd", "median", "lower", "upper")
  )
  expect_identical(nrow(found), 8L * 122L * 4L)
  expect_gt(median(found$sd / source_contributions(known)$sd), 1.005)
})

test_that("unknown sources and other families are refused", {
  point <- data.frame(site = "SIM01", time = as.Date("2016-01-07"), source = "ships")
  expect_refusal(source_contributions(sources_example(), point), "ships", "dust")
  expect_refusal(source_contributions(example_fit()), "fit_receptor()")
})

test_that("contributions agree with an estimate that lies on many bounds", {
  profiles <- matrix(rexp(48) * (runif(48) < 0.4), 12, dimnames = list(letters[1:12], LETTERS[1:4]))
  profiles[1:4, ] <- diag(4)
  profiles[rowSums(profiles) == 0, 1] <- 1
  signal <- matrix(rlnorm(400, 0, 0.7), 100) %*% t(profiles)
  errors <- `colnames<-`(0.1 * signal + 0.01, paste0(letters[1:12], "_unc"))
  table <- data.frame(
    site = 1, x = 0, y = 0, time = 1:100, signal + 0.9 * errors * rnorm(1200), errors
  )
  net <- monitor_data(
    table, letters[1:12], coords = c("x", "y"), crs = NA, uncertainty = colnames(errors)
  )
  fit <- fit_receptor(
    net, profiles > 0 | row(profiles) > 4, FALSE, method = "ml", control = mcmc_control(seed = 1)
  )
  found <- source_contributions(fit)
  means <- coef(fit)[sprintf("source_mean[%s]", LETTERS[1:4])]
  expect_ratio(tapply(found$mean, found$source, mean), means, 0.03)
  expect_ratio(found$sd, source_contributions(fit, ndraws = 1)$sd, 1)
})
