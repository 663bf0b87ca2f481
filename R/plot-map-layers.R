# Draws a map's tables. A ggplot has one scale for each aesthetic, so each further kind of panel
# gets an aesthetic of its own, which is copied to the fill.

# `overlay` has the layers that lie between the surface and the sites.
draw_map <- function(data, map, panels, limits, overlay) {
  stacked <- function(table) {
    if (NROW(table$x) > 0) {
      do.call(rbind, lapply(panels, function(kind) {
        cbind(
          table[setdiff(names(table), names(map_kinds))], value = table[[kind]],
          panel = factor(map_kinds[[kind]], map_kinds[panels])
        )
      }))
    }
  }
  cells <- stacked(map$cells)
  sites <- stacked(map$sites)
  aesthetics <- c("fill", "second_fill", "third_fill")[seq_along(panels)]
  of_panel <- function(table, k) if (!is.null(table)) table[as.integer(table$panel) == k, ]
  each <- function(f) lapply(seq_along(panels), f)
  ggplot2::ggplot(cells %||% sites, ggplot2::aes(.data$x, .data$y)) +
    each(function(k) cell_layer(of_panel(cells, k), .data$value, aesthetics[k])) +
    overlay +
    each(function(k) {
      site_layers(of_panel(sites, k), aesthetics[k], !is.null(cells), k == 1 || is.null(cells))
    }) +
    each(function(k) {
      values <- c(of_panel(cells, k)$value, of_panel(sites, k)$value)
      panel_scale(panels[k], map$scale, values, aesthetics[k], k, length(panels) > 1)
    }) +
    map_facets(data, nlevels(sites$time), length(panels), limits) +
    ggplot2::labs(!!!stats::setNames(as.list(map$titles[panels]), aesthetics)) +
    ggplot2::labs(caption = map_caption(map, panels, !is.null(cells))) +
    map_axes(data, limits)
}

map_caption <- function(map, panels, surface) {
  if (!surface) {
    return("Without `covariates` or space, the model has values at its sites only.")
  }
  dots <- if (panels[1] == "mean") map$caption
  paste(dots %||% "Dots are sites.", "Colours fade far from the sites.")
}

map_facets <- function(data, times, kinds, limits) {
  if (kinds == 1) map_panels("time", times, data, limits) else ggplot2::facet_grid(time ~ panel)
}

# A layer whose fill comes from the scale of `aesthetic`. `mapping` has `fill`.
filled_layer <- function(geom, mapping, table, aesthetic, ...) {
  if (aesthetic != "fill") {
    mapping[[aesthetic]] <- mapping$fill
    mapping$fill <- rlang::quo(ggplot2::after_scale(!!rlang::sym(aesthetic)))
    parent <- geom
    geom <- ggplot2::ggproto(NULL, parent, required_aes = c("x", "y", aesthetic))
  }
  ggplot2::layer(geom, "identity", table, mapping, "identity", list(...))
}

# The cells of `map_cells()`, filled with `value` and as opaque as their `fade`.
cell_layer <- function(cells, value, aesthetic = "fill") {
  mapping <- ggplot2::aes(fill = {{ value }}, alpha = .data$fade)
  list(if (!is.null(cells)) {
    list(
      filled_layer(ggplot2::GeomRaster, mapping, cells, aesthetic, interpolate = TRUE),
      if (aesthetic == "fill") ggplot2::scale_alpha_identity()
    )
  })
}

site_layers <- function(sites, aesthetic, surface, coloured) {
  if (!coloured) {
    return(ggplot2::geom_point(data = sites, shape = 21, size = 1, stroke = 0.3, fill = "white"))
  }
  blank <- is.na(sites$value)
  size <- if (surface) 2.4 * min(sqrt(40 / nrow(sites)) + 0.45, 1) else 3.5
  list(
    ggplot2::geom_point(data = sites[!blank, ], colour = "white", size = size + 0.6),
    ggplot2::geom_point(data = sites[blank, ], shape = 4, size = size / 2),
    filled_layer(
      ggplot2::GeomPoint, ggplot2::aes(fill = .data$value), sites[!blank, ], aesthetic,
      shape = 21, size = size, stroke = 0.4
    )
  )
}

# `scale` is that of the mean: "identity", "log10" or "signed".
panel_scale <- function(kind, scale, values, aesthetic, order, beside) {
  centred <- kind == "mean" && scale == "signed" && prod(range(values, na.rm = TRUE)) < 0
  settings <- switch(kind,
    mean = list(colours = if (centred) inks$diverging else inks$sequential, labels = as_text),
    uncertainty = list(colours = inks$uncertainty),
    exceedance = list(colours = inks$probability, limits = 0:1, labels = as_text)
  )
  if (centred) settings$limits <- c(-1, 1) * max(abs(values), na.rm = TRUE)
  # ggplot2 3.5 renamed the argument.
  name <- intersect(c("transform", "trans"), names(formals(ggplot2::continuous_scale)))[1]
  if (kind == "mean" && scale == "log10") settings[[name]] <- "log10"
  guide <- if (beside) {
    colour_bar(8, title.position = "top", order = order, available_aes = aesthetic)
  } else {
    colour_bar()
  }
  rlang::exec(
    ggplot2::scale_fill_gradientn, !!!settings, guide = guide, aesthetics = aesthetic,
    na.value = "transparent"
  )
}
