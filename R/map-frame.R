# What lies under and around a map: its cells and its axes.

# The monitored sites, with longitudes that don't jump at the date line.
map_sites <- function(data) {
  xy <- near_network(site_coordinates(data, monitored_sites(data)), data)
  data.frame(x = xy[, 1], y = xy[, 2])
}

# How much longer a unit of y is than one of x.
map_aspect <- function(data) {
  if (data$geometry$lonlat) 1 / cospi(mean(range(map_sites(data)$y)) / 180) else 1
}

# The ranges of x and y that hold `points` and a margin, and are no thin strip.
map_limits <- function(data, points = map_sites(data)) {
  scale <- c(1, map_aspect(data))
  sides <- vapply(points[c("x", "y")], function(x) diff(range(x, na.rm = TRUE)), 0) * scale
  longest <- if (max(sides) > 0) max(sides) else 1
  half <- (pmax(sides, longest / 4) / 2 + 0.07 * longest) / scale
  Map(function(x, half) mean(range(x, na.rm = TRUE)) + c(-half, half), points[c("x", "y")], half)
}

# About `count` square cells that cover the map. Those `near` the sites are in `places`, under the
# data's names, and in `points`. Far ones would show only the prior, so each has a `fade` that falls
# from one to zero.
map_cells <- function(data, count = 4000, limits = map_limits(data)) {
  sides <- vapply(limits, diff, 0) * c(1, map_aspect(data))
  sizes <- pmax(round(sides * sqrt(count / prod(sides))), 2)
  cells <- expand.grid(Map(limits, sizes, f = function(range, size) {
    range[1] + diff(range) * (seq_len(size) - 0.5) / size
  }), KEEP.OUT.ATTRS = FALSE)
  fade <- matrix(cell_fade(cells, data), sizes[1])
  near <- fade > 0
  if (!any(near)) fail("{.arg region} lies far outside the network.", i = "Check its coordinates.")
  # A raster needs cells in each of its rows and columns.
  from_first_to_last <- function(counts) seq(min(which(counts > 0)), max(which(counts > 0)))
  span <- lapply(list(rowSums(near), colSums(near)), from_first_to_last)
  near[intersect(span[[1]], which(rowSums(near) == 0)), span[[2]][1]] <- TRUE
  near[span[[1]][1], intersect(span[[2]], which(colSums(near) == 0))] <- TRUE
  near <- c(near) & (!data$geometry$lonlat | abs(cells$y) <= 90)
  points <- take_rows(cells, which(near))
  places <- stats::setNames(own_longitudes(points, data), data$columns$coords)
  list(points = points, places = places, near = near, fade = fade[near], sizes = unname(sizes))
}

# One among the sites, and zero beyond their reach. A soft minimum of the distances leaves no
# scallops around single sites, and inside the sites' hull only wide voids turn pale.
cell_fade <- function(cells, data) {
  flat <- function(points) cbind(points$x, points$y * map_aspect(data))
  sites <- unique(flat(map_sites(data)))
  planar <- resolve_geometry(NA)
  side <- max(vapply(map_limits(data), diff, 0) * c(1, map_aspect(data)))
  reach <- min(max(0.2 * side, 2 * typical_spacing(sites, planar)), 0.5 * side)
  soft_distance <- function(to) {
    apart <- distances(flat(cells), to, planar) / reach
    least <- row_minima(apart)
    least - 0.08 * log(rowSums(exp((least - apart) / 0.08)))
  }
  hull <- even_points(list(sites[grDevices::chull(sites), , drop = FALSE]), planar, 300)
  apart <- soft_distance(sites)
  if (length(hull)) apart <- pmin(apart, soft_distance(hull) + pmin(0.3 * apart, 0.65))
  share <- pmin(pmax((1 - apart) / 0.65, 0), 1)
  share^2 * (3 - 2 * share)
}

# The axes of a map, on which a kilometre is as long both ways.
map_axes <- function(data, limits = map_limits(data)) {
  degrees <- function(sides, wrap = identity) {
    function(x) {
      paste0(abs(wrap(x)), "\u00b0", ifelse(wrap(x) %% 180 == 0, "", sides[1 + (wrap(x) > 0)]))
    }
  }
  lonlat <- data$geometry$lonlat
  axis <- function(scale, k, labels) {
    scale(
      if (!lonlat) data$columns$coords[k], labels = if (lonlat) labels else with_commas,
      n.breaks = 4, guide = ggplot2::guide_axis(check.overlap = TRUE)
    )
  }
  list(
    ggplot2::coord_fixed(map_aspect(data), limits$x, limits$y, expand = FALSE),
    axis(
      ggplot2::scale_x_continuous, 1,
      degrees(c("W", "E"), function(x) round((x + 180) %% 360 - 180, 6))
    ),
    axis(ggplot2::scale_y_continuous, 2, degrees(c("S", "N"))), plain_theme(),
    ggplot2::theme(
      panel.grid.major = ggplot2::element_blank(), panel.spacing = ggplot2::unit(1.2, "lines"),
      legend.title = ggplot2::element_text(vjust = 0.8)
    )
  )
}

# Panels in as many columns as fill a landscape page.
map_panels <- function(by, count, data, limits = map_limits(data)) {
  sides <- vapply(limits, diff, 0) * c(1, map_aspect(data))
  columns <- seq_len(count)
  scale <- pmin(1.6 / (columns * sides[1]), 1 / (ceiling(count / columns) * sides[2]))
  ggplot2::facet_wrap(by, ncol = which.max(scale))
}

colour_bar <- function(width = 11, ...) {
  ggplot2::guide_colourbar(barwidth = width, barheight = 0.8, ...)
}
