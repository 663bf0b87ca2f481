# The knots: given by the user, or placed to follow the network's shape.

max_knots <- 2000

# How many knots the argument asks for; at least one where it leaves that open.
knot_count <- function(knots) {
  counted <- is.numeric(knots) && is.null(dim(knots))
  count <- if (counted) check_count(knots) else max(NROW(knots), 1)
  if (count > max_knots) {
    fail(
      "{.arg knots} asks for {with_commas(count)} knots, over the limit of
       {with_commas(max_knots)}.",
      i = "Use fewer. More knots than sites add little."
    )
  }
  count
}

# A matrix with a row for each knot, in the data's coordinates.
resolve_knots <- function(knots, sites, data) {
  sites <- unique(sites)
  knots <- knots %||% min(ceiling(0.6 * nrow(sites)), 36)
  xy <- if (is.numeric(knots) && is.null(dim(knots))) {
    place_knots(knot_count(knots), sites, data$geometry)
  } else {
    given_knots(knots, data)
  }
  colnames(xy) <- data$columns$coords
  xy
}

given_knots <- function(knots, data) {
  if (inherits(knots, c("sf", "sfc"))) {
    need_package("sf", "to read sf objects")
    knots <- point_coordinates(sf::st_geometry(knots), data$geometry, "knots")
  }
  xy <- coordinate_matrix(
    knots, data, "knots", "a count, a matrix with two columns of coordinates, or sf points"
  )
  knot_count(xy)
  if (anyDuplicated(xy)) {
    fail("{.arg knots} repeats a place in {row_listing(which(duplicated(xy)))}.", i = "Keep one.")
  }
  xy
}

# The centres of `count` clusters of the distinct sites, by Ward's method. So knots are dense where
# sites are, and a remote site has one to itself. On real networks these predict better than a grid.
place_knots <- function(count, sites, geometry) {
  # Clustering needs all distances, and a few thousand sites show a network's shape.
  most <- max(2000, 2 * count)
  sites <- sites[spaced(seq_len(nrow(sites)), most), , drop = FALSE]
  map <- local_map(sites, geometry)
  flat <- map$to(sites)
  if (nrow(sites) == 1 && count > 1) {
    fail(
      "All sites are at one place, which can't support {count} knots.", i = "Use {.code knots = 1}."
    )
  }
  if (count >= nrow(sites)) {
    return(map$back(fill_between(flat, count)))
  }
  cluster <- stats::cutree(
    stats::hclust(stats::as.dist(relative_distances(flat, flat)), "ward.D2"), count
  )
  map$back(unname(rowsum(flat, cluster)) / tabulate(cluster))
}

# Rounding makes ties fall the same way in any units.
relative_distances <- function(from, to) {
  extent <- max(apply(to, 2, function(x) diff(range(x))), 1e-300)
  round(distances(from, to, resolve_geometry(NA)) / extent, 9)
}

# The sites, and then the emptiest places on the lines from each site to its nearest ones.
fill_between <- function(sites, count) {
  nearest <- apply(relative_distances(sites, sites), 1, function(gaps) utils::head(order(gaps), 9))
  pairs <- cbind(c(col(as.matrix(nearest))), c(nearest))
  parts <- 2 * ceiling(count / nrow(sites)) + 2
  candidates <- do.call(rbind, lapply(seq_len(parts - 1) / parts, function(share) {
    share * sites[pairs[, 1], , drop = FALSE] + (1 - share) * sites[pairs[, 2], , drop = FALSE]
  }))
  gaps <- row_minima(relative_distances(candidates, sites))
  while (nrow(sites) < count) {
    next_knot <- candidates[which.max(gaps), , drop = FALSE]
    gaps <- pmin(gaps, relative_distances(next_knot, candidates))
    sites <- rbind(sites, next_knot)
  }
  sites
}
