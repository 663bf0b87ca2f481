test_that("likelihoods and predictions equal dense algebra, for every kind of scale", {
  table <- field_network(1)
  expect_dense_field(fixed_field(table, 1, all_scales(), mean = ~ height + wind), table)
  table <- field_network(2, sites = 5, steps = 9, variables = 3)
  expect_dense_field(fixed_field(table, 2, all_scales()), table)
})

test_that("they do without levels, and with few sites", {
  table <- field_network(3, steps = 11)
  expect_dense_field(fixed_field(table, 3, autoregressive() + seasonal(4, harmonics = 1)), table)
  for (sites in 1:3) {
    table <- field_network(sites, sites, variables = 1)
    expect_dense_field(fixed_field(table, sites, all_scales()), table)
  }
})

test_that("they do with more sites than one block of lanes holds", {
  table <- field_network(4, sites = 19, steps = 6)
  expect_dense_field(fixed_field(table, 4, mean = ~height), table)
})

test_that("they do where sites have gains and loadings of their own", {
  table <- field_network(5, sites = 9, steps = 125)
  table <- table[table$site != "s4" | table$time < 20, ]
  fit <- fixed_field(table, 5, constant_field() + white_noise() + autoregressive(), mean = ~height)
  expect_true(all(c("site_gain", "site_loading") %in% fit$model$parameters$role))
  expect_false("site_gain[a,s4]" %in% names(coef(fit)))
  new <- field_targets(table, c(0, 60, 127))
  closed <- transform(table[table$site == "s4", ][1, names(new)], time = 70)
  expect_dense_field(fit, table, rbind(new, closed))
})

test_that("probes estimate the exact variances, and leave the means exact", {
  table <- field_network(6)
  fit <- fixed_field(table, 6, all_scales())
  exact <- predict(fit, field_targets(table), "signal")
  withr::local_options(stfactor.exact_cells = 0)
  probed <- predict(fit, field_targets(table), "signal", ndraws = 1000)
  expect_lt(max(abs(probed$mean - exact$mean) / exact$sd), 2e-3)
  # 5,000 probes leave an error of 1% at most.
  expect_lt(max(abs(probed$sd / exact$sd - 1)), 0.04)
  expect_gt(max(abs(probed$sd / exact$sd - 1)), 1e-4)
})

test_that("joint draws have the covariance of dense algebra", {
  withr::local_seed(1)
  table <- field_network(7)
  fit <- fixed_field(table, 7, all_scales())
  for (times in list(c(-2, 3, 9, 13, 17), 7)) {
    new <- field_targets(table, times)
    expected <- dense_field_answers(coef(fit), table, new)
    covariance <- expected$covariance + diag(expected$noise)
    draws <- predict(fit, new, draws = TRUE, ndraws = 6000)$draws
    scores <- backsolve(chol(covariance), draws - expected$mean, transpose = TRUE)
    expect_lt(max(abs(rowMeans(scores))), 4.5 / sqrt(6000))
    expect_lt(max(abs(tcrossprod(scores) / 6000 - diag(nrow(new)))), 6 / sqrt(6000))
  }
})

test_that("a prediction does not depend on which other rows are asked for", {
  for (method in c("ml", "mcmc")) {
    fit <- example_field(method)
    times <- as.Date("2017-06-06") + 7 * c(0, 30, 120, -60)
    new <- merge(data.frame(lon = c(-80, -84, -79), lat = c(40, 38, 36)), data.frame(time = times))
    sites <- data.frame(site = "SIM04", time = times)
    # So many places take several tiles, and their probes are read together.
    map <- expand.grid(lon = seq(-87, -77, 0.25), lat = seq(36, 42, 0.2), time = times[2])
    withr::local_options(stfactor.exact_cells = 0)
    for (table in list(new, sites, map)) {
      all <- predict(fit, table, ndraws = 10)
      for (row in c(1, nrow(table))) {
        alone <- predict(fit, table[row, ], ndraws = 10, variables = "so4")
        expect_lt(max(abs(alone[summary_columns] / all[2 * row, summary_columns] - 1)), 1e-9)
      }
    }
  }
})

test_that("each reading's distribution given all the others is that of dense algebra", {
  table <- field_network(8)
  fit <- fixed_field(table, 8, all_scales(), mean = ~height)
  table <- merge(model.frame(fit)[c("site", "time", "variable")], table, sort = FALSE)
  dense <- dense_field_answers(coef(fit), table)
  variances <- 1 / diag(dense$precision)
  expected <- dnorm(dense$pulls * variances, 0, sqrt(variances), log = TRUE)
  expect_lt(max(abs(left_out_scores(fit, 1) - expected)), 1e-7)
  noise <- dense_field(coef(fit), table, nrow(table))$noise
  expect_lt(max(abs(residuals(fit) - noise * dense$pulls)), 1e-7)
  expect_lt(max(abs(noise_variances(fit, judged_draws(fit, 1)) / noise - 1)), 1e-10)
})

test_that("a mean over a polygon has the moments of the mean over its points", {
  skip_if_not_installed("sf")
  table <- field_network(9, variables = 1)
  fit <- fixed_field(table, 9, all_scales())
  square <- sf::st_sfc(sf::st_polygon(list(cbind(c(20, 70, 70, 20, 20), c(10, 10, 50, 50, 10)))))
  xy <- area_points(square, fit$data)[[1]]
  both <- predict(fit, square, "signal", time = c(5, 15), ndraws = 600)
  for (time in c(5, 15)) {
    new <- data.frame(
      site = seq_len(nrow(xy)), x = xy[, 1], y = xy[, 2], height = 0, wind = 0, time, variable = "a"
    )
    # Local parts average out, so only those of different points count.
    dense <- dense_field_answers(coef(fit), table, new)
    sd <- sqrt(mean(dense$covariance[lower.tri(dense$covariance)]))
    found <- both[both$time == time, ]
    expect_lt(abs(found$mean - mean(dense$mean)) / sd, 0.08)
    expect_lt(abs(found$sd / sd - 1), 0.06)
  }
})

test_that("joint draws of two overlapping polygons have the correlation of dense algebra", {
  skip_without()
  table <- field_network(9, variables = 1)
  fit <- fixed_field(table, 9, white_noise())
  areas <- boxes(c(0, 0, 60, 40), c(40, 20, 100, 60))
  points <- rbind(box_points(c(0, 0, 60, 40), 8), box_points(c(40, 20, 100, 60), 8))
  new <- data.frame(site = 1:128, points, height = 0, wind = 0, time = 5, variable = "a")
  weights <- diag(2)[rep(1:2, each = 64), ]
  covariance <- dense_field_answers(coef(fit), table, new)$covariance
  expected <- cov2cor(crossprod(weights, covariance %*% weights))[1, 2]
  draws <- predict(fit, areas, "signal", time = 5, draws = TRUE, ndraws = 150)$draws
  expect_gt(abs(atanh(expected)), 0.4)
  expect_lt(abs(atanh(cor(draws[1, ], draws[2, ])) - atanh(expected)), 3 / sqrt(150))
})

test_that("requests that are too large are refused before the work starts", {
  fit <- example_field()
  grid <- expand.grid(lon = seq(-85, -78, length.out = 70), lat = seq(36, 41, length.out = 70))
  expect_refusal(
    predict(fit, grid, draws = TRUE, time = "2018-01-02", variables = "so2"),
    "up to 4,000 places without readings, not 4,900"
  )
  withr::local_options(stfactor.max_gb = 1e-4)
  expect_refusal(fit_field(fit$data, method = "ml"), "of this field model need about")
  expect_refusal(predict(fit, grid[1, ], time = "2018-01-02"), "of this field model need about")
})
