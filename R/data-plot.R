# Who measured what when.

#' @rdname monitor_data-methods
#' @export
autoplot.monitor_data <- function(object, ...) {
  runs <- coverage_runs(object)
  sites <- levels(runs$site)
  many <- length(sites) * ceiling(length(object$variables) / 5) > 60
  ggplot2::ggplot(runs) +
    ggplot2::geom_rect(ggplot2::aes(
      xmin = .data$from, xmax = .data$to, ymin = as.integer(.data$site) - 0.4,
      ymax = as.integer(.data$site) + 0.4, fill = .data$share
    )) +
    ggplot2::facet_wrap("variable", ncol = max(5, ceiling(sqrt(length(object$variables))))) +
    time_axis(runs$from) +
    ggplot2::scale_y_reverse(
      breaks = seq_along(sites), labels = sites, expand = ggplot2::expansion(add = 0.3),
      guide = ggplot2::guide_axis(check.overlap = TRUE)
    ) +
    ggplot2::scale_fill_gradient(
      "Time steps with a reading", low = "#D6E6F5", high = inks$line, limits = 0:1,
      labels = function(share) paste0(100 * share, "%"),
      guide = if (all(runs$share == 1)) "none" else ggplot2::guide_colourbar(barwidth = 9)
    ) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::labs(x = time_title(object), y = NULL) +
    plain_theme() +
    ggplot2::theme(
      panel.grid.major.y = ggplot2::element_blank(), axis.ticks.y = ggplot2::element_blank(),
      axis.text.y = ggplot2::element_text(size = if (many) 6 else 8),
      legend.title = ggplot2::element_text(vjust = 0.8),
      panel.spacing.x = ggplot2::unit(2, "lines"), plot.margin = ggplot2::margin(6, 20, 6, 6)
    )
}

#' @rdname monitor_data-methods
#' @export
plot.monitor_data <- function(x, ...) {
  invisible(print(autoplot(x, ...)))
}

# For each site and variable, the stretches of time with the same `share` of steps read. Long grids
# are cut into blocks, since a step narrower than a pixel would not show.
coverage_runs <- function(data, most = 150) {
  readings <- data$readings
  steps <- data$grid$length
  width <- ceiling(steps / most)
  sites <- monitored_sites(data)
  sizes <- c(ceiling(steps / width), length(sites), length(data$variables))
  series <- match(readings$site, sites) - 1 + sizes[2] * (readings$variable - 1)
  counts <- tabulate((readings$step - 1) %/% width + 1 + sizes[1] * series, prod(sizes))
  share <- counts / pmin(width, steps - width * (seq_len(sizes[1]) - 1))
  starts <- which(c(TRUE, diff(share) != 0) | seq_along(share) %% sizes[1] == 1 %% sizes[1])
  ends <- c(starts[-1] - 1, length(share))[share[starts] > 0]
  starts <- starts[share[starts] > 0]
  first <- arrayInd(starts, sizes)
  ids <- data$sites[[1]][sites]
  data.frame(
    site = factor(ids, ids)[first[, 2]],
    variable = factor(data$variables, data$variables)[first[, 3]],
    from = grid_times(data$grid, width * (first[, 1] - 1) + 1),
    to = grid_times(data$grid, pmin(width * arrayInd(ends, sizes)[, 1], steps) + 1),
    share = share[starts]
  )
}
