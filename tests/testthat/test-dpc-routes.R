test_that("the rotated route predicts as dense algebra does", {
  withr::local_seed(1)
  withr::local_options(stfactor.rotate = TRUE)
  spec <- layered_spec()
  spec$blocks <- random_walk() + white_noise()
  spec$factors$white1$weights <- NULL
  readings <- dense_simulate(spec, gappy_layout(5, 9, spec$variables, "misaligned"))
  fit <- fit_spec(spec, readings, fixed = spec$values)
  expect_true(fit$model$rotated)
  expect_lt(abs(logLik(fit) - dense_log_likelihood(spec, readings)), 1e-8)
  rows <- model.frame(fit)
  expect_equal(fitted(fit), dense_condition(spec, readings, rows)$mean, tolerance = 1e-3)
  points <- rows[sample(nrow(rows), 12), c("site", "x", "y", "z", "time", "variable")]
  points[1:4, c("site", "x", "y")] <- list("new", 0.4, 0.6)
  points$time <- sample(12, 12, replace = TRUE)
  expected <- dense_condition(spec, readings, points)
  found <- predict(fit, points, "signal")
  expect_lt(max(abs(found$mean - expected$mean) / expected$sd), 0.2)
  expect_lt(max(abs(found$sd / expected$sd - 1)), 0.15)
})

test_that("both routes give one posterior, one trend and one path", {
  net <- subset(example_data(c("so2", "so4")), time > "2017-12-01")
  fits <- lapply(c(FALSE, TRUE), function(rotate) {
    withr::local_options(stfactor.rotate = rotate)
    fit_dpc(
      net, random_walk() + cyclic("year"), mean = ~elevation, knots = 5,
      control = mcmc_control(2, 1500, seed = 1)
    )
  })
  expect_identical(fits[[2]]$sampler$kernel, rep("imputing", 2))
  compared <- compare_draws(fits[[1]]$draws, fits[[2]]$draws)
  expect_lt(max(abs(compared$z)), 4)
  expect_lt(median(compared$precision), 0.05)
  # From the default number of draws, the paths' standard deviations are themselves 10% uncertain.
  paths <- function(fit) factor_paths(fit, ndraws = 3000)
  for (verb in list(paths, function(fit) trend_change(fit, "2017-12-05", "2018-12-04"))) {
    both <- lapply(fits, verb)
    expect_lt(max(abs(both[[2]]$mean - both[[1]]$mean) / both[[1]]$sd), 0.3)
    expect_ratio(both[[2]]$sd, both[[1]]$sd, 0.1)
  }
})

test_that("the rotated route is chosen for many knots, where it applies", {
  sites <- withr::with_seed(1, data.frame(site = 1:300, x = runif(300), y = runif(300)))
  table <- merge(sites, data.frame(time = 1:400))
  net <- monitor_data(transform(table, a = sin(time + site)), "a", coords = c("x", "y"), crs = NA)
  rotates <- function(knots, blocks = random_walk() + cyclic(50), kernel = gaussian_kernel(0.1),
                      errors = "gaussian", method = "mcmc") {
    knots <- as.matrix(expand.grid(1:knots / knots, 1:knots / knots))
    model <- dpc_model(net, blocks, ~1, NULL, knots, kernel, errors, model_priors(), NULL)
    choose_route(model, net, method, errors, mcmc_control(threads = 1))$rotated
  }
  expect_false(rotates(5))
  expect_true(rotates(15))
  expect_false(rotates(15, errors = "student"))
  expect_false(rotates(15, method = "ml"))
  expect_false(rotates(15, random_walk() + cyclic(50, knots = 1)))
  expect_false(rotates(15, kernel = gaussian_kernel(0.1, estimate = TRUE)))
  expect_refusal(rotates(30, errors = "student"), "GB", "share their knots")
})

test_that("spare threads change no draw of a lone chain", {
  draws <- function(threads, rotate) {
    withr::local_options(stfactor.rotate = rotate)
    control <- mcmc_control(1, 15, seed = 1, threads = threads)
    factors <- random_walk() + cyclic("year")
    fit_dpc(example_data("so2"), factors, knots = 18, control = control)$draws
  }
  for (rotate in c(FALSE, TRUE)) expect_identical(draws(2, rotate), draws(1, rotate))
})

test_that("the control forces a route ahead of the options, and the summary gives the reasons", {
  net <- subset(example_data("so2"), time > "2018-07-01")
  said <- function(...) {
    control <- mcmc_control(1, 5, 5, seed = 1, ...)
    fit <- fit_dpc(net, random_walk(), site_mean = ~1, knots = 2, control = control)
    paste(attr(suppressWarnings(summary(fit)), "footer"), collapse = " ")
  }
  expect_match(said(), "banded factorisation.*with the .* coefficients. Of 3 routes.*pilot")
  expect_match(said(integrate_site_effects = FALSE), "in turn with draws of the .* coefficients")
  withr::local_options(stfactor.rotate = TRUE)
  expect_match(said(), "rotated.*no other route.*draws of the gaps")
  expect_match(said(rotate = FALSE, sampler = "hamiltonian"), "banded.*`sampler` asks")
  expect_refusal(mcmc_control(rotate = "yes"), "`rotate`")
})
