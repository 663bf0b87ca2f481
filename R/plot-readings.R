# Plots of the readings beside what a fit makes of them.

site_plot <- function(fit, site = NULL, variables = NULL, level = 0.95, ndraws = 200) {
  data <- fit$data
  index <- if (is.null(site)) which.max(tabulate(data$readings$site)) else match_site(data, site)
  shown <- match_variables(data, variables %||% data$variables)
  steps <- shown_steps(fit)
  asked <- list(type = "response", level = level, ndraws = ndraws)
  band <- values_at_sites(fit, "variable", index, steps, asked)
  titles <- factor(variable_titles(data), variable_titles(data)[shown])
  band$time <- rep(grid_times(data$grid, steps), each = length(titles))
  band$variable <- rep(titles, length(steps))
  own <- take_rows(data$readings, which(data$readings$site == index))
  readings <- data.frame(
    time = grid_times(data$grid, own$step), variable = titles[own$variable], value = own$value,
    kind = reading_kinds(own$censored %||% logical(nrow(own)))
  )
  ggplot2::ggplot(stats::na.omit(band), ggplot2::aes(.data$time)) +
    ggplot2::geom_ribbon(ggplot2::aes(
      ymin = .data$lower, ymax = .data$upper, fill = paste0(100 * !!level, "% interval")
    )) +
    ggplot2::geom_line(
      ggplot2::aes(y = .data$median, linetype = "Median"), colour = inks$line, linewidth = 0.35
    ) +
    ggplot2::geom_point(
      ggplot2::aes(y = .data$value, shape = .data$kind), stats::na.omit(readings), size = 0.7
    ) +
    ggplot2::scale_shape_manual(values = c(16, 6)) +
    ggplot2::facet_wrap("variable", nrow = min(length(shown), 5), scales = "free_y", dir = "v") +
    ggplot2::scale_fill_manual(NULL, values = inks$band) +
    list(if (all(data$transform[shown] == "log")) ggplot2::scale_y_log10(labels = as_text)) +
    ggplot2::labs(
      title = paste("Site", data$sites[[1]][index]), x = time_title(data), y = NULL, shape = NULL,
      linetype = NULL
    ) +
    plain_theme()
}

reading_kinds <- function(censored) {
  factor(censored, c(FALSE, TRUE), c("Reading", "Below its limit"))
}

match_site <- function(data, site) {
  if (length(site) != 1) refuse(site, "site", "one id")
  ids <- data$sites[[1]][monitored_sites(data)]
  if (!as_text(site) %in% ids) {
    fail("The fit has no readings at {site_listing(site)}.", i = "It has {site_listing(ids)}.")
  }
  match(as_text(site), data$sites[[1]])
}

residual_plot <- function(fit, against = c("time", "fitted", "site"), variables = NULL,
                          ndraws = 20) {
  data <- fit$data
  against <- check_choice(against, c("time", "fitted", "site"))
  readings <- data$readings
  errors <- left_out_residuals(fit, ndraws)
  table <- data.frame(
    variable = factor(variable_labels(data), variable_labels(data))[readings$variable],
    residual = errors[, 1], kind = reading_kinds(is_censored(data)),
    x = switch(against,
      time = grid_times(data$grid, readings$step), site = data$sites[[1]][readings$site],
      fitted = errors[, 2]
    )
  )[counted_readings(fit, variables %||% data$variables), ]
  key <- ggplot2::guide_legend(override.aes = list(alpha = 1, size = 2))
  panels <- length(unique(table$variable))
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$residual)) +
    switch(against,
      site = list(
        ggplot2::geom_boxplot(fill = inks$band, outlier.size = 0.3, linewidth = 0.3),
        ggplot2::guides(x = ggplot2::guide_axis(angle = 90, check.overlap = TRUE))
      ),
      ggplot2::geom_point(
        ggplot2::aes(colour = .data$kind), size = 0.5, stroke = 0.2,
        alpha = min(1, 25 * sqrt(panels / nrow(table)))
      )
    ) +
    ggplot2::scale_colour_manual(
      NULL, values = c(inks$line, inks$groups[2]),
      guide = if (any(is_censored(data))) key else "none"
    ) +
    ggplot2::geom_hline(yintercept = 0, colour = inks$accent, linewidth = 0.4) +
    ggplot2::geom_hline(
      yintercept = c(-1.96, 1.96), colour = inks$accent, linewidth = 0.4, linetype = "22"
    ) +
    ggplot2::facet_wrap(
      "variable", nrow = if (against != "fitted") min(panels, 5),
      dir = if (against == "fitted") "h" else "v",
      scales = if (against == "fitted") "free_x" else "fixed"
    ) +
    ggplot2::labs(
      x = switch(against, time = time_title(data), fitted = "Prediction from the other readings"),
      y = "Error, as a normal score", caption = "95% should lie between the dashed lines."
    ) +
    plain_theme()
}

predictive_plot <- function(fit, variables = NULL, nsim = 20) {
  data <- fit$data
  queries <- reading_queries(fit, "response")
  queries$transform[] <- "identity"
  parameters <- recycled_draws(fit, check_count(nsim, most = 200))
  values <- cbind(draw_given(fit, queries, parameters, seed = 0), transformed_values(data))
  values <- pmax(values, transformed_floors(data))
  labels <- ifelse(data$transform == "identity", variable_titles(data), variable_labels(data))
  shown <- match_variables(data, variables %||% data$variables)
  table <- do.call(rbind, lapply(shown, function(v) {
    own <- values[data$readings$variable == v, , drop = FALSE]
    # A lone spike would squeeze all else into a corner.
    ends <- range(apply(own, 2, stats::quantile, c(0.002, 0.998)))
    width <- stats::bw.nrd0(own[, nsim + 1])
    curves <- apply(
      own, 2, function(x) stats::density(x, width, n = 200, from = ends[1], to = ends[2])$y
    )
    data.frame(
      variable = factor(labels, labels[shown])[v], value = seq(ends[1], ends[2], length.out = 200),
      density = c(curves), curve = c(col(curves)), row.names = NULL
    )
  }))
  table$kind <- ifelse(table$curve > nsim, "Readings", "Simulations from the fit")
  ggplot2::ggplot(table, ggplot2::aes(.data$value, .data$density, group = .data$curve)) +
    ggplot2::geom_line(ggplot2::aes(colour = .data$kind)) +
    ggplot2::scale_colour_manual(NULL, values = c("black", "#8CB8E0")) +
    ggplot2::facet_wrap("variable", scales = "free") +
    ggplot2::labs(
      x = NULL, y = "Density",
      caption = if (any(is_censored(data))) "Values below a limit are put at it."
    ) +
    plain_theme()
}
