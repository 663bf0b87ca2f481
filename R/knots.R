# The knots: given by the user, or laid on a grid that follows the network's shape.

max_knots <- 2000

# A matrix with a row for each knot, in the data's coordinates.
resolve_knots <- function(knots, sites, data) {
  sites <- unique(sites)
  knots <- knots %||% min(ceiling(0.6 * nrow(sites)), 36)
  xy <- if (is.numeric(knots) && is.null(dim(knots))) {
    place_knots(check_count(knots, most = max_knots), sites, data$geometry)
  } else {
    given_knots(knots, data)
  }
  colnames(xy) <- data$columns$coords
  xy
}

given_knots <- function(knots, data) {
  if (inherits(knots, c("sf", "sfc"))) knots <- sf_coordinates(knots, data$geometry, "knots")
  if (all(data$columns$coords %in% colnames(knots))) {
    knots <- knots[, data$columns$coords, drop = FALSE]
  }
  if (!(is.matrix(knots) || is.data.frame(knots)) || ncol(knots) != 2 || nrow(knots) == 0) {
    refuse(knots, "knots", "a count, a matrix with two columns of coordinates, or sf points")
  }
  check_count(nrow(knots), most = max_knots, arg = "nrow(knots)")
  table <- stats::setNames(as.data.frame(knots), c("knots[, 1]", "knots[, 2]"))
  xy <- check_coordinates(table, data$geometry, function(bad) row_listing(which(bad)))
  if (anyDuplicated(xy)) {
    fail("{.arg knots} repeats a place in {row_listing(which(duplicated(xy)))}.", i = "Keep one.")
  }
  xy
}

# Takes the widest triangular grid that has `count` points close to sites, and those points of it.
place_knots <- function(count, sites, geometry) {
  map <- local_map(sites, geometry)
  flat <- map$to(sites)
  centre <- (apply(flat, 2, min) + apply(flat, 2, max)) / 2
  flat <- sweep(flat, 2, centre)
  extent <- 2 * max(abs(flat))
  if (count == 1) {
    return(map$back(matrix(centre, 1)))
  }
  if (extent == 0) {
    fail(
      "All sites are at one place, which can't support {count} knots.", i = "Use {.code knots = 1}."
    )
  }
  # Once the grid is finer than the network, knots also fill the space between neighbouring sites.
  between <- min(typical_spacing(flat, resolve_geometry(NA)), extent / 2)
  spacing <- extent
  repeat {
    nodes <- nodes_near(flat, spacing, reach = max(0.65 * spacing, between / 2))
    if (nrow(nodes) >= count) break
    spacing <- 0.97 * spacing
  }
  chosen <- nodes[seq_len(count), , drop = FALSE]
  map$back(sweep(chosen[order(chosen[, 2], chosen[, 1]), , drop = FALSE], 2, centre, "+"))
}

# The points of a triangular grid within `reach` of a site, from the most useful to the least: first
# those that are some site's nearest, then by distance.
nodes_near <- function(sites, spacing, reach) {
  height <- sqrt(3) / 2
  sites <- sites / spacing
  span <- ceiling(reach / spacing / height) + 1
  around <- expand.grid(site = seq_len(nrow(sites)), column = -span:span, row = -span:span)
  row <- round(sites[around$site, 2] / height) + around$row
  column <- round(sites[around$site, 1]) + around$column + row %% 2 / 2
  # Rounding makes ties fall the same way in any units.
  gap <- round(
    sqrt((column - sites[around$site, 1])^2 + (row * height - sites[around$site, 2])^2), 8
  )
  nearest <- gap == stats::ave(gap, around$site, FUN = min)
  ranked <- order(!nearest, gap, row, column)
  ranked <- ranked[gap[ranked] <= reach / spacing]
  ranked <- ranked[!duplicated(complex(real = column[ranked], imaginary = row[ranked]))]
  spacing * cbind(column[ranked], row[ranked] * height)
}
