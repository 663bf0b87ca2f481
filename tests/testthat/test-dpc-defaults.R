test_that("the default model says what it is, as code that gives the same fit", {
  net <- example_data(c("so2", "so4"), subset(simulated_network(), site < "SIM09"))
  control <- mcmc_control(1, 5, 5, seed = 1)
  said <- gsub("\\s+", " ", capture_messages(fit <- fit_dpc(net, control = control)))
  code <- regmatches(said, gregexpr("(?<=`factors = |`site_mean = )[^`]+", said, perl = TRUE))[[1]]
  expect_identical(code[2], "~1 + harmonics(\"year\")")
  again <- fit_dpc(net, eval(str2lang(code[1])), site_mean = as.formula(code[2]), control = control)
  expect_identical(again$draws, fit$draws)
})

test_that("the default follows the network", {
  table <- simulated_network()
  types <- function(table) {
    fit <- suppressMessages(fit_dpc(example_data("so2", table), control = mcmc_control(1, 2, 2)))
    c(fit$model$factors$type, fit$model$site$names)
  }
  expect_identical(
    types(subset(table, time >= "2018-01-01")),
    c("random_walk", "constant_field", "white_noise", "(Intercept)")
  )
  expect_identical(types(subset(table, site == "SIM10")), c("random_walk", "cyclic"))
  expect_identical(types(subset(table, site == "SIM10" & time < "2016-01-01")), "random_walk")
  expect_identical(
    types(transform(subset(table, time < "2015-04-01"), time = as.numeric(time))),
    c("random_walk", "random_walk", "(Intercept)")
  )
})

test_that("many knots have the variance of their initial states estimated", {
  net <- subset(example_data(c("so2", "so4")), time > "2018-09-01")
  names_of <- function(knots, ...) {
    model <- dpc_model(
      net, random_walk(), ~1, NULL, knots, gaussian_kernel(), "gaussian", model_priors(...), NULL
    )
    model$parameters$name
  }
  expect_true("initial_var[trend1]" %in% names_of(70))
  expect_false("initial_var[trend1]" %in% c(names_of(10), names_of(70, prior_normal(0, 1))))

  case <- small_case()
  spec <- case$spec
  spec$factors$trend1$initial <- c(0.5, 0.3)
  fit <- fit_spec(spec, case$readings, fixed = c(spec$values, "initial_var[trend1]" = 0.09))
  expect_lt(abs(logLik(fit) - dense_log_likelihood(spec, case$readings)), 1e-8)
})
