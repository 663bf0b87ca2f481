# What the plots of all models share.

# All stay apart for colour-blind readers: viridis, rocket, ColorBrewer's RdBu and RdYlBu, and
# Okabe and Ito's.
inks <- list(
  line = "#004488", band = "#B7D3EE", accent = "#BB5566",
  sequential = grDevices::hcl.colors(9, "viridis"),
  uncertainty = grDevices::hcl.colors(10, "rocket", rev = TRUE)[2:9],
  probability = c("#4575B4", "#91BFDB", "#FFFFBF", "#FC8D59", "#D73027"),
  diverging = c("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B"),
  groups = c("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
)

# A panel for each `factor` of `paths`: a band that is called `band`, under `lines`.
path_plot <- function(paths, data, band, lines = NULL) {
  ggplot2::ggplot(paths, ggplot2::aes(.data$time, .data$mean)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper, fill = !!band)) +
    (lines %||% ggplot2::geom_line(colour = inks$line, linewidth = 0.4)) +
    ggplot2::facet_wrap(
      "factor", nrow = min(nlevels(paths$factor), 5), scales = "free_y", dir = "v"
    ) +
    ggplot2::scale_fill_manual(NULL, values = inks$band) +
    ggplot2::guides(y = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::labs(x = time_title(data), y = NULL) +
    plain_theme()
}

plain_theme <- function() {
  ggplot2::theme_bw() +
    ggplot2::theme(legend.position = "bottom", panel.grid.minor = ggplot2::element_blank())
}

# ggplot2 4 takes a scale's type from `x`, and not from `xmin` or `xmax` alone.
time_axis <- function(times) {
  if (inherits(times, "Date")) {
    ggplot2::scale_x_date()
  } else if (inherits(times, "POSIXct")) {
    ggplot2::scale_x_datetime(timezone = attr(times, "tzone")[1])
  }
}

# A calendar's axis needs no title.
time_title <- function(data) {
  if (data$grid$kind == "number") data$columns$time
}

# "so2 (ug/m3)".
variable_titles <- function(data) {
  with_units(data$variables, unname(data$units))
}

with_units <- function(names, units) {
  paste0(names, ifelse(is.na(units), "", paste0(" (", units, ")")))
}
