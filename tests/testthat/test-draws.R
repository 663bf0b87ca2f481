test_that("coda and posterior get the free parameters, by chain", {
  case <- small_case()
  held <- case$spec$values[c("factor_var[cycle1]", "mean[b]")]
  fit <- fit_spec(
    case$spec, case$readings, fixed = held, control = mcmc_control(3, 20, thin = 2, seed = 1)
  )
  chains <- coda::as.mcmc.list(fit)
  expect_identical(coda::varnames(chains), setdiff(names(case$spec$values), names(held)))
  expect_equal(c(coda::nchain(chains), coda::niter(chains), coda::thin(chains)), c(3, 20, 2))
  expect_equal(posterior::as_draws_array(chains), posterior::as_draws(fit))
  expect_identical(posterior::ndraws(posterior::as_draws_df(fit)), 60L)
  expect_identical(coef(fit)[names(held)], held)
  expect_equal(coef(fit)[coda::varnames(chains)], colMeans(as.matrix(chains)))
})

test_that("a fit without draws says why", {
  case <- small_case()
  expect_refusal(
    coda::as.mcmc.list(fit_spec(case$spec, case$readings, method = "ml")), "maximum-likelihood"
  )
  fixed <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  expect_refusal(posterior::as_draws(fixed), "fixed")
  expect_true(all(summary(fixed)$fixed))
})

test_that("draws carry the log density of their coordinates", {
  case <- small_case()
  values <- case$spec$values
  name <- "noise_var[c]"
  for (sampler in c("independence", "hamiltonian")) {
    fit <- fit_spec(
      case$spec, case$readings, small_priors(), fixed = values[names(values) != name],
      control = mcmc_control(2, 30, seed = 1, sampler = sampler)
    )
    draws <- posterior::as_draws_df(posterior::as_draws(fit, diagnostics = TRUE))
    expect_identical(posterior::variables(draws), c(name, "lp__", "divergent__"))
    expected <- vapply(draws[[name]], function(x) {
      spec <- modifyList(case$spec, list(values = replace(values, name, x)))
      dense_log_likelihood(spec, case$readings) + dgamma(1 / x, 3, 0.6, log = TRUE) - log(x)
    }, 0)
    expect_gt(sd(expected), 0.2)
    expect_lt(diff(range(draws$lp__ - expected)), 1e-8)
  }
})

test_that("a divergence keeps its chain and iteration, and bayesplot shows it", {
  skip_if_not_installed("bayesplot")
  fit <- small_runs$independence(20)
  fit$run$chains[[2]]$divergent[7] <- 1
  found <- bayesplot::nuts_params(resume(fit, 5))
  expect_equal(unlist(found[found$Value == 1, 1:2]), c(Chain = 2, Iteration = 7))
  found <- bayesplot::nuts_params(fit)
  # bayesplot's own use of ggplot2 is not under test.
  trace <- suppressWarnings(seen(bayesplot::mcmc_trace(fit$draws[, , 1:2], np = found)))
  expect_true("Divergence" %in% trace$legend)
  expect_named(bayesplot::log_posterior(fit), c("Chain", "Iteration", "Value"))
})

test_that("a fit that was saved without those has them for its later draws only", {
  fit <- resume(readRDS(test_path("saved", "format-1", "dpc.rds"))$fit, 3)
  found <- posterior::as_draws(fit, diagnostics = TRUE)[, 1, "lp__"]
  expect_identical(which(!is.na(found)), 13:15)
})

test_that("coda's functions of one chain take a fit", {
  sizes <- coda::effectiveSize(example_fit())
  expect_named(sizes, free_names(example_fit()))
  expect_ratio(median(sizes), median(coda::effectiveSize(coda::as.mcmc.list(example_fit()))), 0.3)
})

test_that("commas in a variable's name don't split it in random variables", {
  table <- subset(simulated_network(), time > "2018-06-01")
  names(table)[names(table) == "so4"] <- "1,3-butadiene"
  fit <- fit_dpc(
    example_data(c("so2", "1,3-butadiene"), table), random_walk(), knots = 4,
    control = mcmc_control(2, 20, seed = 1)
  )
  found <- posterior::as_draws_rvars(fit)
  expect_identical(dimnames(found$noise_var), list(c("so2", "1,3-butadiene")))
  expect_equal(
    c(mean(found$loading["1,3-butadiene", "trend1"])), coef(fit)[["loading[1,3-butadiene,trend1]"]]
  )
})
