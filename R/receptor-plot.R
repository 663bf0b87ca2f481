# The plots that only a receptor model has.

profile_plot <- function(fit, level = 0.95) {
  table <- source_profiles(fit, level)
  least <- min(max(floor(log10(min(table$mean[table$mean > 0]))), -6), -2) - 0.3
  height <- function(part) pmax(log10(pmax(part, 0)), least)
  table[c("top", "bottom", "peak")] <- lapply(table[c("mean", "lower", "upper")], height)
  table$point <- least * (1 - pmin(pmax(table$share, 0), 1))
  emitted <- table[table$mean > 0 | (table$upper > 0) %in% TRUE, ]
  labels <- c("Part of the source's mass (left)", "Share of the species (right)")
  powers <- seq(0, ceiling(least), by = -ceiling(-least / 4))
  ggplot2::ggplot(table, ggplot2::aes(.data$variable)) +
    ggplot2::geom_tile(
      ggplot2::aes(y = (.data$top + !!least) / 2, height = .data$top - !!least, fill = !!labels[1]),
      width = 0.7
    ) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$bottom, ymax = .data$peak), emitted, colour = inks$line,
      na.rm = TRUE
    ) +
    ggplot2::geom_point(ggplot2::aes(y = .data$point, colour = !!labels[2]), emitted, shape = 15) +
    ggplot2::scale_y_continuous(
      "Part of the source's mass", breaks = powers, labels = as_text(10^powers),
      sec.axis = ggplot2::sec_axis(
        ~ 100 * (1 - . / least), "Share of the species, %", c(0, 50, 100)
      )
    ) +
    ggplot2::scale_fill_manual(NULL, values = inks$band) +
    ggplot2::scale_colour_manual(NULL, values = inks$accent) +
    ggplot2::scale_x_discrete(
      NULL, guide = ggplot2::guide_axis(angle = if (max(nchar(fit$data$variables)) > 7) 90 else 0)
    ) +
    ggplot2::facet_wrap("source", ncol = 1) +
    plain_theme()
}

contribution_plot <- function(fit, site = NULL, level = 0.95, ndraws = 200) {
  check_level(level)
  check_count(ndraws)
  data <- fit$data
  grid <- asked_samples(fit)
  if (!is.null(site) && !is.null(fit$ml$q)) {
    grid <- grid[grid[[1]] == data$sites[[1]][match_site(data, site)], ]
  } else if (!is.null(site)) {
    match_site(data, site)
    grid <- unique(grid[data$columns$time])
    grid[[names(data$sites)[1]]] <- site
  }
  points <- contribution_points(fit, grid)
  parameters <- recycled_draws(fit, ndraws)
  draws <- draw_given(fit, point_queries(fit, "contribution", points), parameters, seed = 0)
  group <- points$step * ncol(fit$model$sources) + points$variable
  first <- which(!duplicated(group))
  table <- data.frame(
    factor = points$table$source[first], time = grid_times(data$grid, points$step[first]),
    summarise_columns(
      t(rowsum(draws, group, reorder = FALSE) / tabulate(match(group, group[first]))), level
    )
  )
  path_plot(table, data, if (is.null(fit$ml$q)) paste0(100 * level, "% interval") else "Estimate") +
    ggplot2::geom_hline(yintercept = 0, colour = "grey40", linewidth = 0.3) +
    ggplot2::labs(
      y = with_units("Contribution", common_unit(data)),
      title = if (!is.null(site)) {
        paste("Site", as_text(site))
      } else if (length(monitored_sites(data)) > 1) {
        "Average over the sites"
      },
      caption = if (any(table$mean < 0)) {
        "Contributions are normal in this model, so some are negative."
      }
    )
}

source_maps <- function(fit, time = NULL, ndraws = 10) {
  data <- fit$data
  frame <- map_cells(data, 1000)
  cells <- frame$places
  steps <- unique(data$readings$step)
  time <- time %||% grid_times(
    data$grid, spaced(steps, 200)
  )
  if (length(time) == 0) refuse(time, "time", "one time or more")
  grid <- take_rows(cells, rep(seq_len(nrow(cells)), length(time)))
  grid[[data$columns$time]] <- rep(time, each = nrow(cells))
  means <- average_queries(
    fit, point_queries(fit, "contribution", contribution_points(fit, grid)), ndraws
  )
  count <- ncol(fit$model$sources)
  means <- matrix(rowMeans(matrix(means, ncol = length(time))), count)
  titles <- sprintf("%s\nmean %s", colnames(fit$model$sources), format_numbers(rowMeans(means), 2))
  places <- frame$points
  table <- data.frame(
    source = factor(titles, titles), x = rep(places[, 1], each = count),
    y = rep(places[, 2], each = count), fade = rep(frame$fade, each = count),
    percent = 100 * c(1 + (means - rowMeans(means)) / abs(rowMeans(means)))
  )
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$y)) +
    cell_layer(table, .data$percent) +
    outline_layer(data) +
    ggplot2::geom_point(data = map_sites(data), shape = 21, fill = "white") +
    ggplot2::scale_fill_viridis_c("Percent of the map's mean", guide = colour_bar()) +
    map_panels("source", count, data) +
    ggplot2::labs(
      title = if (length(time) == 1) as_text(time) else paste("Mean of", length(time), "times"),
      caption = "Dots are sites."
    ) +
    map_axes(data)
}
