day <- as.Date("2016-06-07")
places <- data.frame(lon = c(-80, -82), lat = c(40, 39), elevation = c(100, 900))
quick <- function(newdata, ...) predict(example_fit(), newdata, ndraws = 3, ...)

# Three by two cells in Albers' projection, with an elevation that tells them apart.
albers_grid <- function() {
  box <- sf::st_bbox(as_points(places, 5070))
  grid <- stars::st_as_stars(box, nx = 3, ny = 2, values = 100 * (1:6))
  setNames(grid, "elevation")
}

# What a data frame gives at the cells of `albers_grid()`.
at_cells <- function(...) {
  points <- sf::st_transform(sf::st_as_sf(albers_grid(), as_points = TRUE), 4326)
  xy <- sf::st_coordinates(points)
  quick(data.frame(lon = xy[, 1], lat = xy[, 2], elevation = points$elevation), ...)
}

test_that("`time` and `variables` cross the rows", {
  found <- quick(places, time = day + c(7, 0), variables = c("so4", "so2"))
  rows <- data.frame(
    places[rep(1:2, each = 4), ], time = rep(day + c(7, 0), each = 2), variable = c("so4", "so2")
  )
  expect_identical(found$mean, quick(rows)$mean)
  expect_identical(nrow(quick(NULL, time = "2016-06-07")), 60L)
  expect_refusal(quick(rows, time = day), "not both")
  expect_refusal(quick(rows, variables = "so2"), "not both")
  expect_refusal(quick(places), "argument `time`")
  expect_refusal(quick(places, time = day, variables = "o3"), "no variable `o3`")
})

test_that("points in any CRS come back as they came, with the answers", {
  skip_without("sftime", "terra")
  expected <- quick(places, time = day)
  points <- as_points(cbind(places, time = day), 5070)
  found <- quick(points)
  expect_identical(sf::st_geometry(found), sf::st_geometry(points)[rep(1:2, each = 3)])
  expect_equal(found$mean, expected$mean)
  timed <- quick(sftime::st_sftime(points, time_column_name = "time"))
  expect_s3_class(timed, "sftime")
  expect_equal(timed$upper, expected$upper)
  expect_equal(quick(terra::vect(points[-2]), time = day)$sd, expected$sd)
})

test_that("points that have no place in the data's CRS are blamed on that", {
  skip_without()
  points <- data.frame(x = c(0, 1e8), y = 0, elevation = 0)
  points <- sf::st_as_sf(points, coords = c("x", "y"), crs = "+proj=ortho +lon_0=-80 +lat_0=40")
  expect_refusal(quick(points, time = day), "can't transform 1 of 2 points")
})

test_that("a site keeps its own level after a trip through another CRS", {
  skip_without()
  table <- simulated_network()[1:900, ]
  fit <- fit_dpc(
    example_data("so2", table), random_walk(), site_mean = ~1, knots = 1, method = "ml"
  )
  sites <- unique(table[c("site", "lon", "lat")])
  expect_identical(
    predict(fit, as_points(sites[-1], 3857), time = day)$mean, predict(fit, sites, time = day)$mean
  )
})

test_that("a stars raster gains dimensions for times and variables", {
  skip_without("stars")
  found <- quick(albers_grid(), time = day + c(0, 7))
  expect_identical(dim(found), c(x = 3L, y = 2L, time = 2L, variable = 3L))
  # stars stores these dates as integers on some versions of R.
  expect_equal(stars::st_get_dimension_values(found, "time"), day + c(0, 7))
  expect_true(sf::st_crs(found) == sf::st_crs(5070))
  expect_equal(c(found$lower[, , 2, 3]), at_cells(time = day + 7, variables = "no3")$lower)

  # The same, from dimensions in another order.
  cube <- aperm(setNames(found["mean"], "elevation"), c(4, 1, 3, 2))
  cube$elevation <- aperm(array(100 * (1:6), dim(found)), c(4, 1, 3, 2))
  expect_equal(c(aperm(quick(cube)$mean, c(2, 4, 3, 1))), c(found$mean))
  expect_refusal(quick(albers_grid(), time = day, draws = TRUE), "no place for `draws`")
})

test_that("cells that are masked or lack a covariate stay empty", {
  skip_without("stars")
  grid <- albers_grid()
  grid$elevation[2] <- NA
  grid$other <- 1
  found <- quick(grid, time = day, variables = "so2")
  expect_equal(c(found$mean), replace(at_cells(time = day, variables = "so2")$mean, 2, NA))
  masked <- predict(coupled_example(), grid["elevation"], time = day, ndraws = 2)
  expect_identical(which(is.na(masked$mean)), c(2L, 8L))
  expect_refusal(quick(grid["other"], time = day), "`elevation`")
})

test_that("a vector cube has its gaps filled", {
  skip_without("stars")
  points <- sf::st_geometry(as_points(places))
  cube <- stars::st_as_stars(
    list(so4 = matrix(c(1, NA, NA, NA), 2)),
    dimensions = stars::st_dimensions(place = points, week = day + c(0, 7))
  )
  ask <- function(...) predict(coupled_example(), ..., variables = "so4", ndraws = 2)$mean
  expect_equal(c(t(ask(cube))), ask(places, time = day + c(0, 7)))
})

test_that("a terra raster gains named layers", {
  skip_without("stars", "terra")
  raster <- terra::rast(
    terra::ext(sf::st_bbox(albers_grid())[c(1, 3, 2, 4)]), 2, 3,
    crs = "EPSG:5070", vals = 100 * (1:6), names = "elevation"
  )
  found <- quick(raster, time = day + c(0, 7))
  expect_identical(terra::nlyr(found), 30)
  expect_equal(
    c(terra::values(found[["sd_so4_2016-06-14"]])), at_cells(time = day + 7, variables = "so4")$sd
  )
  terra::time(raster) <- day
  expect_named(quick(raster, variables = "so2"), summary_columns)
  weeks <- c(raster, raster)
  terra::time(weeks) <- day + c(0, 7)
  expect_equal(terra::values(quick(weeks)), terra::values(found))
})

test_that("sources' contributions and further readings can be spatial", {
  skip_without("stars")
  fit <- sources_example()
  sites <- unique(simulated_sources()[c("lon", "lat")])
  grid <- stars::st_as_stars(sf::st_bbox(as_points(sites)), nx = 2, ny = 2)
  ask <- function(newdata) source_contributions(fit, newdata, ndraws = 4, time = "2016-01-07")
  cells <- setNames(sf::st_coordinates(grid), c("lon", "lat"))
  expect_equal(c(aperm(ask(grid)$mean, c(3, 1, 2))), ask(cells)$mean)

  given <- data.frame(coupled_example()$data$sites[1:2, ], time = as.Date("2019-01-01"), so2 = 9)
  forecast <- function(given) {
    predict(coupled_example(), time = "2019-01-01", given = given, ndraws = 2)
  }
  expect_equal(forecast(as_points(given, 5070)), forecast(given))
  expect_equal(forecast(monitor_data(as_points(given, 3857), "so2")), forecast(given))
})

test_that("a raster's months name the steps of monthly data", {
  skip_without("terra")
  table <- subset(simulated_network(), as.integer(format(time, "%d")) <= 7)
  table$time <- as.Date(format(table$time, "%Y-%m-01"))
  fit <- fit_dpc(example_data("so2", table), random_walk(), knots = 4, method = "ml")
  cells <- terra::rast(
    terra::ext(c(range(table$lon), range(table$lat))), nrows = 2, ncols = 2, nlyrs = 2,
    crs = "EPSG:4326"
  )
  months <- as.Date(c("2018-03-01", "2018-12-01"))
  expected <- predict(fit, cells[[1]], time = months)
  terra::time(cells, tstep = "yearmonths") <- months
  expect_equal(terra::values(predict(fit, cells)), terra::values(expected))
  expect_refusal(predict(example_fit(), cells), "yearmonths", "single steps")
})
