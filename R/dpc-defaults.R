# The model that `fit_dpc()` fits when it is given no factors. Its help page states these rules, and
# docs/validation.md has the held-out errors behind them.

default_model <- function(data, site_mean, knots, kernel) {
  places <- nrow(unique(site_coordinates(data, monitored_sites(data))))
  seasons <- visible_periods(data$grid)
  own <- if (length(data$variables) > 1) "identity" else "triangular"
  if (places < 3) {
    # So few places can't tell weather from noise, nor say how sites' seasons differ.
    blocks <- lapply(if (is.null(site_mean)) seasons, cyclic, knots = 1, loadings = own)
    chosen <- if (length(monitored_sites(data)) > 1) ~1
  } else {
    blocks <- spatial_blocks(data, default_knot_counts(data, places), own, knots, kernel)
    chosen <- stats::reformulate(c("1", sprintf("harmonics(\"%s\")", seasons)))
  }
  unused <- c("knots", "kernel")[!vapply(list(knots, kernel), is.null, NA)]
  if (length(unused) && (places < 3 || length(blocks) == 0)) {
    tell("With so few places the default model has no field, and no use for {quoted(unused)}.")
  }
  list(
    factors = Reduce(`+`, blocks, random_walk(knots = 1, loadings = own)),
    site_mean = site_mean %||% plain_formula(chosen)
  )
}

# The local trends and the weather. The user's knots and kernel go to the last of them.
spatial_blocks <- function(data, counts, loadings, knots, kernel) {
  local <- if (counts$evolving) random_walk else constant_field
  # A short record can't tell many weather factors apart, nor any from the trends.
  weather <- min(length(data$variables), 6, data$grid$length %/% 40)
  if (weather == 0) {
    knots <- knots %||% if (counts$local > 1) counts$local
    return(if (!is.null(knots)) list(local(knots = knots, kernel = kernel, loadings = loadings)))
  }
  c(
    if (counts$local > 1) list(local(knots = counts$local, loadings = loadings)),
    list(white_noise(weather, knots %||% counts$weather, kernel %||% inverse_distance_kernel()))
  )
}

plain_formula <- function(formula) {
  if (!is.null(formula)) `environment<-`(formula, baseenv())
}

# The daily and yearly periods that the times resolve, and cover at least twice.
visible_periods <- function(grid) {
  steps <- vapply(c("day", "year"), named_period, 0, grid = grid)
  names(which(steps >= 4 & grid$length >= 2 * steps))
}

# Time grows with the cube of the state's size, so that size grows with the cube root of the
# readings in a step. Local trends and weather share it.
default_knot_counts <- function(data, places) {
  size <- min(max((1500 * nrow(data$readings) / data$grid$length)^(1 / 3), 45), 90)
  spare <- size / length(data$variables) - 1
  year <- named_period(data$grid, "year")
  # In a short record, a local trend would only follow single sites' seasons.
  evolving <- !isTRUE(data$grid$length < 2 * year)
  share <- if (!evolving) 0.6 else if (isTRUE(year > 12)) 0.25 else 0.5
  list(
    evolving = evolving,
    local = min(round(share * spare), ceiling(places / if (evolving) 4 else 2)),
    weather = min(max(round((1 - share) * spare), 3), ceiling(places / 2))
  )
}
