# Queries of a field model. Besides what all queries have, they hold
#   index            for each query, its variable;
#   columns          the terms of the mean for each query, or `NULL` to leave the mean out;
#   design           those as the core has them, in their place: by queries, or one for all;
#   places           `xy` and `covariates` of the new places, whose locations follow the sites';
#   scales, parts    which of those count, if not all do;
#   steps, weights   `NULL`, or the one weighted sum of steps that all queries are about;
#   averaged         `TRUE` if the one location is the mean over the new places;
#   area             `NULL`, or each query's area, if the areas need not be drawn jointly;
#   request          `NULL`, or what `field_request()` gives for draws of all queries;
#   ndraws           the user's, which sets the number of probes.

# Tables up to this size get exact variances, where there is one value of the parameters.
most_exact_cells <- 3000

# New places are drawn jointly through a dense factor.
most_joint_places <- 4000

#' @export
place_columns.stfactor_field <- function(fit, places, step, arg, rows) {
  model <- fit$model
  columns <- list(mean = design_columns(model$mean, places$frame, fit$data, step, rows, arg))
  c(columns, new_place_columns(fit, places, arg, rows))
}

# The sites' own covariates are known already.
new_place_columns <- function(fit, places, arg, rows) {
  design <- fit$model$similarity
  if (is.null(design)) {
    return(NULL)
  }
  columns <- design$columns[match(places$site, fit$model$sites), , drop = FALSE]
  new <- which(!places$site %in% fit$model$sites)
  if (length(new)) {
    frame <- take_rows(places$frame, new)
    columns[new, ] <- design_columns(design, frame, fit$data, rep(1, length(new)), rows[new], arg)
  }
  list(similarity = columns)
}

#' @export
point_queries.stfactor_field <- function(fit, quantity, points) {
  location <- match(points$site, fit$model$sites)
  # A variable that a site never reads takes only the local parts from it.
  read <- series_key(fit$data, fit$data$readings$site, fit$data$readings$variable)
  new <- which(is.na(location) | !series_key(fit$data, points$site, points$variable) %in% read)
  hosts <- location[new]
  covariates <- points$columns$similarity[new, , drop = FALSE] %||%
    matrix(0, length(new), length(fit$model$similarity$names))
  # One id and position can be asked about under several covariates, or within several areas.
  keys <- c(list(points$site[new], points$area[new]), asplit(covariates, 2))
  place <- row_groups(lapply(Filter(length, keys), c), length(new))
  location[new] <- length(fit$model$sites) + place
  first <- which(!duplicated(place))
  list(
    quantity = quantity, step = points$step, index = points$variable, location = location,
    columns = points$columns$mean, area = points$area,
    places = list(
      xy = points$xy[points$place[new[first]], , drop = FALSE],
      covariates = covariates[first, , drop = FALSE], hosts = hosts[first]
    ),
    transform = unname(fit$data$transform)[points$variable]
  )
}

# How many draws stand for `ndraws`. Each runs the gaps' solver and kriges every place. Larger
# tables get fewer, since their parameters add little to the uncertainty.
#' @export
affordable_draws.stfactor_field <- function(fit, ndraws) {
  min(ndraws, max(ceiling(ndraws * max(solver_effort(fit) / 5, 0.25)), 8))
}

solver_effort <- function(fit) {
  min(max(1e4 / table_cells(fit$data), 0.25), 5)
}

# For each draw of the parameters; `NA` for exact variances.
probe_count <- function(fit, queries, draws) {
  most <- getOption("stfactor.exact_cells", most_exact_cells)
  if (!is_sampled(fit) && table_cells(fit$data) <= most) {
    return(NA_real_)
  }
  least <- if (queries$quantity == "score") 200 else 8
  ceiling(max(solver_effort(fit) * (queries$ndraws %||% 200), least) / draws)
}

#' @export
ask_core.stfactor_field <- function(fit, queries, rows, request) {
  request$typical <- unname(coef(fit))
  request$probes <- probe_count(fit, queries, ncol(request$parameters))
  own <- if (queries$quantity == "score") {
    list(reading = rows)
  } else if (request$wanted == "draws" && length(queries$request)) {
    queries$request
  } else {
    field_request(fit, queries, rows, request$wanted == "draws" && is.null(queries$area))
  }
  run_on_fit(fit, core_model(fit), c(request, own))
}

# Some `rows` of the queries, for the core. `joint` says whether their places are drawn together.
field_request <- function(fit, queries, rows, joint) {
  model <- fit$model
  places <- queries$places
  sites <- length(model$sites)
  location <- queries$location[rows]
  averaged <- isTRUE(queries$averaged)
  new <- sort(unique(location[location > sites])) - sites
  if (averaged) new <- seq_len(nrow(places$xy))
  scales <- queries$scales %||% rep(TRUE, nrow(model$scales))
  lasting <- model$scales$type == "constant_field"
  step <- distinct_values(queries$step[rows])
  steps <- if (is.null(queries$steps)) t(step$values) else cbind(queries$steps)
  check_field_request(fit, length(new) * joint, step$values)
  list(
    index = queries$index[rows], occasion = step$index, steps = steps + model$lead %||% 0,
    place = ifelse(location > sites, sites + match(location - sites, new), location),
    weights = queries$weights %||% 1, design = query_design(model, queries, rows),
    positions = field_positions(places$xy[new, , drop = FALSE], model$axes, fit$data$geometry),
    covariates = similarity_columns(model$similarity, places$covariates[new, , drop = FALSE], new),
    hosts = as.double(places$hosts)[new], averaged = averaged, scales = scales[!lasting],
    levels = any(scales[lasting]), parts = queries$parts %||% rep(TRUE, 3),
    areas = queries$area[rows][match(new + sites, location)] %||% numeric()
  )
}

# Terms by queries.
query_design <- function(model, queries, rows) {
  if (!is.null(queries[["columns"]])) {
    return(t(mean_columns(model$mean, queries$columns[rows, , drop = FALSE])))
  }
  design <- queries$design %||% matrix(0, model$mean$intercept + length(model$mean$names), 1)
  design[, pmin(rows, ncol(design)), drop = FALSE]
}

# `joint` counts the new places that are drawn together.
check_field_request <- function(fit, joint, steps) {
  if (joint > most_joint_places) {
    fail(
      "Joint draws can have up to {with_commas(most_joint_places)} places without readings, not
       {with_commas(joint)}.",
      i = "Ask for fewer places, or a coarser grid. A polygon counts as about {points_per_area}."
    )
  }
  data <- fit$data
  outside <- sum(steps < 1 | steps > data$grid$length)
  check_field_memory(
    data, fit$model$scales, thread_count(fit$control), outside,
    4 * joint^2 + 2 * joint * length(steps) * length(data$variables)
  )
}

# The solver holds about 30 tables, and the modes about 12 matrices of sites by sites. `more` counts
# further numbers on each thread.
check_field_memory <- function(data, scales, threads, outside = 0, more = 0) {
  sites <- 16 * ceiling(length(monitored_sites(data)) / 16)
  variables <- length(data$variables)
  numbers <- sites * variables * (data$grid$length + outside) * (30 + variables) +
    (12 + variables^2) * sites^2 + sites * (edge_count(scales) * variables)^2 + more
  check_memory(
    8 * threads * numbers, threads,
    paste0(
      "The ", with_commas(length(monitored_sites(data))), " sites, ",
      with_commas(data$grid$length + outside), " steps and ", variables, " variable",
      "s"[variables > 1], " of this field model"
    ),
    "sites, variables"
  )
}

# Readings by draws: the square of each one's gain times its site's scale.
#' @export
noise_multiples.stfactor_field <- function(fit, parameters, rows) {
  values <- parameters[seq_len(nrow(fit$model$parameters)), , drop = FALSE]
  request <- list(task = "noise", parameters = values, reading = rows)
  matrix(run_engine(core_model(fit), request)$value, length(rows))
}

# This works from the readings' precision. Its diagonal comes as a mean over
# the draws, so Newton's method finds the one variance that gives that mean with each draw's noise.
#' @export
left_out.stfactor_field <- function(fit, parameters, f) {
  count <- nobs(fit)
  queries <- list(
    quantity = "score", step = fit$data$readings$step, location = rep(1, count),
    transform = rep("identity", count)
  )
  with_moments(fit, queries, parameters, function(rows, scores, precisions, ...) {
    completed <- completed_readings(fit, parameters, rows)
    unweighted <- noise_variances(fit, parameters, rows)
    noise <- unweighted / completed$weights
    spread <- numeric(length(rows))
    for (pass in 1:8) {
      inverse <- 1 / (spread + noise)
      found <- rowMeans(inverse)
      spread <- pmax(spread + (found / precisions[, 1] - 1) * found / rowMeans(inverse^2), 0)
    }
    total <- if (ncol(noise) == 1) 1 / precisions else spread + noise
    f(rows, scores * total, pmax(total - noise, -0.5 * noise), completed, unweighted)
  })
}
