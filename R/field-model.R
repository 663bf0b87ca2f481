# The field model, built from the user's arguments and kept in the fit. Besides its `parameters` it
# has
#   blocks, scales, parts   the time scales, their table, and which parts each has;
#   sites                   the rows of the site table that have readings, in the core's order;
#   fitted_sites            how many of those the fit was made from;
#   axes, positions         the map's frame, and a column for each of those sites in it;
#   mean, similarity        the designs. The second has each site's `columns`, and may be `NULL`;
#   spatial                 whether there are smooth parts;
#   own                     which sites have parameters of their own;
#   lead                    the steps by which the `given` of `predict()` precedes the record.

field_model <- function(data, blocks, mean, similarity, errors, priors, fixed) {
  frame <- reading_frame(data)
  rows <- data$source_rows[data$readings$row]
  model <- list(
    blocks = blocks, scales = scale_table(blocks, data), sites = monitored_sites(data),
    spreads = unname(variable_spreads(data)), mean = new_design(mean, frame, data, "mean", rows)
  )
  xy <- site_coordinates(data, model$sites)
  model$fitted_sites <- nrow(xy)
  model$axes <- map_frame(xy, data$geometry)
  model$positions <- field_positions(xy, model$axes, data$geometry)
  model$parts <- part_table(model$scales, nrow(xy), nrow(unique(xy)))
  model$spatial <- any(model$parts[, "smooth"])
  model$scales <- model$scales[rowSums(model$parts) > 0, ]
  model$parts <- model$parts[rowSums(model$parts) > 0, , drop = FALSE]
  if (nrow(model$scales) == 0) {
    fail(
      "One site can't tell these {.arg factors} from its mean and noise.",
      i = "Add {.fn autoregressive}."
    )
  }
  model$mean$centres <- colMeans(model$mean$columns)
  model$similarity <- similarity_design(similarity, model, frame, data, rows)
  apart <- stats::dist(t(model$positions))
  model$distance <- if (any(apart > 0)) stats::median(apart[apart > 0]) else 1
  model$pool_ranges <- c(model$distance / 2, 3 * model$similarity$sds)
  model$longest <- 30 * max(data$grid$length, model$scales$period, 10, na.rm = TRUE)
  model$own <- own_parameters(model, data)

  parameters <- with_freedoms(field_model_parameters(model, data), data, errors)
  check_distinct_names(parameters)
  optional <- c("period", "site_scale_sd", "site_gain_sd", "site_loading_sd")
  check_prior_names(priors, parameters$name, optional)
  # A prior for all periods leaves known ones alone, but frees the ladder's time constants.
  known <- !is_free(parameters) & parameters$role != "time_scale"
  parameters[!known, ] <- apply_priors(parameters[!known, ], priors)
  model$parameters <- apply_fixed(parameters, fixed)
  model$constraints <- constraint_count(model, data)
  check_field_values(model, data)
  model
}

# The free members of each pooled field sum to zero.
constraint_count <- function(model, data) {
  pools <- site_pools(model, data)
  members <- lapply(c(pools[c("site_scales", "loadings")], pools$gains), `[[`, "members")
  members <- do.call(cbind, members)
  sum(colSums(array(members %in% which(is_free(model$parameters)), dim(members))) > 0)
}

check_field_values <- function(model, data) {
  parameters <- model$parameters
  slow <- parameters$role %in% c("time_scale", "inertia") & parameters$value > model$longest
  if (any(slow)) {
    fail(
      "{quoted(parameters$name[slow])} can be at most {with_commas(model$longest)} steps here.",
      i = "Over this record, that already stands for a series that never forgets."
    )
  }
  rows <- field_index(model, "mean", mean_names(model, data))
  free <- matrix(is_free(parameters)[rows], ncol = length(data$variables))
  for (v in seq_along(data$variables)) {
    open <- utils::tail(free[, v], length(model$mean$names))
    columns <- model$mean$columns[data$readings$variable == v, open, drop = FALSE]
    redundant <- redundant_columns(columns, constant = model$mean$intercept && free[1, v])
    if (length(redundant)) {
      fail(
        "Among the readings of {.code {data$variables[v]}}, {quoted(redundant)} is constant or
         collinear: other terms of {.arg mean} already give it.",
        i = "Remove it from {.arg mean}, or hold its coefficient with {.arg fixed}."
      )
    }
  }
}

# An `origin` and `axes` that point east and north, and on the globe up, at the places' centre.
map_frame <- function(xy, geometry) {
  origin <- colMeans(cartesian(xy, geometry))
  axes <- if (is_spherical(geometry)) local_axes(on_globe(xy, geometry)) else diag(2)
  list(origin = origin, axes = axes)
}

field_positions <- function(xy, frame, geometry) {
  frame$axes %*% (t(cartesian(xy, geometry)) - frame$origin)
}

# `NULL` takes the terms of the mean that are constant in time, apart from the coordinates.
similarity_design <- function(formula, model, frame, data, rows) {
  first <- match(model$sites, data$readings$site)
  is_steady <- function(columns) {
    own <- columns[first[match(data$readings$site, model$sites)], , drop = FALSE]
    colSums(abs(columns - own) > 1e-9 * abs(own)) == 0
  }
  if (is.null(formula)) {
    mean <- model$mean
    axes <- unlist(data$columns[c("coords", "time")])
    placed <- vapply(mean$uses, function(uses) any(uses %in% axes), NA)
    labels <- setdiff(mean$labels, mean$labels[!is_steady(mean$columns) | placed | mean$waved])
    if (length(labels) == 0 || !model$spatial) {
      return(NULL)
    }
    formula <- stats::reformulate(labels, env = environment(mean$terms))
  }
  design <- new_design(formula, frame, data, "similarity", rows)
  if (length(design$names) == 0) {
    return(NULL)
  }
  if (!model$spatial) fail("{.arg similarity} needs sites at three places or more.")
  changing <- design$names[!is_steady(design$columns)]
  if (length(changing)) {
    fail(
      "{.arg similarity} takes covariates of the sites, but {quoted(changing)} changes within a
       site.",
      i = "Put it in {.arg mean}."
    )
  }
  design$columns <- design$columns[first, , drop = FALSE]
  design$centres <- colMeans(design$columns)
  design$sds <- unname(apply(design$columns, 2, stats::sd))
  if (any(design$sds == 0)) {
    fail("{quoted(design$names[design$sds == 0])} in {.arg similarity} is the same at every site.")
  }
  design
}

# Covariates by `places`.
similarity_columns <- function(design, columns, places) {
  if (is.null(design)) matrix(0, 0, length(places)) else t(columns) - design$centres
}

#' @export
format.stfactor_field <- function(x, ...) {
  model <- x$model
  own <- c(site_scale = "scales", site_gain = "gains", site_loading = "loadings")
  own <- own[names(own) %in% model$parameters$role]
  c(
    "Field model",
    format(x$data),
    paste0("Scales:    ", format(model$blocks)),
    paste0("Space:     ", if (model$spatial) {
      paste("Matern in", toString(c("distance", model$similarity$names)))
    } else {
      "too few places for a smooth field"
    }),
    if (length(own)) paste0("By site:   ", toString(own)),
    paste0("Mean:      ", model$mean$text),
    format_errors(x),
    paste0("Method:    ", format_method(x))
  )
}
