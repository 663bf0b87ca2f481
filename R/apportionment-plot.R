# The plots that only a log-normal receptor model has.

# Each source's posterior mean contribution to each sample, over its overall mean.
calendar_plot <- function(fit, by = c("season", "month", "weekday", "hour", "year"), ndraws = 200) {
  data <- fit$data
  by <- check_choice(by, c("season", "month", "weekday", "hour", "year"))
  if (data$grid$kind == "number" || (by == "hour" && data$grid$kind == "date")) {
    fail("The data's times don't tell the {by}.")
  }
  points <- contribution_points(fit, sample_frame(data))
  amounts <- average_queries(fit, point_queries(fit, "contribution", points), ndraws)
  clock <- as.POSIXlt(grid_times(data$grid, points$step))
  seasons <- c("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
  days <- c("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
  table <- data.frame(source = points$table$source, amount = amounts, period = switch(by,
    season = factor((clock$mon + 1) %/% 3 %% 4, 0:3, seasons),
    month = factor(clock$mon, 0:11, month.abb), weekday = factor(clock$wday, c(1:6, 0), days),
    hour = factor(clock$hour), year = factor(clock$year + 1900)
  ))
  boxes <- stats::aggregate(amount ~ source + period, table, function(own) {
    c(stats::quantile(own, c(0.1, 0.25, 0.5, 0.75, 0.9), names = FALSE), mean(own))
  })
  boxes <- data.frame(boxes[1:2], boxes$amount)
  ggplot2::ggplot(boxes, ggplot2::aes(.data$period)) +
    ggplot2::geom_boxplot(
      ggplot2::aes(
        ymin = .data$X1, lower = .data$X2, middle = .data$X3, upper = .data$X4, ymax = .data$X5
      ),
      stat = "identity", fill = inks$band, linewidth = 0.3
    ) +
    ggplot2::geom_point(ggplot2::aes(y = .data$X6), colour = inks$accent) +
    ggplot2::facet_wrap("source", scales = "free_y", labeller = source_labeller) +
    ggplot2::expand_limits(y = 0) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::labs(
      x = NULL, y = with_units("Contribution", common_unit(data)),
      caption = "Boxes hold half the samples, and whiskers 80%. Dots are means."
    ) +
    plain_theme()
}

# Long names of markers take a line each.
source_labeller <- function(labels) {
  lapply(labels, function(own) {
    own <- as.character(own)
    if (max(nchar(own)) > 18) sub("+", " +\n", own, fixed = TRUE) else own
  })
}

fitted_plot <- function(fit, variables = NULL, ndraws = 200) {
  data <- fit$data
  table <- data.frame(
    variable = factor(variable_titles(data), variable_titles(data))[data$readings$variable],
    observed = data$readings$value, fitted = fitted(fit, ndraws = ndraws),
    kind = reading_kinds(is_censored(data))
  )[counted_readings(fit, variables), ]
  ggplot2::ggplot(table, ggplot2::aes(.data$fitted, .data$observed)) +
    ggplot2::geom_abline(colour = inks$accent, linewidth = 0.4) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$kind), size = 0.5, stroke = 0.2, alpha = 0.5) +
    ggplot2::scale_colour_manual(NULL, values = c(inks$line, inks$groups[2])) +
    ggplot2::facet_wrap("variable", scales = "free") +
    ggplot2::guides(
      x = ggplot2::guide_axis(check.overlap = TRUE), y = ggplot2::guide_axis(check.overlap = TRUE),
      colour = ggplot2::guide_legend(override.aes = list(alpha = 1, size = 2))
    ) +
    ggplot2::labs(x = "Fitted", y = "Observed") +
    plain_theme()
}

solution_plot <- function(fit) {
  tables <- lapply(source_solutions(fit), source_profiles)
  table <- do.call(rbind, Map(cbind, tables, solution = as_text(seq_along(tables))))
  ggplot2::ggplot(table, ggplot2::aes(.data$variable, 100 * .data$share, fill = .data$solution)) +
    ggplot2::geom_col(position = "dodge", width = 0.8) +
    ggplot2::scale_fill_manual("Solution", values = rep_len(inks$groups, length(tables))) +
    ggplot2::scale_x_discrete(NULL, guide = ggplot2::guide_axis(angle = 90)) +
    ggplot2::scale_y_continuous("Share of the species, %", c(0, 50, 100)) +
    ggplot2::facet_wrap("source", ncol = 1) +
    plain_theme()
}
