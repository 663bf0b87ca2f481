test_that("the CRS is guessed from names, and says so", {
  expect_message(
    geometry <- resolve_geometry(NULL, c("Longitude", "lat")), "km", class = "stfactor_message"
  )
  expect_true(geometry$lonlat)
  expect_message(geometry <- resolve_geometry(NULL, c("x", "y")), "planar")
  expect_equal(distances(cbind(0, 0), cbind(3, 4), geometry), matrix(5))
  expect_refusal(resolve_geometry(NULL, c("lat", "lon")), "longitude first")
  expect_refusal(resolve_geometry(1:2), "`crs`")
})

test_that("distances on the globe are right across the date line and in 0 to 360", {
  degree <- 111.19508
  found <- distances(
    cbind(179.5, 0), cbind(c(-179.5, 180.5, 179.5), c(0, 0, 90)), resolve_geometry(4326)
  )
  expect_equal(c(found), degree * c(1, 1, 90), tolerance = 1e-7)
})

test_that("the local map keeps distances from its centre, and goes back", {
  places <- cbind(c(178, -177, -179), c(60, 62, 65))
  geometry <- resolve_geometry(4326)
  map <- local_map(places, geometry)
  expect_equal(map$back(map$to(places)), places)
  expect_equal(
    sqrt(rowSums(map$to(places)^2)), c(distances(map$back(cbind(0, 0)), places, geometry))
  )
})

test_that("a projected CRS gives km, whatever its unit", {
  skip_if_not_installed("sf")
  length_of <- function(crs) c(distances(cbind(0, 0), cbind(0, 1000), resolve_geometry(crs)))
  expect_equal(length_of(32632), 1)
  expect_equal(length_of(sf::st_crs(2263)), 0.3048006, tolerance = 1e-6)
  expect_true(resolve_geometry(4269)$lonlat)
  expect_refusal(resolve_geometry("no such system"), "`crs`")
})
