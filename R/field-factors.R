# A field model's time scales as series and maps. A factor is one scale of one variable.

# A row for each factor, with its `name`, `scale` and `variable`.
field_factors <- function(fit) {
  variables <- fit$data$variables
  table <- expand.grid(scale = seq_len(nrow(fit$model$scales)), variable = seq_along(variables))
  cbind(name = paste(fit$model$scales$name[table$scale], "of", variables[table$variable]), table)
}

#' @export
viewed_parts.stfactor_field <- function(fit) {
  factors <- field_factors(fit)
  factors$name[trend_scales(fit$model$scales)[factors$scale]]
}

# The queries of `points`, made to be about the sum of some `scales` and nothing else.
scale_queries <- function(queries, scales) {
  queries$transform <- rep("identity", length(queries$step))
  queries$columns <- NULL
  c(queries, list(scales = scales))
}

# A query for each variable at each of the `steps`, about the mean over places. Those have the
# sites' mean covariates. A lone site is its own region.
mean_queries <- function(fit, xy, steps) {
  count <- length(fit$data$variables)
  alone <- length(fit$model$sites) == 1
  centres <- fit$model$similarity$centres %||% numeric()
  list(
    quantity = "signal", step = rep(steps, count),
    index = rep(seq_len(count), each = length(steps)), averaged = !alone,
    location = rep(length(fit$model$sites) + !alone, count * length(steps)),
    places = list(
      xy = xy, covariates = matrix(centres, nrow(xy), length(centres), byrow = TRUE),
      hosts = rep(NA_real_, nrow(xy))
    )
  )
}

# The same for the regional part at every step.
regional_queries <- function(fit) {
  xy <- site_coordinates(fit$data, fit$model$sites[1])
  queries <- mean_queries(fit, xy, seq_len(fit$data$grid$length))
  c(queries, list(parts = field_parts == "regional" | !queries$averaged))
}

# A query for each place, within it each step, and within that each of the `variables`.
crossed_queries <- function(fit, places, steps, variables) {
  located <- locate_places(fit$data, places, far = FALSE)
  rows <- rep(seq_len(nrow(places)), each = length(steps) * length(variables))
  columns <- new_place_columns(fit, located, "newdata", seq_len(nrow(places)))
  point_queries(fit, "signal", list(
    step = rep_len(rep(steps, each = length(variables)), length(rows)),
    variable = rep_len(variables, length(rows)), site = located$site[rows],
    place = located$place[rows], xy = located$xy,
    columns = lapply(columns, function(own) own[rows, , drop = FALSE])
  ))
}

#' @export
part_values.stfactor_field <- function(fit, places, steps, asked, chosen) {
  factors <- field_factors(fit)
  factors <- factors[match(chosen %||% factors$name, factors$name), ]
  cells <- nrow(places) * length(steps)
  values <- matrix(NA_real_, cells * nrow(factors), 5, dimnames = list(NULL, summary_columns))
  for (own in split(seq_len(nrow(factors)), factors$scale)) {
    queries <- scale_queries(
      crossed_queries(fit, places, steps, factors$variable[own]),
      seq_len(nrow(fit$model$scales)) == factors$scale[own[1]]
    )
    rows <- outer(own, (seq_len(cells) - 1) * nrow(factors), "+")
    values[rows, ] <- as.matrix(summarise_queries(fit, queries, asked$level, asked$ndraws))
  }
  as.data.frame(values)
}

#' @export
path_table.stfactor_field <- function(fit, over, average, level, ndraws) {
  if (over != "sites") {
    fail("{.fn fit_field} has a knot everywhere, so {.arg over} must be {.val sites}.")
  }
  data <- fit$data
  scales <- fit$model$scales
  sites <- take_rows(data$sites[1:3], fit$model$sites)
  steps <- seq_len(data$grid$length)
  queries <- if (average) {
    regional_queries(fit)
  } else {
    crossed_queries(fit, sites, steps, seq_along(data$variables))
  }
  site <- rep(seq_len(nrow(sites)), each = length(steps) * length(data$variables))
  shown <- which(!average | scales$type != "constant_field")
  table <- do.call(rbind, lapply(shown, function(k) {
    labels <- data.frame(
      variable = factor(data$variables, data$variables)[queries$index],
      factor = factor(scales$name[k], scales$name[shown])
    )
    labels[[data$columns$time]] <- grid_times(data$grid, queries$step)
    if (!average) labels <- cbind(labels, take_rows(sites, site))
    own <- scale_queries(queries, seq_len(nrow(scales)) == k)
    cbind(labels, summarise_queries(fit, own, level, ndraws))
  }))
  take_rows(table, order(table$variable))
}

#' @export
change_table.stfactor_field <- function(fit, xy, steps, asked) {
  queries <- scale_queries(mean_queries(fit, xy, steps[1, 2]), trend_scales(fit$model$scales))
  queries$transform <- asked$transform
  queries$design <- matrix(c(rep(0, fit$model$mean$intercept), asked$covariates), ncol = 1)
  queries[c("steps", "weights")] <- list(c(steps), rep(c(-1, 1), each = nrow(steps)) / nrow(steps))
  summarise_queries(fit, queries, asked$level, asked$ndraws)
}
