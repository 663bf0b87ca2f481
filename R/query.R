# Asks the core about variables or factors at places and times. A set of queries is a list of
#   quantity          "signal", "response" or "factor";
#   step, index       for each query, its time step and its variable or factor;
#   location          for each query, a number that `kernels` understands;
#   kernels           a function from locations to each factor's weights there;
#   averaged          `TRUE` if the one location is the mean of those that `kernels` gives;
#   columns, series   for variables: `model_columns()` and `series_of()` of the queries;
#   transform         for each query, the transform to undo.

# How many conditional moments are held at once, which bounds the memory of a long list of queries.
moments_in_memory <- 2e7

# The five summary columns, as a data frame.
summarise_queries <- function(fit, queries, level, ndraws) {
  parameters <- parameter_draws(fit, check_count(ndraws))
  score <- stats::qnorm((1 + check_level(level)) / 2)
  result <- matrix(NA_real_, length(queries$step), 5, dimnames = list(NULL, summary_columns))
  for (rows in query_chunks(queries, ncol(parameters))) {
    answer <- ask_engine(fit, queries, rows, parameters, wanted = "summary", score = score)
    result[rows, ] <- do.call(cbind, answer)
  }
  as.data.frame(result)
}

# Posterior means on the model's scale, which need no variances.
average_queries <- function(fit, queries, ndraws) {
  parameters <- parameter_draws(fit, check_count(ndraws))
  queries$transform[] <- "identity"
  result <- numeric(length(queries$step))
  for (rows in query_chunks(queries, ncol(parameters))) {
    means <- ask_engine(fit, queries, rows, parameters, wanted = "means")$values
    result[rows] <- .rowMeans(means, length(rows), ncol(parameters))
  }
  result
}

# Joint draws, as a matrix of queries by draws.
draw_queries <- function(fit, queries, ndraws) {
  count <- length(queries$step)
  if (count * as.double(check_count(ndraws)) > 2.5e8) {
    fail(
      "{with_commas(ndraws)} draws of {with_commas(count)} values would fill
       {signif(8e-9 * count * ndraws, 2)} GB.",
      i = "Ask for fewer draws or fewer rows."
    )
  }
  parameters <- parameter_draws(fit, ndraws)
  if (ndraws == 1) {
    parameters <- parameter_draws(fit, Inf)
    parameters <- parameters[, sample.int(ncol(parameters), 1), drop = FALSE]
  }
  parameters <- parameters[, rep_len(seq_len(ncol(parameters)), ndraws), drop = FALSE]
  rows <- order(queries$step, queries$location)
  result <- matrix(NA_real_, count, ndraws)
  result[rows, ] <- ask_engine(
    fit, queries, rows, parameters, wanted = "draws", seed = new_seed()
  )$values
  result
}

# The queries' positions in the order that the core wants, cut into chunks.
query_chunks <- function(queries, ndraws) {
  rows <- order(queries$step, queries$location)
  size <- max(min(moments_in_memory %/% ndraws, 2e5), 1)
  lapply(seq_len(ceiling(length(rows) / size)), function(k) {
    rows[seq((k - 1) * size + 1, min(k * size, length(rows)))]
  })
}

ask_engine <- function(fit, queries, rows, parameters, wanted, score = 0, seed = 0) {
  locations <- unique(queries$location[rows])
  design <- function(given, own) {
    if (is.null(given)) {
      matrix(0, NCOL(own) * !is.null(own), length(rows))
    } else {
      t(given[rows, , drop = FALSE])
    }
  }
  ask_about(fit, list(
    task = "predict", wanted = wanted, parameters = parameters, score = score, seed = seed,
    quantity = queries$quantity, step = queries$step[rows], index = queries$index[rows],
    location = match(queries$location[rows], locations), kernels = queries$kernels(locations),
    averaged = isTRUE(queries$averaged), series = queries$series[rows] %||% rep(1, length(rows)),
    design = design(queries$columns$mean, fit$model$mean$columns),
    effect_design = design(queries$columns$site, fit$model$site$columns),
    transform = match(queries$transform[rows], transforms)
  ), last_step = max(queries$step[rows]))
}

# Runs a request that reaches as far as `last_step` on a fitted model.
ask_about <- function(fit, request, last_step) {
  request$threads <- thread_count(fit$control)
  check_memory(fit$model, max(fit$data$grid$length, last_step), request$threads)
  run_engine(dpc_description(fit), request, fit$control$progress && interactive())
}

# Queries of variables. `points` has `step`, `variable`, `site` (past the site table for a new one),
# `place` (a row of `xy`) and `columns`.
variable_queries <- function(fit, quantity, points) {
  list(
    quantity = quantity, step = points$step, index = points$variable, columns = points$columns,
    location = location_of(fit$model, points$place, points$variable),
    series = series_of(fit$model, fit$data, points$site, points$variable),
    kernels = function(locations) location_kernels(fit, points$xy, locations),
    transform = unname(fit$data$transform)[points$variable]
  )
}

# One query for each reading that the fit was given.
reading_queries <- function(fit, quantity) {
  readings <- fit$data$readings
  variable_queries(fit, quantity, c(readings, list(
    place = readings$site, xy = site_coordinates(fit$data),
    columns = list(mean = fit$model$mean$columns, site = fit$model$site$columns)
  )))
}
