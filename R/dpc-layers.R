# Layers: sets of knots with their kernels. A layer has `knots`, and `kernels`: one for all
# variables, or one for each. A kernel whose width is estimated has that parameter's `index`.

# The distinct layers of the blocks, and the layer of each block.
resolve_layers <- function(blocks, knots, kernel, data) {
  kernels <- as_kernels(kernel)
  wanted <- lapply(
    blocks,
    function(block) list(knots = block$knots %||% knots, kernels = block$kernel %||% kernels)
  )
  first <- vapply(wanted, function(one) Position(function(other) identical(one, other), wanted), 0)
  layers <- lapply(wanted[unique(first)], function(one) new_layer(one$knots, one$kernels, data))
  index <- 0
  for (l in seq_along(layers)) {
    for (k in which(vapply(layers[[l]]$kernels, `[[`, NA, "estimate"))) {
      index <- index + 1
      layers[[l]]$kernels[[k]]$index <- index
    }
  }
  list(layers = layers, of_block = match(first, unique(first)))
}

new_layer <- function(knots, kernels, data) {
  if (!is.null(names(kernels))) {
    absent <- setdiff(data$variables, names(kernels))
    if (length(absent)) {
      fail(
        "{.arg kernel} has no kernel for {quoted(absent)}.",
        i = "It names {quoted(names(kernels))}."
      )
    }
    kernels <- kernels[data$variables]
  }
  sites <- site_coordinates(data, monitored_sites(data))
  knots <- resolve_knots(knots, sites, data)
  list(knots = knots, kernels = lapply(kernels, settle_width, knots, sites, data$geometry))
}

settle_width <- function(kernel, knots, sites, geometry) {
  spacing <- typical_spacing(knots, geometry)
  if (kernel$family == "inverse_distance") {
    kernel$range <- kernel$range %||% (0.2 * replace(spacing, is.na(spacing), 1))
  }
  if (kernel$family != "gaussian") {
    return(kernel)
  }
  if (is.na(spacing)) {
    if (kernel$estimate && kernel$normalise) {
      fail(
        "A lone knot has all the weight, so its kernel's width can't be estimated.",
        i = "Add {.arg knots}."
      )
    }
    kernel$sd <- kernel$sd %||% max(distances(sites, knots, geometry), 1e-3)
  } else {
    kernel$sd <- kernel$sd %||% (0.6 * spacing)
    check_kernel_width(
      stats::median(kernel_shape(kernel, sites)$sd), spacing, knots, sites, geometry
    )
  }
  kernel
}

# In spacings of the knots.
least_kernel_width <- 1 / 3

check_kernel_width <- function(sd, spacing, knots, sites, geometry) {
  shown <- function(distance) paste0(signif(distance, 3), distance_unit(geometry))
  nearest <- stats::median(row_minima(distances(sites, knots, geometry)))
  if (sd < least_kernel_width * spacing) {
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

# A layer's weights for the core, at places that each belong to a variable. Where the width is a
# parameter, the core gets squared distances and weighs them itself.
layer_weights <- function(layer, xy, variable, geometry) {
  own <- rep_len(pmin(variable, length(layer$kernels)), nrow(xy))
  result <- list(weights = matrix(0, nrow(xy), nrow(layer$knots)), widths = list())
  for (k in unique(own)) {
    kernel <- layer$kernels[[k]]
    rows <- which(own == k)
    weigh <- if (kernel$estimate) kernel_squares else kernel_weights
    result$weights[rows, ] <- weigh(kernel, layer$knots, xy[rows, , drop = FALSE], geometry)
    if (kernel$estimate) {
      density <- if (kernel$normalise) NA else kernel$ratio / (2 * pi)
      result$widths <- c(
        result$widths, list(list(index = kernel$index, locations = rows, density = density))
      )
    }
  }
  result
}

# Each factor's weights.
factor_kernels <- function(fit, xy, variable) {
  weights <- lapply(fit$model$layers, layer_weights, xy, variable, fit$data$geometry)
  weights[fit$model$factors$layer]
}

# The core's locations are places, or places for each variable if the variables' kernels differ.
locations_per_place <- function(model) {
  max(lengths(lapply(model$layers, `[[`, "kernels")))
}

location_of <- function(model, place, variable) {
  count <- locations_per_place(model)
  (place - 1) * count + pmin(variable, count)
}

location_kernels <- function(fit, xy, locations) {
  count <- locations_per_place(fit$model)
  factor_kernels(
    fit, xy[(locations - 1) %/% count + 1, , drop = FALSE], (locations - 1) %% count + 1
  )
}

# For each variable, the mean sum of its weights over the sites.
layer_gains <- function(layer, data) {
  sites <- site_coordinates(data, monitored_sites(data))
  gain <- function(kernel) {
    totals <- rowSums(kernel_weights(kernel, layer$knots, sites, data$geometry))
    if (mean(totals) <= 0) {
      fail("The kernel gives the sites no weight.", i = "Widen it, or move the knots.")
    }
    if (kernel$normalise) 1 else mean(totals)
  }
  rep_len(unname(vapply(layer$kernels, gain, 0)), length(data$variables))
}

# For each layer, the factors that use it.
layer_users <- function(model) {
  c(tapply(model$factors$name, model$factors$layer, listing, 3))
}

format_layer <- function(layer, geometry) {
  if (nrow(layer$knots) == 1 && layer$kernels[[1]]$normalise) {
    return("1 knot")
  }
  kernels <- vapply(layer$kernels, format, "", unit = distance_unit(geometry))
  if (length(kernels) > 1) kernels <- paste0(names(kernels), ": ", kernels, collapse = "; ")
  paste0(nrow(layer$knots), " knots, ", kernels)
}

# A fit's layers, with estimated widths at their estimates.
fitted_layers <- function(fit) {
  widths <- coef(fit)[fit$model$parameters$role == "kernel_sd"]
  lapply(fit$model$layers, function(layer) {
    layer$kernels <- lapply(layer$kernels, function(kernel) {
      if (kernel$estimate) kernel[c("sd", "estimate")] <- list(widths[[kernel$index]], FALSE)
      kernel
    })
    layer
  })
}

#' @export
check_knots.stfactor_dpc <- function(fit) {
  geometry <- fit$data$geometry
  sites <- site_coordinates(fit$data, monitored_sites(fit$data))
  ratio <- vapply(fitted_layers(fit), function(layer) {
    gaussian <- Filter(function(kernel) kernel$family == "gaussian", layer$kernels)
    widths <- vapply(gaussian, function(kernel) stats::median(kernel_shape(kernel, sites)$sd), 0)
    if (length(widths)) min(widths) / typical_spacing(layer$knots, geometry) else NA_real_
  }, 0)
  users <- unname(layer_users(fit$model))
  findings(
    "knots", users, ratio, ratio < least_kernel_width,
    sprintf(
      "The knots of %s are too sparse for the kernel: its sd is %.2f of their spacing.", users,
      ratio
    ),
    "Maps will be patchy. Add `knots` or widen `kernel`, and look at `plot_knots()`."
  )
}
