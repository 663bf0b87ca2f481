test_that("the likelihood equals dense algebra", {
  for (seed in 1:40) {
    case <- receptor_case(seed)
    expect_setequal(names(coef(case$fit)), names(case$spec$values))
    expect_lt(abs(logLik(case$fit) - dense_receptor_likelihood(case$spec, case$readings)), 1e-8)
  }
})

test_that("the Matern correlation equals besselK's over all smoothnesses and distances", {
  withr::local_seed(1)
  spec <- receptor_spec(1)
  readings <- simulate_receptor(spec, gappy_layout(8, 3, rownames(spec$sources), "none"))
  for (nu in c(0.005, 0.02, 0.3, 0.5, 1, 1.5, 2.7, 8, 20)) {
    for (range in c(0.01, 0.3, 20)) {
      spec$values[c("smoothness[A]", "range")] <- c(nu, range)
      fit <- fit_sources(spec, readings, fixed = spec$values)
      expect_equal(c(logLik(fit)), dense_receptor_likelihood(spec, readings), tolerance = 1e-10)
    }
  }
})

test_that("the estimate is the dense likelihood's maximum, with its curvature", {
  case <- receptor_case(13, steps = 60)
  free <- c("source_mean[A]", "source_sd[B]", "source_cor[A,B]", "range", "noise_var[c]")
  held <- case$spec$values[setdiff(names(case$spec$values), free)]
  fit <- fit_sources(case$spec, case$readings, fixed = held, method = "ml")
  dense <- function(x) {
    dense_receptor_likelihood(modifyList(case$spec, list(values = c(held, x))), case$readings)
  }
  top <- coef(fit)[free]
  expect_equal(c(logLik(fit)), dense(top))
  # One standard error along a column of the covariance lowers a quadratic by a half.
  for (name in free) {
    step <- 0.05 * vcov(fit)[free, name] / sqrt(vcov(fit)[name, name])
    drops <- (dense(top) - c(dense(top + step), dense(top - step))) / 0.05^2
    expect_equal(drops, c(0.5, 0.5), tolerance = 0.04)
  }
})

test_that("species whose scales differ by 10,000 give the same sources", {
  table <- transform(simulated_sources(), al = al * 1e4, cl = cl / 100)
  truth <- attr(simulated_sources(), "truth")
  fit <- fit_receptor(sources_data(table), truth > 0, method = "ml")
  expect_equal(
    source_profiles(fit)$share, source_profiles(sources_example())$share, tolerance = 1e-3
  )
  rescaling <- colSums(!is.na(table[c("al", "cl")])) %*% log(c(1e4, 0.01))
  expect_lt(abs(logLik(fit) + rescaling - logLik(sources_example())), 1e-3)
})

test_that("the Bayesian fit agrees with the estimate, and threads change no draw", {
  sources <- attr(simulated_sources(), "truth") > 0
  net <- sources_data(subset(simulated_sources(), site <= "SIM03"))
  run <- function(threads) {
    fit_receptor(net, sources, control = mcmc_control(2, 150, 150, seed = 1, threads = threads))
  }
  fit <- run(2)
  expect_identical(coda::as.mcmc.list(fit), coda::as.mcmc.list(run(1)))
  found <- source_profiles(fit)
  expected <- source_profiles(fit_receptor(net, sources, method = "ml"))
  expect_lt(max(abs(found$mean - expected$mean) / expected$sd, na.rm = TRUE), 0.6)
  expect_identical(found$sd == 0, expected$fixed)
  ratios <- (found$sd / expected$sd)[!expected$fixed]
  expect_lt(max(abs(log(ratios))), 0.35)
  expect_lt(mean(abs(ratios - 1)), 0.15)
})

test_that("a single site is fitted without space", {
  truth <- attr(simulated_sources(), "truth")
  net <- sources_data(subset(simulated_sources(), site == "SIM01"))
  expect_refusal(fit_receptor(net, truth > 0), "one place", "spatial = FALSE")
  fit <- fit_receptor(net, truth > 0, spatial = FALSE, method = "ml")
  expect_lt(max(abs(source_profiles(fit)$mean - truth)), 0.06)
  expect_false("range" %in% names(coef(fit)))
})

test_that("transformed data and impossible fixed values are refused", {
  sources <- attr(simulated_sources(), "truth") > 0
  positive <- subset(simulated_sources(), al > 0 & si > 0 & ca > 0 & fe > 0 & k > 0)
  logged <- monitor_data(positive, c("al", "si", "ca"), crs = 4326, transform = "log")
  expect_refusal(fit_receptor(logged, sources[1:3, 1, drop = FALSE]), "concentrations themselves")
  fit <- function(...) fit_receptor(sources_data(), sources, fixed = c(...))
  expect_refusal(fit("profile[al,dust]" = 0.6, "profile[si,dust]" = 0.5), "`dust` sum to 1.1")
  case <- receptor_case(1)
  case$spec$values[c("smoothness[A]", "smoothness[B]", "source_cor[A,B]")] <- c(0.05, 5, 0.9)
  expect_refusal(
    fit_sources(case$spec, case$readings, fixed = case$spec$values), "No valid covariance"
  )
})

test_that("readings that say nothing leave the prior", {
  withr::local_seed(1)
  for (count in 2:3) {
    expected <- t(replicate(4000, receptor_spec(count)$values))
    spec <- receptor_spec(count)
    readings <- simulate_receptor(spec, gappy_layout(2, 3, rownames(spec$sources), "none"))
    control <- mcmc_control(2, 3000, seed = 1)
    fit <- fit_sources(
      spec, transform(readings, uncertainty = 1e5), priors = receptor_priors(), control = control
    )
    # By the prior's distribution function, whose values should be uniform.
    z <- vapply(colnames(expected), FUN.VALUE = c(0, 0), function(name) {
      u <- array(ecdf(expected[, name])(fit$draws[, , name]), dim(fit$draws)[1:2]) - 0.5
      score <- function(x) mean(x) / sqrt(posterior::mcse_mean(x)^2 + var(c(x)) / 4000)
      c(score(u), score(u^2 - 1 / 12))
    })
    expect_lt(max(abs(z)), 4)
  }
})

test_that("the search is not misled by faint markers", {
  withr::local_seed(1)
  spec <- faint_sources_spec()
  readings <- simulate_receptor(spec, gappy_layout(6, 150, letters[1:10], "none"))
  fit <- fit_sources(spec, readings, method = "ml", control = mcmc_control(seed = 1))
  expect_gt(logLik(fit), logLik(fit, at = spec$values[spec$values != 0]))
})

test_that("a source that does not vary keeps its profile", {
  withr::local_seed(1)
  spec <- receptor_spec(spatial = FALSE)
  spec$values[c("source_sd[B]", "source_cor[A,B]")] <- c(1e-6, 0)
  rows <- gappy_layout(3, 20, rownames(spec$sources), "none")
  estimates <- vapply(1:6, function(seed) {
    fit <- suppressWarnings(fit_sources(
      spec, simulate_receptor(spec, rows), method = "ml", fixed = c("source_cor[A,B]" = 0)
    ))
    coef(fit)[c("source_sd[B]", "profile[b,B]")]
  }, c(0, 0))
  expect_lt(min(estimates[1, ]), 0.01)
  expect_true(all(estimates[2, ] > 0 & estimates[2, ] < 1))
})
