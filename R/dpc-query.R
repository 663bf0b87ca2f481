# Queries of a process convolution model. Besides what all queries have, they hold
#   index             for each query, its variable or factor;
#   kernels           a function from locations to each factor's weights there;
#   averaged          `TRUE` if the one location is the mean of those that `kernels` gives;
#   columns, series   for variables: `model_columns()` and `series_of()` of the queries.

#' @export
ask_core.stfactor_dpc <- function(fit, queries, rows, request) {
  locations <- unique(queries$location[rows])
  design <- function(given, own) {
    if (is.null(given)) {
      matrix(0, NCOL(own) * !is.null(own), length(rows))
    } else {
      t(given[rows, , drop = FALSE])
    }
  }
  ask_about(fit, c(request, list(
    step = queries$step[rows], index = queries$index[rows],
    location = match(queries$location[rows], locations), kernels = queries$kernels(locations),
    averaged = isTRUE(queries$averaged), series = queries$series[rows] %||% rep(1, length(rows)),
    noise_series = queries$noise_series[rows],
    design = design(queries$columns$mean, fit$model$mean$columns),
    effect_design = design(queries$columns$site, fit$model$site$columns)
  )), last_step = max(queries$step[rows]))
}

# Runs a request that reaches as far as `last_step`.
ask_about <- function(fit, request, last_step) {
  steps <- max(fit$data$grid$length, last_step)
  check_dpc_memory(fit$model, fit$data, thread_count(fit$control), steps)
  run_on_fit(fit, dpc_description(fit), request)
}

#' @export
point_queries.stfactor_dpc <- function(fit, quantity, points) {
  list(
    quantity = quantity, step = points$step, index = points$variable, columns = points$columns,
    location = location_of(fit$model, points$place, points$variable),
    series = series_of(fit$model, fit$data, points$site, points$variable),
    noise_series = if (has_site_noise(fit)) noise_series(fit, points),
    kernels = function(locations) location_kernels(fit, points$xy, locations),
    transform = unname(fit$data$transform)[points$variable]
  )
}
