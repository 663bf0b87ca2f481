test_that("site means equal dense algebra, at known and new sites", {
  for (seed in 1:4) expect_dense_model(withr::with_seed(seed, layered_spec()), seed)

  site <- function(points) cbind(z = points$z)
  values <- c("site_var[a,z]" = 0.3, "site_var[b,z]" = 1e-9)
  trend <- list(trend1 = list(lags = 1, anchor = 1))
  expect_dense_model(block_spec(random_walk(), trend, values, site_mean = ~ 0 + z, site = site))

  terms <- function(points) {
    cbind("cos(8)" = cospi(points$time / 4), "sin(8)" = sinpi(points$time / 4))
  }
  values <- setNames(1:4 / 4, sprintf("mean[%s,%s(8)]", c("a", "a", "b", "b"), c("cos", "sin")))
  expect_dense_model(
    block_spec(random_walk(), trend, values, mean = ~ z + harmonics(8), terms = terms)
  )
})

test_that("sampled and integrated site means give the same posterior and predictions", {
  withr::local_seed(3)
  spec <- layered_spec()
  spec$values[c("factor_var[trend1]", "factor_var[white1]")] <- c(0.1, 0.5)
  readings <- dense_simulate(spec, gappy_layout(6, 24, spec$variables, "scattered"))
  fits <- lapply(c(TRUE, FALSE), function(integrate) {
    withr::local_options(stfactor.integrate_site_effects = integrate)
    fit_spec(spec, readings, small_priors(), control = mcmc_control(draws = 2000, seed = 1))
  })
  expect_identical(fits[[2]]$sampler$kernel[1], "alternating")
  compared <- compare_draws(posterior::as_draws(fits[[1]]), unclass(posterior::as_draws(fits[[2]])))
  expect_lt(max(abs(compared$z)), 4)
  expect_lt(median(compared$precision), 0.03)

  points <- rbind(readings[c(1, 90), 1:6], transform(readings[5, 1:6], site = "new"))
  predicted <- lapply(fits, predict, points, "signal", ndraws = 500)
  expect_lt(max(abs(predicted[[1]]$mean - predicted[[2]]$mean) / predicted[[1]]$sd), 0.15)
  expect_equal(predicted[[1]]$sd, predicted[[2]]$sd, tolerance = 0.08)
  expect_equal(logLik(fits[[2]], at = coef(fits[[1]])), logLik(fits[[1]]))

  withr::local_options(stfactor.integrate_site_effects = FALSE)
  short <- function(threads) {
    fit_spec(spec, readings, control = mcmc_control(3, 10, 10, seed = 1, threads = threads))
  }
  expect_identical(short(1)[c("draws", "effects")], short(2)[c("draws", "effects")])
})

test_that("a site is known by its id, or by coordinates that only it has", {
  case <- expect_dense_model(withr::with_seed(1, layered_spec()))
  known <- case$readings[1, 1:6]
  sd <- function(points) predict(case$fit, points, "signal")$sd
  expect_equal(sd(known[-1]), sd(known))
  expect_gt(sd(transform(known, site = "neighbour")), sd(known))
})

test_that("site means that the data can't identify are refused", {
  fit <- function(...) fit_dpc(example_data("so2"), random_walk(), knots = 2, method = "ml", ...)
  expect_refusal(
    fit(mean = ~elevation, site_mean = ~1), "`elevation`", "collinear with the site means"
  )
  expect_refusal(fit(site_mean = ~elevation), "`elevation`", "every site")
  expect_refusal(fit(site_mean = ~ harmonics(4, 2)), "at most 1 harmonic")
  expect_refusal(fit(site_mean = ~ harmonics("decade")), "`period`")
  expect_refusal(fit(site_mean = "site"), "`site_mean`")
  pooled <- fit(mean = ~elevation, site_mean = ~1, priors = model_priors(mean = prior_normal(0, 1)))
  expect_true(all(c("mean[so2,elevation]", "site_var[so2]") %in% names(coef(pooled))))
})

test_that("site slopes don't depend on a covariate's origin, and a factor needs no intercept", {
  case <- small_case()
  fit <- function(site_mean, shift = 0) {
    readings <- transform(case$readings, time = time + shift, kind = z > 0)
    fit_dpc(
      as_network(readings), random_walk(), "a", site_mean = site_mean, knots = 1, method = "ml"
    )
  }
  expect_equal(logLik(fit(~time, 2000)), logLik(fit(~time)), tolerance = 1e-6)
  expect_identical(grep("^mean", names(coef(fit(~ 0 + kind))), value = TRUE), "mean[a,kindFALSE]")
})

test_that("a surrogate for the gradient keeps the posterior, and chains go on with it", {
  withr::local_seed(1)
  sites <- data.frame(site = 1:20, x = runif(20), y = runif(20))
  weather <- matrix(rnorm(20 * 600), 600) %*% exp(-as.matrix(dist(sites[-1]))^2 / 0.05) / 2
  table <- merge(data.frame(time = 1:600), sites)
  table$a <- c(weather) + rnorm(20)[table$site] + rnorm(12000, sd = 0.5)
  table$b <- 0.6 * c(weather) + rnorm(20)[table$site] + rnorm(12000, sd = 0.5)
  net <- monitor_data(table, c("a", "b"), coords = c("x", "y"), crs = NA)
  fit <- function(draws, integrate = FALSE) {
    withr::local_options(stfactor.integrate_site_effects = integrate)
    fit_dpc(
      net, white_noise(), site_mean = ~1, knots = as.matrix(sites[-1]),
      kernel = gaussian_kernel(0.16), control = mcmc_control(2, draws, seed = 1)
    )
  }
  sampled <- fit(400)
  expect_length(grepRaw("slopes", sampled$run$model), 1)
  compared <- compare_draws(fit(400, integrate = TRUE)$draws, sampled$draws)
  expect_lt(max(abs(compared$z)), 4)
  expect_lt(median(compared$precision), 0.07)
  expect_identical(resume(fit(10), 10)$draws, sampled$draws[1:20, , , drop = FALSE])
})
