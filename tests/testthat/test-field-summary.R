test_that("shares and standard deviations are those of dense algebra at a typical site", {
  table <- field_network(31, sites = 5, steps = 15)
  fit <- fixed_field(table, 31, all_scales())
  value <- function(role, ...) {
    own <- coef(fit)[if (...length()) parameter_name(role, ...) else role]
    unname(replace(own, is.na(own), 0))
  }
  local <- mean(exp(2 * coef(fit)[startsWith(names(coef(fit)), "site_scale[")]))
  shares <- subset(variance_shares(fit), variable == "b")
  variance <- function(name, part) {
    if (name == "noise") {
      return(value("noise_var", "b") * local)
    }
    in_time <- mean(diag(dense_time(name, value, 1:15, 15, TRUE)))
    in_time * value("field_sd", name, part, "b")^2 * local^(part == "local" && name != "level1")
  }
  expected <- unname(mapply(variance, as.character(shares$factor), as.character(shares$part)))
  expect_equal(shares$mean / prop.table(expected), rep(1, nrow(shares)), tolerance = 1e-5)
  table <- summary(fit)
  expect_equal(table$mean[table$parameter == "sd[b]"], sqrt(sum(expected)), tolerance = 1e-5)
  expect_equal(
    table$mean[table$parameter == "share[b,local]"], sum(shares$mean[shares$part == "local"])
  )
})

test_that("loadings are the triangular root of a part's covariance", {
  fit <- fixed_field(field_network(32, variables = 3), 32, autoregressive())
  own <- subset(factor_loadings(fit), part == "smooth")
  value <- function(role, ...) unname(coef(fit)[parameter_name(role, ...)])
  expected <- dense_part("ar1", "smooth", value, c("a", "b", "c"))
  expect_equal(matrix(own$mean, 3), unname(t(chol(expected))))
  expect_refusal(factor_loadings(fit, newdata = data.frame(x = 1, y = 1)), "take no `newdata`")
})

test_that("the summary speaks in km, days and shares, and its long axis points the right way", {
  table <- suppressWarnings(summary(example_field("mcmc")))
  shown <- c("range_km", "time_scale_days[ar1]", "share[so2,regional]")
  expect_true(all(shown %in% table$parameter))
  expect_lt(nrow(table), 45)
  expect_false(anyNA(table$rhat[!table$fixed]))

  table <- field_network(33, variables = 1)
  fit <- fixed_field(table, 33, white_noise())
  stretched <- replace(coef(fit), c("anisotropy[east]", "anisotropy[northeast]"), c(0, 0.75))
  found <- summary(update(fit, fixed = stretched))
  # The map has the eigenvalues 1.25 -+ 0.75, and shortens distances to the north-east.
  expect_equal(found$mean[match(c("anisotropy", "long_axis_degrees"), found$parameter)], c(4, 45))
})

test_that("standard errors come from the curvature of the readings' own likelihood", {
  table <- field_network(34, sites = 8, steps = 60, variables = 1)
  table <- table[table$site %in% c("s1", "s2", "s3", "s4") | table$time %% 20 > 12, ]
  truth <- fixed_field(table, 34, white_noise() + autoregressive())
  dense <- dense_field(coef(truth), table, nrow(table))
  root <- chol(Reduce(`+`, dense$scales) + diag(dense$noise))
  table$value <- withr::with_seed(1, dense$mean + c(crossprod(root, rnorm(nrow(table)))))
  free <- c("mean[a]", "field_sd[white1,smooth,a]", "field_sd[ar1,local,a]")
  vague <- model_priors(mean = prior_normal(0, 100), field_sd = prior_log_normal(0, 30))
  fit <- update(
    truth, data = field_data(table), fixed = coef(truth)[setdiff(names(coef(truth)), free)],
    priors = vague
  )
  height <- function(x) c(logLik(fit, at = setNames(c(x[1], abs(x[-1])), free)))
  best <- optim(coef(fit)[free], height, control = list(fnscale = -1), hessian = TRUE)
  errors <- sqrt(diag(solve(-best$hessian)))
  expect_lt(max(abs(coef(fit)[free] - best$par) / errors), 0.35)
  # The curvature is taken at the estimate, in the logarithms of the standard deviations.
  at <- coef(fit)[free]
  curvature <- optimHess(c(at[1], log(at[-1])), function(x) -height(c(x[1], exp(x[-1]))))
  expect_ratio(sqrt(diag(vcov(fit))), sqrt(diag(solve(curvature))) * c(1, at[-1]), 0.1)
})

test_that("a likelihood that is too slow says so, and the summary does without it", {
  fit <- example_field()
  expect_output(print(summary(fit)), "Log-likelihood: ")
  sparse <- data.frame(site = 1:200, x = 1:200, y = (1:200)^2 %% 17, time = 1:200, variable = "a")
  fit <- fixed_field(cbind(sparse, value = sin(1:200)), 1, white_noise())
  expect_refusal(logLik(fit), "too slow", "39,800 gaps", "`compare_fits()`")
  expect_output(print(summary(fit)), "too slow with so many gaps")
})
