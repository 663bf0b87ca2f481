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
