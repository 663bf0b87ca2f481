# Two clear factors behind both variables: one for all sites, and a slower one that contrasts them.
two_factor_fit <- function(...) {
  withr::local_seed(1)
  table <- merge(
    data.frame(site = 1:10, east = 1:10 / 10, north = runif(10)),
    data.frame(time = 1:200, common = rnorm(200), slow = c(arima.sim(list(ar = 0.8), 200)))
  )
  noisy <- function(signal) signal + rnorm(2000, sd = 0.3)
  table$x <- noisy(2 * table$common + (table$east - 0.4) * table$slow)
  own <- c(arima.sim(list(ar = 0.8), 200))[table$time]
  table$y <- noisy(
    2 * (table$common + rnorm(200)[table$time]) + (table$north - 0.3) * (table$slow + own)
  )
  net <- monitor_data(table, c("y", "x"), coords = c("east", "north"), crs = NA)
  fit_sdfm(net, "y", autoregressive(2), "x", ..., control = mcmc_control(4, 250, 250, seed = 1))
}

test_that("chains from random starts agree on every loading, the largest factor first", {
  structures <- list(
    list(), list(dynamics = "full"), list(coupling = "diagonal"),
    list(loading_mean = ~predictor_loadings)
  )
  for (arguments in structures) {
    fit <- do.call(two_factor_fit, arguments)
    signed <- grep("^(loading\\[|coupling|ar)", dimnames(fit$draws)[[3]])
    expect_lt(max(apply(fit$draws[, , signed], 3, posterior::rhat_basic)), 1.1)
    expect_true(all(subset(factor_loadings(fit), factor == "ar1")$lower > 1))
  }
})

test_that("relabelling keeps each draw's likelihood, and undoes any relabelling", {
  fit <- two_factor_fit(loading_mean = ~predictor_loadings, dynamics = "full")
  names <- dimnames(fit$draws)[[3]]
  # In the second chain, the response's first factor changes its sign and trades places.
  first <- regexpr("^(loading[a-z_]*\\[y,|coupling\\[|loading_link\\[)ar[12]", names)
  swapped <- names
  regmatches(swapped, first) <- chartr("12", "21", regmatches(names, first))
  of_y <- grep("^ar\\[y,", names)
  swapped[of_y] <- paste0(chartr("12", "21", sub(",1]", "", names[of_y])), ",1]")
  flipped <- grepl(
    "^(loading\\[y,|loading_mean\\[y,|coupling\\[|loading_link\\[)ar1|^ar\\[y,ar.,ar", names
  )
  moved <- fit
  moved$draws[, 2, ] <- sweep(fit$draws[, 2, swapped], 2, 1 - 2 * flipped, "*")
  expect_equal(logLik(fit, moved$draws[7, 2, ]), logLik(fit, fit$draws[7, 2, ]))
  expect_gt(max(abs(moved$draws - fit$draws)), 1)
  expect_identical(relabel(moved)$draws, fit$draws)
})

test_that("factors that priors or fixed values tell apart keep their labels and signs", {
  fit <- two_factor_fit(priors = model_priors("loading_mean[y,ar2]" = prior_normal(-3, 0.1)))
  expect_lt(coef(fit)[["loading_mean[y,ar2]"]], -2.5)
  fit <- two_factor_fit(fixed = c("ar[x,ar1,1]" = 0.8))
  expect_lt(abs(coef(fit)[["ar[x,ar2,1]"]]), 0.2)
})

test_that("chains with anchors agree on many factors", {
  sites <- data.frame(site = 1:16, x = runif(16), y = runif(16))
  table <- merge(sites, data.frame(time = 1:150))
  for (name in c("a", "b")) {
    paths <- sapply(c(0.99, 0.8, 0.6, 0.3, 0), function(ar) stats::filter(rnorm(150), ar, "r"))
    table[[name]] <- c(matrix(rnorm(80), 16) %*% t(paths)) + rnorm(2400, sd = 0.3)
  }
  fit <- fit_sdfm(
    monitor_data(table, c("a", "b"), coords = c("x", "y"), crs = NA), "a",
    random_walk() + autoregressive(4), "b", anchors = TRUE,
    control = mcmc_control(2, 300, 150, seed = 1)
  )
  expect_lt(max(apply(fit$draws[, , seq(1, dim(fit$draws)[3], 3)], 3, posterior::rhat)), 1.1)
})
