# For each model, with all parameters fixed: its `readings`, and `fit(readings, ...)`.
fixed_models <- function() {
  withr::local_seed(1)
  spec <- layered_spec()
  dpc <- function(integrate) {
    list(
      readings = dense_simulate(spec, gappy_layout(4, 6, spec$variables, "scattered")),
      fit = function(readings, fixed = NULL, ...) {
        withr::local_options(stfactor.integrate_site_effects = integrate)
        fit_spec(spec, readings, fixed = c(spec$values, fixed), ...)
      }
    )
  }
  of_case <- function(case, fit) {
    list(readings = case$readings, fit = function(readings, fixed = NULL, ...) {
      fit(case$spec, readings, fixed = c(case$spec$values, fixed), ...)
    })
  }
  list(
    integrated = dpc(TRUE), sampled = dpc(FALSE),
    coupled = of_case(fixed_coupled_case("basic"), fit_coupled),
    receptor = of_case(receptor_case(4, steps = 5), fit_sources)
  )
}

long_run <- mcmc_control(2, 4000, 20, seed = 1, progress = FALSE)

for (name in c("integrated", "sampled", "coupled", "receptor")) {
  test_that(paste("one censored reading acts as a truncated normal, in the model", name), {
    model <- fixed_models()[[name]]
    readings <- model$readings
    row <- which(readings$time == 3)[2]
    point <- readings[row, names(readings) != "value"]
    without <- model$fit(readings[-row, ], control = long_run)
    response <- predict(without, point, ndraws = 8000)
    signal <- predict(without, point, "signal", ndraws = 8000)
    # The limit lies one standard deviation below the reading's mean given all others.
    readings$limit <- replace(rep(-1e3, nrow(readings)), row, response$mean - response$sd)
    readings$value[row] <- readings$limit[row] - 100
    fit <- model$fit(readings, control = long_run)
    ratio <- dnorm(-1) / pnorm(-1)
    gain <- signal$sd^2 / response$sd
    found <- predict(fit, point, "signal", ndraws = 8000)
    expect_lt(abs(found$mean - (signal$mean - gain * ratio)), 0.03 * signal$sd)
    expect_ratio(found$sd^2, signal$sd^2 - gain^2 * ratio * (ratio - 1), 0.04)
    own <- which(model.frame(fit)$censored)
    expect_equal(left_out_scores(fit, 2000)[own], log(pnorm(-1)), tolerance = 0.03)
    expect_equal(
      residuals(fit, ndraws = 2000)[own], (gain - response$sd) * ratio, tolerance = 0.05
    )
  })
}

test_that("Student errors give the predictions and weights that importance sampling does", {
  withr::local_seed(3)
  spec <- small_spec()
  readings <- dense_simulate(spec, gappy_layout(2, 3, spec$variables, "none"))
  readings$value[5] <- readings$value[5] + 2.5
  freedoms <- c(3, 6, 20)
  fixed <- c(spec$values, setNames(freedoms, freedom_names(spec$variables)))
  fit <- fit_spec(spec, readings, fixed = fixed, errors = "student", control = long_run)
  prior <- dense_moments(spec, readings, FALSE)
  noise <- parameter_value(spec, "noise_var", readings$variable)
  nu <- freedoms[match(readings$variable, spec$variables)]
  trials <- replicate(30000, {
    weights <- replace(rgamma(nu, nu / 2, nu / 2), 5, rexp(1, 8))
    root <- chol(prior$covariance + diag(noise / weights))
    white <- backsolve(
      root, cbind(readings$value - prior$mean, prior$covariance[, 5]), transpose = TRUE
    )
    c(
      share = exp(-0.5 * sum(white[, 1]^2)) / prod(diag(root)) *
        dgamma(weights[5], 1.5, 1.5) / dexp(weights[5], 8),
      weight = weights[5],
      mean = prior$mean[5] + sum(white[, 1] * white[, 2]),
      sd = sqrt(prior$covariance[5, 5] - sum(white[, 2]^2))
    )
  })
  average <- function(x) weighted.mean(x, trials["share", ])
  point <- readings[5, names(readings) != "value"]
  signal <- predict(fit, point, "signal", ndraws = 8000)
  expect_lt(abs(signal$mean - average(trials["mean", ])), 0.05 * signal$sd)
  spike <- outlying_readings(fit, Inf)[1, ]
  expect_identical(spike$value, readings$value[5])
  expect_equal(spike$weight, average(trials["weight", ]), tolerance = 0.04)

  new <- trials["mean", ] + trials["sd", ] * rnorm(30000) + sqrt(noise[5]) * rt(30000, 3)
  response <- predict(fit, point, ndraws = 2000)
  expect_lt(abs(average(new < response$upper) - 0.975), 0.006)
  expect_lt(abs(average(new < response$lower) - 0.025), 0.006)
  draws <- predict(fit, point, draws = TRUE, ndraws = 8000)$draws
  expect_lt(abs(mean(draws < response$lower | draws > response$upper) - 0.05), 0.01)
})

test_that("each model's spike is listed, and does not drag its signal", {
  for (model in fixed_models()) {
    readings <- model$readings
    row <- which(readings$time == 3)[2]
    point <- readings[row, names(readings) != "value"]
    control <- mcmc_control(2, 300, 50, seed = 1, progress = FALSE)
    freedoms <- freedom_names(unique(readings$variable))
    fit <- function(readings) {
      model$fit(readings, setNames(rep(4, length(freedoms)), freedoms), errors = "student",
                control = control)
    }
    expected <- predict(fit(readings[-row, ]), point, "signal", ndraws = 600)
    readings$value[row] <- 300
    spiked <- fit(readings)
    expect_identical(outlying_readings(spiked, 0.01)$value, 300)
    found <- predict(spiked, point, "signal", ndraws = 600)
    expect_lt(abs(found$mean - expected$mean), 0.25 * expected$sd)
  }
})

awkward_fits <- function(draws) {
  control <- mcmc_control(2, draws, 30, seed = 1, progress = FALSE)
  net <- subset(example_data(c("so2", "so4"), limit = c(so2 = 2)), time > "2018-07-01")
  case <- receptor_case(4, steps = 10)
  case$readings$limit <- ave(case$readings$value, case$readings$variable, FUN = median)
  list(
    fit_dpc(net, random_walk(), knots = 2, errors = "student", control = control),
    fit_sdfm(net, "so4", autoregressive(), "so2", errors = "student", control = control),
    fit_sources(case$spec, case$readings, errors = "student", control = control)
  )
}

test_that("such fits resume exactly", {
  expect_identical(
    lapply(awkward_fits(5), function(fit) outcome_of(resume(fit, 7))),
    lapply(awkward_fits(12), outcome_of)
  )
})

test_that("scores and plots know what is censored, and what has no exact form is refused", {
  withr::local_pdf(NULL)
  for (fit in awkward_fits(10)) {
    readings <- model.frame(fit)
    expect_true(all(freedom_names(fit$data$variables) %in% names(coef(fit))))
    below <- (fitted(fit, "original") + residuals(fit, "original"))[readings$censored]
    expect_true(length(below) > 0 && all(below < readings$value[readings$censored]))
    expect_true(all(is.finite(c(pmcc(fit), left_out_scores(fit, 5), left_out_residuals(fit, 5)))))
    for (type in c("site", "residuals")) expect_s3_class(plot(fit, type, ndraws = 2), "ggplot")
    expect_s3_class(plot(fit, "predictive", nsim = 2), "ggplot")
    expect_refusal(logLik(fit), "no exact form", "Student errors and censored readings")
    if (!inherits(fit, "stfactor_sdfm")) {
      expect_refusal(update(fit, method = "ml"), "no exact form", "mcmc")
    }
  }
  expect_refusal(outlying_readings(example_fit()), "Normal errors")
})

test_that("cross-validation does not blame a model for what lies below the limit", {
  fit <- awkward_fits(10)[[1]]
  scored <- attr(cross_validate(fit, folds = 2, scale = "original"), "predictions")
  censored <- scored$variable == "so2" & scored$observed == 2
  expect_gt(sum(censored), 20)
  expect_true(all(scored$lower[scored$variable == "so2"] >= 2))
  expect_gt(mean(scored$lower[censored] <= 2), 0.9)
})

test_that("a spike among given readings is discounted too", {
  fit <- awkward_fits(50)[[2]]
  point <- data.frame(site = "SIM07", time = as.Date("2019-01-01"), variable = "so2")
  given <- data.frame(site = sprintf("SIM%02d", 1:12), time = point$time)
  given$so2 <- predict(fit, given, variables = "so2")$median + 2
  ask <- function(given) predict(fit, point, "signal", ndraws = 100, given = given)
  expected <- ask(given[-7, ])
  given$so2[7] <- 1e6
  expect_lt(abs(ask(given)$mean - expected$mean), expected$sd)
})

test_that("the independence sampler gives way under heavy censoring, and says so", {
  case <- small_case()
  case$readings$limit <- ave(case$readings$value, case$readings$variable, FUN = median)
  control <- mcmc_control(2, 20, seed = 1, sampler = "independence")
  expect_warning(
    fit <- fit_spec(case$spec, case$readings, small_priors(), control = control), "Hamiltonian"
  )
  expect_identical(fit$sampler$kernel, rep("alternating", 2))
})
