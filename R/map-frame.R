# What lies under and around a map: its cells, its axes and the coasts.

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

# About `count` square cells that cover the map. Those `near` a site are in `places`, under the
# data's names, and in `points`; far ones would show only the prior.
map_cells <- function(data, count = 3000) {
  limits <- map_limits(data)
  sides <- vapply(limits, diff, 0) * c(1, map_aspect(data))
  sizes <- pmax(round(sides * sqrt(count / prod(sides))), 2)
  cells <- expand.grid(Map(limits, sizes, f = function(range, size) {
    range[1] + diff(range) * (seq_len(size) - 0.5) / size
  }), KEEP.OUT.ATTRS = FALSE)
  flat <- function(points) cbind(points$x, points$y * map_aspect(data))
  sites <- flat(map_sites(data))
  planar <- resolve_geometry(NA)
  reach <- min(max(0.17 * max(sides), 1.5 * typical_spacing(sites, planar)), 0.5 * max(sides))
  near <- row_minima(distances(flat(cells), sites, planar)) < reach
  if (data$geometry$lonlat) near <- near & abs(cells$y) <= 90
  points <- take_rows(cells, which(near))
  places <- stats::setNames(own_longitudes(points, data), data$columns$coords)
  list(points = points, places = places, near = near, sizes = unname(sizes))
}

# Coasts, borders, lakes and US states within `limits`, as `x`, `y` and `line`; `NULL` if unknown.
map_outlines <- function(data, limits) {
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
  xy <- if (geometry$lonlat) near_network(xy, data) else project(xy, 4326, geometry)
  around <- function(x, range) is.finite(x) & abs(x - mean(range)) < 0.5 * diff(range)
  inside <- around(xy[, 1], limits$x) & around(xy[, 2], limits$y)
  longest <- if (geometry$lonlat) 180 else 2 * diff(limits$x)
  joined <- c(FALSE, abs(diff(xy[, 1])) < longest) %in% TRUE
  # A segment stays if either end is inside.
  drawn <- joined & (inside | c(FALSE, inside[-length(inside)]))
  kept <- drawn | c(drawn[-1], FALSE)
  if (any(kept)) data.frame(x = xy[kept, 1], y = xy[kept, 2], line = cumsum(!drawn)[kept])
}

outline_layer <- function(data, limits = map_limits(data), colour = "grey55") {
  outlines <- map_outlines(data, limits)
  list(if (!is.null(outlines)) {
    ggplot2::geom_path(
      ggplot2::aes(.data$x, .data$y, group = .data$line), outlines,
      inherit.aes = FALSE, colour = colour, linewidth = 0.25
    )
  })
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
map_panels <- function(by, count, data) {
  sides <- vapply(map_limits(data), diff, 0) * c(1, map_aspect(data))
  columns <- seq_len(count)
  scale <- pmin(1.6 / (columns * sides[1]), 1 / (ceiling(count / columns) * sides[2]))
  ggplot2::facet_wrap(by, ncol = which.max(scale))
}

colour_bar <- function() {
  ggplot2::guide_colourbar(barwidth = 11, barheight = 0.8)
}

# The cells of `map_cells()`, filled with `value`. Their outlines close the seams between them.
cell_layer <- function(cells, value) {
  mapping <- ggplot2::aes(fill = {{ value }}, colour = ggplot2::after_scale(.data$fill))
  list(if (!is.null(cells)) ggplot2::geom_tile(mapping, cells, linewidth = 0.2))
}
