# One site's rows of a small field with known parameters, and their joint distribution.
dense_series <- function(fit, table, new) {
  expected <- dense_field_answers(coef(fit), table, new)
  list(mean = expected$mean, covariance = expected$covariance + diag(expected$noise))
}

test_that("a mean has the distribution of dense algebra, at sites and at new places", {
  table <- field_network(1, steps = 8)
  fit <- fixed_field(table)
  places <- rbind(
    unique(table[table$site %in% c("s2", "s4"), c("site", "x", "y", "height")]),
    data.frame(site = c("new1", "new2"), x = c(40, 80), y = c(30, 10), height = 300)
  )
  found <- period_summary(fit, places, "all", threshold = c(b = 1), ndraws = 4000)
  for (k in seq_len(nrow(found))) {
    own <- merge(
      found[k, c("site", "x", "y", "height", "variable")], data.frame(time = 1:8, wind = 0)
    )
    read <- table[table$site == own$site[1] & table$variable == own$variable[1], ]
    gaps <- dense_series(fit, table, own[!own$time %in% read$time, ])
    expected <- c(sum(read$value, gaps$mean), sqrt(sum(gaps$covariance))) / 8
    expect_identical(found$measured[k], nrow(read) / 8)
    expect_lt(abs(found$mean[k] - expected[1]), 0.06 * expected[2])
    expect_ratio(c(found$sd[k], (found$upper[k] - found$lower[k]) / 3.92), expected[c(2, 2)], 0.06)
    if (own$variable[1] == "b") {
      expect_lt(abs(found$p_above[k] - pnorm(1, expected[1], expected[2], FALSE)), 0.025)
    }
  }
  expect_identical(is.na(found$p_above), found$variable == "a")
})

test_that("readings stand as measured, by calendar period", {
  fit <- example_field()
  expect_message(found <- period_summary(fit, statistic = list(so4 = "max")), "part of the year")
  expect_named(found, c("site", "lon", "lat", "variable", "period", "measured", summary_columns))
  readings <- model.frame(fit)
  readings$period <- as.Date(format(readings$time, "%Y-01-01"))
  both <- merge(subset(found, measured == 1), aggregate(
    value ~ site + variable + period, readings, function(x) c(mean(x), max(x))
  ))
  expect_gt(nrow(both), 10)
  expect_equal(both$lower, both$value[cbind(seq_len(nrow(both)), as.integer(both$variable))])
  expect_identical(max(both$sd), 0)
  expect_gt(min(subset(found, measured < 1 & variable == "so2")$sd), 0)
})

test_that("every model's count of exceedances has the mean that predict() implies", {
  fits <- list(
    example_field("mcmc"), example_fit(), coupled_example(), sources_example(), lognormal_example()
  )
  for (fit in fits) {
    data <- fit$data
    times <- grid_times(data$grid, 1:20)
    place <- data.frame(as.list(colMeans(data$sites[2:3])), elevation = 300)
    variable <- data$variables[1]
    days <- predict(fit, place, time = times, variables = variable, ndraws = 40)
    limit <- median(days$median)
    days <- predict(fit, place, time = times, variables = variable, threshold = limit, ndraws = 40)
    found <- period_summary(
      fit, place, "all", function(x) sum(x > limit), time = times, variables = variable
    )
    expect_lt(abs(found$mean - sum(days$p_above)), 0.3 * found$sd)
  }
})

test_that("chunks of places change nothing but the noise, and no random number is used up", {
  fit <- example_field()
  places <- expand.grid(lon = -84:-80, lat = 38:40)
  summarised <- function() period_summary(fit, places, "all", variables = "so2", ndraws = 50)
  before <- .Random.seed
  whole <- summarised()
  expect_identical(.Random.seed, before)
  expect_identical(summarised(), whole)
  alone <- period_summary(fit, places[7, ], "all", variables = "so2", ndraws = 50)
  expect_lt(abs(alone$mean - whole$mean[7]), 0.15 * alone$sd)
  many <- expand.grid(lon = seq(-84, -80, length.out = 21), lat = seq(38, 40, length.out = 11))
  split <- period_summary(coupled_example(), many, "all", time = "2016-01-05", ndraws = 20)
  expected <- predict(coupled_example(), many, time = "2016-01-05", ndraws = 20)
  expect_identical(split[1:3], expected[c("lon", "lat", "variable")])
  expect_lt(mean(abs(split$mean - expected$mean) / expected$sd), 0.3)
})

test_that("grids give grids, and take covariates that change with time", {
  skip_without("stars", "terra")
  table <- field_network(2, steps = 4, variables = 1)
  fit <- fixed_field(table, mean = ~ height + wind, similarity = ~1)
  cells <- expand.grid(x = c(20, 50, 80), y = c(40, 20), time = 1:4)
  cells[c("height", "wind")] <- list(300 + cells$x, sin(cells$x + cells$y * cells$time))
  expected <- period_summary(fit, cells, "all")
  expect_named(expected, c("x", "y", "height", "variable", "period", "measured", summary_columns))
  expect_lt(
    max(abs(expected$mean - rowMeans(matrix(predict(fit, cells)$mean, 6))) / expected$sd), 0.25
  )
  cube <- stars::st_as_stars(cells, dims = c("x", "y", "time"))
  expect_equal(c(period_summary(fit, cube, "all")$mean), expected$mean)
  height <- terra::rast(cells[1:6, c("x", "y", "height")])
  found <- period_summary(fit, height, "all", covariates = cube["wind"], threshold = 0)
  expect_named(found, c("measured", summary_columns, "p_above"))
  expect_equal(c(terra::values(found$mean)), expected$mean)
  cube$wind[1, 1, 2] <- NA
  expect_identical(which(is.na(period_summary(fit, cube, "all")$mean)), 1L)
  expect_refusal(period_summary(fit, cells[1:6, -(3:5)], "all", covariates = cube), "row 1")
  expect_refusal(period_summary(fit, by = "all"), "`wind`", "`covariates`")
})

test_that("polygons are averaged by area or by people, who are counted above the limit", {
  skip_without("stars", "terra")
  fit <- fixed_field(field_network(3, steps = 6, variables = 1))
  box <- c(10, 10, 90, 50)
  at_points <- function(box, ...) period_summary(fit, box_points(box, 10), "all", ...)
  limit <- median(at_points(box)$mean)
  found <- period_summary(fit, boxes(box), "all", threshold = limit, ndraws = 400)
  points <- at_points(box, threshold = limit, ndraws = 1000)
  expect_lt(abs(found$mean - mean(points$mean)), 0.3 * found$sd)
  expect_lt(abs(found$share_above - mean(points$p_above)), 0.04)
  joint <- predict(fit, boxes(box), time = 1:6, draws = TRUE, ndraws = 1000)$draws
  expect_ratio(found$sd, sd(colMeans(joint)), 0.15)

  people <- expand.grid(x = seq(5, 95, 10), y = seq(5, 55, 10))
  people$count <- ifelse(people$x > 70, 7, NA)
  for (weights in list(stars::st_as_stars(people), terra::rast(people))) {
    weighted <- period_summary(fit, boxes(box, box - c(0, 0, 5, 0)), "all", weights = weights)
    expect_ratio(weighted$weight, c(56, 42), 0.02)
    expect_lt(abs(weighted$mean[1] - mean(at_points(c(70, 10, 90, 50))$mean)), 0.3 * weighted$sd[1])
  }
  expect_refusal(
    period_summary(fit, boxes(c(10, 10, 30, 30)), "all", weights = weights), "zero or missing"
  )
  expect_refusal(period_summary(fit, by = "all", weights = weights), "needs polygons")
})

test_that("what can't be summarised is refused by name", {
  fit <- example_field()
  refused <- function(..., text) {
    expect_refusal(period_summary(fit, by = "all", ndraws = 2, ...), text)
  }
  refused(statistic = range, text = "one finite number")
  refused(statistic = function(x) stop("no"), text = "`statistic`")
  refused(statistic = "max8h", text = "\"max\"")
  refused(threshold = c(o3 = 1), text = "`o3`")
  refused(newdata = data.frame(lon = -80, lat = 40, period = 1), text = "`period`")
  refused(covariates = 3, text = "raster")
  expect_refusal(period_summary(fixed_field(field_network(1))), "plain numbers")
})

test_that("polygons with times each keep their own covariates", {
  skip_without("stars", "terra")
  table <- field_network(2, steps = 3, variables = 1)
  fit <- fixed_field(table, mean = ~ height + wind, similarity = ~1)
  shapes <- boxes(c(10, 10, 60, 50), c(40, 10, 90, 50))[c(1, 2, 2, 1, 1, 2)]
  areas <- sf::st_sf(
    time = rep(1:3, each = 2), height = c(200, 400, 400, 200, 200, 400), wind = 5 * (1:6), shapes
  )
  summarised <- function(areas) period_summary(fit, areas, "all", ndraws = 20)$mean
  both <- summarised(areas)
  # The draws are the same, so a covariate shifts a mean by exactly its effect.
  calm <- summarised(transform(areas, height = 0, wind = 0))
  slopes <- coef(fit)[c("mean[a,height]", "mean[a,wind]")]
  expect_equal(both - calm, c(cbind(c(200, 400), c(50, 55) / 3) %*% slopes))
  expect_equal(summarised(terra::vect(areas)), both)
  as_cube <- function(shapes) {
    arrays <- list(height = matrix(c(200, 400), 2, 3), wind = 5 * rbind(c(1, 4, 5), c(2, 3, 6)))
    stars::st_as_stars(arrays, dimensions = stars::st_dimensions(shapes = shapes[1:2], time = 1:3))
  }
  expect_equal(c(summarised(as_cube(shapes))), both)
  centres <- sf::st_centroid(shapes)
  expect_equal(c(summarised(as_cube(centres))), summarised(sf::st_set_geometry(areas, centres)))
})

test_that("the part of a polygon that lacks a covariate is left out aloud", {
  skip_without("stars")
  fit <- fixed_field(field_network(2, steps = 3, variables = 1), mean = ~height, similarity = ~1)
  cells <- expand.grid(x = seq(5, 95, 10), y = seq(5, 55, 10))
  cells$height <- ifelse(cells$x < 70, 300, NA)
  summarised <- function(...) {
    period_summary(fit, boxes(...), "all", covariates = stars::st_as_stars(cells), ndraws = 2)
  }
  expect_warning(
    found <- summarised(c(10, 10, 50, 50), c(30, 10, 80, 50)), "row\\s2:\\s20%",
    class = "stfactor_warning"
  )
  expect_named(found, c("variable", "period", "measured", summary_columns, "geometry"))
  expect_no_warning(summarised(c(10, 10, 50, 50)))
})
