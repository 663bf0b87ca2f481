test_that("the change is the trend's, averaged evenly, with the dense variance", {
  spec <- withr::with_seed(1, layered_spec())
  spec$mean <- ~ z + time:x
  spec$terms <- function(points) {
    cbind(layered_spec()$terms(points), "time:x" = points$time * points$x)
  }
  spec$values[c("mean[a,time:x]", "mean[b,time:x]")] <- c(0.1, -0.2)
  case <- expect_dense_model(spec)
  found <- trend_change(
    case$fit, 2, 8, region = list(box = cbind(c(0, 0.6, 0.6, 0), c(0, 0, 1, 1)))
  )

  cells <- expand.grid(x = 0.6 * (1:200 - 0.5) / 200, y = (1:200 - 0.5) / 200)
  spec$factors$trend1$weights <- function(points) {
    weights <- dense_kernel(spec, points)
    weights[points$variable == "trend1", ] <- rep(colMeans(dense_kernel(spec, cells)), each = 2)
    weights
  }
  ends <- data.frame(site = "", x = 0, y = 0, z = 0, time = c(2, 8), variable = "trend1")
  trend <- dense_condition(spec, case$readings, ends)
  loadings <- c(1, spec$values[["loading[b,trend1]"]])
  expect_equal(found$mean, loadings * diff(trend$mean) + c(0.1, -0.2) * 6 * 0.3, tolerance = 1e-3)
  expect_equal(
    found$sd, abs(loadings) * sqrt(sum(trend$covariance * c(1, -1, -1, 1))), tolerance = 1e-3
  )
  expect_identical(found$region, c("box", "box"))
  expect_identical(found$unit, c("original", "original"))
})

test_that("a window averages the trend about both times", {
  fit <- example_fit()
  times <- as.Date(c("2015-08-04", "2018-01-02"))
  change <- function(shift, ...) {
    trend_change(fit, times[1] + shift, times[2] + shift, ndraws = 1, ...)
  }
  logged <- function(table) log1p(table$median / 100)
  single <- lapply(c(-14, -7, 0, 7), change)
  expect_equal(logged(change(0, window = 4)), rowMeans(sapply(single, logged)))
  expect_identical(change(0, window = "year"), change(0, window = 52))
  expect_identical(change(0, window = 4)[c("from", "to")], change(0)[c("from", "to")])
  expect_warning(change(-70, window = "year"), "extrapolation", class = "stfactor_warning")
  expect_refusal(change(0, window = "month"), "`window` must be one of")
  expect_refusal(change(0, window = 0), "`window` must be a whole number")
})

test_that("a logged variable's change is in percent, and clustered monitors don't tilt it", {
  withr::local_seed(1)
  places <- rbind(cbind(runif(20, 0, 0.1), runif(20)), as.matrix(expand.grid(0:4 / 4, 0:2 / 2)))
  table <- data.frame(
    site = rep(1:35, each = 10), x = rep(places[, 1], each = 10), y = rep(places[, 2], each = 10),
    time = 1:10
  )
  table$a <- exp(-table$x * (table$time - 1) / 9 + rnorm(350, sd = 0.01))
  net <- monitor_data(table, "a", coords = c("x", "y"), crs = NA, transform = "log")
  fit <- fit_dpc(
    net, random_walk(), knots = expand.grid(0:4 / 4, 0:1), kernel = gaussian_kernel(0.25),
    method = "ml"
  )
  found <- trend_change(fit, 1, 10)
  expect_equal(found$median, 100 * (exp(-0.5) - 1), tolerance = 0.02)
  expect_true(found$lower < found$median && found$median < found$upper && found$sd < 1)
  expect_identical(found$unit, "percent")
})

test_that("points cover polygons evenly: with holes, in parts, and on the globe", {
  square <- function(from, to) cbind(c(from, to, to, from, from), c(from, from, to, to, from))
  points <- even_points(list(square(0, 4), square(0.5, 2.5), square(10, 11)), resolve_geometry(NA))
  expect_equal(colMeans(points), rep((16 * 2 - 4 * 1.5 + 10.5) / 13, 2), tolerance = 0.03)
  expect_equal(
    mean(even_points(list(square(0, 80)), resolve_geometry(4326))[, 2] < 30), 0.5 / sinpi(80 / 180),
    tolerance = 0.03
  )

  skip_if_not_installed("sf")
  outline <- cbind(c(-86, -80, -80, -86), c(36, 36, 41, 41))
  # The edges are straight in degrees, so they need many corners to stay where they are.
  ring <- apply(outline[c(1:4, 1), ], 2, function(x) approx(x, n = 81)$y)
  shape <- sf::st_sf(name = "{box}", sf::st_sfc(sf::st_polygon(list(ring)), crs = 4326))
  change <- function(region) {
    trend_change(example_fit(), "2015-01-06", "2018-01-01", region, ndraws = 5)
  }
  expect_equal(
    change(sf::st_transform(shape, 5070)), change(list("{box}" = outline)), tolerance = 2e-3
  )
  expect_identical(change(NULL)$to[1], as.Date("2018-01-02"))
  expect_refusal(change(sf::st_centroid(sf::st_geometry(shape))), "polygons only")
})

test_that("bad requests are refused", {
  fit <- example_fit()
  expect_refusal(trend_change(fit, "2018-01-02", "2016-01-05"), "before")
  expect_refusal(trend_change(fit, 2015, 2018), "`from` must hold dates")
  expect_refusal(trend_change(fit, "2016-01-05"), "`to` is missing")
  expect_refusal(trend_change(fit, "2016-01-05", "2017-01-03", cbind(-80:-79, 40)), "no area")
  expect_warning(
    trend_change(fit, "2016-01-05", "2020-01-07", ndraws = 1), "extrapolation",
    class = "stfactor_warning"
  )
  mixed <- fit_dpc(fit$data, white_noise(), "so2", ~ time * elevation, knots = 1, method = "ml")
  expect_refusal(trend_change(mixed, "2016-01-05", "2017-01-03"), "time:elevation")
  cycle <- fit_dpc(example_data("so2"), cyclic("year"), knots = 1, method = "ml")
  expect_refusal(trend_change(cycle, "2016-01-05", "2017-01-03"), "no trend")
})
