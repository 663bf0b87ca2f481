box <- c(0.1, 0.2, 0.7, 0.6)

test_that("a logged variable's area mean has the moments of its lognormal field", {
  skip_without()
  withr::local_seed(1)
  spec <- layered_spec()
  readings <- dense_simulate(spec, gappy_layout(5, 9, spec$variables, "scattered"))
  fit <- fit_spec(
    spec, transform(readings, value = exp(value)), fixed = spec$values, transform = "log"
  )
  points <- data.frame(box_points(box), z = 0.5, time = 4, variable = "b")
  points$site <- paste("new", seq_len(nrow(points)))
  area <- sf::st_sf(points[1, c("z", "time", "variable")], boxes(box))
  own <- dense_site_covariance(spec, points)
  for (type in c("signal", "response")) {
    dense <- dense_condition(spec, readings, points, noisy = type == "response")
    means <- exp(dense$mean + dense$sd^2 / 2)
    shared <- dense_condition(spec, readings, points)$covariance - own
    sd <- sqrt(mean(tcrossprod(means) * expm1(shared)))
    found <- predict(fit, area, type, ndraws = 2000)
    expect_lt(abs(found$mean - mean(means)) / sd, 0.04)
    expect_lt(abs(found$sd / sd - 1), 0.04)
  }
})

test_that("the coupled model's area means equal dense algebra", {
  skip_without()
  case <- fixed_coupled_case("linked")
  points <- setNames(box_points(box), c("east", "north"))
  points <- data.frame(site = paste("new", 1:225), points, z = 0.3, variable = "y", time = 4)
  dense <- coupled_prediction(case$spec, case$readings, points)
  sd <- sqrt(mean(dense$covariance))
  found <- predict(case$fit, sf::st_sf(points[1, 4:6], boxes(box)), ndraws = 300)
  expect_lt(abs(found$mean - mean(dense$mean)) / sd, 0.1)
  expect_lt(abs(found$sd / sd - 1), 0.07)
})

test_that("the receptor model's area means and their draws equal dense algebra", {
  skip_without()
  case <- receptor_case(4, steps = 6)
  other <- c(0.5, 0.4, 0.9, 0.9)
  source <- colnames(case$spec$sources)[2]
  points <- data.frame(rbind(box_points(box), box_points(other)), time = 3, variable = source)
  points$site <- paste("new", 1:450)
  dense <- dense_receptor_condition(case$spec, case$readings, points)
  weights <- diag(2)[rep(1:2, each = 225), ] / 225
  covariance <- crossprod(weights, dense$covariance %*% weights)
  withr::local_seed(1)
  areas <- boxes(box, other)
  ask <- function(...) source_contributions(case$fit, areas, time = 3, sources = source, ...)
  expect_equal(ask()$mean, c(dense$mean %*% weights), tolerance = 1e-4)
  expect_equal(ask()$sd^2, diag(covariance), tolerance = 1e-3)
  expect_equal(cov(t(ask(draws = TRUE, ndraws = 600)$draws)), covariance, tolerance = 0.15)
  expect_refusal(
    source_contributions(receptor_case(5)$fit, boxes(box), time = 3), "spatial = FALSE"
  )
})

test_that("holes don't count, and neither does a polygon's CRS or its place in a batch", {
  skip_without()
  outer <- boxes(c(-84, 38, -78, 42))
  ring <- sf::st_difference(outer, boxes(c(-83.9, 38.1, -79, 41.9)))
  inside <- area_points(ring, example_fit()$data)[[1]]
  expect_false(any(inside[, 1] > -83.9 & inside[, 1] < -79 & abs(inside[, 2] - 40) < 1.9))

  ask <- function(shapes) {
    areas <- sf::st_sf(elevation = rep(300, length(shapes)), shapes)
    predict(example_fit(), areas, time = "2016-06-07", variables = "so2", ndraws = 20)
  }
  shapes <- sf::st_set_crs(c(ring, outer), 4326)
  expect_identical(ask(shapes)$mean[2], ask(shapes[2])$mean)
  dense <- sf::st_set_crs(sf::st_segmentize(outer, 0.1), 4326)
  expect_equal(ask(sf::st_transform(dense, 5070))$mean, ask(shapes[2])$mean, tolerance = 1e-3)
  expect_refusal(ask(c(shapes, sf::st_centroid(shapes))), "polygons only")
  expect_refusal(ask(boxes(c(-80, 40, -80, 41))), "no area")
})
