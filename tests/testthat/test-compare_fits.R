for (family in c("dpc", "sdfm", "receptor")) {
  test_that(paste("the grid finds the", family, "model's number of factors"), {
    control <- mcmc_control(2, 200, 200, seed = 1)
    table <- count_table(family, known_network(family, 2, 1), 3, control = control)
    expect_identical(table$chosen, c(FALSE, TRUE, FALSE))
    expect_equal(table$pmcc[2], pmcc(attr(table, "fits")[[2]], ndraws = 100)[["pmcc"]])
  })
}

test_that("fits of different families and orders compare on their shared readings", {
  net <- subset(known_network("dpc", 1, 1), time <= 40, c("a", "b"))
  first <- known_fit("dpc", net, 1)
  swapped <- update(first, variables = c("b", "a"))
  coupled <- known_fit("sdfm", net, 1, control = mcmc_control(1, 50, 50, seed = 2))
  table <- compare_fits(first, swapped, other = coupled, by = "site", folds = 2, ndraws = 10)
  expect_identical(table$model, c("first", "swapped", "other"))
  expect_lt(table$se_diff[2], 1)
  scores <- cross_validate(first, folds = 2, variables = "a")
  expect_equal(table$crps[1], scores$crps / variable_spreads(net)[1])
  expect_identical(which(table$chosen), which.min(table$crps))
  expect_refusal(compare_fits(first, update(first, data = net[, 1:30])), "differ in their readings")
  expect_refusal(compare_fits(first, net), "`net`", "`fit_dpc()`")
})

test_that("a grid adds, resizes and removes blocks, and goes on past a failure", {
  fit <- known_fit("dpc", subset(known_network("dpc", 1, 1), time <= 30, "a"), 1)
  expect_warning(
    table <- compare_factors(fit, random_walk = 0:1, white_noise = 0:1), "no factors",
    class = "stfactor_warning"
  )
  expect_identical(is.na(table$elpd), c(TRUE, FALSE, FALSE, FALSE))
  expect_identical(
    vapply(attr(table, "fits")[-1], function(one) format(one$model$blocks), "", USE.NAMES = FALSE),
    c("random_walk()", "white_noise()", "random_walk() + white_noise()")
  )
  expect_refusal(compare_factors(fit, sources = 1:2), "`random_walk`")
  expect_refusal(compare_factors(fit, random_walk = 5), "5 factors")
})

test_that("update() repeats a call, with its constants and none of its surroundings", {
  fit <- local({
    ballast <- runif(1e6)
    height <- 500
    fit_dpc(
      example_data("so2"), random_walk(), mean = ~ I(elevation > height), knots = 2, method = "ml"
    )
  })
  expect_lt(length(serialize(fit, NULL)), 1e6)
  expect_identical(coef(update(fit)), coef(fit))
  expect_named(coef(update(fit, mean = ~1)), c("noise_var[so2]", "factor_var[trend1]"))
  expect_refusal(update(fit, sources = 2), "`sources`", "fit_dpc")
})

test_that("a default model with a site covariate can be compared over its factors", {
  net <- subset(example_data("so2"), time > "2018-07-01")
  fit <- quietly(fit_dpc(net, mean = ~elevation, method = "ml"))
  expect_true(all(is.finite(suppressWarnings(compare_factors(fit, white_noise = 0:1))$elpd)))
})
