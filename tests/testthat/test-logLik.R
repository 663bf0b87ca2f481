test_that("the likelihood equals dense algebra over shapes and gap patterns", {
  for (seed in 1:60) {
    case <- random_case(seed)
    fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
    expect_equal(coef(fit), case$spec$values)
    expect_lt(abs(logLik(fit) - dense_log_likelihood(case$spec, case$readings)), 1e-8)
  }
})

test_that("`at` moves some parameters and keeps the others", {
  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  moved <- c("noise_var[b]" = 0.9, "loading[c,cycle1]" = -2)
  case$spec$values[names(moved)] <- moved
  expect_equal(
    c(logLik(fit, at = moved)), dense_log_likelihood(case$spec, case$readings), tolerance = 1e-10
  )
  expect_refusal(logLik(fit, at = c(nonsense = 1)), "nonsense")
  expect_refusal(logLik(fit, at = c("noise_var[b]" = -1)), "positive")
})

test_that("the likelihood is that of the transformed readings", {
  case <- small_case()
  logged <- transform(case$readings, value = exp(value))
  fit <- fit_spec(case$spec, logged, fixed = case$spec$values, transform = "log")
  expect_equal(c(logLik(fit)), dense_log_likelihood(case$spec, case$readings), tolerance = 1e-10)
})

test_that("the default initial state is as documented", {
  case <- small_case()
  spec <- case$spec
  spec$factors$cycle1 <- NULL
  spec$blocks <- random_walk()
  spec$values <- spec$values[spec_parameters(spec)]
  anchor <- case$readings[case$readings$variable == "a", ]
  spec$initial <- c(
    mean(anchor$value - spec$values[["mean[a,z]"]] * anchor$z), 3 * sd(anchor$value)
  )
  fit <- fit_spec(spec, case$readings, model_priors(), fixed = spec$values)
  expect_equal(c(logLik(fit)), dense_log_likelihood(spec, case$readings), tolerance = 1e-10)
})

test_that("the paper's vague initial state and a vanishing variance stay accurate", {
  case <- small_case()
  case$spec$initial <- c(0, 1000)
  case$spec$values[["factor_var[cycle1]"]] <- 1e-14
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  expect_equal(c(logLik(fit)), dense_log_likelihood(case$spec, case$readings), tolerance = 1e-7)
})

test_that("AIC counts free parameters and readings", {
  fit <- example_fit()
  expect_identical(attr(logLik(fit), "df"), 14L)
  expect_identical(nobs(fit), sum(!is.na(simulated_network()[c("so2", "so4", "no3")])))
  expect_equal(AIC(fit), 28 - 2 * c(logLik(fit)))
})

test_that("white noise on more knots than sites is estimated on as many knots as sites", {
  table <- subset(simulated_network(), site < "SIM05")
  fit <- fit_dpc(example_data(table = table), white_noise(2, knots = 9), method = "ml")
  description <- core_model(fit)
  expect_identical(dim(description$kernels[[2]]$weights), c(4L, 4L))
  expect_equal(
    run_engine(description, list(task = "log_likelihood", at = coef(fit)))$value, c(logLik(fit))
  )
})
