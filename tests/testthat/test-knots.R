test_that("a count gives that many knots, near the sites of any network", {
  withr::local_seed(1)
  planar <- resolve_geometry(NA)
  networks <- list(
    square = matrix(runif(60), ncol = 2), line = cbind(1:20, 0),
    clusters = matrix(rnorm(60, sd = 0.05), ncol = 2) + rep(0:1, 30)
  )
  for (sites in networks) {
    for (count in c(2, 7, 18, 60)) {
      knots <- place_knots(count, sites, planar)
      expect_identical(dim(unique(knots)), c(as.integer(count), 2L))
      expect_true(
        all(t(knots) >= apply(sites, 2, min) - 1e-9 & t(knots) <= apply(sites, 2, max) + 1e-9)
      )
      expect_lt(max(row_minima(distances(sites, knots, planar))), max(dist(sites)) / sqrt(count))
    }
  }
})

test_that("knots come as a matrix, a data frame or sf points", {
  net <- example_data("so2")
  knots <- cbind(lon = c(-85, -80), lat = c(38, 40))
  expect_identical(resolve_knots(unname(knots), NULL, net), knots)
  expect_identical(resolve_knots(as.data.frame(knots)[2:1], NULL, net), knots)
  skip_if_not_installed("sf")
  points <- sf::st_transform(sf::st_as_sf(as.data.frame(knots), coords = 1:2, crs = 4326), 5070)
  expect_equal(resolve_knots(points, NULL, net), knots)
})

test_that("bad knots are refused", {
  fit <- function(knots) fit_dpc(example_data("so2"), random_walk(), knots = knots)
  expect_refusal(fit(0), "`knots`")
  expect_refusal(fit(1e6), "2,000")
  expect_refusal(fit("many"), "a count")
  expect_refusal(fit(matrix(1:9, 3)), "two columns")
  expect_refusal(fit(cbind(c(-80, NA), 40)), "row 2")
  expect_refusal(fit(cbind(c(-80, -80), 40)), "repeats a place in row 2")
})

test_that("knots follow clusters, and a remote site gets its own", {
  sites <- cbind(c(0, 0.2, 0, 0.2, 5, 5.4, 40), c(0, 0, 0.2, 0.2, 1, 1, 9))
  expect_equal(place_knots(3, sites, resolve_geometry(NA)), cbind(c(0.1, 5.2, 40), c(0.1, 1, 9)))
})
