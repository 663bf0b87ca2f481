test_that("a threshold adds panels, each with its own legend and the values of predict()", {
  fit <- example_field()
  plot <- autoplot(fit, "map", time = "2018-01-02", threshold = c(so2 = 3), ndraws = 4)
  shown <- seen(plot)
  expect_setequal(shown$panels, c("Estimate", "Uncertainty", "Exceedance", "2018-01-02"))
  expect_true(all(c("so2", "Probability of a reading above 3") %in% shown$legend))
  expect_match(shown$legend, "Standard deviation", all = FALSE)
  expected <- predict(
    fit, map_cells(fit$data)$places, time = "2018-01-02", variables = "so2", threshold = 3,
    ndraws = 4
  )
  expect_equal(subset(plot$data, panel == "Exceedance")$value, expected$p_above)
  colours <- ggplot2::layer_data(plot, 3)$fill[order(expected$p_above)]
  expect_gt(diff(grDevices::col2rgb(colours[c(1, length(colours))])["red", ]), 50)
  expect_refusal(autoplot(fit, "exceedance"), "`threshold`")
  expect_refusal(autoplot(fit, "map", threshold = c(so4 = 1)), "variable of the map")
})

test_that("a period's map has the values of period_summary()", {
  fit <- example_field()
  times <- grid_times(fit$data$grid, 2:7)
  weeks <- function(x) sum(x > 3)
  plot <- autoplot(fit, "map", by = "month", statistic = weeks, time = times, ndraws = 5)
  expected <- period_summary(
    fit, map_cells(fit$data)$places, "month", weeks, time = times, variables = "so2", ndraws = 5
  )
  expect_equal(plot$data$value, expected$mean)
  expect_true("sum(x > 3) of so2" %in% seen(plot)$legend)
  expect_identical(c(statistic_title(max), statistic_title(median)), rep("Statistic", 2))
  shown <- seen(plot + ggplot2::labs(fill = "Weeks"))
  expect_identical(
    c(shown$panels, intersect(shown$legend, "Weeks")), c("2016-12", "2017-01", "Weeks")
  )
})

test_that("a map fades smoothly, and has no hole among its sites", {
  ring <- data.frame(site = 1:30, x = cospi(1:30 / 15), y = sinpi(1:30 / 15), time = 1, a = 1:30)
  cells <- map_cells(
    monitor_data(ring, "a", coords = c("x", "y"), crs = NA),
    limits = list(x = c(-2, 2), y = c(-2, 2))
  )
  fade <- matrix(replace(0 * cells$near, cells$near, cells$fade), cells$sizes[1])
  expect_lt(max(abs(diff(fade))), 0.35)
  radius <- sqrt(rowSums(cells$points^2))
  expect_identical(
    sum(radius < 1), sum(rowSums(expand.grid(rep(list(4 * (1:63 - 32) / 63), 2))^2) < 1)
  )
  expect_gt(min(cells$fade[radius < 1]), 0.25)
  expect_gt(min(cells$fade[abs(radius - 1) < 0.1]), 0.99)
  expect_lt(max(radius), 1.6)
})

test_that("covariates come from rasters in any CRS, and the user's shapes outline and cut a map", {
  skip_without("stars", "terra")
  fit <- example_fit()
  box <- sf::st_set_crs(boxes(c(-85, 37, -80, 41)), 4326)
  grid <- stars::st_as_stars(sf::st_bbox(sf::st_transform(box, 5070)), dx = 1e4, dy = 1e4)
  grid <- setNames(grid, "elevation")
  grid$elevation[] <- sf::st_coordinates(grid)$x / 2e3
  map <- function(...) autoplot(fit, "map", variable = "no3", time = "2018-01-02", ndraws = 2, ...)
  plot <- map(covariates = grid, region = box, outlines = sf::st_transform(box, 5070))
  cells <- subset(plot$data, !is.na(value))
  places <- data.frame(lon = cells$x, lat = cells$y)
  places$elevation <- stars::st_extract(grid, as_points(places, 5070))$elevation
  expected <- predict(fit, places, "signal", time = "2018-01-02", variables = "no3", ndraws = 2)
  expect_equal(cells$value, expected$mean)
  expect_equal(
    map(covariates = terra::rast(grid) |> setNames("elevation"), region = box)$data$value,
    plot$data$value
  )
  shown <- seen(plot)
  expect_true(all(c("raster", "polygon", "path") %in% shown$layers))
  expect_lt(diff(shown$x_range), 6.5)
  expect_false("path" %in% seen(map(outlines = FALSE))$layers)
  expect_warning(map(outlines = box + 50), "None of")
  expect_refusal(map(covariates = setNames(grid, "height")), "`elevation`")
})

test_that("a map shows the union of polygons that overlap, with their holes and islands", {
  skip_without()
  fit <- fixed_field(field_network(1, steps = 3, variables = 1))
  shown <- function(region) {
    layers <- autoplot(fit, "map", ndraws = 2, region = region)$layers
    mask <- Find(function(layer) "subgroup" %in% names(layer$mapping), layers)$data
    !is_inside(seq(5, 95, 10), 30, lapply(split(mask[c("x", "y")], mask$ring), as.matrix))
  }
  parts <- boxes(c(0, 10, 60, 50), c(10, 20, 20, 40), c(90, 10, 100, 50), c(40, 0, 80, 40))
  region <- c(sf::st_union(sf::st_difference(parts[1], parts[2]), parts[3]), parts[4])
  expect_identical(which(!shown(region)), c(2L, 9L))
  outlines <- lapply(parts[c(1, 4)], function(box) box[[1]][1:4, ])
  expect_true(all(shown(outlines)[1:8]))
})
