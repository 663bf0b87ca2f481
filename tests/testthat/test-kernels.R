test_that("weights sum to one, even far from every knot", {
  layer <- list(knots = cbind(0:1, 0), kernel = gaussian_kernel(0.5))
  weights <- kernel_weights(layer, cbind(c(0, 1e4), 0), resolve_geometry(NA))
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
