test_that("a number of sources gives their profiles and contributions, with intervals", {
  case <- lognormal_case()
  fit <- lognormal_example()
  expect_setequal(matched_sources(fit, case), 1:3)
  found <- source_contributions(fit, case$table[c("site", "time")])
  column <- function(name) by_true_source(found, name, fit, case)
  sampled <- !(case$table$time - min(case$table$time) + 1) %in% 10:12
  expect_gt(min(found$lower), 0)
  expect_lt(mean(abs(column("mean") / case$amounts - 1)[sampled, ]), 0.15)
  expect_gt(mean(column("lower") < case$amounts & case$amounts < column("upper")), 0.88)
  profiles <- source_profiles(fit)
  expect_lt(max(abs(by_true_source(profiles, "mean", fit, case) - case$profiles)), 0.06)
  expect_match(levels(found$source)[matched_sources(fit, case)[1]], "s01|s04")
})

test_that("one site with irregular dates, a spike and no uncertainties needs no argument", {
  case <- lognormal_sources(2, days = 300)
  table <- case$table[sort(sample(300, 150)), ]
  table$s01[7] <- 50 * table$s01[7]
  table$s02[runif(150) < 0.1] <- NA
  fit <- fit_receptor(lognormal_data(case, table, FALSE), 3, control = brief_chains())
  expect_lt(max(abs(by_true_source(source_profiles(fit), "mean", fit, case) - case$profiles)), 0.07)
  expect_ratio(mean(coef(fit)[sprintf("error_fraction[%s]", case$species)]), 0.09, 0.3)
  expect_identical(outlying_readings(fit)$value[1], table$s01[7])
})

test_that("a source's season carries into forecasts, if the samples go round the year", {
  case <- lognormal_sources(4, days = 150)
  table <- transform(case$table, time = as.Date("2020-01-01") + 5 * (1:150))
  winter <- function(time) exp(cospi(2 * as.numeric(time - as.Date("2020-01-01")) / 365.25))
  table[case$species] <- table[case$species] +
    (case$amounts[, 1] * (winter(table$time) - 1)) %o% case$profiles[, 1]
  fit <- fit_receptor(lognormal_data(case, table, FALSE), 3, control = brief_chains())
  ahead <- data.frame(site = 1, time = as.Date("2020-01-01") + 5 * c(219, 256))
  found <- by_true_source(source_contributions(fit, ahead), "median", fit, case)
  expect_lt(max(abs(log(found[1, ] / found[2, ]) - c(2, 0, 0))), 0.6)
  expect_length(seasonal_periods(lognormal_data(case, table[1:50, ])), 0)
  expect_length(seasonal_periods(lognormal_data(case, table[winter(table$time) > 1.1, ])), 0)
})

test_that("a factorisation reports PMF's Q, and apportions a total", {
  case <- lognormal_sources(3)
  table <- transform(case$table, mass = c(case$amounts %*% c(2, 1, 3)))
  table$mass_unc <- 0.05 * table$mass
  net <- lognormal_data(case, table, values = c(case$species, "mass"))
  fit <- fit_receptor(net, 3, total = "mass", weak = "s09", method = "ml", starts = 4)
  scaled <- (net$readings$value - fitted(fit)) / net$readings$uncertainty /
    ifelse(net$readings$variable >= 9, 3, 1)
  expect_equal(residuals(fit, "uncertainty"), scaled)
  expect_equal(unname(fit$ml$q), c(sum(scaled^2), sum(abs(scaled) * pmin(abs(scaled), 4))),
               tolerance = 1e-4)
  expect_output(print(summary(fit)), "576 expected")
  fit$data$readings$uncertainty[] <- 0
  expect_match(format_factorisation(fit), "robust, under guessed uncertainties;")
  fit$data <- net
  found <- source_contributions(fit)
  expect_ratio(sum(found$mean), sum(table$mass), 0.02)
  expect_true(all(is.na(found$lower)))
  expect_identical(subset(source_profiles(fit), variable == "mass")$mean, rep(1, 3))
  expect_refusal(
    predict(fit, data.frame(site = 1, time = as.Date("2021-01-01"))), "only the samples"
  )
  expect_refusal(logLik(fit), "no exact form")
})

test_that("known zeros and a known profile are kept to", {
  case <- lognormal_sources(4)
  pattern <- array(TRUE, c(9, 3), list(case$species, c("a", "b", "c")))
  pattern[2:3, "a"] <- FALSE
  known <- data.frame(source = "b", variable = case$species, mean = 7 * case$profiles[, 2])
  known$sd <- known$mean / 200
  fit <- fit_receptor(
    lognormal_data(case), pattern, contributions = "lognormal", known = known,
    control = brief_chains(30)
  )
  found <- source_profiles(fit)
  expect_identical(found$upper[2:3], c(0, 0))
  expect_lt(max(abs(found$mean[10:18] - case$profiles[, 2])), 0.005)
  expect_ratio(coef(fit)[["source_mean[b]"]], mean(case$amounts[, 2]), 0.1)
  expect_refusal(update(fit, known = transform(known, sd = -1)), "`known`", "rows")
  expect_refusal(update(fit, known = transform(known, source = "d")), "`d`")
  expect_refusal(update(fit, fixed = c("profile[s01,a]" = 0.1)), "`known`")
  expect_refusal(update(fit, contributions = "normal"), "lognormal")
  expect_refusal(update(fit, weak = "s10"), "s10")
  expect_refusal(update(fit, control = mcmc_control(sampler = "hamiltonian")), "its own")
})

test_that("PMF's substitutes for readings below a limit are censored", {
  case <- lognormal_sources(5)
  limit <- median(case$table$s01)
  case$table[case$table$s01 < limit, c("s01", "s01_unc")] <- list(limit / 2, limit * 5 / 6)
  net <- lognormal_data(case)
  expect_message(fit <- fit_receptor(net, 3, method = "ml", starts = 2), "60 in all")
  expect_identical(fit$data$readings$value[is_censored(fit$data)], rep(limit, 60))
  quality <- species_quality(fit)
  expect_identical(quality[1:4], species_quality(net))
  expect_identical(quality$below_limit, c(0.5, rep(0, 8)))
  expect_equal(quality$signal_to_noise[2], mean(pmax(case$table$s02 / case$table$s02_unc - 1, 0)))
  expect_ratio(mean(quality$q_ratio[-1]), 1, 0.25)
  expect_gt(min(quality$r_squared), 0.8)
})

test_that("chains with different sources are kept apart", {
  fit <- lognormal_example()
  expect_length(source_solutions(fit), 1)
  rows <- grep("^profile\\[s0[14],", dimnames(fit$draws)[[3]])
  fit$draws[, 2, rows] <- fit$draws[, 2, rows[c(3:6, 1:2)]]
  fit$run$chains[[1]]$log_density <- fit$run$chains[[1]]$log_density + 1000
  fit <- relabel(fit)
  expect_warning(warn_of_solutions(fit), "2 different sets")
  for (k in 1:2) {
    own <- source_solutions(fit)[[k]]
    expect_equal(coef(own)[free_names(fit)], colMeans(fit$draws[, k, ]))
    expect_identical(ncol(parameter_draws(own, Inf)), 50L)
  }
  expect_identical(coef(fit), coef(source_solutions(fit)[[1]]))
  expect_identical(nlevels(factor(autoplot(fit, "solutions")$data$solution)), 2L)
})

test_that("held-out readings choose the number of sources", {
  net <- lognormal_data(lognormal_sources(6, species = 12))
  fit <- fit_receptor(net, 2, method = "ml", starts = 3, control = mcmc_control(seed = 1))
  found <- compare_factors(fit, sources = 2:4)
  expect_identical(found$chosen, c(FALSE, TRUE, FALSE))
  expect_identical(ncol(attr(found, "fits")[[2]]$model$sources), 3L)
})

test_that("make-up samples need no step", {
  table <- data.frame(site = 1, lon = 0, lat = 0, time = c(3 * 1:100, 3 * 1:5 + 1), so4 = 1)
  expect_message(net <- monitor_data(table, "so4", crs = NA), "irregular")
  expect_identical(net$grid$step, 1)
  expect_refusal(monitor_data(table[1:101, ], "so4", crs = NA), "Nearly all times")
  table <- transform(table, site = time %% 2, time = as.Date("2020-01-01") + time)
  expect_message(monitor_data(table, "so4", crs = NA), "irregular")
})

test_that("uncertainties that come from the readings bias a fit little, and misfit is excess", {
  case <- lognormal_sources(7, days = 400)
  case$table$s09 <- case$table$s09 + 3 * case$table$s09_unc * rt(400, 4)
  fit <- quietly(fit_receptor(lognormal_data(case), 3, control = brief_chains(30)))
  signal <- c(t(case$amounts %*% t(case$profiles)))
  totals <- rowsum(cbind(fitted(fit), signal), fit$data$readings$variable)[-9, ]
  # Taken as they are stated, they leave the totals 2% low.
  expect_ratio(mean(totals[, 1] / totals[, 2]), 1, 0.013)
  excess <- coef(fit)[sprintf("error_excess[%s]", case$species)]
  expect_ratio(excess[[9]], 3, 0.2)
  expect_lt(max(excess[-9]), 0.5)
})

test_that("chains apportion a total, and triple the uncertainties of weak species", {
  case <- lognormal_sources(3, days = 60)
  table <- transform(case$table, mass = c(case$amounts %*% c(2, 1, 3)))
  table$mass_unc <- 0.05 * table$mass
  # With this, the errors of s09 are three times what is stated.
  table$s09 <- table$s09 + sqrt(8) * table$s09_unc * rnorm(60)
  net <- lognormal_data(case, table, values = c(case$species, "mass"))
  fit_with <- function(...) {
    fit_receptor(net, 3, total = "mass", ..., starts = 4, control = brief_chains())
  }
  fit <- fit_with(weak = "s09")
  total <- subset(source_profiles(fit), variable == "mass")
  expect_identical(c(total$lower, total$upper), rep(1, 6))
  found <- by_true_source(source_contributions(fit), "mean", fit, case)
  expect_ratio(sum(found), sum(table$mass), 0.03)
  expect_ratio(colSums(found), colSums(case$amounts) * c(2, 1, 3), 0.2)
  strong <- fit_with()
  # Chains restate each uncertainty at the fitted signal, so single readings differ a little.
  ratios <- tapply(fit$model$variances / strong$model$variances, net$readings$variable, median)
  expect_ratio(ratios, 9^(1:10 == 9), 0.05)
  scaled <- (net$readings$value - fitted(fit)) / sqrt(fit$model$variances)
  expect_ratio(sd(scaled[net$readings$variable == 9]), 1, 0.25)
})
