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
