test_that("each default prior gives the posterior that quadrature does", {
  case <- small_case()
  readings <- case$readings
  spread <- tapply(readings$value, readings$variable, sd)
  own <- function(name) readings[readings$variable == name, ]
  values <- case$spec$values
  level <- mean(own("a")$value - values[["mean[a,z]"]] * own("a")$z)
  centre <- mean(
    own("b")$value - values[["mean[b,z]"]] * own("b")$z
  ) - values[["loading[b,trend1]"]] * level
  root <- function(sd) function(x) dnorm(sqrt(x), 0, sd) / sqrt(x)
  priors <- list(
    "loading[b,cycle1]" = function(x) dnorm(x, 0, 3 * spread[["b"]] / spread[["a"]]),
    "mean[b]" = function(x) dnorm(x, centre, 5 * spread[["b"]]),
    "mean[c,z]" = function(x) dnorm(x, 0, 3 * spread[["c"]] / sd(own("c")$z)),
    "noise_var[c]" = root(2 * spread[["c"]]),
    "factor_var[trend1]" = root(2 * spread[["a"]]),
    "factor_var[cycle1]" = root(2 * spread[["a"]] * sin(2 * pi / 7))
  )
  for (name in names(priors)) {
    control <- mcmc_control(draws = 5000, seed = 1)
    fit <- fit_spec(case$spec, readings, fixed = values[names(values) != name], control = control)
    draws <- posterior::extract_variable_matrix(posterior::as_draws(fit), name)
    grid <- seq(
      min(draws) - sd(draws) * !grepl("_var", name), max(draws) + sd(draws), length.out = 50
    )
    if (grepl("_var", name)) {
      grid <- exp(seq(log(min(draws) / 2), log(2 * max(draws)), length.out = 50))
    }
    log_likelihood <- vapply(grid, function(x) {
      dense_log_likelihood(modifyList(case$spec, list(values = replace(values, name, x))), readings)
    }, 0)
    mass <- exp(
      log_likelihood - max(log_likelihood)
    ) * priors[[name]](grid) * if (grepl("_var", name)) grid else 1
    expect_lt(abs(mean(draws) - weighted.mean(grid, mass)), 4 * posterior::mcse_mean(draws))
  }
})

test_that("maximum likelihood finds the top of the dense likelihood, with its curvature", {
  case <- small_case()
  free <- c("loading[b,trend1]", "mean[b]", "mean[a,z]", "noise_var[c]", "factor_var[cycle1]")
  values <- case$spec$values
  fit <- fit_spec(case$spec, case$readings, fixed = values[!names(values) %in% free], method = "ml")
  deviance <- function(x) {
    -dense_log_likelihood(
      modifyList(case$spec, list(values = replace(values, free, x))), case$readings
    )
  }
  best <- nlminb(values[free], deviance, lower = c(-Inf, -Inf, -Inf, 1e-4, 1e-4))
  expect_equal(coef(fit)[free], best$par, tolerance = 1e-4)
  expect_equal(c(logLik(fit)), -best$objective, tolerance = 1e-9)
  hessian <- optimHess(best$par, deviance, control = list(ndeps = rep(1e-4, 5)))
  expect_ratio(diag(vcov(fit)), diag(solve(hessian)), 0.01)
  expect_lt(max(abs(cov2cor(vcov(fit)) - cov2cor(solve(hessian)))), 0.005)
})

test_that("the example's parameters are recovered", {
  truth <- attr(simulated_network(), "truth")
  found <- summary(example_fit())
  expect_setequal(found$parameter, names(truth))
  expect_lt(max(abs(found$mean - truth[found$parameter]) / found$sd), 3.5)
})

test_that("one seed gives the same draws on one and two threads, and set.seed() works", {
  case <- small_case()
  draws <- function(...) {
    fit_spec(case$spec, case$readings, control = mcmc_control(3, 50, ...))$draws
  }
  for (sampler in c("auto", "hamiltonian")) {
    expect_identical(
      draws(seed = 7, threads = 1, sampler = sampler),
      draws(seed = 7, threads = 2, sampler = sampler)
    )
  }
  expect_false(identical(draws(seed = 7), draws(seed = -7)))
  expect_identical(withr::with_seed(1, draws()), withr::with_seed(1, draws()))
  expect_false(identical(withr::with_seed(1, draws()), withr::with_seed(2, draws())))
})

test_that("a change of units changes no conclusion", {
  table <- simulated_network()
  other <- transform(table,
    so2 = 1e6 * so2, so4 = so4 / 1000, elevation = 3 * elevation + 1e4,
    lon = 1e5 * lon + 5e7, lat = 1e5 * lat
  )
  fit <- function(table) {
    net <- monitor_data(
      table, c("so2", "so4", "no3"), crs = NA, transform = c(so2 = "log", no3 = "log")
    )
    fit_dpc(
      net, random_walk(2), mean = ~elevation, knots = 4, control = mcmc_control(1, 20, seed = 1)
    )
  }
  ratio <- predict(fit(other), other[100, 1:5])$median / predict(fit(table), table[100, 1:5])$median
  expect_equal(ratio / c(1e6, 1e-3, 1), rep(1, 3), tolerance = 1e-4)
})

test_that("`variables` chooses and orders the variables", {
  table <- simulated_network()
  table[table$time < "2015-03-01", c("so4", "no3")] <- NA
  fit <- function(...) {
    coef(
      fit_dpc(
        ..., factors = random_walk(), knots = 3, method = "ml", control = mcmc_control(seed = 1)
      )
    )
  }
  expect_equal(
    fit(example_data(table = table), variables = c("no3", "so4")),
    fit(example_data(c("no3", "so4"), table))
  )
})

test_that("co-located monitors, and a lone site, fit and predict", {
  table <- simulated_network()
  table[table$site == "SIM02", c("lon", "lat")] <- table[1, c("lon", "lat")]
  newdata <- data.frame(site = c("SIM01", "SIM02"), time = table$time[5])
  found <- predict(fit_dpc(example_data("so2", table), random_walk(), method = "ml"), newdata)
  expect_equal(found$mean[1], found$mean[2])
  lone <- fit_dpc(example_data("so2", table[table$site == "SIM10", ]), random_walk(), method = "ml")
  expect_gt(cor(fitted(lone), log(model.frame(lone)$value)), 0.8)
})

test_that("odd names stay text", {
  names <- c("50% {so2}", "s\u00f6 4, <script>%s%n")
  table <- setNames(simulated_network()[c(1:4, 6:7)], c("site", "time", "lon", "lat", names))
  fit <- fit_dpc(
    example_data(names, table), random_walk(), knots = 2, control = mcmc_control(1, 10, seed = 1)
  )
  expect_identical(names(coef(fit))[1], paste0("loading[", names[2], ",trend1]"))
  expect_output(print(fit), "50% {so2}", fixed = TRUE)
  expect_warning(summary(fit), "{so2}", fixed = TRUE)
  expect_identical(levels(predict(fit, table[1, 1:2])$variable), names)
  expect_refusal(fit_dpc(fit$data, random_walk(), fixed = c("{stop()}%n" = 1)), "{stop()}%n")
})

test_that("bad arguments are refused before any fitting", {
  net <- example_data()
  trend <- random_walk()
  expect_refusal(fit_dpc(), "`data` is missing")
  expect_refusal(fit_dpc(simulated_network(), trend), "monitor_data()")
  expect_refusal(fit_dpc(net, 2), "`factors`")
  expect_refusal(fit_dpc(net, random_walk(4)), "4 factors", "3 variables", "identify")
  expect_refusal(fit_dpc(net, trend, variables = "o3"), "`o3`")
  expect_refusal(fit_dpc(net, trend, method = "em"), "`method`", "\"em\"")
  expect_refusal(fit_dpc(net, trend, errors = "cauchy"), "`errors`")
  expect_refusal(fit_dpc(net, trend, kernel = 3), "`kernel`")
  expect_refusal(fit_dpc(net, trend, priors = list()), "`priors`")
  expect_refusal(fit_dpc(net, trend, control = list(chains = 2)), "mcmc_control()")
  expect_refusal(fit_dpc(net, trend, fixed = 1), "`fixed`", "names")
  expect_refusal(fit_dpc(net, trend, fixed = c("mean[so2]" = 1)), "mean[so2]", "no intercept")
  expect_refusal(fit_dpc(net, trend, fixed = c("noise_var[so2]" = 0)), "positive")
  expect_refusal(fit_dpc(net, trend, fixed = c("mean[so4]" = NaN)), "finite")
  expect_refusal(
    fit_dpc(example_data(table = transform(simulated_network(), so4 = 2)), trend), "`so4`", "vary"
  )
  withr::with_options(
    list(stfactor.max_gb = 1e-4), expect_refusal(fit_dpc(net, trend), "GB", "fewer knots")
  )
  expect_warning(
    fit_dpc(net, trend + trend, knots = 1, control = mcmc_control(1, 5, 5)), "random_walk\\(2\\)",
    class = "stfactor_warning"
  )
})

test_that("an update with new data keeps the choice of variables", {
  net <- subset(example_data(), time > "2018-07-01")
  fit <- fit_dpc(net, random_walk(), c("so4", "so2"), knots = 1, method = "ml")
  expect_identical(names(coef(update(fit, data = net))), names(coef(fit)))
})

test_that("a prior or knots that the model has no use for are pointed out", {
  net <- subset(example_data("so2"), time > "2018-07-01")
  priors <- model_priors(range = prior_log_normal(0, 1))
  expect_warning(fit_dpc(net, random_walk(), knots = 1, priors = priors, method = "ml"), "`range`")
  expect_message(default_model(subset(net, site == "SIM07"), NULL, 4, NULL), "`knots`")
})

test_that("a missing covariate is blamed on its own row, at any number of times", {
  places <- data.frame(lon = -80, lat = 38:39, elevation = c(100, NA))
  times <- as.Date("2018-12-25") - c(0, 7, 14)
  expect_refusal(predict(example_fit(), places, time = times), "missing in row 2.")
})
