short <- mcmc_control(1, 20, 20, seed = 1)
scoring <- list(scale = "transformed", level = 0.9, ndraws = 5)

# Models that take priors, scales, knots, anchors and starting values from the data.
leak_cases <- list(
  default = function(net) quietly(fit_dpc(net, variables = c("a", "b"), control = short)),
  scaled = function(net) {
    fit_dpc(
      net, random_walk(), c("a", "b"), ~ scale(z), site_mean = ~1, method = "ml", control = short
    )
  },
  coupled = function(net) {
    fit_sdfm(net, "a", autoregressive(), "b", anchors = TRUE, control = short)
  },
  receptor = function(net) {
    fit_receptor(net, known_sources(2), starts = 1, method = "ml", control = short)
  }
)

for (name in names(leak_cases)) {
  test_that(paste("no held-out reading reaches a fold of the", name, "model"), {
    net <- subset(known_network("receptor", 2, 1), time <= 24 & site <= "s08")
    net$covariates$z <- sin(seq_len(nrow(net$covariates)))
    fit <- leak_cases[[name]](net)
    recipe <- fit_recipe(fit, short)
    for (by in c("site", "block", "future")) {
      fold <- fold_plan(fit, by, 2, NULL, counted_readings(fit, NULL))[[1]]
      spoiled <- recipe
      readings <- fit$data$readings
      spoiled$data$readings$value[fold$hidden] <- 1e3 * seq_along(fold$hidden)
      spoiled$data$covariates$z[setdiff(readings$row, readings$row[-fold$hidden])] <- 99
      own <- quietly(fold_fit(fold, recipe))
      expect_identical(nobs(own), nobs(fit) - length(fold$hidden))
      # Compared as bytes, so that formulas' environments count too.
      expect_identical(serialize(quietly(fold_fit(fold, spoiled)), NULL), serialize(own, NULL))
    }
  })
}

test_that("scores are those of fitting and predicting by hand", {
  table <- simulated_network()[1:1200, ]
  model <- function(table) {
    fit_dpc(example_data("so2", table), random_walk(), knots = 2, method = "ml", control = short)
  }
  fit <- model(table)
  found <- cross_validate(fit, "site", folds = 2, scale = "original", level = 0.8)
  own <- subset(attr(found, "predictions"), fold == 1)
  rest <- quietly(model(transform(table, so2 = replace(so2, site %in% own$site, NA))))
  expected <- predict(rest, own[c("site", "time")], level = 0.8)
  expect_equal(own[summary_columns], expected[summary_columns], ignore_attr = TRUE)

  # The closed form for a lognormal.
  mu <- log(expected$median)
  sigma <- log(expected$upper / expected$median) / qnorm(0.9)
  z <- (log(own$observed) - mu) / sigma
  crps <- own$observed * (2 * pnorm(z) - 1) -
    2 * expected$mean * (pnorm(z - sigma) + pnorm(sigma / sqrt(2)) - 1)
  expect_equal(own$crps, crps, tolerance = 2e-3)
  all <- attr(found, "predictions")
  expect_equal(
    unlist(found[-1]),
    with(all, c(
      n = nobs(fit), bias = mean(mean - observed), rmse = sqrt(mean((mean - observed)^2)),
      crps = mean(crps), coverage = mean(observed > lower & observed < upper)
    ))
  )
})

test_that("folds hold out sites, blocks or what follows a cut", {
  fit <- coupled_example()
  readings <- fit$data$readings
  counted <- readings$variable == 1
  plan <- function(...) fold_plan(fit, ..., counted = counted)
  sites <- lapply(plan("site", 3, NULL), function(fold) unique(readings$site[fold$hidden]))
  expect_identical(sort(unlist(sites)), 1:20)
  blocks <- plan("block", 2, 10)
  expect_setequal(
    readings$step[blocks[[2]]$hidden], Filter(function(t) (t - 1) %/% 10 %% 2 == 1, 1:195)
  )
  expect_setequal(unlist(blocks), which(counted))
  first <- plan("future", 2, 4)[[1]]
  expect_setequal(readings$step[first$scored], 188:191)
  expect_identical(first$hidden, which(readings$step > ifelse(counted, 187, 191)))
  expect_refusal(plan("future", 5, 50), "too little")
  expect_refusal(plan("site", 5, 2), "`span`")
})

test_that("values for a held-out site are set aside, and its anchors stay", {
  net <- known_network("sdfm", 1, 1)
  fit <- fit_sdfm(
    net, "a", autoregressive(), anchors = list(a = "s02"), fixed = c("noise_var[a,s01]" = 0.2),
    priors = model_priors("noise_var[a,s03]" = prior_inv_gamma(3, 1)), control = short
  )
  found <- attr(cross_validate(fit, folds = 2, ndraws = 5), "predictions")
  expect_setequal(found$site, setdiff(net$sites$site, "s02"))
})

test_that("a fold that can't be fitted is named", {
  table <- transform(simulated_network()[1:900, ], so4 = replace(so4, site != "SIM02", NA))
  fit <- fit_dpc(example_data(c("so2", "so4"), table), random_walk(), knots = 1, method = "ml")
  expect_refusal(cross_validate(fit, folds = 2), "of 2 failed", "every reading of `so4`")
})
