test_that("bad settings are refused by name", {
  bad <- list(
    chains = 0, draws = 10.5, warmup = -1, thin = NA, seed = "a", threads = 1:2, progress = "yes",
    checkpoint = 1, checkpoint_every = 0, sampler = "gibbs"
  )
  for (name in names(bad)) expect_refusal(do.call(mcmc_control, bad[name]), paste0("`", name, "`"))
})

test_that("the warm-up is as long as asked, even zero", {
  case <- small_case()
  for (warmup in c(0, 3, 40)) {
    control <- mcmc_control(1, 5, warmup, seed = 1, sampler = "hamiltonian")
    expect_identical(fit_spec(case$spec, case$readings, control = control)$sampler$warmup, warmup)
  }
})
