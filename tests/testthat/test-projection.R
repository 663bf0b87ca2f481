site_distances <- function(net) {
  xy <- site_coordinates(net, seq_len(nrow(net$sites)))
  unname(distances(xy, xy, net$geometry))
}

test_that("distances are the same in any reference system", {
  skip_without()
  table <- subset(simulated_network(), time > "2018-10-01")
  true <- site_distances(example_data("so2", table))
  for (crs in c(3857, 5070, 6933, 4087)) {
    found <- site_distances(monitor_data(as_points(table, crs), "so2"))
    expect_ratio(found[true > 0], true[true > 0], 0.012)
  }
})

test_that("a fit in Web Mercator answers as one in longitude and latitude does", {
  skip_without()
  table <- subset(simulated_network(), time > "2018-06-01")
  plain <- suppressMessages(fit_field(example_data("so2", table), method = "ml"))
  net <- monitor_data(as_points(table, 3857), "so2", transform = "log")
  stretched <- suppressMessages(fit_field(net, method = "ml"))
  expect_ratio(coef(stretched)[["range"]], coef(plain)[["range"]], 0.05)
  place <- as_points(data.frame(lon = mean(table$lon), lat = mean(table$lat), time = table$time[1]))
  expect_ratio(predict(stretched, place)$mean, predict(plain, place)$mean, 0.02)
})

test_that("the authority's order of the axes changes no place", {
  skip_without()
  table <- subset(simulated_network(), time > "2018-10-01")
  true <- site_distances(example_data("so2", table))
  place <- data.frame(lon = mean(table$lon), lat = mean(table$lat), time = table$time[1])
  place$elevation <- 300
  expected <- predict(example_fit(), place)$mean
  before <- sf::st_axis_order(TRUE)
  withr::defer(sf::st_axis_order(before))
  for (crs in c(4326, 5070)) {
    # `st_transform()` can get a cached transformation from GDAL that has the other order.
    points <- function(rows) {
      rows[c("lat", "lon")] <- sf::sf_project(
        sf::st_crs(4326), sf::st_crs(crs), rows[c("lat", "lon")], authority_compliant = TRUE
      )
      sf::st_as_sf(rows, coords = c("lat", "lon"), crs = crs)
    }
    found <- site_distances(monitor_data(points(table), "so2"))
    expect_ratio(found[true > 0], true[true > 0], 0.012)
    expect_ratio(predict(example_fit(), points(place))$mean, expected, 1e-4)
  }
})
