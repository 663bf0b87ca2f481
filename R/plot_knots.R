#' Plot the sites, the knots and the kernel's width
#'
#' Shows whether the knots cover the network and their kernels overlap. The outline around each knot
#' is where a kernel centred there has fallen to 61% of its peak, which is one standard deviation
#' for a Gaussian kernel. Neighbouring outlines should about touch.
#'
#' @param x An object made by [monitor_data()], to try out `knots` and `kernel` before fitting; or a
#'   fit from [fit_dpc()], which gets a panel for each of its layers, with any estimated width.
#' @inheritParams fit_dpc
#' @return A ggplot object.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' plot_knots(net, knots = 8, kernel = gaussian_kernel(200, ratio = 2, angle = 45))
#' @export
plot_knots <- function(x, knots = NULL, kernel = gaussian_kernel()) {
  if (!missing(x) && inherits(x, "stfactor_fit")) check_fit_class(x, "plot_knots")
  check_class(x, c("monitor_data", "stfactor_dpc"), "`monitor_data()` or `fit_dpc()`")
  data <- if (inherits(x, "monitor_data")) x else x$data
  if (inherits(x, "monitor_data")) {
    layers <- list(new_layer(knots, as_kernels(kernel), data))
    titles <- format_layer(layers[[1]], data$geometry)
  } else {
    if (!missing(knots) || !missing(kernel)) {
      fail("A fit has its own {.arg knots} and {.arg kernel}.")
    }
    layers <- fitted_layers(x)
    titles <- paste0(layer_users(x$model), "\n", vapply(layers, format_layer, "", data$geometry))
  }
  titles <- gsub("(kernel,|;) ", "\\1\n", titles)
  by_layer <- function(f) {
    parts <- Map(
      function(layer, title) cbind(f(layer), layer = title), layers, factor(titles, titles)
    )
    do.call(rbind, parts)
  }
  as_points <- function(xy, kind) {
    data.frame(stats::setNames(as.data.frame(near_network(xy, data)), c("x", "y")), kind)
  }
  sites <- site_coordinates(data, monitored_sites(data))
  points <- by_layer(
    function(layer) rbind(as_points(sites, "Site"), as_points(layer$knots, "Knot"))
  )
  outlines <- by_layer(function(layer) kernel_outlines(layer, data))
  several <- length(unique(outlines$kernel)) > 1
  limits <- map_limits(data, points)

  ggplot2::ggplot(points, ggplot2::aes(.data$x, .data$y)) +
    outline_layer(data, limits, "grey75") +
    ggplot2::geom_path(
      ggplot2::aes(group = .data$outline, linetype = .data$kernel), outlines,
      colour = "#6699CC", linewidth = 0.3, show.legend = c(linetype = several), na.rm = TRUE
    ) +
    ggplot2::geom_point(ggplot2::aes(shape = .data$kind, colour = .data$kind)) +
    ggplot2::scale_shape_manual(NULL, values = c(Site = 16, Knot = 3)) +
    ggplot2::scale_colour_manual(NULL, values = c(Site = "grey15", Knot = inks$accent)) +
    ggplot2::facet_wrap("layer") +
    ggplot2::labs(linetype = NULL) +
    map_axes(data, limits)
}

# Follows rays out from each knot, to where a kernel centred on the knot falls to exp(-1/2).
kernel_outlines <- function(layer, data) {
  if (nrow(layer$knots) == 1) {
    return(data.frame(x = NA_real_, y = NA_real_, outline = "", kernel = "All variables"))
  }
  map <- local_map(layer$knots, data$geometry)
  centres <- map$to(layer$knots)
  radii <- c(0, max(stats::dist(centres)) * 2^seq(-10, 1.5, 0.125))
  rays <- cbind(sinpi(0:48 / 24), cospi(0:48 / 24))
  cases <- expand.grid(knot = seq_len(nrow(centres)), kernel = seq_along(layer$kernels))
  do.call(rbind, Map(cases$knot, cases$kernel, f = function(m, k) {
    around <- map$back(sweep(kronecker(rays, radii), 2, centres[m, ], "+"))
    weights <- kernel_weights(
      layer$kernels[[k]], around, layer$knots[m, , drop = FALSE], data$geometry
    )
    reach <- apply(matrix(weights, length(radii)), 2, function(ray) {
      beyond <- which(ray[-1] < exp(-0.5) * ray[1])[1] + 0:1
      if (anyNA(beyond)) NA else stats::approx(ray[beyond], radii[beyond], exp(-0.5) * ray[1])$y
    })
    xy <- near_network(map$back(sweep(rays * reach, 2, centres[m, ], "+")), data)
    data.frame(
      x = xy[, 1], y = xy[, 2], outline = paste(m, k),
      kernel = names(layer$kernels)[k] %||% "All variables"
    )
  }))
}
