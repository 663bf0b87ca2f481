# Asks the core about variables or factors at places and times. A set of queries is a list of
#   quantity    "signal", "response", or a part of the model such as "factor";
#   step        for each query, its time step;
#   location    for each query, a number for its place;
#   transform   for each query, the transform to undo;
#   threshold   `NULL`, or for each query the value whose exceedance has the column `p_above`;
# and whatever else the model's family needs.

# How many conditional moments are held at once, which bounds the memory of a long list of queries.
moments_in_memory <- 2e7

# `table`, which has a row for each query, with the summary columns and perhaps joint draws.
add_summaries <- function(table, fit, queries, level, draws, ndraws) {
  if (draws) check_draws_size(queries, ndraws)
  summaries <- summarise_queries(fit, queries, level, ndraws)
  table[names(summaries)] <- summaries
  if (draws) table$draws <- draw_queries(fit, queries, ndraws)
  table
}

# The five summary columns and any `p_above`, as a data frame.
summarise_queries <- function(fit, queries, level, ndraws) {
  parameters <- parameter_draws(fit, check_count(ndraws))
  score <- stats::qnorm((1 + check_level(level)) / 2)
  queries$ndraws <- ndraws
  columns <- answer_columns(queries$threshold)
  result <- matrix(NA_real_, length(queries$step), length(columns), dimnames = list(NULL, columns))
  for (rows in query_chunks(fit, queries, ncol(parameters))) {
    answer <- ask_engine(fit, queries, rows, parameters, wanted = "summary", score = score)
    result[rows, ] <- do.call(cbind, answer[columns])
  }
  if (anyNA(queries$threshold)) result[is.na(queries$threshold), "p_above"] <- NA
  as.data.frame(result)
}

answer_columns <- function(threshold) {
  c(summary_columns, if (length(threshold)) "p_above")
}

# `NULL`, or a number for each of the `variables`, which is `NA` for one that has none.
resolve_threshold <- function(threshold, variables) {
  if (is.null(threshold)) {
    return(NULL)
  }
  if (!are_numbers(threshold, seq_along(variables))) {
    refuse(threshold, "threshold", "one finite number, or such numbers named by variable")
  }
  if (length(names(threshold))) check_names(names(threshold), "threshold")
  as.double(by_variable(threshold, variables, "threshold"))
}

# Posterior means on the model's scale, which need no variances.
average_queries <- function(fit, queries, ndraws) {
  parameters <- parameter_draws(fit, check_count(ndraws))
  queries$transform[] <- "identity"
  result <- numeric(length(queries$step))
  # Each call conditions on its draws afresh, so it is better to split the draws than the queries.
  together <- max(moments_in_memory %/% length(result), 8)
  for (rows in query_chunks(fit, queries, 8, most = Inf)) {
    for (own in split(seq_len(ncol(parameters)), (seq_len(ncol(parameters)) - 1) %/% together)) {
      means <- ask_engine(fit, queries, rows, parameters[, own, drop = FALSE], "means")$values
      result[rows] <- result[rows] + .rowSums(means, length(rows), length(own))
    }
  }
  result / ncol(parameters)
}

# A matrix with a row for each query, from `f(rows, means, variances, scales)`. That gets some of
# the queries at a time, with their moments on the model's scale for each column of `parameters`.
# Student errors are not in the variances; `scales` has their squared scales, and is otherwise
# empty.
with_moments <- function(fit, queries, parameters, f) {
  chunks <- query_chunks(fit, queries, 4 * ncol(parameters))
  parts <- lapply(chunks, function(rows) {
    answer <- ask_engine(fit, queries, rows, parameters, wanted = "moments")
    cbind(do.call(f, c(list(rows), lapply(unname(answer), matrix, length(rows)))))
  })
  do.call(rbind, parts)[order(unlist(chunks)), , drop = FALSE]
}

check_draws_size <- function(queries, ndraws) {
  count <- length(queries$step)
  if (count * as.double(check_count(ndraws)) > 2.5e8) {
    fail(
      "{with_commas(ndraws)} draws of {with_commas(count)} values would fill
       {signif(8e-9 * count * ndraws, 2)} GB.",
      i = "Ask for fewer draws or fewer rows."
    )
  }
}

# Joint draws, as a matrix of queries by draws.
draw_queries <- function(fit, queries, ndraws) {
  check_draws_size(queries, ndraws)
  parameters <- parameter_draws(fit, ndraws)
  if (ndraws == 1) {
    parameters <- parameter_draws(fit, Inf)
    parameters <- parameters[, sample.int(ncol(parameters), 1), drop = FALSE]
  }
  draw_given(fit, queries, recycle_columns(parameters, ndraws), new_seed())
}

recycle_columns <- function(x, count) {
  x[, rep_len(seq_len(ncol(x)), count), drop = FALSE]
}

# Exactly `count` draws of the parameters.
recycled_draws <- function(fit, count) {
  recycle_columns(parameter_draws(fit, count), count)
}

# One joint draw for each column of `parameters`.
draw_given <- function(fit, queries, parameters, seed) {
  rows <- query_order(fit, queries)
  values <- ask_engine(fit, queries, rows, parameters, wanted = "draws", seed = seed)$values
  dim(values) <- c(length(rows), ncol(parameters))
  if (is.unsorted(rows)) values[order(rows), , drop = FALSE] else values
}

#' @export
query_order.stfactor_fit <- function(fit, queries) {
  order(queries$step, queries$side %||% queries$location, queries$location)
}

# The queries' positions in the order that the core wants, cut into chunks.
query_chunks <- function(fit, queries, ndraws, most = 8e5) {
  rows <- query_order(fit, queries)
  if (length(rows) == 0) {
    return(list())
  }
  # Where each call must draw the gaps again, chunks are larger.
  size <- min(max(moments_in_memory %/% ndraws, 1) * if (draws_gaps(fit)) 4 else 1, most)
  each <- place_size(fit) * thread_count(fit$control)
  places <- max(moments_in_memory %/% each, 1)
  location <- queries$location[rows]
  # A chunk has at most as many places as runs of one place.
  runs <- if (length(unique(location)) > places) cumsum(c(0, diff(location) != 0)) %/% places else 0
  starts <- which(!duplicated(rep_len(runs, length(rows))))
  ends <- c(starts[-1] - 1, length(rows))
  unlist(recursive = FALSE, Map(starts, ends, f = function(start, end) {
    lapply(seq(start, end, size), function(first) rows[seq(first, min(first + size - 1, end))])
  }))
}

ask_engine <- function(fit, queries, rows, parameters, wanted, score = 0, seed = 0, ...) {
  ask_core(fit, queries, rows, list(
    task = "predict", wanted = wanted, parameters = parameters, score = score, seed = seed,
    quantity = queries$quantity, transform = match(queries$transform[rows], transforms),
    threshold = queries$threshold[rows], ...
  ))
}

run_on_fit <- function(fit, description, request) {
  request$threads <- thread_count(fit$control)
  if (is_completed(fit)) request <- with_completion(fit, request)
  run_engine(description, request, fit$control$progress && interactive())
}

# `count` normal scores that are evenly spread, in a scrambled order.
even_scores <- function(count) {
  stats::qnorm((rank((seq_len(count) * (sqrt(5) - 1) / 2) %% 1) - 0.5) / count)
}

# One query for each reading that the fit was given.
reading_queries <- function(fit, quantity) {
  point_queries(fit, quantity, reading_points(fit))
}

# The readings as points, for a model whose mean has columns for each of them.
#' @export
reading_points.stfactor_fit <- function(fit) {
  c(fit$data$readings, list(
    place = fit$data$readings$site, xy = site_coordinates(fit$data),
    columns = list(mean = fit$model$mean$columns, site = fit$model[["site"]]$columns)
  ))
}
