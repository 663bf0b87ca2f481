# The mean variance of each variable over the map, given the `readings` of each time alone, by dense
# algebra. `added` places read all variables at each time.
dense_map_variances <- function(fit, table, map, readings = table, added = NULL) {
  columns <- c("site", "x", "y", "height", "wind", "time", "variable")
  everywhere <- function(places) {
    merge(
      cbind(places, height = 0, wind = 0, time = 1), data.frame(variable = c("a", "b"))
    )[columns]
  }
  map <- everywhere(data.frame(site = paste("map", seq_len(nrow(map))), map))
  rowMeans(sapply(sort(unique(table$time)), function(time) {
    read <- rbind(readings[readings$time == time, columns], if (length(added)) everywhere(added))
    points <- replace(rbind(read, map), "time", 2)
    model <- dense_field(coef(fit), rbind(table[columns], points), nrow(table))
    signal <- Reduce(`+`, model$scales)[-seq_len(nrow(table)), -seq_len(nrow(table))]
    own <- seq_len(nrow(read))
    noisy <- signal[own, own] + diag(model$noise[nrow(table) + own])
    left <- diag(signal)[-own] - colSums(signal[own, -own] * solve(noisy, signal[own, -own]))
    tapply(left, map$variable, mean)
  }))
}

# Sets one of the package's constants until the calling test ends.
local_constant <- function(name, value, envir = parent.frame()) {
  before <- utils::getFromNamespace(name, "stfactor")
  withr::defer(utils::assignInNamespace(name, before, "stfactor"), envir)
  utils::assignInNamespace(name, value, "stfactor")
}

design_case <- function() {
  table <- field_network(4, steps = 4)
  region <- cbind(x = c(10, 90, 90, 10), y = c(10, 10, 50, 50))
  fit <- fixed_field(table)
  map <- resolve_regions(region, fit$data, count = design_places)[[1]]
  list(table = table, region = region, fit = fit, map = data.frame(x = map[, 1], y = map[, 2]))
}

test_that("a site's importance is that of dense algebra", {
  with(design_case(), {
    found <- site_importance(fit, region)
    all <- dense_map_variances(fit, table, map)
    for (k in c(1, 6)) {
      without <- dense_map_variances(fit, table, map, table[table$site != found$site[k], ])
      expect_ratio(unlist(found[k, c("variance_a", "variance_b")]), without, 1e-6)
      expect_ratio(found$increase[k], 100 * mean(without / all - 1), 1e-4)
    }
    expect_false(is.unsorted(-found$increase))
  })
})

test_that("each suggested site is the best of dense algebra, given those before it", {
  with(design_case(), {
    candidates <- data.frame(site = c("p", "q", "r"), x = c(20, 22, 75), y = c(25, 25, 45))
    found <- suggest_sites(fit, candidates, 2, region)
    before <- dense_map_variances(fit, table, map)
    left <- function(rows) dense_map_variances(fit, table, map, added = candidates[rows, ])
    first <- which.min(colMeans(sapply(1:3, left) / before))
    both <- sapply(setdiff(1:3, first), function(k) left(c(first, k)))
    second <- which.min(colMeans(both / before))
    expect_identical(found$site, candidates$site[c(first, setdiff(1:3, first)[second])])
    expect_ratio(unlist(found[2, c("variance_a", "variance_b")]), both[, second], 1e-6)
    expect_ratio(found$reduction[2], 100 * mean(1 - both[, second] / before), 1e-4)
    expect_refusal(suggest_sites(fit, candidates, 4), "from 1 to 3")
    expect_refusal(suggest_sites(fit, candidates["x"]), "`y`")
    expect_refusal(site_importance(fit, time = 9), "No site has a reading")
  })
})

test_that("every spatial model gives advice, the field model for empty places, and sf gives sf", {
  skip_without()
  for (fit in list(example_field("mcmc"), example_fit(), coupled_example())) {
    sites <- site_coordinates(fit$data)
    cells <- rbind(expand.grid(lon = -86:-78, lat = 37:41), fit$data$sites[c("lon", "lat")])
    cells$apart <- row_minima(distances(as.matrix(cells), sites, fit$data$geometry))
    found <- suggest_sites(fit, as_points(cells, 5070), 3, variables = "so2")
    expect_identical(sf::st_crs(found), sf::st_crs(5070))
    expect_true(all(diff(c(0, found$reduction)) > 0))
    # A model of few factors can gain most from a second monitor.
    if (inherits(fit, "stfactor_field")) expect_gt(min(found$apart), 20)
    expect_gte(min(site_importance(fit)$increase), 0)
  }
})

test_that("monitors that read on some days only count as often as they read", {
  # Twelve evenly spaced days of these are three apart.
  table <- merge(
    unique(field_network(4)[c("site", "x", "y")]), data.frame(time = 1:34, variable = "a")
  )
  table$value <- rnorm(nrow(table))
  table <- subset(table, (site != "s2" | time %% 3 == 2) & (site != "s3" | time == 3))
  fit <- fixed_field(table)
  beside <- table[match("s2", table$site), c("x", "y")]
  advice <- function() {
    found <- site_importance(fit)
    c(found$increase[order(found$site)], suggest_sites(fit, beside)$reduction)
  }
  found <- advice()
  local_constant("design_times", 34)
  expect_ratio(found, advice(), 0.04)
})

test_that("polygons that overlap count as their union", {
  skip_without()
  fit <- design_case()$fit
  expect_equal(
    site_importance(fit, boxes(c(10, 10, 70, 50), c(30, 10, 90, 50))),
    site_importance(fit, boxes(c(10, 10, 90, 50)))
  )
})

test_that("terra's points give terra's points", {
  skip_without("terra")
  cells <- as_points(cbind(expand.grid(lon = c(-85, -79), lat = c(37, 41)), name = letters[1:4]))
  found <- suggest_sites(example_field(), terra::vect(cells), 2)
  expected <- suggest_sites(example_field(), cells, 2)
  expect_s4_class(found, "SpatVector")
  expect_equal(as.list(terra::values(found)), c(sf::st_drop_geometry(expected)))
  expect_equal(terra::crds(found), sf::st_coordinates(expected), ignore_attr = TRUE)
})

test_that("receptor fits give the advice of their covariances, or say why they can't", {
  # Their joint draws are slow at many places.
  local_constant("design_places", 6)
  for (fit in list(sources_example(), lognormal_example())) {
    place <- data.frame(as.list(colMeans(fit$data$sites[2:3])))
    asked <- list(variables = fit$data$variables[1])
    problem <- design_problem(fit, NULL, asked, place)
    left <- function(added = NULL) {
      over_record(problem, lapply(problem$patterns, function(read) {
        own <- c(read, added)
        noisy <- problem$covariance[own, own] + diag(problem$noise[own])
        cross <- problem$covariance[own, problem$map]
        mean(diag(problem$covariance)[problem$map] - colSums(cross * solve(noisy, cross)))
      }))
    }
    expect_ratio(
      suggest_sites(fit, place, variables = asked$variables)$reduction,
      100 * (1 - left(problem$candidates[[1]]) / left()), 1e-4
    )
    expect_gt(min(site_importance(fit, variables = asked$variables)$increase), 0)
  }
  alone <- fit_receptor(lognormal_data(lognormal_sources(1, days = 30)), 2, method = "ml")
  expect_refusal(site_importance(alone), "spatial model")
  expect_refusal(suggest_sites(alone, data.frame(x = 0, y = 0)), "spatial model")
})
