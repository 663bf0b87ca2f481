test_that("a prior for one parameter overrides that of its group", {
  priors <- model_priors(
    loading = prior_normal(3, 1e-4), "loading[no3,trend1]" = prior_normal(-2, 1e-4),
    "initial_state[trend1]" = prior_normal(50, 1e-4)
  )
  fit <- fit_dpc(
    example_data(), random_walk(), knots = 1, priors = priors,
    control = mcmc_control(1, 50, seed = 1)
  )
  expect_equal(unname(coef(fit)[1:2]), c(3, -2), tolerance = 1e-3)
  before <- data.frame(site = "SIM01", time = as.Date("2014-12-30"), variable = "so2")
  expect_equal(log(predict(fit, before, "signal")$median), 50, tolerance = 1e-4)
  expect_output(print(priors), "loading: prior_normal(3, 1e-04)", fixed = TRUE)
})

test_that("the paper's priors can be used", {
  normal <- prior_normal(0, 1000)
  gamma <- prior_inv_gamma(0.001, 0.001)
  fit <- fit_dpc(example_data(), random_walk() + cyclic("year"),
    mean = ~elevation, priors = model_priors(normal, normal, normal, gamma, gamma),
    control = mcmc_control(2, 200, seed = 1)
  )
  expect_equal(coef(fit)[1:4], coef(example_fit())[1:4], tolerance = 0.05)
})

test_that("bad priors are refused", {
  expect_refusal(prior_normal(0, 0), "`sd`")
  expect_refusal(prior_normal(NA, 1), "`mean`")
  expect_refusal(prior_normal(0), "`sd` is missing")
  expect_refusal(prior_inv_gamma(-1, 1), "`shape`")
  expect_refusal(prior_half_normal(Inf), "`sd`")
  expect_refusal(model_priors(noise_var = prior_normal(0, 1)), "`noise_var`", "prior_inv_gamma()")
  expect_refusal(model_priors(loading = 3), "`loading`", "prior_normal()")
  expect_refusal(model_priors(noise = prior_normal(0, 1)), "noise")
  expect_refusal(model_priors(range = prior_normal(0, 1)), "`range`")
  priors <- model_priors("loading[o3,trend1]" = prior_normal(0, 1))
  expect_refusal(fit_dpc(example_data(), random_walk(), priors = priors), "loading[o3,trend1]")
})
