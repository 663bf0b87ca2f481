# The mean and covariance of the log contributions at `points`, source after source, under one draw.
dense_log_contributions <- function(fit, draw, points) {
  model <- fit$model
  values <- split(draw[seq_len(nrow(model$parameters))], model$parameters$role)
  bulk <- draw[-seq_len(nrow(model$parameters))]
  cells <- expand.grid(step = model$steps, site = 1:4)
  levels <- matrix(bulk[3 * nrow(cells) + 1:12], 4)
  demixing <- matrix(tail(bulk, 15)[1:9], 3)
  season <- function(step) cbind(cospi(step / 10), sinpi(step / 10)) %*% matrix(tail(bulk, 6), 2)
  means <- levels[cells$site, ] + season(cells$step)
  fields <- (matrix(head(bulk, 3 * nrow(cells)), ncol = 3) - means) %*% t(demixing)
  apart <- as.matrix(dist(rbind(site_coordinates(fit$data), c(0.5, 0.5), c(0.6, 0.5))))
  given <- function(covariance, known) {
    seen <- seq_along(known)
    gain <- solve(covariance[seen, seen], covariance[seen, -seen])
    list(
      mean = c(known %*% gain),
      covariance = covariance[-seen, -seen] - covariance[-seen, seen] %*% gain
    )
  }
  all <- rbind(cells, points[c("step", "site")])
  parts <- lapply(1:3, function(k) {
    space <- (exp(-apart / values$range[k]) + diag(values$nugget[k], 6)) / (1 + values$nugget[k])
    time <- exp(-abs(outer(all$step, all$step, "-")) / values$time_scale)
    field <- given(space[all$site, all$site] * time, fields[, k])
    among <- values$level_sd[k]^2 * ((exp(-apart / model$distance) + diag(6)) / 2 + 1e4)
    level <- given(among[c(1:4, points$site), c(1:4, points$site)], levels[, k])
    mixing <- solve(demixing)[, k]
    Map(`+`, list(kronecker(mixing, field$mean), kronecker(tcrossprod(mixing), field$covariance)),
        list(kronecker(diag(3)[, k], level$mean), kronecker(diag(+(1:3 == k)), level$covariance)))
  })
  Reduce(function(a, b) Map(`+`, a, b), parts, list(c(season(points$step)), 0))
}

test_that("gaps, forecasts and new places have the distribution of dense algebra", {
  fit <- lognormal_example()
  fit$model$periods <- 20
  fit$latent$values <- rbind(fit$latent$values, matrix(sin(1:6), 6, ncol(fit$latent$values)))
  points <- data.frame(
    step = c(5, 10, 12, 50, -1, 5, 5, 11, 12), site = c(1, 2, 2, 3, 1, 5, 6, 5, 5)
  )
  xy <- rbind(site_coordinates(fit$data), c(0.5, 0.5), c(0.6, 0.5))[points$site, ]
  table <- data.frame(x = xy[, 1], y = xy[, 2], time = grid_times(fit$data$grid, points$step))
  queries <- point_queries(fit, "contribution", contribution_points(fit, table))
  by_source <- order(queries$index)
  parameters <- parameter_draws(fit, 1)
  expected <- dense_log_contributions(fit, parameters[, 1], points)
  variances <- pmax(diag(expected[[2]]), 0)
  expect_ratio(
    average_queries(fit, queries, 1)[by_source], exp(expected[[1]] + variances / 2), 1e-4
  )
  upper <- summarise_queries(fit, queries, 2 * pnorm(1) - 1, 1)$upper[by_source]
  expect_lt(max(abs(log(upper) - expected[[1]] - sqrt(variances))), 0.1 * max(sqrt(variances)))
  draws <- log(draw_given(fit, queries, parameters[, rep(1, 4000)], seed = 1))[by_source, ]
  expect_lt(max(abs(rowMeans(draws) - expected[[1]])), 0.06 * max(sqrt(variances)))
  expect_lt(max(abs(cov(t(draws)) - expected[[2]])), 0.08 * max(variances))
})

test_that("a reading's prediction is its signal and its noise, whatever else is asked", {
  fit <- lognormal_example()
  parameters <- parameter_draws(fit, 200)
  expect_equal(fitted(fit), rowMeans(signal_draws(fit, parameters, seq_len(nobs(fit)))))
  scores <- (as.matrix(simulate(fit, 100)) - signal_draws(fit, parameters, seq_len(nobs(fit)))) /
    sqrt(noise_variances(fit, parameters))
  expect_ratio(quantile(abs(scores), c(0.5, 0.95)), qt(c(0.75, 0.975), 4), 0.02)
  rows <- data.frame(x = 0.5, y = 1:3 / 4, time = as.Date("2020-01-11") + 0:2, variable = "s02")
  expect_equal(predict(fit, rows)[2, ], predict(fit, rows[2, ]))
})

test_that("the shared verbs and all plots work", {
  skip_without()
  fit <- lognormal_example()
  box <- c(0.3, 0.3, 0.6, 0.6)
  day <- as.Date("2020-01-20")
  area <- source_contributions(fit, boxes(box), time = day, ndraws = 20)
  points <- source_contributions(fit, box_points(box, 5), time = day)
  expect_ratio(area$mean, tapply(points$mean, points$source, mean), 0.12)
  checks <- check_fit(fit, ndraws = 10)
  expect_true(all(checks$ok[checks$check %in% c("site_levels", "noise_factors", "copied_factors")]))
  expect_identical(resume(fit, 2)$draws[1:50, , ], fit$draws)
  for (type in c("profiles", "contributions", "seasons", "fitted", "residuals", "site")) {
    expect_gt(nrow(ggplot2::ggplot_build(autoplot(fit, type))$data[[1]]), 0)
  }
  boxes <- autoplot(fit, "seasons", by = "weekday")$data
  mondays <- subset(source_contributions(fit), format(time, "%u") == "1")
  expect_ratio(boxes$X6[boxes$period == "Mon"], tapply(mondays$mean, mondays$source, mean), 1e-8)
})
