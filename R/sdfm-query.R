# Queries of a coupled factor model. Besides what all queries have, they hold
#   side, index   for each query, its variable, and its factor or field if it is about one;
#   places        by location: `xy`, `design`, and `site`, which is past the site table if it is
#                 new.

# Joint draws factorise a covariance over the places without readings.
most_drawn_places <- 2000

#' @export
point_queries.stfactor_sdfm <- function(fit, quantity, points) {
  first <- which(!duplicated(points$site))
  list(
    quantity = quantity, step = points$step, side = points$variable,
    location = match(points$site, points$site[first]),
    places = list(
      site = points$site[first], xy = points$xy[points$place[first], , drop = FALSE],
      design = points$columns$design[first, , drop = FALSE]
    ),
    transform = unname(fit$data$transform)[points$variable]
  )
}

#' @export
reading_points.stfactor_sdfm <- function(fit) {
  readings <- fit$data$readings
  c(readings, list(
    place = readings$site, xy = site_coordinates(fit$data),
    columns = list(design = fit$model$columns[readings$site, , drop = FALSE])
  ))
}

#' @export
noise_rows.stfactor_sdfm <- function(fit) {
  readings <- fit$data$readings
  rows <- integer(nrow(readings))
  for (v in seq_along(fit$model$sides)) {
    side <- fit$model$sides[[v]]
    own <- readings$variable == v
    rows[own] <- side$tables$noise[match(readings$site[own], side$sites)]
  }
  rows
}

# "ar1 of so2", for the factors of both sides.
sdfm_factor_names <- function(fit) {
  names <- lapply(fit$model$sides, function(side) side$factors$name)
  paste(unlist(names), "of", rep(fit$data$variables, lengths(names)))
}

#' @export
ask_core.stfactor_sdfm <- function(fit, queries, rows, request) {
  locations <- unique(queries$location[rows])
  places <- queries$places
  sites <- do.call(cbind, lapply(fit$model$sides, function(side) {
    match(places$site[locations], side$sites)
  }))
  if (request$wanted == "draws" && max(colSums(is.na(sites))) > most_drawn_places) {
    fail(
      "Joint draws can have at most {with_commas(most_drawn_places)} places without readings, not
       {with_commas(max(colSums(is.na(sites))))}.",
      i = "Ask for fewer places, or for summaries only."
    )
  }
  # The core draws only the parameters of sites that `given` has added.
  parameters <- rbind(replace(fit$model$parameters, "family", "fixed"), fit$model$unseen)
  description <- sdfm_description(fit, queries$step[rows], parameters)
  request$parameters <- with_unknowns(request$parameters, fit$model$unseen$value, request$wanted)
  run_on_fit(fit, description, c(request, list(
    step = queries$step[rows] + description$lead, side = queries$side[rows],
    index = queries$index[rows] %||% rep(1, length(rows)),
    place = match(queries$location[rows], locations), sites = sites,
    positions = t(cartesian(places$xy[locations, , drop = FALSE], fit$data$geometry)),
    design = places$design[locations, , drop = FALSE]
  )))
}

# Adds first guesses of unseen sites' parameters to each draw, and the normal score of new places'
# noise variances. Those scores are evenly spread, which takes a few dozen draws.
with_unknowns <- function(parameters, unseen, wanted) {
  copies <- if (wanted == "summary") ceiling(40 / ncol(parameters)) else 1
  parameters <- parameters[, rep(seq_len(ncol(parameters)), copies), drop = FALSE]
  count <- ncol(parameters)
  rbind(parameters, matrix(as.double(unseen), length(unseen), count), even_scores(count))
}

# A query for each side, factor and step, in that order. Factors need no place, so any one serves.
factor_queries <- function(fit) {
  counts <- factor_counts(fit$model)
  steps <- fit$data$grid$length
  site <- fit$model$sides[[1]]$sites[1]
  list(
    quantity = "factor", step = rep(seq_len(steps), sum(counts)),
    side = rep(seq_along(counts), counts * steps), index = rep(sequence(counts), each = steps),
    location = rep(1, steps * sum(counts)), transform = rep("identity", steps * sum(counts)),
    places = list(
      site = site, xy = site_coordinates(fit$data, site),
      design = fit$model$columns[site, , drop = FALSE]
    )
  )
}

# The columns `variable` and `factor`, for factors given by side and position.
factor_columns <- function(fit, side, index) {
  names <- lapply(fit$model$sides, function(own) own$factors$name)
  variables <- fit$data$variables
  data.frame(
    variable = factor(variables, variables)[side],
    factor = factor(
      unlist(names)[c(0, cumsum(lengths(names)))[side] + index], unique(unlist(names))
    )
  )
}
