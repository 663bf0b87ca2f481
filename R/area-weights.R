# Points that stand for a polygon's population, or any other weights on a raster. They lie as
# densely as the weights do, so a plain mean over them is the weighted mean.

# About how many parts of cells a polygon is cut into, if it has fewer cells.
least_subcells <- 4000

# For each of the `polygons` of `sf_polygons()`: its `points`, and the `total` of its weights.
weighted_areas <- function(polygons, weights, data) {
  if (!is_raster(weights)) refuse(weights, "weights", "a stars or terra raster")
  if (inherits(weights, "stars_proxy")) weights <- stars::st_as_stars(weights)
  frame <- weight_frame(weights)
  cells <- lapply(polygons, function(rings) {
    subcells(lapply(rings, raster_coordinates, weights, data), frame)
  })
  xy <- do.call(rbind, lapply(cells, `[[`, "xy"))
  found <- raster_values(weights, xy, data$grid, "weights")
  if (length(found$values) != 1 || length(found$times) || !is.numeric(found$values[[1]])) {
    fail("{.arg weights} must have one layer of numbers.")
  }
  values <- replace(found$values[[1]], is.na(found$values[[1]]), 0)
  if (any(values < 0 | is.infinite(values))) fail("{.arg weights} has negative or infinite values.")
  counts <- vapply(cells, function(own) nrow(own$xy), 0)
  values <- split(values, factor(rep(seq_along(cells), counts), seq_along(cells)))
  empty <- vapply(values, sum, 0) == 0
  if (any(empty)) {
    fail(
      "{.arg weights} is zero or missing all over the polygon in {row_listing(which(empty))}.",
      i = "Check its CRS and extent, or leave those polygons out."
    )
  }
  unname(Map(cells, values, f = function(own, values) {
    points <- own$xy[systematic_sample(own$xy, values, points_per_area), , drop = FALSE]
    points <- project_places(points, raster_crs(weights), data$geometry)
    list(points = near_network(points, data), total = sum(values) * own$share)
  }))
}

# A corner of the raster, and the `sides` of its cells.
weight_frame <- function(weights) {
  box <- raster_box(weights)
  if (inherits(weights, "SpatRaster")) {
    return(list(corner = box[1:2], sides = terra::res(weights)))
  }
  dimensions <- stars::st_dimensions(weights)
  raster <- attr(dimensions, "raster")
  sides <- unlist(lapply(unclass(dimensions)[raster$dimensions], `[[`, "delta"))
  if (length(sides) != 2 || anyNA(sides) || any(raster$affine != 0)) {
    fail("{.arg weights} must be a regular raster.", i = "{.fn stars::st_warp} makes one.")
  }
  list(corner = box[1:2], sides = abs(unname(sides)))
}

# The centres `xy` of equal parts of the cells that lie inside the `rings`, and each one's `share`
# of its cell.
subcells <- function(rings, frame) {
  ranges <- apply(do.call(rbind, rings), 2, range)
  cells <- prod(pmax(ranges[2, ] - ranges[1, ], 1e-3 * frame$sides) / frame$sides)
  for (parts in ceiling(sqrt(least_subcells / cells)) * 4^(0:2)) {
    centres <- lapply(1:2, function(k) {
      side <- frame$sides[k] / parts
      ends <- floor((ranges[, k] - frame$corner[k]) / side)
      frame$corner[k] + side * (seq(ends[1], ends[2]) + 0.5)
    })
    xy <- points_inside(centres[[1]], centres[[2]], rings)
    if (nrow(xy) >= points_per_area) break
  }
  list(xy = xy, share = 1 / parts^2)
}

# Rows of `xy` at even steps of the cumulative `weights`, along strips that hold equal weights.
systematic_sample <- function(xy, weights, count) {
  rows <- order(xy[, 2])
  strip <- floor(sqrt(count) * cumsum(weights[rows]) / sum(weights))
  rows <- rows[order(strip, xy[rows, 1] * (-1)^strip)]
  rows[findInterval((seq_len(count) - 0.5) / count, cumsum(weights[rows]) / sum(weights)) + 1]
}
