test_that("gaps get the predictions, and readings stay", {
  fit <- example_fit()
  found <- fill_gaps(fit, level = 0.8, ndraws = 5)
  readings <- model.frame(fit)
  expect_identical(nrow(found), 208L * nrow(unique(readings[c("site", "variable")])))
  kept <- merge(found[!found$filled, ], readings, by = c("site", "time", "variable"))
  expect_identical(nrow(kept), nobs(fit))
  expect_identical(kept$value.x, kept$value.y)
  expect_identical(kept$upper, kept$value.y)
  gaps <- found[found$filled, ]
  asked <- gaps[c("site", "time", "variable")]
  asked$elevation <- readings$elevation[match(gaps$site, readings$site)]
  expected <- predict(fit, asked, level = 0.8, ndraws = 5)
  expect_equal(gaps[c("value", "lower")], expected[c("mean", "lower")], ignore_attr = TRUE)
})

test_that("imputations are joint draws of the gaps", {
  table <- field_network(1, steps = 6)
  fit <- fixed_field(table, mean = ~wind)
  expect_refusal(fill_gaps(fit), "`wind`", "`covariates`")
  weather <- expand.grid(site = unique(table$site), time = 1:6)
  weather$wind <- cos(seq_len(nrow(weather)))
  expect_refusal(fill_gaps(fit, covariates = weather[weather$time > 3, ]), "lacks a value")
  expect_refusal(fill_gaps(fit, covariates = weather[-1]), "several values of `wind`")
  tables <- fill_gaps(fit, 3000, covariates = weather)
  gaps <- subset(tables[[1]], filled)
  gaps$wind <- weather$wind[match(paste(gaps$site, gaps$time), paste(weather$site, weather$time))]
  expected <- dense_field_answers(coef(fit), table, cbind(gaps, height = 0))
  covariance <- expected$covariance + diag(expected$noise)
  draws <- sapply(tables, function(own) own$value[own$filled])
  expect_lt(max(abs(rowMeans(draws) - expected$mean) / sqrt(diag(covariance))), 0.08)
  expect_lt(max(abs(cov(t(draws)) - covariance) / sqrt(tcrossprod(diag(covariance)))), 0.09)
  expect_setequal(subset(tables[[2]], !filled)$value, table$value)
})

test_that("censored readings are filled below their limits, and spikes stay finite", {
  table <- subset(simulated_network(), time > "2018-07-01")
  limit <- quantile(table$so2, 0.2, na.rm = TRUE, names = FALSE)
  net <- monitor_data(table, "so2", crs = 4326, transform = "log", limit = limit)
  fit <- fit_dpc(
    net, random_walk(), knots = 2, errors = "student", fixed = c("noise_df[so2]" = 2.01),
    control = mcmc_control(1, 40, seed = 1)
  )
  below <- subset(model.frame(fit), censored)[c("site", "time")]
  found <- merge(below, fill_gaps(fit))
  expect_true(all(found$filled & found$upper < limit & found$lower < found$value))
  tables <- fill_gaps(fit, 200)
  expect_lt(max(merge(below, tables[[1]])$value), limit)
  expect_equal(max(sapply(tables, `[[`, "value")), 10 * max(table$so2, na.rm = TRUE))
})

test_that("a site covariate of any formula serves as well from the table as from `sites`", {
  table <- field_network(1, steps = 6, variables = 1)
  table$value <- table$value + table$height / 100
  apart <- field_data(table[names(table) != "height"], sites = unique(table[c("site", "height")]))
  field <- function(data) {
    values <- scattered_values(field_template(data, similarity = ~height), 1)
    quietly(fit_field(data, similarity = ~height, fixed = values, method = "ml"))
  }
  coupled <- function(data) {
    suppressWarnings(
      fit_sdfm(data, "a", autoregressive(), loading_mean = ~height, control = brief_chains(10))
    )
  }
  answers <- function(fit) {
    list(
      fill_gaps(fit, ndraws = 5), period_summary(fit, by = "all", ndraws = 5),
      autoplot(fit, "map", by = "all", ndraws = 5)$data
    )
  }
  for (model in list(field, coupled)) {
    expect_equal(answers(model(field_data(table))), answers(model(apart)))
  }
})

test_that("coupled and receptor fits fill their gaps as they predict", {
  for (fit in list(coupled_example(), sources_example(), lognormal_example())) {
    found <- fill_gaps(fit, ndraws = 20)
    expect_identical(sort(found$value[!found$filled]), sort(fit$data$readings$value))
    gaps <- found[found$filled, ]
    expected <- predict(fit, gaps[c(1, 4, 5)], ndraws = 20)
    expect_equal(gaps[c("value", "upper")], expected[c("mean", "upper")], ignore_attr = TRUE)
    draws <- sapply(fill_gaps(fit, 40), function(table) table$value[table$filled])
    expect_lt(abs(mean(draws > gaps$lower & draws < gaps$upper) - 0.95), 0.02)
  }
})
