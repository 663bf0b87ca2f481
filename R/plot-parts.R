# What the plots of all models share.

# A panel for each `factor` of `paths`: a band that is called `band`, under `lines`.
path_plot <- function(paths, data, band, lines = NULL) {
  ggplot2::ggplot(paths, ggplot2::aes(.data$time, .data$mean)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper, fill = !!band)) +
    (lines %||% ggplot2::geom_line(colour = "#004488", linewidth = 0.4)) +
    ggplot2::facet_wrap(
      "factor", nrow = min(nlevels(paths$factor), 5), scales = "free_y", dir = "v"
    ) +
    ggplot2::scale_fill_manual(NULL, values = "#B7D3EE") +
    ggplot2::labs(x = if (data$grid$kind == "number") data$columns$time, y = NULL) +
    plain_theme()
}

plain_theme <- function() {
  ggplot2::theme_bw() +
    ggplot2::theme(legend.position = "bottom", panel.grid.minor = ggplot2::element_blank())
}

# The axes of a map, on which a kilometre is as long both ways.
map_layers <- function(data) {
  list(
    ggplot2::coord_fixed(if (data$geometry$lonlat) 1 / cospi(mean(data$sites[[3]]) / 180) else 1),
    ggplot2::scale_x_continuous(guide = ggplot2::guide_axis(check.overlap = TRUE)),
    ggplot2::labs(x = data$columns$coords[1], y = data$columns$coords[2]), plain_theme()
  )
}

# A grid over the sites' bounding box and a margin; `NULL` if they enclose no area.
map_cells <- function(x, y, data, side = 45) {
  if (diff(range(x)) > 0 && diff(range(y)) > 0) {
    along <- function(x) min(x) + diff(range(x)) * (seq_len(side) - 3) / (side - 5)
    cells <- expand.grid(along(x), along(y), KEEP.OUT.ATTRS = FALSE)
    if (data$geometry$lonlat) cells <- cells[abs(cells[[2]]) <= 90, ]
    if (data$geometry$lonlat) cells[[1]] <- cells[[1]] %% 360
    stats::setNames(cells, data$columns$coords)
  }
}
