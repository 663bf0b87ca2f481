#' Plot a receptor model's profiles or contributions
#'
#' * `"profiles"` has a panel for each source. A bar is a species' part of the source's mass, on a
#'   log scale and with its interval. A square is the share of that species that comes from the
#'   source.
#' * `"contributions"` shows each source over time with its interval, at one site or on average over
#'   the sites.
#' * `"map"` shows each source's mean contribution over the network's area, as a percentage of its
#'   mean over that map.
#'
#' @param x,object A fit from [fit_receptor()].
#' @param type String: `"profiles"`, `"contributions"` or `"map"`.
#' @param site For `"contributions"`: the id of a site, or `NULL` for the average over the sites.
#' @param time For `"map"`: the times to average over. `NULL` takes those with readings, or 200
#'   evenly spaced ones of them.
#' @inheritParams factor_paths
#' @param ... For `plot()`, the other arguments of `autoplot()`.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' samples <- simulated_sources()
#' sources <- attr(samples, "truth") > 0
#' fit <- fit_receptor(monitor_data(samples, rownames(sources)), sources, method = "ml")
#' plot(fit)
#' plot(fit, "contributions", site = "SIM03")
#' plot(fit, "map", time = as.Date("2016-01-07"))
#' @export
plot.stfactor_receptor <- function(x, ...) {
  invisible(print(autoplot(x, ...)))
}

#' @rdname plot.stfactor_receptor
#' @export
autoplot.stfactor_receptor <- function(object, type = c("profiles", "contributions", "map"),
                                       site = NULL, time = NULL, level = 0.95, ndraws = 200, ...) {
  check_no_dots(...)
  type <- check_choice(type, c("profiles", "contributions", "map"))
  misplaced <- c(
    "site"[!is.null(site) && type != "contributions"], "time"[!is.null(time) && type != "map"]
  )
  if (length(misplaced)) fail("{quoted(misplaced)} does not apply to {.code type = \"{type}\"}.")
  switch(type,
    profiles = profile_plot(object, level),
    contributions = contribution_plot(object, site, check_level(level), check_count(ndraws)),
    map = contribution_map(object, time, min(check_count(ndraws), 10))
  )
}

profile_plot <- function(fit, level) {
  table <- source_profiles(fit, level)
  least <- min(max(floor(log10(min(table$mean[table$mean > 0]))), -6), -2) - 0.3
  height <- function(part) pmax(log10(pmax(part, 0)), least)
  table[c("top", "bottom", "peak")] <- lapply(table[c("mean", "lower", "upper")], height)
  table$point <- least * (1 - pmin(pmax(table$share, 0), 1))
  emitted <- table[table$upper > 0, ]
  labels <- c("Part of the source's mass (left)", "Share of the species (right)")
  powers <- seq(0, ceiling(least), by = -ceiling(-least / 4))
  ggplot2::ggplot(table, ggplot2::aes(.data$variable)) +
    ggplot2::geom_tile(
      ggplot2::aes(y = (.data$top + !!least) / 2, height = .data$top - !!least, fill = !!labels[1]),
      width = 0.7
    ) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$bottom, ymax = .data$peak), emitted, colour = "#004488"
    ) +
    ggplot2::geom_point(ggplot2::aes(y = .data$point, colour = !!labels[2]), emitted, shape = 15) +
    ggplot2::scale_y_continuous(
      "Part of the source's mass", breaks = powers, labels = as_text(10^powers),
      sec.axis = ggplot2::sec_axis(
        ~ 100 * (1 - . / least), "Share of the species, %", c(0, 50, 100)
      )
    ) +
    ggplot2::scale_fill_manual(NULL, values = "#B7D3EE") +
    ggplot2::scale_colour_manual(NULL, values = "#BB5566") +
    ggplot2::scale_x_discrete(
      NULL, guide = ggplot2::guide_axis(angle = if (max(nchar(fit$data$variables)) > 7) 90 else 0)
    ) +
    ggplot2::facet_wrap("source", ncol = 1) +
    plain_theme()
}

contribution_plot <- function(fit, site, level, ndraws) {
  data <- fit$data
  grid <- sampled_grid(data)
  if (!is.null(site)) {
    if (length(site) != 1) refuse(site, "site", "one id")
    grid <- unique(grid[data$columns$time])
    grid[[names(data$sites)[1]]] <- site
  }
  points <- contribution_points(fit, grid)
  parameters <- recycle_columns(parameter_draws(fit, ndraws), ndraws)
  draws <- draw_given(fit, receptor_queries(fit, "contribution", points), parameters, seed = 0)
  group <- points$step * ncol(fit$model$sources) + points$variable
  first <- which(!duplicated(group))
  table <- data.frame(
    factor = points$table$source[first], time = grid_times(data$grid, points$step[first]),
    summarise_columns(
      t(rowsum(draws, group, reorder = FALSE)) * length(first) / length(group), level
    )
  )
  path_plot(table, data, paste0(100 * level, "% interval")) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey40", linewidth = 0.3) +
    ggplot2::labs(
      y = "Contribution",
      title = if (is.null(site)) "Average over the sites" else paste("Site", as_text(site)),
      caption = if (any(table$mean < 0)) {
        "Contributions are normal in this model, so some are negative."
      }
    )
}

contribution_map <- function(fit, time, ndraws) {
  data <- fit$data
  xy <- near_network(site_coordinates(data, monitored_sites(data)), data)
  cells <- if (fit$model$spatial) map_cells(xy[, 1], xy[, 2], data, side = 30)
  if (is.null(cells)) {
    fail(
      "A map needs a fit with {.code spatial = TRUE}, and sites that span an area.",
      i = "This fit has the plots {.val profiles} and {.val contributions}."
    )
  }
  steps <- unique(data$readings$step)
  time <- time %||% grid_times(
    data$grid, steps[unique(round(seq(1, length(steps), length.out = 200)))]
  )
  if (length(time) == 0) refuse(time, "time", "one time or more")
  grid <- take_rows(cells, rep(seq_len(nrow(cells)), length(time)))
  grid[[data$columns$time]] <- rep(time, each = nrow(cells))
  means <- average_queries(
    fit, receptor_queries(fit, "contribution", contribution_points(fit, grid)), ndraws
  )
  count <- ncol(fit$model$sources)
  means <- matrix(rowMeans(matrix(means, ncol = length(time))), count)
  titles <- sprintf("%s (mean %s)", colnames(fit$model$sources), format_numbers(rowMeans(means), 2))
  places <- near_network(as.matrix(cells), data)
  table <- data.frame(
    source = factor(titles, titles), x = rep(places[, 1], each = count),
    y = rep(places[, 2], each = count),
    percent = 100 * c(1 + (means - rowMeans(means)) / abs(rowMeans(means)))
  )
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_raster(ggplot2::aes(fill = .data$percent)) +
    ggplot2::geom_point(data = data.frame(x = xy[, 1], y = xy[, 2]), shape = 21, fill = "white") +
    ggplot2::scale_fill_viridis_c("Percent of\nthe map's mean") +
    ggplot2::facet_wrap("source") +
    ggplot2::labs(
      title = if (length(time) == 1) as_text(time) else paste("Mean of", length(time), "times"),
      caption = "Dots are sites."
    ) +
    map_layers(data)
}
