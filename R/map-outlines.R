# Coasts, borders and the user's own outlines on a map.

# `outlines` is `NULL` for those of the package maps, `FALSE` for none, or the user's shapes. Gives
# what lies within `limits`, as `x`, `y` and `line`; `NULL` if nothing does.
map_outlines <- function(data, limits, outlines = NULL) {
  xy <- if (is.null(outlines)) {
    known_outlines(data)
  } else if (!isFALSE(outlines)) {
    given_outlines(outlines, data)
  }
  if (is.null(xy)) {
    return(NULL)
  }
  xy <- near_network(xy, data)
  around <- function(x, range) is.finite(x) & abs(x - mean(range)) < 0.5 * diff(range)
  inside <- around(xy[, 1], limits$x) & around(xy[, 2], limits$y)
  longest <- if (data$geometry$lonlat) 180 else 2 * diff(limits$x)
  joined <- c(FALSE, abs(diff(xy[, 1])) < longest) %in% TRUE
  # A segment stays if either end is inside.
  drawn <- joined & (inside | c(FALSE, inside[-length(inside)]))
  kept <- drawn | c(drawn[-1], FALSE)
  if (any(kept)) {
    data.frame(x = xy[kept, 1], y = xy[kept, 2], line = cumsum(!drawn)[kept])
  } else if (!is.null(outlines)) {
    caution("None of {.arg outlines} lies on the map.", i = "Check its CRS.")
    NULL
  }
}

# Coasts, borders, lakes and US states, with a row of `NA` after each line.
known_outlines <- function(data) {
  geometry <- data$geometry
  needed <- c("maps", if (!geometry$lonlat) "sf")
  if (is.na(geometry$crs) || !all(vapply(needed, requireNamespace, NA, quietly = TRUE))) {
    return(NULL)
  }
  # The states have the finer coast.
  regions <- c(world = "(?!USA(:(?!Alaska|Hawaii).*)?$)", lakes = ".", state = ".")
  xy <- do.call(rbind, Map(names(regions), regions, f = function(name, region) {
    lines <- maps::map(paste0("maps::", name), region, plot = FALSE)
    rbind(cbind(lines$x, lines$y), NA)
  }))
  if (geometry$lonlat) xy else project(xy, 4326, geometry)
}

given_outlines <- function(outlines, data) {
  expected <- "sf lines or polygons, `NULL` or `FALSE`"
  if (!inherits(outlines, c("sf", "sfc", "SpatVector"))) refuse(outlines, "outlines", expected)
  need_package("sf", "to read sf objects")
  shapes <- sf::st_geometry(
    if (inherits(outlines, "SpatVector")) sf::st_as_sf(outlines) else outlines
  )
  lines_of <- function(shape) {
    if (is.list(shape)) {
      unlist(lapply(shape, lines_of), recursive = FALSE)
    } else if (NROW(shape) > 1 && is.matrix(shape) && !inherits(shape, "MULTIPOINT")) {
      list(rbind(divide_edges(unclass(shape)), NA))
    }
  }
  xy <- do.call(rbind, lines_of(shapes))
  if (is.null(xy)) fail("{.arg outlines} has no lines or polygons.")
  project(xy[, sf_axes(shapes)], sf::st_crs(shapes), data$geometry)
}

outline_layer <- function(data, limits = map_limits(data), colour = "grey35", outlines = NULL) {
  outlines <- map_outlines(data, limits, outlines)
  list(if (!is.null(outlines)) {
    ggplot2::geom_path(
      ggplot2::aes(.data$x, .data$y, group = .data$line), outlines,
      inherit.aes = FALSE, colour = colour, linewidth = 0.25
    )
  })
}

# The corners of a `region`, as `x`, `y`, `ring` and `polygon`.
region_corners <- function(region, data) {
  polygons <- region_polygons(region, data)
  rings <- unlist(polygons, recursive = FALSE, use.names = FALSE)
  xy <- near_network(do.call(rbind, rings), data)
  ring <- rep(seq_along(rings), vapply(rings, nrow, 0))
  polygon <- rep(seq_along(polygons), lengths(polygons))[ring]
  data.frame(x = xy[, 1], y = xy[, 2], ring, polygon)
}

# The corners of the polygons' union, as `x`, `y` and `ring`. Two holes in one shape cancel where
# they overlap, which they can only if their boxes do.
united_corners <- function(corners) {
  meet <- function(x) {
    before <- outer(tapply(x, corners$polygon, min), tapply(x, corners$polygon, max), "<")
    before & t(before) & upper.tri(before)
  }
  if (!any(meet(corners$x) & meet(corners$y))) {
    return(corners[c("x", "y", "ring")])
  }
  need_package("sf", "to unite the polygons of a region")
  shapes <- lapply(split(corners, corners$polygon), function(own) {
    rings <- lapply(split(own[c("x", "y")], own$ring), function(xy) as.matrix(rbind(xy, xy[1, ])))
    sf::st_polygon(unname(rings))
  })
  # This method tells parts from holes as `is_inside()` does. The buffer drops stray lines.
  shapes <- sf::st_make_valid(sf::st_sfc(shapes), geos_method = "valid_linework")
  xy <- sf::st_coordinates(sf::st_cast(sf::st_union(sf::st_buffer(shapes, 0)), "MULTIPOLYGON"))
  data.frame(x = xy[, "X"], y = xy[, "Y"], ring = row_groups(list(xy[, "L1"], xy[, "L2"])))
}

# Covers all but the region with white, and draws its outline.
region_layers <- function(corners, limits) {
  if (is.null(corners)) {
    return(list())
  }
  frame <- data.frame(x = limits$x[c(1, 2, 2, 1)], y = limits$y[c(1, 1, 2, 2)], ring = 0)
  list(
    ggplot2::geom_polygon(
      ggplot2::aes(.data$x, .data$y, subgroup = .data$ring), rbind(frame, united_corners(corners)),
      inherit.aes = FALSE, fill = "white"
    ),
    ggplot2::geom_polygon(
      ggplot2::aes(.data$x, .data$y, group = .data$ring), corners,
      inherit.aes = FALSE, fill = NA, colour = "grey20", linewidth = 0.3
    )
  )
}
