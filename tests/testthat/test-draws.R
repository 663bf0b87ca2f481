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
