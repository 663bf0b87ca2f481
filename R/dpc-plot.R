# The plots that only a process convolution model has.

dpc_factor_plot <- function(fit, over = c("sites", "knots"), level = 0.95, ndraws = 200) {
  over <- check_choice(over, c("sites", "knots"))
  paths <- factor_paths(fit, over, level = level, ndraws = ndraws)
  names(paths)[2] <- "time"
  each <- path_queries(fit, path_places(fit, over), average = FALSE)
  means <- split(average_queries(fit, each, ndraws), list(each$step, each$index))
  paths[c("first", "third")] <- t(vapply(means, stats::quantile, c(0, 0), c(0.25, 0.75)))
  levels(paths$factor) <- part_titles(fit)

  lines <- stats::setNames(c("solid", "22"), paste(c("Average", "Quartiles"), "over the", over))
  line <- function(column, kind, colour, width) {
    mapping <- ggplot2::aes(y = .data[[column]], linetype = names(lines)[!!kind])
    ggplot2::geom_line(mapping, colour = colour, linewidth = width)
  }
  path_plot(
    paths, fit$data, paste0(100 * level, "% interval of the average"),
    list(
      line("first", 2, "grey35", 0.3), line("third", 2, "grey35", 0.3),
      line("mean", 1, inks$line, 0.5),
      ggplot2::scale_linetype_manual(NULL, values = lines)
    )
  )
}

dpc_loading_plot <- function(fit, level = 0.95) {
  table <- factor_loadings(fit, level)
  levels(table$factor) <- part_titles(fit)
  levels(table$variable) <- variable_labels(fit$data)
  kinds <- c(paste0("Estimate and ", 100 * level, "% interval"), "Fixed")
  ggplot2::ggplot(table, ggplot2::aes(.data$mean, .data$variable)) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey55", linewidth = 0.3) +
    ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$lower, xmax = .data$upper), colour = inks$line
    ) +
    ggplot2::geom_point(
      ggplot2::aes(shape = kinds[1 + .data$fixed]), colour = inks$line, fill = "white"
    ) +
    ggplot2::scale_shape_manual(NULL, values = stats::setNames(c(16, 21), kinds)) +
    ggplot2::scale_y_discrete(NULL, limits = rev) +
    ggplot2::facet_wrap("factor", scales = "free_x", labeller = ggplot2::label_wrap_gen(20)) +
    ggplot2::labs(x = "Loading") +
    plain_theme() +
    ggplot2::theme(panel.spacing.x = ggplot2::unit(1.2, "lines"))
}

dpc_knot_plot <- function(fit) {
  plot_knots(fit)
}
