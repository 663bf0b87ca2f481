table <- simulated_network()
table <- table[format(table$time, "%Y-%m") == "2017-03", names(table) != "no3"]
table <- table[table$site <= "SIM05" & !is.na(table$so2), ]
rownames(table) <- NULL
variables <- c("so2", "so4")
readings <- function(net, columns = c("lon", "lat", "time", "variable", "value")) {
  as.data.frame(net)[columns]
}
plain <- monitor_data(table, variables, crs = 4326)

test_that("sf and sftime points give the same data, and keep their CRS", {
  skip_without("sftime")
  expect_identical(expect_silent(monitor_data(as_points(table), variables)), plain)
  renamed <- setNames(table, sub("time", "week", names(table)))
  timed <- sftime::st_sftime(as_points(renamed), time_column_name = "week")
  expect_identical(monitor_data(timed, variables)$readings, plain$readings)

  albers <- as_points(table, 5070)
  net <- monitor_data(albers, variables)
  expect_true(sf::st_crs(net) == sf::st_crs(5070))
  expect_equal(site_coordinates(net), unique(sf::st_coordinates(albers)), ignore_attr = TRUE)
  expect_true(sf::st_crs(sf::st_as_sf(net)) == sf::st_crs(5070))
  expect_equal(readings(monitor_data(albers, variables, crs = 4326)), readings(plain))
  expect_identical(nrow(monitor_data(albers[-1], variables)$sites), 5L)
  expect_message(monitor_data(sf::st_set_crs(albers, NA), variables), "planar")
})

test_that("a site table can be sf points", {
  skip_without()
  sites <- as_points(unique(table[c("site", "lon", "lat")]))
  found <- monitor_data(table[c("site", "time", variables)], variables, sites = sites)
  expect_identical(readings(found), readings(plain))
})

test_that("the geometry decides, and other coordinates are kept", {
  skip_without()
  points <- as_points(transform(table, x = 1), 5070)
  expect_identical(unique(as.data.frame(monitor_data(points, variables))$x_1), 1)
  sf::st_geometry(points)[[1]] <- sf::st_point()
  expect_refusal(monitor_data(points, variables), "missing", "SIM01")
  expect_refusal(monitor_data(sf::st_buffer(points[-1, ], 1), variables), "points, not POLYGON")
})

test_that("spacetime's classes and stars cubes give the same data", {
  skip_without("sp", "spacetime", "stars")
  sites <- unique(table[c("site", "lon", "lat", "elevation")])
  times <- sort(unique(table$time))
  full <- merge(expand.grid(site = sites$site, time = times), table, all.x = TRUE)
  full <- full[order(full$time, full$site), variables]
  points <- sf::as_Spatial(as_points(sites)[-1], IDs = sites$site)
  row.names(points) <- sites$site
  grid <- spacetime::STFDF(points, times, full)
  for (class in c("STFDF", "STSDF")) {
    net <- monitor_data(methods::as(grid, class))
    expect_identical(readings(net, names(as.data.frame(plain))), as.data.frame(plain))
  }
  scattered <- readings(monitor_data(methods::as(grid, "STIDF"), variables))
  expect_setequal(do.call(paste, scattered), do.call(paste, readings(plain)))

  cube <- stars::st_as_stars(
    lapply(full, matrix, nrow(sites)),
    dimensions = stars::st_dimensions(place = sf::st_geometry(as_points(sites)), week = times)
  )
  for (own in list(cube, aperm(cube, 2:1), merge(cube, name = "pollutant"))) {
    found <- as.data.frame(monitor_data(own))
    expect_equal(found[-1], readings(plain), ignore_attr = TRUE)
  }
  expect_refusal(monitor_data(stars::st_as_stars(matrix(1:4, 2))), "cube of points")
})
