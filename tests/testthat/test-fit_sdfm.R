quick <- function(...) mcmc_control(chains = 2, draws = 20, warmup = 10, seed = 1, ...)

test_that("chains find the sign that a prior asks for", {
  case <- withr::with_seed(1, coupled_case("linked", steps = 40))
  fit <- fit_coupled(case$spec, case$readings, control = mcmc_control(8, 50, 100, seed = 1))
  expect_true(all(colMeans(fit$draws[, , "loading[x,ar1,a]"]) > 0.3))
})

test_that("threads change no draw, and set.seed() works", {
  case <- withr::with_seed(1, coupled_case("linked"))
  draws <- function(control) fit_coupled(case$spec, case$readings, control = control)$draws
  expect_identical(draws(quick(threads = 1)), draws(quick(threads = 2)))
  unseeded <- function(seed) withr::with_seed(seed, draws(mcmc_control(1, 5, 5)))
  expect_identical(unseeded(1), unseeded(1))
  expect_false(identical(unseeded(1), unseeded(2)))
})

test_that("other units give the same draws", {
  case <- withr::with_seed(1, coupled_case("linked"))
  predictions <- function(scale, offset, metres) {
    convert <- function(table) {
      transform(table, east = 5e5 + metres * east, north = metres * north, z = metres * z + 9)
    }
    readings <- convert(
      transform(case$readings, value = offset + ifelse(variable == "y", scale, 1 / scale) * value)
    )
    fit <- fit_coupled(
      case$spec, readings, priors = model_priors(), control = mcmc_control(1, 4, 0, seed = 1)
    )
    found <- predict(fit, convert(coupled_points("y", 9)))
    cbind(found$mean - offset, found$sd) / scale
  }
  expect_equal(predictions(1e4, 50, 1000), predictions(1, 0, 1), tolerance = 1e-4)
})

test_that("the predictor sharpens the response's forecast", {
  withr::local_seed(1)
  sites <- data.frame(site = 1:8, east = runif(8), north = runif(8))
  table <- merge(sites, data.frame(time = 1:120, weather = c(arima.sim(list(ar = 0.6), 120))))
  table$x <- 2 + (1 + table$east) * table$weather + rnorm(960, sd = 0.3)
  table$truth <- 1 - (1 + table$north) * table$weather + rnorm(960, sd = 0.3)
  table$y <- ifelse(table$time <= 100 & table$site <= 6, table$truth, NA)
  net <- monitor_data(table, c("x", "y"), coords = c("east", "north"), crs = NA)
  future <- cbind(
    table[table$time > 100 & table$site <= 6, c("site", "time", "truth")], variable = "y"
  )
  for (factors in list(autoregressive(), white_noise(), random_walk())) {
    fit <- fit_sdfm(net, "y", factors, "x", control = mcmc_control(2, 200, 300, seed = 1))
    found <- predict(fit, future)
    expect_lt(sqrt(mean((found$mean - found$truth)^2)), 0.45)
    expect_gt(mean(found$truth > found$lower & found$truth < found$upper), 0.9)
  }
})

test_that("anchors pin a unit triangle at well-observed sites that differ", {
  table <- simulated_network()
  twin <- transform(
    subset(table, site == "SIM07"), site = "TWIN", so4 = so4 * exp(0.01 * sin(1:208)),
    so2 = 1.1 * so2 + 0.01 * cos(1:208)^2
  )
  net <- example_data(c("so4", "so2"), rbind(table, twin))
  fit <- function(anchors) {
    fit_sdfm(
      net, "so4", autoregressive(3), "so2", autoregressive(2), anchors = anchors, control = quick()
    )
  }
  pinned <- subset(factor_loadings(fit(list(so2 = c("SIM09", "SIM08")))), fixed)
  expect_identical(
    with(pinned[pinned$variable == "so2", ], paste(factor, site, mean)),
    c("ar1 SIM09 1", "ar2 SIM08 1", "ar2 SIM09 0")
  )
  chosen <- pinned$site[pinned$variable == "so4" & pinned$mean == 1]
  expect_identical(sum(pinned$variable == "so4"), 6L)
  expect_false(all(c("SIM07", "TWIN") %in% chosen) || chosen[1] %in% sprintf("SIM%02d", 1:5))
  expect_true("factor_var[so4,ar1]" %in% dimnames(fit(TRUE)$draws)[[3]])
  expect_refusal(fit(list(so2 = "SIM09")), "needs 2 different anchors")
  expect_refusal(fit(list(so2 = c("SIM09", "nowhere"))), "site nowhere")
  expect_refusal(fit(list(no3 = 1)), "`no3`")
  expect_refusal(fit("SIM09"), "`anchors` must be")
})

test_that("priors and fixed values reach their parameters", {
  case <- withr::with_seed(1, coupled_case("basic"))
  priors <- model_priors(
    loading = prior_normal(2, 1e-3), noise_var = prior_inv_gamma(1e5, 1e5),
    "ar[x,ar2,1]" = prior_normal(-0.4, 1e-3), ar = prior_normal(0.2, 1e-3)
  )
  fixed <- c("loading[y,ar1,c]" = 0.25, "coupling[ar1,ar2,1]" = 0)
  found <- coef(
    fit_coupled(
      case$spec, case$readings, priors = priors, fixed = fixed,
      control = mcmc_control(1, 50, 1500, seed = 1)
    )
  )
  names <- c("loading_mean[y,ar1]", "noise_var[x,e]", "ar[x,ar2,1]", "ar[x,ar1,1]", names(fixed))
  expect_equal(unname(found[names]), c(2, 1, -0.4, 0.2, 0.25, 0), tolerance = 0.01)
  fit <- function(...) fit_coupled(case$spec, case$readings, ..., control = quick())
  expect_refusal(fit(priors = model_priors("loading[y,ar1,c]" = prior_normal(0, 1))), "its field")
  expect_refusal(fit(priors = model_priors("ar[y,ar9,1]" = prior_normal(0, 1))), "does not have")
  expect_refusal(fit(fixed = c("loading_nugget[y,ar1]" = 0)), "above 0")
  expect_refusal(fit(fixed = c("level_var[y]" = -1)), "positive")
})

test_that("one site, and sites that all stand together, fit and predict", {
  table <- subset(simulated_network(), site %in% c("SIM07", "SIM08"))
  table[c("lon", "lat")] <- list(-80, 40)
  for (rows in list(TRUE, table$site == "SIM07")) {
    fit <- fit_sdfm(
      example_data(c("so4", "so2"), table[rows, ]), "so4", autoregressive(), "so2",
      control = quick()
    )
    found <- predict(
      fit, data.frame(site = "SIM07", time = as.Date("2016-01-05"), variable = "so4")
    )
    reading <- table$so4[table$site == "SIM07" & table$time == "2016-01-05"]
    expect_true(found$lower < reading && reading < found$upper)
  }
})

test_that("models that the data can't support are refused", {
  table <- simulated_network()
  fit <- function(..., data = table) fit_sdfm(example_data(table = data), ..., control = quick())
  expect_refusal(
    fit("no3", random_walk() + autoregressive(16)), "`no3` has 17 factors", "only 16 sites"
  )
  expect_refusal(fit("so2", white_noise(), "no3", white_noise(17)), "`no3` has 17 factors")
  apart <- transform(
    table, so2 = ifelse(time < "2017-01-01", NA, so2), so4 = ifelse(time < "2017-01-01", so4, NA)
  )
  expect_refusal(
    fit("so4", white_noise(), "so2", data = apart), "never overlaps", "2016-12-27", "2017-01-03"
  )
  expect_refusal(fit("so4", white_noise(), "so4"), "both")
  expect_refusal(fit("pm10", white_noise()), "no variable `pm10`")
  expect_refusal(fit("so4"), "`factors` is missing")
  expect_refusal(
    fit("so4", white_noise(), predictor_factors = white_noise()), "needs a `predictor`"
  )
  expect_refusal(fit("so4", seasonal("year"), "so2"), "can follow the predictor")
  expect_refusal(
    fit("so4", white_noise(), "so2", random_walk(), coupling = "diagonal"), "`white1` has no"
  )
  expect_refusal(fit("so4", random_walk(knots = 3)), "can't use `knots`")
  expect_refusal(fit("so4", constant_field()), "has a level already")
  expect_refusal(fit("so4", white_noise(), loading_mean = ~time), "`time`", "changes within a site")
  expect_refusal(fit("so4", white_noise(), loading_mean = ~ lon + I(2 * lon)), "collinear")
  expect_refusal(fit("so4", white_noise(), loading_mean = ~predictor_loadings), "no `predictor`")
  expect_refusal(
    fit("so4", white_noise(), "so2", loading_mean = ~ lon:predictor_loadings), "its own"
  )
  expect_refusal(fit("so4", white_noise(), smoothness = 0), "`smoothness`")
  expect_refusal(fit("so4", white_noise(), smothness = 1), "`smothness`")
  withr::local_options(stfactor.max_gb = 1e-4)
  expect_refusal(fit("so4", white_noise()), "208 time steps", "GB")
})

test_that("printing gathers the sites' parameters, and other families' verbs say so", {
  fit <- coupled_example()
  expect_output(
    print(fit), "Predictor: so2 at 20 sites: random_walk\\(\\) \\+ autoregressive\\(2\\)"
  )
  found <- suppressWarnings(summary(fit))
  expect_identical(found$parameter, names(coef(fit)))
  printed <- capture.output(print(found))
  expect_match(printed, "^loading +120 ", all = FALSE)
  expect_match(printed, "loading_range[so4,ar2]", all = FALSE, fixed = TRUE)
  expect_false(any(grepl("SIM07", printed)))
  expect_output(print(found[grep("SIM07", found$parameter), ]), "noise_var.so4,SIM07")
  expect_refusal(trend_change(fit, "2015-01-06", "2016-01-05"), "`fit_field()` or `fit_dpc()`")
  expect_refusal(factor_paths(fit, "knots"), "don't apply")
  expect_refusal(
    factor_loadings(example_fit(), newdata = data.frame(site = "SIM07")), "no `newdata`"
  )
})

test_that("a saved fit predicts in a new process", {
  skip_if_not_installed("callr")
  ask <- function(fit) {
    loadNamespace("stfactor")
    stats::predict(fit, data.frame(lon = -80, lat = 40, time = as.Date("2018-12-04")), ndraws = 5)
  }
  expect_identical(callr::r(ask, list(coupled_example())), ask(coupled_example()))
})
