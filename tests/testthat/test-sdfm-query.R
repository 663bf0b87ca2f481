for (structure in names(coupled_structures())) {
  test_that(paste("the", structure, "model equals dense algebra"), {
    case <- fixed_coupled_case(structure)
    dense <- coupled_posterior(case$spec, case$readings)
    expect_lt(abs(logLik(case$fit) - dense$log_likelihood), 1e-8)

    paths <- factor_paths(case$fit)
    expected <- t(mapply(
      function(v, name, time) dense$paths[[v]][[name]][12 + time, ],
      as.character(paths$variable), as.character(paths$factor), paths$time
    ))
    expect_lt(
      max(abs(paths$mean - expected[, 1]), abs(paths$sd^2 - rowSums(expected[, -1]^2))), 1e-8
    )

    # In the data, where only the predictor goes on, and after both.
    for (v in names(case$spec$factors)) {
      points <- do.call(rbind, lapply(c(3, 10, 13), coupled_points, variable = v))
      found <- predict(case$fit, points, "signal")
      expected <- coupled_prediction(case$spec, case$readings, points)
      expect_lt(
        max(abs(found$mean - expected$mean), abs(found$sd^2 - diag(expected$covariance))), 1e-8
      )
    }
  })
}

test_that("kriged loadings equal dense algebra, and at a site are that site's", {
  for (structure in c("linked", "full")) {
    case <- fixed_coupled_case(structure)
    places <- coupled_points("y", 1)[1:4]
    found <- factor_loadings(case$fit, newdata = places)
    for (v in c("y", "x")) {
      centre <- mean(case$readings$value[case$readings$variable == "x"])
      fields <- head(coupled_fields(case$spec, v, places, centre), -1)
      own <- found[found$variable == v, ]
      expect_identical(as.character(own$factor), rep(names(fields), each = 5))
      expect_lt(max(abs(own$mean - unlist(lapply(fields, `[[`, "mean")))), 1e-8)
      expect_lt(
        max(abs(own$sd^2 - unlist(lapply(fields, function(one) rowSums(one$root^2))))), 1e-8
      )
    }
    sites <- factor_loadings(case$fit)
    names <- sprintf("loading[%s,%s,%s]", sites$variable, sites$factor, sites$site)
    expect_identical(sites$mean, unname(case$spec$values[names]))
  }
})

test_that("joint draws have the dense means and covariances", {
  withr::local_seed(1)
  for (structure in c("linked", "full")) {
    case <- fixed_coupled_case(structure)
    points <- rbind(coupled_points("y", 4), coupled_points("y", 11))
    draws <- predict(case$fit, points, "signal", draws = TRUE, ndraws = 6000)$draws
    expected <- coupled_prediction(case$spec, case$readings, points)
    white <- backsolve(chol(expected$covariance), draws - expected$mean, transpose = TRUE)
    expect_lt(max(abs(rowMeans(white))) * sqrt(6000), 4)
    pairs <- which(upper.tri(diag(10), diag = TRUE), arr.ind = TRUE)
    products <- white[pairs[, 1], ] * white[pairs[, 2], ] - (pairs[, 1] == pairs[, 2])
    expect_lt(max(abs(rowSums(products)) / sqrt(rowSums(products^2))), 4)
  }
})

test_that("a site has its own noise, and any other place that of a random site", {
  case <- fixed_coupled_case("basic")
  values <- case$spec$values
  points <- coupled_points("y", 5)
  noise <- predict(case$fit, points)$sd^2 - predict(case$fit, points, "signal")$sd^2
  expect_equal(noise[1:2], unname(values[c("noise_var[y,a]", "noise_var[y,b]")]))
  pooled <- values[["noise_median[y]"]] * exp(values[["noise_spread[y]"]]^2 / 2)
  expect_equal(noise[3:5], rep(pooled, 3), tolerance = 0.01)
  withr::local_seed(1)
  drawn <- predict(case$fit, points, draws = TRUE, ndraws = 8000)
  expect_equal(apply(drawn$draws, 1, sd), drawn$sd, tolerance = 0.02)
})

test_that("times before the data run the factors backwards, and change no other row", {
  case <- fixed_coupled_case("single")
  points <- data.frame(site = "a", time = c(-7, -3, 2, 9))
  found <- predict(case$fit, points, "signal")
  expect_equal(found[3:4, ], predict(case$fit, points[3:4, ], "signal"), ignore_attr = TRUE)
  # The season has a period of 4, and takes a shock in each step.
  gain <- 4 * case$spec$values[["factor_var[y,season1]"]] *
    case$spec$values[["loading[y,season1,a]"]]^2
  expect_equal(found$mean[1], found$mean[2])
  expect_equal(found$sd[1]^2 - found$sd[2]^2, gain)
  first <- factor_paths(case$fit)[1, ]
  level <- case$spec$values[["level[y,a]"]]
  expect_gt((found$mean[2] - level) / case$spec$values[["loading[y,season1,a]"]] / first$mean, 0)

  case <- fixed_coupled_case("full")
  points <- coupled_points("y", c(-4, 0, 1, 2, 3))
  expect_equal(
    predict(case$fit, points)[3:5, ], predict(case$fit, points[3:5, ]), ignore_attr = TRUE
  )
})

test_that("fitted values, residuals and simulations line up with the readings", {
  case <- fixed_coupled_case("linked")
  frame <- model.frame(case$fit)
  expect_equal(fitted(case$fit), predict(case$fit, frame[names(frame) != "value"], "signal")$mean)
  expect_equal(residuals(case$fit), frame$value - fitted(case$fit))
  expect_equal(
    rowMeans(simulate(case$fit, 3000, seed = 1)), fitted(case$fit), tolerance = 0.02,
    ignore_attr = TRUE
  )
})

test_that("known sites need no covariates, new places do, and each place has one value", {
  fit <- fixed_coupled_case("linked")$fit
  points <- coupled_points("y", 3)
  expect_equal(
    predict(fit, points[1:3, c("site", "time", "variable")])$sd, predict(fit, points)$sd[1:3]
  )
  expect_refusal(predict(fit, points[-4]), "no column `z`")
  expect_refusal(
    predict(fit, transform(points[c(4, 4), ], z = 1:2)), "`z`", "changes within", "row 2"
  )
  expect_identical(nrow(predict(fit)), 6L * 10L * 2L)
  many <- data.frame(east = seq(0, 1, length.out = 2001), north = 0.3, z = 0, time = 1)
  expect_refusal(predict(fit, many, draws = TRUE, ndraws = 1), "at most 2,000 places")
})
