page <- function(fit, ...) {
  explore(fit, tempfile(fileext = ".html"), ndraws = 10, ...)
}

shown <- function(browser, css) {
  as.numeric(strsplit(browser$text(css), " to ")[[1]])
}

expect_quiet_and_offline <- function(browser) {
  expect_null(browser$console())
  requests <- browser$requests()
  expect_match(requests, "^(file|data):")
}

test_that("a page takes fewer draws from a fit to many readings", {
  table <- expand.grid(time = 1:2501, site = 1:20)
  table <- cbind(table, x = table$site, y = table$site %% 3, a = sin(seq_len(nrow(table))))
  draws <- function(steps) {
    data <- monitor_data(table[table$time <= steps, ], "a", coords = c("x", "y"), crs = NA)
    viewer_draws(fit_dpc(data, random_walk(), knots = 1, method = "ml"))
  }
  expect_identical(c(draws(2500), draws(2501)), c(32, 16))
})

test_that("the viewer shows what predict() gives, by mouse and by keyboard", {
  browser <- local_browser()
  table <- simulated_network()
  fit <- fit_dpc(example_data(c("so2", "so4"), table), random_walk(), knots = 4, method = "ml")
  browser$open(page(fit, from = "2018-01-01"))
  surface <- function() browser$value("document.getElementById('surface').toDataURL()")
  before <- surface()
  browser$type("#time", keys$home, keys$right, keys$right)
  expect_identical(browser$text("#now"), "2018-01-16")
  expect_false(surface() == before)
  browser$type("#layer", keys$down)
  browser$click("#dots button[title = 'SIM07']")
  wanted <- data.frame(site = "SIM07", time = as.Date("2018-01-16"))
  expected <- predict(fit, wanted, variables = "so4")
  expect_equal(shown(browser, "#mean"), signif(expected$mean, 4))
  expect_equal(shown(browser, "#sd"), signif(expected$sd, 4))
  expect_equal(shown(browser, "#interval"), signif(c(expected$lower, expected$upper), 4))
  expect_equal(shown(browser, "#reading"), merge(wanted, table)$so4)

  browser$type("#dots button[title = 'SIM07']", keys$right)
  browser$click("#layer option[value = '2']")
  paths <- factor_paths(fit, average = FALSE)
  expect_equal(
    shown(browser, "#mean"), signif(merge(transform(wanted, site = "SIM08"), paths)$mean, 4)
  )
  before <- surface()
  browser$type("#statistic", keys$down)
  expect_match(browser$text("#legend-title"), "Standard deviation of trend1")
  expect_false(surface() == before)

  browser$type("#play", keys$enter)
  for (wait in 1:100) if (browser$text("#now") == "2018-01-16") Sys.sleep(0.1)
  browser$click("#play")
  expect_gt(as.Date(browser$text("#now")), wanted$time)
  expect_identical(browser$text("#play"), "Play")
  expect_quiet_and_offline(browser)
})

test_that("the viewer shows exceedance, the user's outlines, and a surface from covariates", {
  skip_without()
  browser <- local_browser()
  fit <- example_fit()
  browser$open(page(
    fit, from = "2018-12-25", threshold = c(so2 = 2), covariates = data.frame(elevation = 300),
    outlines = sf::st_set_crs(boxes(c(-85, 37, -80, 41)), 4326)
  ))
  browser$click("#exceedance-option")
  browser$click("#dots button[title = 'SIM07']")
  expect_match(browser$text("#legend-title"), "so2 is above 2")
  expected <- predict(
    fit, subset(monitored_places(fit), site == "SIM07"), time = "2018-12-25", threshold = 2,
    ndraws = 10
  )
  expect_lt(abs(shown(browser, "#exceedance") - expected$p_above[1]), 6e-4)
  expect_false(browser$value("document.getElementById('surface').hidden"))
  expect_identical(browser$value("document.querySelectorAll('#outlines polyline').length"), 1L)
  browser$type("#layer", keys$down)
  expect_match(browser$text("#legend-title"), "Mean of so4")
  expect_quiet_and_offline(browser)
})

test_that("a cell's colour is that of its prediction", {
  fit <- sources_example()
  steps <- shown_steps(fit)[1:2]
  content <- viewer_content(fit, steps, list(type = "signal", level = 0.9, ndraws = 4), NULL)
  layer <- content$layers[[11]]
  cells <- viewer_cells(fit$data, 2500)
  expected <- source_contributions(
    fit, cells$places, ndraws = 4, time = grid_times(fit$data$grid, steps), sources = "traffic"
  )$mean
  range <- layer$mean$range
  found <- range[1] + diff(range) * as.numeric(jsonlite::base64_dec(layer$mean$cells)) / 254
  expect_lt(max(abs(found - pmin(pmax(expected, range[1]), range[2]))), diff(range) / 500)
})

test_that("every model's page works at a phone's width, and names stay text", {
  browser <- local_browser()
  odd <- "</script><img src=x onerror=alert(1)><!-- \u00e9 \\1 /* scripts */"
  fit <- sources_example()
  fit$data$sites$site[1] <- colnames(fit$model$sources)[1] <- odd
  browser$open(page(fit, to = "2016-02-01", title = odd), 360, 700)
  browser$click("#layer optgroup[label = 'Sources'] option")
  browser$click("#site option")
  expected <- source_contributions(fit, ndraws = 10, time = browser$text("#now"))
  expect_equal(shown(browser, "#mean"), signif(expected$mean[1], 4))
  for (css in c("h1", "#site option", "#legend-title")) expect_match(
    browser$text(css), odd, fixed = TRUE
  )
  expect_lte(browser$value("document.documentElement.scrollWidth"), 360)

  browser$open(page(coupled_example(), from = "2018-12-25"), 360, 700)
  browser$click("#layer optgroup[label = 'Factors'] option")
  expect_match(browser$text("#legend-title"), "trend1 of so4")
  browser$open(page(example_fit(), from = "2018-12-01"), 360, 700)
  expect_match(browser$text("#map-note"), "sites only")
  expect_quiet_and_offline(browser)
})

test_that("a page that can't be written is refused before the work", {
  expect_refusal(explore(example_fit(), file.path(tempfile(), "page.html")), "Can't write")
  expect_refusal(page(example_fit(), from = "2030-01-01"), "no time")
  expect_refusal(explore(example_data(), "page.html"), "`fit_dpc()`")
})
