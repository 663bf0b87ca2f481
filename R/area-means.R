# Means over polygons, in the data's original units.

# About how many points stand for a polygon.
points_per_area <- 200

# Summaries of area means that are not normal rest on this many draws for each of `ndraws`.
draws_per_summary <- 5

# A matrix of points for each of the sf `shapes`.
area_points <- function(shapes, data) {
  polygons <- unname(sf_polygons(shapes, data, "newdata"))
  areas <- lapply(polygons, function(rings) {
    even_points(lapply(rings, near_network, data), data$geometry, points_per_area)
  })
  flat <- lengths(areas) == 0
  if (any(flat)) fail("The polygon in {row_listing(which(flat))} of {.arg newdata} has no area.")
  areas
}

# `added` with the summaries for the rows of `expanded`, which are `at` the `areas`.
add_area_means <- function(added, fit, expanded, areas, at, asked) {
  check_level(asked$level)
  check_count(asked$ndraws, arg = "ndraws")
  warn_of_far_areas(areas, fit$data)
  areas <- lapply(areas, own_longitudes, fit$data)
  area_means(fit, added, expanded, list(points = areas, at = at), asked)
}

warn_of_far_areas <- function(areas, data) {
  centres <- t(vapply(areas, colMeans, numeric(2)))
  warn_if_far(centres, data, function(far) paste("The polygon in", row_listing(which(far))))
}

# Draws each row's field at its area's points and averages it, for about `most_places` at a time.
#' @export
area_means.stfactor_fit <- function(fit, added, expanded, areas, asked, most_places = 2e4, ...) {
  sizes <- vapply(areas$points, nrow, 0)[areas$at]
  draw <- function(rows, ndraws, seed, apart = FALSE) {
    queries <- area_queries(fit, expanded, areas, rows, asked$quantity, apart)
    order <- query_order(fit, queries)
    parameters <- recycled_draws(fit, ndraws)
    group <- rep(seq_along(rows), sizes[rows])[order]
    answer <- ask_engine(fit, queries, order, parameters, "draws", seed = seed, group = group)
    matrix(answer$values, length(rows))
  }
  columns <- answer_columns(asked$threshold)
  summaries <- matrix(NA_real_, length(sizes), length(columns))
  for (rows in area_batches(areas$at, sizes, most_places)) {
    draws <- draw(rows, draws_per_summary * max(asked$ndraws, 20), seed = 1, apart = TRUE)
    quantiles <- apply(draws, 1, stats::quantile, 0.5 + c(0, -0.5, 0.5) * asked$level, type = 8)
    summaries[rows, ] <- cbind(
      rowMeans(draws), apply(draws, 1, stats::sd), t(quantiles),
      if (length(asked$threshold)) rowMeans(draws > asked$threshold[expanded$variable[rows]])
    )
  }
  added[columns] <- as.data.frame(summaries)
  if (asked$draws) {
    check_memory(
      400 * sum(sizes), 1, paste("Joint draws of", with_commas(length(sizes)), "area means"),
      "polygons, variables"
    )
    added$draws <- draw(seq_along(sizes), asked$ndraws, new_seed())
  }
  added
}

# Rows in batches of bounded places and queries.
area_batches <- function(at, sizes, most_places) {
  together <- split(
    seq_along(at), (match(at, unique(at)) - 1) %/% (most_places %/% points_per_area)
  )
  unlist(lapply(together, function(rows) split(rows, cumsum(sizes[rows]) %/% 3e5)), FALSE, FALSE)
}

# A query at each point of each of `rows`. Areas that are `apart` need not be drawn jointly.
area_queries <- function(fit, expanded, areas, rows, quantity, apart = FALSE) {
  points <- areas$points[areas$at[rows]]
  rows <- rep(rows, vapply(points, nrow, 0))
  table <- take_rows(expanded$table, rows)
  xy <- do.call(rbind, points)
  table[fit$data$columns$coords] <- list(xy[, 1], xy[, 2])
  located <- locate_newdata(
    fit, table, rows = areas$at[rows], far = FALSE,
    expanded = list(rows = seq_along(rows), variable = expanded$variable[rows])
  )
  located$area <- if (apart) areas$at[rows]
  point_queries(fit, quantity, located)
}
