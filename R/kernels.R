#' The smoothing kernel
#'
#' A factor's value at a place is a weighted mean of its values at the knots. A knot at distance
#' `d` weighs `exp(-d^2 / (2 sd^2))`, and the weights at each place are scaled to sum to one. So a
#' factor is in the units of its anchor variable, and can be exactly constant over space.
#'
#' @param sd A positive number: the kernel's standard deviation, in km if the data have a known
#'   CRS and otherwise in the units of the coordinates. `NULL` takes 0.6 times the median distance
#'   between neighbouring knots.
#' @return An object of class `stfactor_kernel`, for [fit_dpc()].
#' @examples
#' gaussian_kernel(sd = 250)
#' @export
gaussian_kernel <- function(sd = NULL) {
  structure(list(sd = if (!is.null(sd)) check_positive(sd)), class = "stfactor_kernel")
}

#' @export
format.stfactor_kernel <- function(x, unit = "", ...) {
  width <- if (is.null(x$sd)) "automatic sd" else paste0("sd ", signif(x$sd, 3), unit)
  paste0("Gaussian kernel, ", width)
}

#' @export
print.stfactor_kernel <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

# A layer is a set of knots with a kernel whose width is settled.
new_layer <- function(knots, kernel, data) {
  check_class(kernel, "stfactor_kernel", "`gaussian_kernel()`")
  sites <- site_coordinates(data, monitored_sites(data))
  knots <- resolve_knots(knots, sites, data)
  spacing <- typical_spacing(knots, data$geometry)
  if (is.na(spacing)) {
    # A lone knot has all the weight, whatever the width.
    kernel$sd <- kernel$sd %||% 1
  } else {
    kernel$sd <- kernel$sd %||% (0.6 * spacing)
    check_kernel_width(kernel$sd, spacing, knots, sites, data$geometry)
  }
  list(knots = knots, kernel = kernel)
}

check_kernel_width <- function(sd, spacing, knots, sites, geometry) {
  shown <- function(distance) paste0(signif(distance, 3), distance_unit(geometry))
  nearest <- stats::median(row_minima(distances(sites, knots, geometry)))
  if (sd < spacing / 3) {
    caution(
      "The knots are {shown(spacing)} apart, too far for a kernel with an sd of {shown(sd)}.",
      i = "Fields will be patchy. Widen {.arg kernel} to about the spacing, or add {.arg knots}."
    )
  } else if (sd > 3 * max(distances(knots, knots, geometry))) {
    caution(
      "A kernel with an sd of {shown(sd)} is much wider than the area that the knots cover.",
      i = "The fields will be nearly flat. Narrow {.arg kernel} to about {shown(spacing)}."
    )
  } else if (nearest > 3 * max(sd, spacing)) {
    caution(
      "Most sites are over {shown(nearest)} from any knot, far outside the kernel's reach.",
      i = "Give {.arg knots} in the same coordinates as the sites, in the same order."
    )
  }
}

# Weights by place and knot.
kernel_weights <- function(layer, xy, geometry) {
  squares <- (distances(xy, layer$knots, geometry) / layer$kernel$sd)^2
  # Measuring from the nearest knot keeps the sum from underflowing far from all knots.
  weights <- exp(-(squares - row_minima(squares)) / 2)
  # Products of smaller weights would be subnormal numbers, which are slow.
  weights[weights < 1e-40] <- 0
  weights / rowSums(weights)
}
