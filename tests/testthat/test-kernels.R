test_that("weights sum to one, even far from every knot", {
  weights <- kernel_weights(
    gaussian_kernel(0.5), cbind(0:1, 0), cbind(c(0, 1e4), 0), resolve_geometry(NA)
  )
  expect_equal(weights, rbind(c(1, exp(-2)) / (1 + exp(-2)), 0:1))
})

test_that("a kernel that suits its knots poorly gets a warning, and still fits", {
  fit <- function(sd, knots = 5) {
    fit_dpc(
      example_data("so2"), random_walk(), knots = knots, kernel = gaussian_kernel(sd), method = "ml"
    )
  }
  expect_warning(narrow <- fit(1), "too far", class = "stfactor_warning")
  expect_warning(wide <- fit(1e6), "much wider", class = "stfactor_warning")
  expect_warning(
    fit(NULL, cbind(c(38, 40), c(-85, -80))), "same coordinates", class = "stfactor_warning"
  )
  expect_gt(logLik(narrow), logLik(wide))
  expect_refusal(gaussian_kernel(-1), "`sd`", "-1")
})

# A trend whose kernel is `kernel`, and which `weigh(dx, dy, points)` defines.
kernel_spec <- function(kernel, weigh, values = NULL, normalise = TRUE) {
  knots <- small_spec()$knots
  weights <- function(points) {
    raw <- weigh(-outer(points$x, knots[, 1], "-"), -outer(points$y, knots[, 2], "-"), points)
    if (normalise) prop.table(raw, 1) else raw
  }
  block_spec(
    random_walk(), list(trend1 = list(lags = 1, anchor = 1, weights = weights)), values,
    kernel = kernel
  )
}

test_that("each kernel equals dense algebra", {
  bell <- function(dx, dy, sd) dnorm(dx, 0, sd) * dnorm(dy, 0, sd)
  # Twice as wide towards the north-east as across.
  oval <- function(dx, dy, ...) {
    dnorm((dx + dy) / sqrt(2), 0, 0.5) * dnorm((dx - dy) / sqrt(2), 0, 0.25)
  }
  by_variable <- function(dx, dy, points) {
    bell(dx, dy, c(a = 0.3, b = 0.6)[as.character(points$variable)])
  }
  specs <- list(
    kernel_spec(gaussian_kernel(0.5, 2, 45), oval),
    kernel_spec(gaussian_kernel(0.5, 2, 45, normalise = FALSE), oval, normalise = FALSE),
    kernel_spec(
      gaussian_kernel(0.9, 2, 45, FALSE, estimate = TRUE), oval, c("kernel_sd[trend1]" = 0.5), FALSE
    ),
    kernel_spec(
      gaussian_kernel(function(x, y) 0.2 + x * y), function(dx, dy, p) bell(dx, dy, 0.2 + p$x * p$y)
    ),
    kernel_spec(list(b = gaussian_kernel(0.6), a = gaussian_kernel(0.3)), by_variable),
    kernel_spec(
      list(a = gaussian_kernel(0.3), b = gaussian_kernel(estimate = TRUE)), by_variable,
      c("kernel_sd[trend1,b]" = 0.6)
    ),
    kernel_spec(inverse_distance_kernel(0.2), function(dx, dy, ...) (0.04 + dx^2 + dy^2)^-0.5),
    kernel_spec(function(d) exp(-3 * d), function(dx, dy, ...) exp(-3 * sqrt(dx^2 + dy^2))),
    kernel_spec(
      custom_kernel(function(dx, dy) exp(dx - dy^2), FALSE), function(dx, dy, ...) exp(dx - dy^2),
      normalise = FALSE
    )
  )
  for (spec in specs) for (seed in 1:2) expect_dense_model(spec, seed)
})

test_that("layers with their own knots and kernels equal dense algebra", {
  spec <- withr::with_seed(1, layered_spec())
  spec[c("site", "site_mean", "terms")] <- NULL
  spec$values <- spec$values[spec_parameters(spec)]
  expect_output(
    print(expect_dense_model(spec)$fit), "4 knots, Gaussian kernel, sd 0.3 (white1)", fixed = TRUE
  )
})

test_that("an estimated width is recovered, and an unscaled kernel's priors follow its scale", {
  withr::local_seed(2)
  spec <- block_spec(
    white_noise(), list(white1 = list(lags = numeric(), anchor = 1)), variables = "a", sd = 0.25
  )
  spec$values[c("factor_var[white1]", "noise_var[a]")] <- c(2, 0.05)
  readings <- dense_simulate(spec, gappy_layout(12, 40, "a", "none"))
  spec$kernel <- gaussian_kernel(0.4, estimate = TRUE)
  found <- subset(
    summary(fit_spec(spec, readings, method = "ml")), parameter == "kernel_sd[white1]"
  )
  expect_lt(abs(found$mean - 0.25), 3 * found$sd)
  expect_lt(found$sd, 0.02)

  signal <- function(scale) {
    kernel <- custom_kernel(function(d) scale * exp(-d / 300), normalise = FALSE)
    fitted(
      fit_dpc(
        example_data(), random_walk(), knots = 3, kernel = kernel,
        control = mcmc_control(1, 5, seed = 1)
      )
    )
  }
  expect_equal(signal(1e-6), signal(1), tolerance = 1e-5)
})

test_that("directions on the globe are bearings", {
  apart <- offsets(cbind(10, 45), cbind(c(10, 10.01), c(46, 45)), resolve_geometry(4326))
  expect_equal(c(apart$dx, apart$dy), c(0, 0.7863, 111.195, 0), tolerance = 1e-4)
})

test_that("bad kernels are refused", {
  fit <- function(kernel, knots = 3) {
    fit_dpc(example_data(), random_walk(), knots = knots, kernel = kernel)
  }
  expect_refusal(fit(list(so2 = gaussian_kernel())), "no kernel for `so4`, `no3`")
  expect_refusal(fit(function(d) 1), "one finite weight for each")
  expect_refusal(fit(function(d) stop("oops {x}")), "oops {x}")
  expect_refusal(fit(function(d) d < 1), "no weight to any knot")
  expect_refusal(fit(gaussian_kernel(function(x, y) x)), "`sd`", "positive")
  expect_refusal(fit(gaussian_kernel(estimate = TRUE), 1), "lone knot")
  expect_refusal(gaussian_kernel(function(x, y) 1, estimate = TRUE), "can't be estimated")
})
