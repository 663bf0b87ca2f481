# Points that cover a region evenly. A polygon is a list of rings, each a matrix of vertices.

# About how many points stand for a region.
region_points <- 1000

# A named list with a matrix of about `count` points for each region. The default is the hull of the
# sites and any `further` places. Polygons that are `united` make one region, their union.
resolve_regions <- function(region, data, further = NULL, count = region_points, united = FALSE) {
  if (is.null(region)) {
    sites <- site_coordinates(data, monitored_sites(data))
    sites <- near_network(unique(rbind(sites, cbind(further[[1]], further[[2]]))), data)
    hull <- list(sites[grDevices::chull(sites), , drop = FALSE])
    # Sites on one line enclose nothing, so the line stands for the region.
    return(list(network = even_points(hull, data$geometry, count) %||% along_line(sites, count)))
  }
  polygons <- region_polygons(region, data)
  regions <- if (united) list(region = polygons) else lapply(polygons, list)
  Map(regions, names(regions), f = function(own, name) {
    rings <- lapply(unlist(own, recursive = FALSE), near_network, data)
    points <- even_points(rings, data$geometry, count, rep(seq_along(own), lengths(own)))
    if (is.null(points)) {
      fail(
        "The region {.code {name}} encloses no area.", i = "Give its outline's corners in order."
      )
    }
    warn_if_far(points, data, function(far) paste0("The region `", name, "`"))
    points
  })
}

region_polygons <- function(region, data) {
  if (inherits(region, "sfg")) region <- sf::st_sfc(region)
  if (inherits(region, "SpatVector")) region <- sf::st_as_sf(region)
  if (inherits(region, c("sf", "sfc"))) sf_polygons(region, data) else plain_polygons(region, data)
}

plain_polygons <- function(region, data) {
  if (!rlang::is_bare_list(region)) region <- list(region)
  if (length(region) == 0) fail("{.arg region} is empty.")
  polygons <- lapply(region, function(outline) {
    list(
      coordinate_matrix(outline, data, "region", "sf polygons, or a matrix of an outline's corners")
    )
  })
  stats::setNames(polygons, ifelse(rlang::have_name(region), names(region), seq_along(region)))
}

# Each feature is a region, named by the first column of text.
sf_polygons <- function(region, data, arg = "region") {
  need_package("sf", "to read sf objects")
  shapes <- sf::st_geometry(region)
  sound <- !sf::st_is_empty(shapes) & grepl("POLYGON", sf::st_geometry_type(shapes))
  if (length(shapes) == 0 || !all(sound)) {
    fail("{.arg {arg}} must hold polygons only, and none that is empty.")
  }
  polygons <- lapply(shapes, function(shape) {
    if (inherits(shape, "MULTIPOLYGON")) unlist(shape, recursive = FALSE) else unclass(shape)
  })
  rings <- lapply(unlist(polygons, recursive = FALSE), divide_edges)
  corners <- project_shapes(do.call(rbind, rings), shapes, data$geometry)
  if (anyNA(corners)) fail("{.arg {arg}} reaches beyond what the data's CRS can hold.")
  rings <- split.data.frame(corners, rep(seq_along(rings), vapply(rings, nrow, 0)))
  polygons <- split(unname(rings), rep(seq_along(polygons), lengths(polygons)))
  text <- if (inherits(region, "sf")) Find(function(x) is.character(x) || is.factor(x), region)
  stats::setNames(polygons, as.character(text %||% seq_along(polygons)))
}

# An edge that is straight in its own CRS is curved in another, so a ring needs enough corners.
divide_edges <- function(ring) {
  count <- nrow(ring)
  along <- seq(1, count, length.out = (count - 1) * ceiling(200 / count) + 1)
  apply(ring[, 1:2], 2, function(x) stats::approx(seq_len(count), x, along)$y)
}

# Longitudes within half a turn of the network's, so that an outline can cross the date line.
near_network <- function(xy, data) {
  if (data$geometry$lonlat) near_longitude(xy, data$sites[[2]][1]) else xy
}

near_longitude <- function(xy, middle) {
  xy[, 1] <- (xy[, 1] - middle + 180) %% 360 + middle - 180
  xy
}

# Longitudes as the data count them, from -180 or from 0, which matters where they are covariates.
own_longitudes <- function(xy, data) {
  if (data$geometry$lonlat) {
    west <- if (any(data$sites[[2]] > 180)) 0 else -180
    xy[, 1] <- xy[, 1] - 360 * floor((xy[, 1] - west) / 360)
  }
  xy
}

along_line <- function(sites, count) {
  ends <- sites[order(sites[, 1], sites[, 2])[c(1, nrow(sites))], ]
  share <- (seq_len(count) - 0.5) / count
  outer(1 - share, ends[1, ]) + outer(share, ends[2, ])
}

# The centres of equal cells that lie inside; `NULL` if there are none. Cells that are even in
# longitude and in the sine of latitude have equal areas on the globe. `polygon` numbers each
# ring's polygon, if there are several.
even_points <- function(rings, geometry, count = region_points, polygon = 1) {
  if (isTRUE(geometry$distorted)) {
    rings <- lapply(rings, function(ring) on_globe(divide_edges(rbind(ring, ring[1, ])), geometry))
    rings <- lapply(rings, near_longitude, rings[[1]][1, 1])
    points <- even_points(rings, resolve_geometry(4326), count, polygon)
    return(if (length(points)) off_globe(points, geometry))
  }
  corners <- do.call(rbind, rings)
  height <- if (geometry$lonlat) function(y) sinpi(y / 180) else identity
  spread <- function(range, count) range[1] + diff(range) * (seq_len(count) - 0.5) / count
  side <- sqrt(count)
  repeat {
    xs <- spread(range(corners[, 1]), ceiling(side))
    ys <- spread(height(range(corners[, 2])), ceiling(side))
    if (geometry$lonlat) ys <- asin(ys) * 180 / pi
    points <- points_inside(xs, ys, rings, polygon)
    if (nrow(points) >= 0.8 * count || side > 1000) break
    side <- side * min(sqrt(count / max(nrow(points), 1)), 4)
  }
  if (nrow(points) > 0) unname(points)
}

# Those of a grid's points that lie inside any polygon.
points_inside <- function(xs, ys, rings, polygon = 1) {
  polygons <- split(rings, polygon)
  do.call(rbind, lapply(ys, function(y) {
    cbind(xs, y)[Reduce(`|`, lapply(polygons, is_inside, xs = xs, y = y)), , drop = FALSE]
  }))
}

# A point is inside if the outlines cross its row an odd number of times to its left.
is_inside <- function(xs, y, rings) {
  crossings <- unlist(lapply(rings, function(from) {
    to <- from[c(seq_len(nrow(from))[-1], 1), , drop = FALSE]
    at <- from[, 1] + (y - from[, 2]) * (to[, 1] - from[, 1]) / (to[, 2] - from[, 2])
    at[(from[, 2] > y) != (to[, 2] > y)]
  }))
  findInterval(xs, sort(crossings)) %% 2 == 1
}
