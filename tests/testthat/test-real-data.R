test_that("CASTNET's exports load whole", {
  for (name in c("weekly-2010-2018.csv", "weekly-california.csv", "annual-1990-2020.csv")) {
    found <- real_castnet(name)
    raw <- read.csv(real_file("castnet", name))
    time <- if (is.null(raw$WEEK)) raw$YEAR else as.Date(raw$DATEON, "%m/%d/%Y")
    raw <- raw[order(raw$SITE_ID, time, method = "radix"), ]
    expect_equal(
      found[castnet_species], raw[paste0(toupper(castnet_species), "_CONC")], ignore_attr = TRUE
    )
    expect_equal(sort(found$time), sort(time))
  }
})

# `columns` are the reader's names for those of the raw text.
expect_whole <- function(found, file, columns, ..., codes = NULL) {
  raw <- read.csv(real_file(file), colClasses = "character", check.names = FALSE, ...)
  raw <- raw[nzchar(raw[[1]]), columns]
  expect_identical(nrow(found), nrow(raw))
  for (k in seq_along(columns)) {
    own <- found[[names(columns)[k]]]
    expected <- if (is.numeric(own)) as.numeric(raw[[k]]) else raw[[k]]
    expect_identical(
      if (is.object(own)) format(own) else own, replace(expected, expected %in% codes, NA)
    )
  }
}

test_that("the daily and hourly networks load whole", {
  load <- function(file, sites) quietly(read_monitor_csv(real_file(file), sites = real_file(sites)))
  file <- "lombardy/daily-2019.csv"
  found <- load(file, "lombardy/stations.csv")
  expect_whole(found, file, c(site = "station", time = "date", value = "value"))
  expect_identical(unique(found$lon[found$site == "IT0267A"]), 9.414722)
  file <- "mexico-city/hourly-2017-02.csv"
  found <- load(file, "mexico-city/stations.csv")
  expect_whole(found, file, c(site = "station_code", value = "value"))
  expect_identical(format(range(found$time)), c("2017-02-01 01:00:00", "2017-03-01 00:00:00"))
  file <- "speciation/csn-california.csv"
  expect_whole(
    quietly(read_monitor_csv(real_file(file))), file,
    c(site = "Site.Code", time = "Date", lat = "Latitude", na = "Na", sulfate = "sulfate")
  )
})

test_that("the agencies' exports load whole", {
  for (file in paste0("exports/aqs-daily-", c("baltimore-2019", "houston-2023"), ".csv")) {
    found <- quietly(read_aqs(real_file(file)))
    found$time <- format(found$time, "%m/%d/%Y")
    expect_whole(
      found, file, c(site = "Site ID", time = "Date", pm25 = "Daily Mean PM2.5 Concentration")
    )
  }
  file <- "exports/nadp-weekly-me96.csv"
  expect_warning(found <- quietly(read_monitor_csv(real_file(file))), "-9")
  expect_whole(found, file, c(site = "siteID", so4 = "SO4", nh4 = "NH4", br = "Br"), codes = -9)
  expect_identical(found$nh4_below, with(read.csv(real_file(file)), flagNH4 == "<" & NH4 > 0))
  files <- paste0("speciation/baltimore-", c("concentration", "uncertainty"), ".txt")
  found <- read_pmf(real_file(files[1]), real_file(files[2]))
  expect_whole(found, files[1], c(pm2.5 = "PM2.5", zinc = "Zinc"), sep = "\t")
  expect_whole(found, files[2], c(pm2.5_unc = "PM2.5", zinc_unc = "Zinc"), sep = "\t")
})

test_that("the annual data give the maximum that a separate dense implementation found", {
  east <- eastern_castnet()
  net <- suppressMessages(monitor_data(east$annual, castnet_species, crs = NA, transform = "log"))
  fit <- fit_dpc(net, random_walk(),
    knots = grid_knots(east$sites), kernel = gaussian_kernel(4.25),
    priors = model_priors(initial_state = prior_normal(0, 3)), method = "ml"
  )
  expect_lt(abs(logLik(fit) + 466.971), 6e-4)
  expect_lt(max(abs(coef(fit)[1:4] - c(0.669, 0.606, 0.544, 0.483))), 6e-4)
})

test_that("the default's changes from 1990 to 2000 are those of a site-and-year regression", {
  annual <- eastern_castnet()$annual
  regression <- vapply(castnet_species, function(name) {
    100 * expm1(coef(lm(log(annual[[name]]) ~ site + factor(time), annual))[["factor(time)2000"]])
  }, 0)
  fit <- suppressMessages(
    fit_dpc(example_data(castnet_species, annual), control = mcmc_control(2, 200, seed = 1))
  )
  found <- trend_change(fit, 1990, 2000)
  expect_true(all(found$lower < regression & regression < found$upper))
  expect_lt(max(found$sd), 5)
})

test_that("the Central Valley has a source of dust and one of ammonium nitrate", {
  net <- suppressMessages(valley_data())
  fit <- fit_receptor(net, suggest_sources(net, 4), method = "ml", control = mcmc_control(seed = 1))
  shares <- xtabs(share ~ variable + source, source_profiles(fit))
  expect_gt(min(shares[c("Al", "Si", "Ca"), which.max(shares["Si", ])]), 0.6)
  expect_gt(min(shares[c("NH4", "nitrate"), which.max(shares["nitrate", ])]), 0.6)
})

test_that("Baton Rouge's hydrocarbons load whole, and fit with their uncertainties", {
  files <- real_file("speciation", "baton-rouge-concentration.csv")
  files[2] <- real_file("speciation", "baton-rouge-uncertainty.csv")
  table <- read_pmf(files[1], files[2])
  raw <- cbind(read.csv(files[1])[-1], read.csv(files[2])[-1])
  expect_equal(colSums(table[-(1:4)]), colSums(raw), ignore_attr = TRUE)
  species <- setdiff(names(table)[4 + seq_len(ncol(raw) / 2)], c("tnmoc", "unidentified"))
  net <- suppressMessages(monitor_data(table, species, uncertainty = paste0(species, "_unc")))
  fit <- fit_receptor(
    net, suggest_sources(net, 5), FALSE, method = "ml", control = mcmc_control(seed = 1)
  )
  expect_true(fit$ml$converged)
  shares <- xtabs(share ~ variable + source, source_profiles(fit))
  expect_gt(shares["propane", which.max(shares["ethane", ])], 0.4)
})
