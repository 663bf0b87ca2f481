random_points <- function(spec, count = 12) {
  data.frame(
    x = runif(count), y = runif(count), z = rnorm(count), time = sample(16, count, TRUE),
    variable = sample(spec$variables, count, TRUE)
  )
}

test_that("gaps, new places and forecasts equal dense algebra", {
  withr::local_seed(1)
  for (seed in 1:40) {
    case <- random_case(seed)
    fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
    points <- random_points(case$spec)
    points[1:3, c("x", "y")] <- case$readings[1, c("x", "y")]
    type <- c("signal", "response")[1 + seed %% 3 %% 2]
    found <- suppressWarnings(predict(fit, points, type = type, level = 0.8))
    expected <- dense_condition(case$spec, case$readings, points, noisy = type == "response")
    expect_identical(found[names(points)], points)
    expect_lt(max(abs(found$mean - expected$mean), abs(found$sd^2 - expected$sd^2)), 1e-8)
    expect_equal(found$median, expected$mean)
    expect_equal(found$upper, qnorm(0.9, expected$mean, expected$sd))
  }
})

test_that("predictions mix over the draws, and answer in the original units", {
  withr::local_seed(2)
  case <- small_case()
  control <- mcmc_control(chains = 2, draws = 5, seed = 1)
  fit <- fit_spec(case$spec, transform(case$readings, value = exp(value)), small_priors(),
    transform = "log", control = control
  )
  points <- random_points(case$spec, 3)
  parts <- apply(as.matrix(coda::as.mcmc.list(fit)), 1, function(values) {
    dense_condition(modifyList(case$spec, list(values = values)), case$readings, points, TRUE)
  })
  means <- sapply(parts, `[[`, "mean")
  sds <- sapply(parts, `[[`, "sd")
  found <- predict(fit, points)
  expect_equal(found$mean, rowMeans(exp(means + sds^2 / 2)))
  expect_equal(found$sd^2 + found$mean^2, rowMeans(exp(2 * means + 2 * sds^2)))
  expect_equal(rowMeans(pnorm(log(found$lower), means, sds)), rep(0.025, 3), tolerance = 1e-6)
  expect_equal(rowMeans(pnorm(log(found$median), means, sds)), rep(0.5, 3), tolerance = 1e-6)
})

test_that("joint draws have the dense covariance and follow set.seed()", {
  withr::local_seed(3)
  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  points <- transform(random_points(case$spec, 4), time = c(18, 3, 17, 3))
  expected <- dense_condition(case$spec, case$readings, points)
  draw <- function() {
    withr::with_seed(1, predict(fit, points, "signal", draws = TRUE, ndraws = 10000)$draws)
  }
  draws <- draw()
  expect_identical(draws, draw())
  expect_lt(max(abs(rowMeans(draws) - expected$mean) / expected$sd), 0.04)
  expect_lt(max(abs(cov(t(draws)) - expected$covariance) / tcrossprod(expected$sd)), 0.05)
})

test_that("a random walk runs backwards before the first reading", {
  readings <- data.frame(
    site = "s", x = 0, y = 0, time = 5:10, value = c(1, 3, 2, 4, 3, 5), variable = "a"
  )
  fit <- fit_dpc(
    as_network(readings), random_walk(), fixed = c("noise_var[a]" = 1, "factor_var[trend1]" = 0.3)
  )
  found <- predict(fit, data.frame(site = "s", time = 4:1), type = "signal")
  expect_equal(found$mean, rep(found$mean[1], 4))
  expect_equal(diff(found$sd^2), rep(0.3, 3))
})

test_that("rows without a variable give a row for each, in the input's order", {
  fit <- example_fit()
  week <- as.Date("2016-01-05")
  newdata <- data.frame(
    site = c("SIM09", "SIM02"), time = week + c(7, 0), elevation = 100, note = 1:2
  )
  found <- predict(fit, newdata, ndraws = 4)
  expect_named(found, c(names(newdata), "variable", "mean", "sd", "median", "lower", "upper"))
  expect_identical(found$note, rep(1:2, each = 3))
  expect_identical(as.character(found$variable), rep(c("so2", "so4", "no3"), 2))

  place <- simulated_network()[208 * 2, c("lon", "lat")]
  same <- data.frame(site = "new", place, time = "2016-01-05", elevation = 100, variable = "so4")
  expect_equal(predict(fit, same, ndraws = 4)$mean, found$mean[5])
})

test_that("no `newdata` means every site and time, unless a covariate changes", {
  found <- predict(example_fit(), ndraws = 2)
  expect_identical(dim(table(found$site, found$time, found$variable)), c(20L, 208L, 3L))
  expect_identical(nrow(found), 20L * 208L * 3L)

  case <- small_case()
  fit <- fit_spec(case$spec, case$readings, fixed = case$spec$values)
  expect_message(
    found <- predict(fit, type = "signal"), "readings only", class = "stfactor_message"
  )
  expect_equal(found$mean, fitted(fit))
})

test_that("known sites take covariates from the site table, even without readings", {
  table <- simulated_network()
  table$so2[table$site == "SIM07"] <- NA
  sites <- unique(table[c("site", "lon", "lat", "elevation")])
  expect_message(
    net <- example_data("so2", table[c("site", "time", "so2")], sites = sites), "SIM07"
  )
  fit <- fit_dpc(net, random_walk(), mean = ~elevation, method = "ml")
  week <- as.Date("2016-01-05")
  expect_equal(
    predict(fit, data.frame(site = "SIM07", time = week))$mean,
    predict(fit, data.frame(sites[7, 2:3], time = week))$mean
  )
  expect_refusal(predict(fit, data.frame(lon = -80, lat = 40, time = week)), "`elevation`")
})

test_that("chunks change no result", {
  fit <- example_fit()
  queries <- reading_queries(fit, "signal")
  chunks <- query_chunks(example_fit(), queries, ndraws = 5000)
  expect_length(chunks, 3)
  expect_setequal(unlist(chunks), seq_len(nobs(fit)))
  ask <- function(rows) ask_engine(fit, queries, rows, parameter_draws(fit, 2), "summary", 2)$upper
  expect_equal(unlist(lapply(chunks, ask)), ask(unlist(chunks)))
})

test_that("bad `newdata` is refused with its cause", {
  fit <- example_fit()
  good <- data.frame(site = "SIM01", time = as.Date("2016-01-05"), elevation = 100)
  expect_refusal(predict(fit, good[-3]), "`elevation`")
  expect_refusal(predict(fit, good[-2]), "`time`")
  expect_refusal(predict(fit, good[-1]), "`lon`")
  expect_refusal(predict(fit, good[0, ]), "no rows")
  expect_refusal(predict(fit, transform(good, elevation = NA)), "`elevation` is missing in row 1")
  expect_refusal(predict(fit, transform(good, elevation = "high")), "elevation")
  expect_refusal(predict(fit, transform(good, site = "nowhere")), "nowhere")
  expect_refusal(predict(fit, transform(good, lon = -70, lat = 30)), "somewhere else")
  expect_refusal(predict(fit, transform(good, time = time + 1)), "off the time grid", "1 week")
  expect_refusal(predict(fit, transform(good, time = 3)), "must hold dates")
  expect_refusal(predict(fit, transform(good, time = time + 7e6)), "mistyped")
  expect_refusal(predict(fit, transform(good, variable = "o3")), "`o3`")
  expect_refusal(predict(fit, transform(good, mean = 1)), "`mean`")
  expect_refusal(predict(fit, good, level = 95), "`level`")
  expect_refusal(predict(fit, good, type = "link"), "`type`")
  expect_refusal(predict(fit, good, levle = 0.9), "levle")
  far <- transform(good, site = "far", lon = 40, lat = -80)
  expect_warning(predict(fit, far, ndraws = 1), "far outside", class = "stfactor_warning")
})

test_that("too many joint draws are refused before any summary is worked out", {
  fit <- example_fit()
  rows <- model.frame(fit)[1:300, ]
  # The core can't take this model, so any work would end in another error.
  fit$model$factors$type[] <- "none"
  expect_refusal(predict(fit, rows, draws = TRUE, ndraws = 1e6), "fewer draws")
})

test_that("a threshold at a prediction's quantile is exceeded with that quantile's probability", {
  table <- subset(simulated_network(), time > "2018-07-01")
  student <- fit_dpc(
    monitor_data(table, "so2", crs = 4326, transform = "sqrt"), random_walk(), knots = 2,
    errors = "student", control = mcmc_control(1, 20, seed = 1)
  )
  fits <- list(
    example_field(), example_fit(), coupled_example(), sources_example(), student,
    lognormal_example()
  )
  for (fit in fits) {
    place <- data.frame(as.list(colMeans(fit$data$sites[2:3])), elevation = 300)
    asked <- function(...) {
      predict(fit, place, time = grid_times(fit$data$grid, 3), ndraws = 10, ...)
    }
    limits <- setNames(asked(level = 0.8)$upper, fit$data$variables)
    found <- asked(threshold = rev(limits))$p_above
    expect_lt(max(abs(found - 0.1)), if (inherits(fit, "stfactor_apportionment")) 2e-3 else 1e-6)
  }
  place <- data.frame(lon = -80, lat = 40, time = as.Date("2018-07-03"))
  expect_identical(predict(fits[[1]], place, threshold = c(so4 = -1))$p_above, c(NA, 1))
  expect_refusal(predict(fits[[1]], place, threshold = "high"), "`threshold`")
})

test_that("grids and polygons have the probability of exceedance too", {
  skip_without("stars", "terra")
  for (fit in list(fixed_field(field_network(1)), sources_example())) {
    box <- c(
      apply(site_coordinates(fit$data), 2, quantile, 0.3),
      apply(site_coordinates(fit$data), 2, quantile, 0.7)
    )
    asked <- function(newdata, ...) {
      predict(
        fit, newdata, time = grid_times(fit$data$grid, 3), variables = fit$data$variables[1], ...
      )
    }
    shape <- sf::st_set_crs(boxes(box), sf::st_crs(fit$data))
    limit <- asked(shape, level = 0.6)$upper
    expect_lt(abs(asked(shape, threshold = limit)$p_above - 0.2), 0.002)
    grid <- stars::st_as_stars(sf::st_bbox(shape), nx = 2, ny = 2)
    cells <- setNames(sf::st_coordinates(grid), fit$data$columns$coords)
    expect_equal(c(asked(grid, threshold = limit)$p_above), asked(cells, threshold = limit)$p_above)
  }
})
