# Queries of a receptor model. Besides what all queries have, they hold
#   index      for each query, its species or source;
#   variance   for each query, the square of the uncertainty that its reading has, or would have;
#   xy         by location, its coordinates. Without space, a location is a site instead;
#   areas      in place of `xy`: by location, the points that stand for it.

# Joint draws factorise a covariance over the contributions of one time.
most_drawn_contributions <- 3000

#' @export
point_queries.stfactor_receptor <- function(fit, quantity, points) {
  data <- fit$data
  sites <- monitored_sites(data)
  typical <- tapply(stated_variances(data), data$readings$variable, mean)
  known <- match(points$site, sites)
  list(
    quantity = quantity, step = points$step, index = points$variable, xy = points$xy,
    location = if (fit$model$spatial) {
      points$place
    } else {
      ifelse(is.na(known), length(sites) + points$site, known)
    },
    variance = points$variance %||% unname(c(typical))[points$variable],
    transform = rep("identity", length(points$step))
  )
}

#' @export
reading_points.stfactor_receptor <- function(fit) {
  c(fit$data$readings, list(
    place = fit$data$readings$site, xy = site_coordinates(fit$data),
    variance = stated_variances(fit$data)
  ))
}

#' @export
ask_core.stfactor_receptor <- function(fit, queries, rows, request) {
  place <- queries$location[rows]
  step <- queries$step[rows]
  positions <- matrix(0, 0, 0)
  sizes <- numeric()
  if (fit$model$spatial) {
    if (request$wanted == "draws") check_drawn_places(fit, step, place)
    used <- unique(place)
    areas <- queries$areas[used]
    xy <- if (is.null(areas)) queries$xy[used, , drop = FALSE] else do.call(rbind, areas)
    sizes <- if (is.null(areas)) rep(1, length(used)) else vapply(areas, nrow, 0)
    positions <- t(cartesian(xy, fit$data$geometry))
    place <- match(place, used)
  }
  description <- core_model(fit)
  lead <- max(1 - step[1], 0)
  description$step <- description$step + lead
  run_on_fit(fit, description, c(request, list(
    step = step + lead, place = place, index = queries$index[rows],
    variance = queries$variance[rows], positions = positions, sizes = sizes
  )))
}

# The mean over an area is normal, as the value at a point is. Noise averages out.
#' @export
area_means.stfactor_receptor <- function(fit, added, expanded, areas, asked, ...) {
  if (!fit$model$spatial) {
    fail(
      "A receptor model with {.code spatial = FALSE} says nothing about areas.",
      i = "Ask at its sites, or fit it with {.code spatial = TRUE}."
    )
  }
  time <- fit$data$columns$time
  quantity <- if (asked$quantity == "response") "signal" else asked$quantity
  queries <- point_queries(fit, quantity, list(
    step = newdata_steps(expanded$table[[time]], fit$data$grid, time, areas$at),
    variable = expanded$variable, place = areas$at
  ))
  queries$areas <- areas$points
  queries$threshold <- asked$threshold[expanded$variable]
  add_summaries(added, fit, queries, asked$level, asked$draws, asked$ndraws)
}

check_drawn_places <- function(fit, step, place) {
  most <- most_drawn_contributions %/% ncol(fit$model$sources)
  found <- max(table(step[c(TRUE, diff(step) | diff(place))]))
  if (found > most) {
    fail(
      "Joint draws can have at most {with_commas(most)} places at one time, not
       {with_commas(found)}.",
      i = "Ask for fewer places, or for summaries only."
    )
  }
}
