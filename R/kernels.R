#' Smoothing kernels
#'
#' A factor's value at a place is a weighted sum of its values at the knots. The kernel gives the
#' weights. By default they are scaled to sum to one at each place, so that a factor is in the units
#' of its anchor variable, and can be exactly constant over space.
#'
#' `gaussian_kernel()` weighs a knot at distance `d` by `exp(-d^2 / (2 sd^2))`. Distances are in km
#' if the data have a known CRS, and otherwise in the units of the coordinates.
#'
#' `inverse_distance_kernel()` weighs it by `1 / sqrt(1 + (d / range)^2)`. Its sharp peak and long
#' tail give a field with both local and region-wide variation, as weather has.
#'
#' Wherever a kernel is asked for, a list of kernels named by variable gives each variable its own,
#' and a plain function stands for `custom_kernel()` of it.
#'
#' @param sd A positive number: the kernel's standard deviation, along `angle` if it is not round.
#'   `NULL` takes 0.6 times the median distance between neighbouring knots.
#'
#'   `sd`, `ratio` and `angle` can each be a function of the two coordinates instead, such as
#'   `function(lon, lat) 100 + 5 * (lat - 35)`. It takes vectors, and gives the shape of the kernel
#'   that is centred at each place.
#' @param ratio A positive number: how many times wider the kernel is along `angle` than across it.
#' @param angle A number: a direction in degrees, clockwise from north (the second coordinate).
#' @param normalise `TRUE` or `FALSE`: whether to scale the weights to sum to one. With `FALSE`, the
#'   Gaussian kernel is the bivariate normal density.
#' @param estimate `TRUE` or `FALSE`: whether to estimate `sd`, with the value given as the median
#'   of its default prior. The parameter is named after the first factor that uses the kernel, as in
#'   `kernel_sd[white1]`, or `kernel_sd[white1,so2]` for one variable's kernel.
#' @param range A positive number: the width of the peak. `NULL` takes 0.2 times the median distance
#'   between neighbouring knots.
#' @param weight A function of a vector of distances, or one with the arguments `dx` and `dy`: how
#'   far each knot lies east and north of the place. It returns a weight for each.
#' @return An object of class `stfactor_kernel`, for [fit_dpc()] or a block of [factors].
#' @examples
#' gaussian_kernel(sd = 250, estimate = TRUE)
#' gaussian_kernel(sd = 300, ratio = 2, angle = 45)
#' custom_kernel(function(d) exp(-d / 200))
#' @export
gaussian_kernel <- function(sd = NULL, ratio = 1, angle = 0, normalise = TRUE, estimate = FALSE) {
  shape <- function(x, check, arg) if (is.function(x)) detach_function(x) else check(x, arg)
  if (check_flag(estimate) && (is.function(sd) || (is.function(ratio) && isFALSE(normalise)))) {
    fail(
      "A kernel whose size varies over space can't be estimated.",
      i = "Give {.arg sd} as one number."
    )
  }
  new_kernel(
    "gaussian",
    sd = if (!is.null(sd)) shape(sd, check_positive, "sd"),
    ratio = shape(ratio, check_positive, "ratio"),
    angle = shape(angle, check_number, "angle"), normalise = check_flag(normalise),
    estimate = estimate
  )
}

#' @rdname gaussian_kernel
#' @export
inverse_distance_kernel <- function(range = NULL) {
  new_kernel("inverse_distance", range = if (!is.null(range)) check_positive(range))
}

#' @rdname gaussian_kernel
#' @export
custom_kernel <- function(weight, normalise = TRUE) {
  check_given(weight)
  if (!is.function(weight)) refuse(weight, "weight", "a function")
  new_kernel("custom", weight = detach_function(weight), normalise = check_flag(normalise))
}

new_kernel <- function(family, ..., normalise = TRUE, estimate = FALSE) {
  structure(
    list(family = family, ..., normalise = normalise, estimate = estimate),
    class = "stfactor_kernel"
  )
}

# A list of one kernel for all variables, or of several named by variable.
as_kernels <- function(kernel) {
  one <- function(x) {
    if (is.function(x)) x <- custom_kernel(x)
    check_class(x, "stfactor_kernel", "`gaussian_kernel()` or its relatives", "kernel")
  }
  if (!rlang::is_bare_list(kernel)) {
    return(list(one(kernel)))
  }
  if (!rlang::is_named(kernel)) fail("A list of kernels must be named by variable.")
  check_names(names(kernel), "kernel")
  lapply(kernel, one)
}

is_round <- function(kernel) {
  identical(kernel$ratio, 1)
}

#' @export
format.stfactor_kernel <- function(x, unit = "", ...) {
  shown <- function(value, unit = "") {
    if (is.numeric(value)) {
      return(paste0(signif(value, 3), unit))
    }
    if (is.null(value)) "automatic" else "varying"
  }
  parts <- switch(x$family,
    gaussian = c(
      "Gaussian kernel", paste0("sd ", "estimated from "[x$estimate], shown(x$sd, unit)),
      if (!is_round(x)) c(paste("ratio", shown(x$ratio)), paste("angle", shown(x$angle)))
    ),
    inverse_distance = c("inverse distance kernel", paste("range", shown(x$range, unit))),
    custom = "custom kernel"
  )
  paste(c(parts, "unscaled"[!x$normalise]), collapse = ", ")
}

#' @export
print.stfactor_kernel <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

# A Gaussian kernel's sd, ratio and angle at each place.
kernel_shape <- function(kernel, xy) {
  lapply(c(sd = "sd", ratio = "ratio", angle = "angle"), function(name) {
    value <- kernel[[name]]
    if (is.function(value)) {
      value <- blaming(value(xy[, 1], xy[, 2]), paste0("the kernel's `", name, "`"))
      signed <- name == "angle"
      if (!are_numbers(value, c(1, nrow(xy))) || !all(value > 0 | signed)) {
        fail(
          "The kernel's {.arg {name}} must give one {if (signed) 'finite' else 'positive'} number
           for each place."
        )
      }
    }
    rep_len(value, nrow(xy))
  })
}

# Squared distances from places to knots, with those across the kernel's axis stretched.
kernel_squares <- function(kernel, knots, xy, geometry) {
  if (is_round(kernel)) {
    return(distances(xy, knots, geometry)^2)
  }
  shape <- kernel_shape(kernel, xy)
  apart <- offsets(xy, knots, geometry)
  along <- apart$dx * sinpi(shape$angle / 180) + apart$dy * cospi(shape$angle / 180)
  across <- apart$dx * cospi(shape$angle / 180) - apart$dy * sinpi(shape$angle / 180)
  along^2 + (shape$ratio * across)^2
}

# Weights by place and knot.
kernel_weights <- function(kernel, knots, xy, geometry) {
  if (kernel$family == "custom") {
    return(custom_weights(kernel, knots, xy, geometry))
  }
  if (kernel$family == "inverse_distance") {
    return(prop.table(1 / sqrt(1 + (distances(xy, knots, geometry) / kernel$range)^2), 1))
  }
  shape <- kernel_shape(kernel, xy)
  squares <- kernel_squares(kernel, knots, xy, geometry) / shape$sd^2
  # Measuring from the nearest knot keeps the sum from underflowing far from all knots.
  weights <- exp(-(squares - if (kernel$normalise) row_minima(squares) else 0) / 2)
  # Products of smaller weights would be subnormal numbers, which are slow.
  weights[weights < 1e-40] <- 0
  weights / if (kernel$normalise) rowSums(weights) else 2 * pi * shape$sd^2 / shape$ratio
}

custom_weights <- function(kernel, knots, xy, geometry) {
  given <- if (all(c("dx", "dy") %in% names(formals(kernel$weight)))) {
    lapply(offsets(xy, knots, geometry), c)
  } else {
    list(c(distances(xy, knots, geometry)))
  }
  weights <- blaming(do.call(kernel$weight, given), "the custom kernel")
  if (!are_numbers(if (is.logical(weights)) +weights else weights, length(given[[1]]))) {
    fail("A custom kernel must take a vector and give one finite weight for each element.")
  }
  weights <- matrix(as.double(weights), nrow(xy))
  bare <- kernel$normalise & rowSums(weights) <= 0
  if (any(bare)) {
    fail(
      "The custom kernel gives no weight to any knot at
       {listing(paste0('(', xy[bare, 1], ', ', xy[bare, 2], ')'), 2)}.",
      i = "Widen the kernel, or add knots there."
    )
  }
  weights / if (kernel$normalise) rowSums(weights) else 1
}
