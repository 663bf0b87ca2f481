# The plots that only a coupled model has.

sdfm_factor_plot <- function(fit, variable = NULL, level = 0.95, ndraws = 200) {
  side <- plotted_side(fit, variable, ndraws, "Factors of")
  times <- grid_times(fit$data$grid)
  table <- data.frame(
    variable = side$index, factor = rep(names(side$paths), each = length(times)),
    time = rep(times, length(side$paths)),
    summarise_columns(t(do.call(rbind, side$paths)), check_level(level))
  )
  path_plot(side$titled(table), fit$data, paste0(100 * level, "% interval")) +
    ggplot2::labs(y = "Effect at a typical site") +
    side$titles
}

# A variable's `index`, draws of its factors' `paths`, the plot's `titles`, and a function that
# keeps the variable's rows of a table, `titled` with the factors' shares.
plotted_side <- function(fit, variable, ndraws, heading) {
  v <- match_variables(fit$data, check_string(variable %||% fit$data$variables[1], "variable"))
  effects <- factor_effects(fit, check_count(ndraws))
  shares <- summarise_shares(effects, fit, 0.5)
  shares <- shares[as.integer(shares$variable) == v & shares$factor != "noise", ]
  list(
    index = v, paths = effects[[v]]$paths,
    titles = ggplot2::labs(
      title = paste(heading, variable_labels(fit$data)[v]),
      subtitle = "With each factor's share of the variance"
    ),
    titled = function(table) {
      table <- table[as.integer(table$variable) == v, ]
      table$factor <- factor(
        table$factor, shares$factor, sprintf("%s (%.1f%%)", shares$factor, 100 * shares$mean)
      )
      table
    }
  )
}

sdfm_loading_plot <- function(fit, variable = NULL, ndraws = 200) {
  data <- fit$data
  side <- plotted_side(fit, variable, ndraws, "Loadings of")
  as_points <- function(table) {
    table <- side$titled(table)
    xy <- near_network(as.matrix(table[data$columns$coords]), data)
    data.frame(factor = table$factor, x = xy[, 1], y = xy[, 2], mean = table$mean)
  }
  sites <- as_points(factor_loadings(fit))
  surface <- if (has_surface(fit, "factor")) {
    cells <- map_cells(data)
    table <- as_points(factor_loadings(fit, newdata = cells$places, ndraws = min(ndraws, 50)))
    cbind(table, fade = cells$fade[row_groups(table[c("x", "y")], nrow(table))])
  }
  largest <- tapply(abs(c(sites$mean, surface$mean)), c(sites$factor, surface$factor), max)
  mapping <- ggplot2::aes(.data$x, .data$y, fill = .data$mean / largest[.data$factor])
  ggplot2::ggplot(sites, mapping) +
    cell_layer(surface, .data$mean / largest[.data$factor]) +
    outline_layer(data) +
    ggplot2::geom_point(shape = 21, size = 1.8, stroke = 0.3) +
    ggplot2::scale_fill_gradientn(
      "Loading over the largest", colours = inks$diverging, limits = c(-1, 1), guide = colour_bar()
    ) +
    map_panels("factor", nlevels(sites$factor), data) +
    map_axes(data) +
    side$titles
}
