test_that("tidy(), glance() and augment() have the figures of the other verbs", {
  skip_if_not_installed("generics")
  fits <- list(
    example_field(), example_fit(), coupled_example(), sources_example(), lognormal_example()
  )
  for (fit in fits) {
    expected <- suppressWarnings(summary(fit, 0.8))
    found <- suppressWarnings(generics::tidy(fit, conf.int = TRUE, conf.level = 0.8))
    expect_identical(
      unname(as.list(found[c("term", "estimate", "std.error", "conf.low", "conf.high")])),
      unname(as.list(expected)[c("parameter", "mean", "sd", "lower", "upper")])
    )
    rows <- generics::augment(fit, ndraws = 2)
    expect_equal(rows$.resid, residuals(fit, "original", 2))
    expect_equal(rows$.fitted + rows$.resid, rows$value)
  }
  all <- do.call(rbind, lapply(fits, generics::glance))
  expect_identical(all$nobs, sapply(fits, nobs))
  expect_equal(all$rhat[2], max(summary(fits[[2]])$rhat, na.rm = TRUE))
  expect_equal(all$AIC[4], AIC(fits[[4]]))
  place <- data.frame(lon = -80, lat = 40, time = as.Date("2017-06-06"))
  expect_identical(
    generics::augment(fits[[1]], newdata = place, level = 0.5)$.lower,
    predict(fits[[1]], place, level = 0.5)$lower
  )
})

test_that("augment() keeps sf data as sf", {
  skip_without("generics")
  fit <- example_field()
  readings <- as_points(model.frame(fit), 5070)
  found <- generics::augment(fit, readings)
  expect_identical(sf::st_geometry(found), sf::st_geometry(readings))
  expect_identical(found$.resid, generics::augment(fit)$.resid)
  places <- data.frame(lon = c(-80, -82), lat = 40, time = as.Date("2017-06-06"))
  found <- generics::augment(fit, newdata = as_points(places, 5070))
  expect_identical(sf::st_crs(found), sf::st_crs(5070))
  expect_equal(
    sf::st_drop_geometry(found), generics::augment(fit, newdata = places)[-(1:2)], tolerance = 1e-6
  )
})
