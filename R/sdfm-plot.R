#' Plot a coupled model's factors or loadings
#'
#' `"factors"` shows each factor over time with its interval: about its mean, and times the root
#' mean square of its loadings, which puts it in the variable's transformed units.
#'
#' `"loadings"` maps the posterior mean
#' of each factor's loadings, kriged over the network's area, with a dot for each site's own. Each
#' map is scaled to its largest value, and its title gives the factor's [share][variance_shares] of
#' the variance. If `loading_mean` has covariates that are known at the sites only, there are only
#' dots.
#'
#' @param x,object A fit from [fit_sdfm()].
#' @param type String: `"factors"` or `"loadings"`.
#' @param variable String: the variable whose factors to show. `NULL` takes the response.
#' @inheritParams factor_paths
#' @param ... For `plot()`, the other arguments of `autoplot()`.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' control <- mcmc_control(chains = 2, draws = 200, warmup = 200, seed = 1)
#' fit <- fit_sdfm(net, "so2", random_walk() + seasonal("year"), control = control)
#' plot(fit)
#' plot(fit, "loadings")
#' @export
plot.stfactor_sdfm <- function(x, ...) {
  invisible(print(autoplot(x, ...)))
}

#' @rdname plot.stfactor_sdfm
#' @export
autoplot.stfactor_sdfm <- function(object, type = c("factors", "loadings"), variable = NULL,
                                   level = 0.95, ndraws = 200, ...) {
  check_no_dots(...)
  type <- check_choice(type, c("factors", "loadings"))
  v <- match_variables(
    object$data, check_string(variable %||% object$data$variables[1], "variable")
  )
  effects <- factor_effects(object, check_count(ndraws))
  shares <- summarise_shares(effects, object, check_level(level))
  shares <- shares[as.integer(shares$variable) == v & shares$factor != "noise", ]
  # Keeps the variable's rows, with the factors' titles in place of their names.
  titled <- function(table) {
    table <- table[as.integer(table$variable) == v, ]
    table$factor <- factor(
      table$factor, shares$factor, sprintf("%s (%.1f%%)", shares$factor, 100 * shares$mean)
    )
    table
  }
  plot <- if (type == "factors") {
    paths <- effects[[v]]$paths
    times <- grid_times(object$data$grid)
    table <- data.frame(
      variable = v, factor = rep(names(paths), each = length(times)),
      time = rep(times, length(paths)),
      summarise_columns(t(do.call(rbind, paths)), level)
    )
    path_plot(titled(table), object$data, paste0(100 * level, "% interval")) +
      ggplot2::labs(y = "Effect at a typical site")
  } else {
    loading_maps(object, titled, ndraws)
  }
  plot + ggplot2::labs(
    title = paste(
      c(factors = "Factors of", loadings = "Loadings of")[type], variable_labels(object$data)[v]
    ),
    subtitle = "With each factor's share of the variance"
  )
}

loading_maps <- function(fit, titled, ndraws) {
  data <- fit$data
  as_points <- function(table) {
    xy <- near_network(as.matrix(table[data$columns$coords]), data)
    data.frame(factor = table$factor, x = xy[, 1], y = xy[, 2], mean = table$mean)
  }
  sites <- as_points(titled(factor_loadings(fit)))
  cells <- map_cells(sites$x, sites$y, data)
  surface <- if (!is.null(cells) && all(fit$model$design$needs %in% data$columns$coords)) {
    as_points(titled(factor_loadings(fit, newdata = cells, ndraws = min(ndraws, 50))))
  }
  largest <- tapply(abs(c(sites$mean, surface$mean)), c(sites$factor, surface$factor), max)
  mapping <- ggplot2::aes(.data$x, .data$y, fill = .data$mean / largest[.data$factor])
  ggplot2::ggplot(sites, mapping) +
    list(if (!is.null(surface)) ggplot2::geom_raster(data = surface)) +
    ggplot2::geom_point(shape = 21, size = 1.8, stroke = 0.3) +
    ggplot2::scale_fill_gradientn(
      "Loading over\nthe largest",
      colours = c("#2166AC", "#92C5DE", "#F7F7F7", "#F4A582", "#B2182B"),
      limits = c(-1, 1)
    ) +
    ggplot2::facet_wrap("factor") +
    map_layers(data)
}
