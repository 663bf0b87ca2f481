# Every model meets the same awkward data. Those that no model sees are in test-monitor_data.R.
species <- c("al", "si", "ec", "oc", "fe")
base <- simulated_sources()
base <- base[base$time < "2016-07-01", c("site", "time", "lon", "lat", species)]
day <- base$time[9]
spot <- data.frame(lon = -120.8, lat = 37.5, time = day)

network <- function(table = base, values = species, crs = 4326, ...) {
  monitor_data(table, values, crs = crs, ...)
}

short <- mcmc_control(1, 20, 20, seed = 1)
models <- list(
  dpc = function(net, mean = ~1) {
    fit_dpc(net, random_walk(), net$variables[1:2], mean, knots = 3, method = "ml", control = short)
  },
  sdfm = function(net, mean = ~1) {
    fit_sdfm(
      net, net$variables[1], autoregressive(), net$variables[2], loading_mean = mean,
      control = short
    )
  },
  receptor = function(net) {
    sources <- cbind(
      dust = c(TRUE, TRUE, FALSE, FALSE, TRUE), `soot, 5%` = c(FALSE, FALSE, TRUE, TRUE, TRUE)
    )
    fit_receptor(
      net, `rownames<-`(sources, net$variables), starts = 1, method = "ml", control = short
    )
  }
)

answers <- function(fit, newdata = spot) {
  as.matrix(predict(fit, newdata, ndraws = 1, variables = fit$data$variables[1])[c("mean", "sd")])
}

for (name in names(models)) {
  model <- models[[name]]
  fit <- model(network())
  expected <- answers(fit)
  it_also <- function(what) paste(name, what)

  test_that(it_also("fits monitors at one place, or metres apart"), {
    for (gap in c(0, 3e-5)) {
      twin <- base[base$site == "SIM01", ]
      twin[species] <- twin[species] * withr::with_seed(1, exp(rnorm(5 * nrow(twin), 0, 0.05)))
      own <- model(network(rbind(base, transform(twin, site = "twin", lon = lon + gap))))
      found <- answers(own, data.frame(site = c("SIM01", "twin"), time = day))
      expect_equal(found[1, 1], found[2, 1], tolerance = 0.1)
    }
  })

  test_that(it_also("predicts inside an empty period, and for a site without readings"), {
    table <- base[abs(base$time - day) > 13 & (base$site != "SIM02" | base$time > day), ]
    table[table$site == "SIM03", species] <- NA
    expect_message(net <- network(table), "SIM03")
    rows <- data.frame(site = c("SIM02", "SIM03", "SIM02"), time = day + c(0, 0, 60))
    found <- answers(model(net), rows)
    expect_lt(max(abs(found[1:2, 1] - mean(base$al)) / found[1:2, 2]), 2)
    expect_gt(found[1, 2], found[3, 2])
  })

  test_that(it_also("is the same from shuffled long rows, with duplicates averaged"), {
    long <- data.frame(
      base[1:4], name = factor(rep(species, each = nrow(base)), species),
      value = unlist(base[species]), row.names = NULL
    )
    long <- rbind(long, long[1:9, ], transform(long[1, ], time = time - 60, value = NA))
    long <- long[withr::with_seed(1, sample(nrow(long))), ]
    own <- model(network(long, "value", variable = "name", duplicates = "mean"))
    expect_identical(coef(own), coef(fit))
  })

  test_that(it_also("is the same across the date line, and in 0 to 360"), {
    for (wrap in list(function(lon) lon %% 360, function(lon) (lon + 480.8) %% 360 - 180)) {
      own <- model(network(transform(base, lon = wrap(lon))))
      expect_equal(answers(own, transform(spot, lon = wrap(lon))), expected, tolerance = 1e-3)
    }
  })

  test_that(it_also("is the same in other units and UTM-sized coordinates, and warns far away"), {
    metres <- function(table) transform(table, lon = 5e5 + 1e5 * (lon + 121), lat = 1e5 * lat)
    table <- metres(base)
    table[species] <- 1000 * table[species]
    own <- model(network(table, crs = NA))
    expect_equal(
      answers(own, metres(spot)) / 1000, answers(model(network(crs = NA))), tolerance = 1e-3
    )
    km <- transform(metres(spot), lon = lon / 1000, lat = lat / 1000)
    expect_warning(answers(own, km), "far outside", class = "stfactor_warning")
  })

  test_that(it_also("answers any rows of `newdata` in their order"), {
    rows <- data.frame(site = c("SIM04", "SIM01", "SIM04"), time = day + c(60, -6, 0))
    alone <- lapply(1:3, function(row) answers(fit, rows[row, ]))
    expect_equal(answers(fit, rows), do.call(rbind, alone), ignore_attr = TRUE)
  })

  test_that(it_also("keeps odd names as text"), {
    odd <- c("a%s{x}", "b, \u00e9", "<script>", "{stop()}", "f e")
    table <- setNames(transform(base, site = paste0("00{", site, "}%d")), c(names(base)[1:4], odd))
    own <- model(network(table, odd))
    expect_identical(unname(coef(own)), unname(coef(fit)))
    expect_match(names(coef(own)), "[a%s{x}", fixed = TRUE, all = FALSE)
    expect_output(print(own), "a%s{x}", fixed = TRUE)
    expect_identical(levels(predict(own, spot, ndraws = 1)$variable)[1:2], odd[1:2])
    expect_refusal(answers(own, data.frame(site = "{stop()}", time = day)), "site {stop()}")
    expect_s3_class(ggplot2::ggplotGrob(autoplot(own)), "gtable")
  })

  if (name != "receptor") {
    test_that(it_also("takes a formula from a function, and none of its data"), {
      table <- transform(base, kind = ifelse(site < "SIM04", "urban", "rural"))
      own <- local({
        ballast <- runif(1e6)
        formula <- ~kind
        model(network(table), formula)
      })
      expect_lt(length(serialize(own, NULL)), 1e6)
      both <- answers(own, data.frame(spot, site = c("a", "b"), kind = c("urban", "rural")))
      expect_equal(answers(own, cbind(spot, kind = "rural"))[1, ], both[2, ])
      expect_refusal(answers(own, cbind(spot, kind = "coast")), "`kind`", "`coast`")
      expect_refusal(answers(own), "`kind`")
    })
  }
}

test_that("every model works in a new process", {
  skip_if_not_installed("callr")
  verbs <- function(files) {
    library(stfactor)
    lapply(lapply(files, readRDS), function(fit) {
      list(
        format(fit), coef(fit), logLik(fit), suppressWarnings(summary(fit)), residuals(fit),
        simulate(fit, seed = 1), predict(fit, ndraws = 2), ggplot2::autoplot(fit)$data
      )
    })
  }
  files <- vapply(models, function(model) {
    saveRDS(model(network()), file <- tempfile())
    file
  }, "")
  expect_identical(callr::r(verbs, list(files)), verbs(files))
})

test_that("swapped coordinates that are still valid get a warning", {
  east <- simulated_network()
  expect_warning(
    network(transform(east, lon = lat, lat = lon), "so2"), "swapped", class = "stfactor_warning"
  )
})

test_that("a mistyped year is refused by its row", {
  hours <- format(.POSIXct(3600 * 1:200, "UTC"))
  table <- data.frame(
    base[1, -2], time = replace(hours, 77, sub("1970", "2970", hours[77])), row.names = NULL
  )
  expect_refusal(network(table), "mistyped time in row 77")
})

test_that("models past the limits are refused with an estimate and a remedy", {
  withr::local_seed(1)
  many <- data.frame(site = 1:20000, lon = runif(20000), lat = runif(20000), time = 1:2000)
  many[species] <- runif(1e5)
  net <- network(many)
  expect_refusal(fit_dpc(net, random_walk(2), knots = 2000), "GB", "fewer knots")
  expect_refusal(fit_dpc(net, random_walk(), knots = 2001), "2,001 knots", "limit of 2,000")
  expect_refusal(models$sdfm(net), "GB", "sites")
  expect_refusal(models$receptor(net), "GB", "sites")
})
