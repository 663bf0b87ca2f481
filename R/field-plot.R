# The plots that only a field model has.

field_trend_plot <- function(fit, level = 0.95, ndraws = 200) {
  data <- fit$data
  scales <- fit$model$scales
  queries <- regional_queries(fit)
  # The terms in time of the mean belong to the trend, and other covariates stay at their means.
  queries$design <- trend_design(fit)[, queries$step, drop = FALSE]
  lasting <- scales$type == "constant_field"
  trend <- scale_queries(queries, lasting | trend_scales(scales))
  trend$transform <- unname(data$transform)[queries$index]
  paths <- summarise_queries(fit, trend, level, ndraws)
  whole <- average_queries(fit, scale_queries(queries, rep(TRUE, nrow(scales))), min(ndraws, 8))
  paths$whole <- original_units(data, whole, queries$index)
  paths$time <- grid_times(data$grid, queries$step)
  paths$factor <- factor(variable_titles(data), variable_titles(data))[queries$index]
  lines <- c("Regional level" = "grey60", "Its trend" = inks$line)
  line <- function(column, kind, width) {
    mapping <- ggplot2::aes(y = .data[[column]], colour = names(lines)[!!kind])
    ggplot2::geom_line(mapping, linewidth = width)
  }
  path_plot(paths, data, paste0(100 * level, "% interval of the trend"), list(
    line("whole", 1, 0.2), line("median", 2, 0.6),
    ggplot2::scale_colour_manual(NULL, values = lines, breaks = names(lines)),
    if (all(data$transform == "log")) ggplot2::scale_y_log10(labels = as_text)
  ))
}

# The terms of the mean by steps, at the network's centre.
trend_design <- function(fit) {
  data <- fit$data
  design <- fit$model$mean
  steps <- seq_len(data$grid$length)
  frame <- take_rows(reading_frame(data), rep(1, length(steps)))
  centre <- t(colMeans(near_network(site_coordinates(data, fit$model$sites), data)))
  frame[data$columns$coords] <- as.list(own_longitudes(centre, data))
  frame[[data$columns$time]] <- grid_times(data$grid, steps)
  columns <- design_columns(design, frame, data, steps)
  axes <- unlist(data$columns[c("coords", "time")])
  held <- design$waved | !vapply(design$uses, function(uses) all(uses %in% axes), NA)
  columns[, held] <- rep(design$centres[held], each = length(steps))
  t(mean_columns(design, columns))
}

field_factor_plot <- function(fit, variable = NULL, level = 0.95, ndraws = 100) {
  data <- fit$data
  index <- match_variables(data, check_string(variable %||% data$variables[1], "variable"))
  paths <- factor_paths(fit, level = level, ndraws = ndraws)
  paths <- paths[as.integer(paths[[1]]) == index, -1]
  names(paths)[2] <- "time"
  path_plot(paths, data, paste0(100 * level, "% interval")) +
    ggplot2::labs(y = paste("Regional part of", variable_labels(data)[index]))
}

part_inks <- function() {
  stats::setNames(c(inks$groups[c(1, 5, 2)], "grey60"), c(field_parts, "noise"))
}

field_share_plot <- function(fit) {
  terms <- field_terms(fit, with_fixed(fit, free_draws(fit)))
  shares <- lapply(term_shares(terms, length(fit$data$variables)), rowMeans)
  labels <- unname(variable_labels(fit$data))
  table <- cbind(term_labels(terms, labels), share = unlist(shares))
  ggplot2::ggplot(table, ggplot2::aes(100 * .data$share, .data$factor, fill = .data$part)) +
    ggplot2::geom_col(position = ggplot2::position_stack(reverse = TRUE)) +
    ggplot2::scale_fill_manual(NULL, values = part_inks()[levels(table$part)]) +
    ggplot2::scale_y_discrete(NULL, limits = rev) +
    ggplot2::facet_wrap("variable") +
    ggplot2::labs(x = "Share of the variance, %") +
    plain_theme()
}

field_loading_plot <- function(fit, anchor = NULL, level = 0.95) {
  data <- fit$data
  index <- match_variables(data, check_string(anchor %||% data$variables[1], "anchor"))
  table <- factor_loadings(fit, level)
  table <- table[as.integer(table$anchor) == index, ]
  levels(table$variable) <- variable_labels(data)
  mapping <- ggplot2::aes(
    .data$mean, .data$variable, xmin = .data$lower, xmax = .data$upper, colour = .data$part
  )
  ggplot2::ggplot(table, mapping) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey55", linewidth = 0.3) +
    ggplot2::geom_pointrange(position = ggplot2::position_dodge(0.6), size = 0.2) +
    ggplot2::scale_colour_manual(NULL, values = part_inks()[field_parts]) +
    ggplot2::scale_y_discrete(NULL, limits = rev) +
    ggplot2::scale_x_continuous(n.breaks = 4) +
    ggplot2::facet_wrap("factor", scales = "free_x") +
    ggplot2::labs(x = paste0(
      "Loading on the factor of ", data$variables[index], ", with its ", 100 * level, "% interval"
    )) +
    plain_theme() +
    ggplot2::theme(panel.spacing.x = ggplot2::unit(1.2, "lines"))
}
