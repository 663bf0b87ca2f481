quick <- function(...) mcmc_control(2, 30, 15, seed = 1, progress = FALSE, ...)

quiet_field <- function(table, ..., method = "ml", control = quick()) {
  suppressMessages(fit_field(field_data(table), ..., method = method, control = control))
}

test_that("the default scales follow the time grid, and the fit says what it chose", {
  chosen <- function(time) {
    table <- data.frame(site = "a", x = 0, y = 0, time, value = seq_along(time), variable = "v")
    format(default_scales(field_data(table)))
  }
  start <- "constant_field() + white_noise() + "
  expect_identical(chosen(1:10), paste0(start, "autoregressive()"))
  expect_identical(
    chosen(as.Date("2010-01-05") + 7 * 0:200),
    paste0(
      start, strrep("autoregressive() + ", 2), "random_walk() + seasonal(\"year\", harmonics = 2)"
    )
  )
  expect_match(chosen(as.Date("2010-01-05") + 0:800), "(autoregressive\\(\\) \\+ ){3}random_walk")
  expect_identical(
    chosen(as.POSIXct("2020-01-01", "UTC") + 3600 * 0:99),
    paste0(start, strrep("autoregressive(order = 2) + ", 3), "seasonal(\"day\", harmonics = 3)")
  )
  data <- field_data(field_network(1, variables = 1))
  said <- expect_message(fit_field(data, mean = ~ height + wind + x, method = "ml"), "Using")
  said <- gsub("\\s+", " ", conditionMessage(said))
  expect_match(said, "autoregressive()` and `similarity = ~height`", fixed = TRUE)
  expect_silent(fit_field(data, white_noise(), method = "ml"))
})

test_that("large networks get fewer draws, unless the user names their number", {
  table <- expand.grid(site = 1:60, time = 1:400, variable = c("a", "b"))
  data <- field_data(transform(table, x = site, y = site^2 %% 11, value = sin(site * time)))
  expect_lt(field_template(data)$control$draws, 400)
  expect_identical(field_template(data, control = mcmc_control(draws = 1000))$control$draws, 1000L)
  expect_identical(field_template(field_data(field_network(1)))$control$draws, 500L)
})

test_that("several autoregressions have held time constants, until a prior frees them", {
  data <- field_data(field_network(1))
  free_times <- function(...) {
    grep("^(time_scale|period)", free_names(field_template(data, ...)), value = TRUE)
  }
  expect_identical(free_times(autoregressive()), "time_scale[ar1]")
  two <- autoregressive() + autoregressive() + cyclic(5)
  expect_identical(free_times(two), "time_scale[cycle1]")
  priors <- model_priors(time_scale = prior_log_normal(2, 1), period = prior_log_normal(2, 1))
  freed <- sprintf("time_scale[%s]", c("ar1", "ar2", "cycle1"))
  expect_identical(free_times(two, priors = priors), freed)
})

test_that("the chains' posterior is that of quadrature over the dense likelihood", {
  table <- field_network(41, sites = 5, steps = 10)
  truth <- coef(fixed_field(table, 41, constant_field() + autoregressive()))
  free <- "field_sd[ar1,local,b]"
  fit <- quiet_field(
    table, constant_field() + autoregressive(), fixed = truth[setdiff(names(truth), free)],
    priors = model_priors(field_sd = prior_log_normal(0, 1)), method = "mcmc",
    control = mcmc_control(2, 1000, seed = 1, progress = FALSE)
  )
  grid <- seq(-4, 2, 0.1)
  heights <- dnorm(grid, log = TRUE) + vapply(grid, function(x) {
    dense_field_answers(replace(truth, free, exp(x)), table)$log_likelihood
  }, 0)
  weights <- prop.table(exp(heights - max(heights)))
  draws <- log(fit$draws[, , 1])
  expect_lt(abs(mean(draws) - sum(weights * grid)), 4 * posterior::mcse_mean(draws))
  spread <- sqrt(sum(weights * grid^2) - sum(weights * grid)^2)
  expect_lt(abs(sd(draws) - spread), 4 * posterior::mcse_sd(draws))
  expect_gt(posterior::ess_bulk(draws), 400)
})

test_that("draws are coda's, and threads change neither them nor an estimate", {
  table <- field_network(2, sites = 18, steps = 8)
  for (method in c("mcmc", "ml")) {
    fits <- lapply(1:2, function(threads) {
      control <- mcmc_control(1, 5, 5, seed = 1, threads = threads)
      quiet_field(table, method = method, control = control)
    })
    expect_identical(coef(fits[[1]]), coef(fits[[2]]))
  }
  expect_s3_class(coda::as.mcmc.list(example_field("mcmc")), "mcmc.list")
})

test_that("Student errors set spikes aside, and censored readings stay below their limit", {
  weekly <- subset(simulated_network(), time > "2018-03-01" & !is.na(so2))
  spiked <- replace(weekly, "so2", list(replace(weekly$so2, c(40, 300), 500)))
  net <- example_data("so2", spiked)
  fit <- suppressMessages(fit_field(net, errors = "student", control = quick()))
  expect_identical(outlying_readings(fit, 0.02, ndraws = 10)$value, c(500, 500))
  signal <- predict(fit, weekly[c(40, 300), c("site", "time")], "signal", ndraws = 20)
  expect_lt(max(abs(log(signal$median / weekly$so2[c(40, 300)]))), 1)

  limit <- unname(quantile(weekly$so2, 0.3))
  net <- example_data("so2", weekly, limit = c(so2 = limit))
  fit <- suppressMessages(fit_field(net, control = quick()))
  low <- weekly[weekly$so2 < limit, ]
  errors <- log(predict(fit, low[c("site", "time")], "signal", ndraws = 20)$median / low$so2)
  expect_lt(abs(mean(errors)), 0.5 * mean(log(limit / low$so2)))
  expect_refusal(fit_field(net, method = "ml"), "censored readings")
})

test_that("sites on one spot, an empty period and a variable at one site all fit and predict", {
  table <- field_network(3, steps = 30)
  table[table$site == "s5", c("x", "y")] <- table[table$site == "s4", c("x", "y")][1, ]
  table <- table[!table$time %in% 11:17 & (table$variable == "a" | table$site == "s1"), ]
  expect_dense_field(quiet_field(table), table, field_targets(table, c(14, 20)), 1e-6)
})

test_that("units, the order of the rows and the origin of the map change no conclusion", {
  table <- field_network(4, steps = 20)
  new <- field_targets(table, c(4, 22))
  moved <- function(x) transform(x, x = 1000 * x + 5e5, y = 1000 * y + 5e6)
  other <- transform(moved(table), value = 1000 * value + 50)[rev(seq_len(nrow(table))), ]
  expect_alike <- function(fit, of_means, of_sds) {
    found <- predict(fit(table), new)
    again <- predict(fit(other), moved(new))
    expect_lt(max(abs((again$mean - 50) / 1000 - found$mean) / found$sd), of_means)
    expect_lt(max(abs(again$sd / 1000 / found$sd - 1)), of_sds)
  }
  at_start <- function(table) {
    starts <- field_template(field_data(table))$model$parameters
    quiet_field(table, fixed = setNames(starts$value, starts$name))
  }
  expect_alike(at_start, 1e-5, 1e-5)
  # Rounding sends the search along another path, as another seed would.
  expect_alike(quiet_field, 0.2, 0.3)
})

test_that("odd names stay text, in parameters and in the summary", {
  table <- field_network(5)
  table$variable <- c("PM {10}, 5%", "<script>")[as.integer(table$variable)]
  table$site <- sub("s", "{s}, ", table$site)
  fit <- quiet_field(table)
  expect_true("site_scale[{s}, 1]" %in% names(coef(fit)))
  expect_output(print(summary(fit)), "share[PM {10}, 5%,regional]", fixed = TRUE)
})

test_that("the verbs that judge and compare fits work", {
  fit <- example_field()
  checks <- check_fit(fit, 10)
  expect_true(all(checks$ok))
  expect_true(all(c("coverage", "time_correlation") %in% checks$check))
  plain <- update(fit, factors = white_noise())
  expect_false(all(check_fit(plain, 10)$ok))
  expect_identical(compare_fits(fit, plain, ndraws = 10)$chosen, c(TRUE, FALSE))
  scores <- suppressMessages(cross_validate(fit, "block", folds = 2, span = 3, ndraws = 20))
  expect_lt(max(abs(scores$coverage - 0.95)), 0.04)
  ratio <- sd(log(simulate(fit, seed = 1)$sim_1)) / sd(log(model.frame(fit)$value))
  expect_lt(abs(ratio - 1), 0.05)
})

test_that("what the model can't take is refused with its cause", {
  data <- field_data(field_network(1))
  refused <- function(text, ...) expect_refusal(fit_field(data, ..., method = "ml"), text)
  refused("no `local_trend()`", local_trend())
  refused("take no `knots`", white_noise(knots = 4))
  refused("order 1 or 2", autoregressive(order = 3))
  refused("twice", white_noise() + white_noise())
  refused("has 3 factors, but the model has 2 variables", white_noise(3))
  refused("`wind` changes within a site", similarity = ~wind)
  refused("`I(2 * height)` is constant or collinear", mean = ~ height + I(2 * height))
  refused("at most 360 steps", autoregressive(), fixed = c("time_scale[ar1]" = 1e9))
  refused("between -1 and 1", autoregressive(), fixed = c("field_cor[ar1,local,b,a]" = 1))
  fit <- fixed_field(field_network(1), similarity = ~height)
  expect_refusal(predict(fit, data.frame(x = 1, y = 1, time = 1)), "`height`", "`similarity`")
})

test_that("compare_factors() adds and removes time scales", {
  fit <- update(example_field(), factors = constant_field() + white_noise())
  found <- compare_factors(fit, autoregressive = 0:1, ndraws = 10)
  expect_identical(found$chosen, c(FALSE, TRUE))
  expect_identical(attr(found, "fits")[[2]]$model$scales$name, c("level1", "white1", "ar1"))
})

test_that("chains that disagree go on, by the draws that a longer run has, and within a limit", {
  short <- suppressMessages(small_runs$field(5))
  expect_gt(max(chain_diagnostics(reported(short))$rhat, na.rm = TRUE), 1.05)
  expect_message(longer <- sample_until_mixed(short), "went on to 15 draws")
  expect_identical(outcome_of(longer), outcome_of(suppressMessages(small_runs$field(15))))

  mixed <- update(short, fixed = coef(short)[-1], control = mcmc_control(2, 400, seed = 1))
  expect_identical(sample_until_mixed(mixed), mixed)
})
