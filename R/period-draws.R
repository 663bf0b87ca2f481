# Statistics of whole periods, from joint draws. `series` and `asked` are as in `period_summary()`.

# How many values a chunk of places has, and how many of their draws are held at once.
cells_per_chunk <- 2e6
draws_in_memory <- 2e7

# A row for each series and within it each period. `lost` is the share of its points that lack a
# covariate.
summarise_series <- function(fit, series, asked) {
  # Drawn random numbers are the same in every chunk, so a map shows no seams.
  local_portable_seed(1)
  parameters <- recycled_draws(fit, asked$ndraws)
  steps <- length(asked$periods$steps)
  most <- min(
    cells_per_chunk / steps, joint_places(fit),
    moments_in_memory / (place_size(fit) * thread_count(fit$control))
  )
  sizes <- tabulate(series$series)
  count <- ceiling(sum(sizes) / max(most - max(sizes) + 1, 1))
  chunk <- floor((cumsum(sizes) - sizes) * count / sum(sizes))[series$series]
  batch <- max(draws_in_memory %/% (max(tabulate(chunk + 1)) * steps), 2)
  batches <- split(seq_len(asked$ndraws), (seq_len(asked$ndraws) - 1) %/% batch)
  do.call(rbind, lapply(unname(split(seq_along(chunk), chunk)), function(points) {
    own <- series_chunk(fit, series, points, asked)
    table <- summarise_chunk(fit, own, parameters, batches, asked)
    cbind(table, lost = rep(own$lost, each = length(asked$periods$starts)))
  }))
}

# The `completion` of the `points` that have all covariates, and their `series` and `variable`.
# `variables` and `lost` have one for each series of the chunk, whose numbers start from one.
series_chunk <- function(fit, series, points, asked) {
  steps <- asked$periods$steps
  cells <- series_cells(fit, take_rows(series$places, points), steps)
  per_cell <- function(x) rep(x[points], each = length(steps))
  if (series$are_areas) cells$table$.polygon <- per_cell(series$polygon)
  reading <- cell_readings(fit$data, cells, per_cell(series$variable))
  if (anyNA(reading)) cells$table <- with_covariates(cells$table, asked$covariates, fit)
  whole <- colSums(matrix(is.na(reading) & !has_covariates(cells$table, fit), length(steps))) == 0
  number <- series$series[points] - series$series[points[1]] + 1
  variables <- series$variable[points][!duplicated(number)]
  if (!all(whole)) {
    kept <- which(rep(whole, each = length(steps)))
    cells$table <- take_rows(cells$table, kept)
    reading <- reading[kept]
    points <- points[whole]
  }
  rows <- per_cell(series$row)
  list(
    completion = new_completion(fit, cells$table, per_cell(series$variable), reading, rows, rows),
    series = number[whole], variable = series$variable[points], variables = variables,
    lost = tabulate(number[!whole], max(number)) / tabulate(number), are_areas = series$are_areas
  )
}

summarise_chunk <- function(fit, chunk, parameters, batches, asked) {
  periods <- length(asked$periods$starts)
  shared <- chunk$are_areas && length(asked$threshold) > 0
  columns <- c(
    "measured", summary_columns, if (length(asked$threshold)) "p_above",
    if (shared) c("share_above", "share_lower", "share_upper")
  )
  table <- matrix(
    NA_real_, length(chunk$variables) * periods, length(columns), FALSE, list(NULL, columns)
  )
  present <- unique(chunk$series)
  if (length(present) == 0) {
    return(as.data.frame(table))
  }
  found <- lapply(batches, function(own) {
    values <- draw_completion(fit, chunk$completion, parameters[, own, drop = FALSE], own[1])
    chunk_statistics(values, chunk, asked, shared)
  })
  gather <- function(name) do.call(cbind, lapply(found, `[[`, name))
  statistics <- gather("statistics")
  read <- rowsum(
    matrix(+!is.na(chunk$completion$reading), length(asked$periods$steps)), asked$periods$period
  )
  limits <- rep(asked$threshold[chunk$variables[present]], each = periods)
  table[c(outer(seq_len(periods), (present - 1) * periods, "+")), ] <- cbind(
    c(read[, !duplicated(chunk$series), drop = FALSE] / tabulate(asked$periods$period)),
    summarise_rows(statistics, asked$level), if (length(limits)) rowMeans(statistics > limits),
    if (shared) summarise_rows(gather("shares"), asked$level)[, c(1, 4, 5), drop = FALSE]
  )
  as.data.frame(table)
}

# From cells by draws to `statistics` and `shares`, as periods within series by draws.
chunk_statistics <- function(values, chunk, asked, shared) {
  if (!chunk$are_areas) {
    return(list(statistics = period_statistics(values, chunk$variable, asked)))
  }
  series <- match(chunk$series, unique(chunk$series))
  average <- function(x) {
    size <- nrow(x) / length(series)
    rowsum(x, rep((series - 1) * size, each = size) + seq_len(size)) /
      rep(tabulate(series), each = size)
  }
  list(
    statistics = period_statistics(average(values), chunk$variable[!duplicated(series)], asked),
    shares = if (shared) {
      limits <- rep(asked$threshold[chunk$variable], each = length(asked$periods$starts))
      average(+(period_statistics(values, chunk$variable, asked) > limits))
    }
  )
}

# `values` has steps within series by draws, and `variable` has one for each series.
period_statistics <- function(values, variable, asked) {
  period <- asked$periods$period
  draws <- ncol(values)
  dim(values) <- c(length(period), length(values) / length(period))
  result <- matrix(NA_real_, max(period), ncol(values))
  for (v in unique(variable)) {
    columns <- which(rep(variable == v, draws))
    for (p in seq_len(max(period))) {
      whole <- max(period) == 1 && length(columns) == ncol(values)
      own <- if (whole) values else values[period == p, columns, drop = FALSE]
      result[p, columns] <- column_statistics(
        own, asked$statistics[[v]], names(asked$statistics)[v]
      )
    }
  }
  matrix(result, ncol = draws)
}

column_statistics <- function(values, statistic, variable) {
  if (identical(statistic, "mean")) {
    return(colMeans(values))
  }
  if (identical(statistic, "max")) statistic <- max
  found <- blaming(lapply(seq_len(ncol(values)), function(k) statistic(values[, k])), "`statistic`")
  numbers <- unlist(found, use.names = FALSE)
  sound <- all(lengths(found) == 1) && (is.numeric(numbers) || is.logical(numbers))
  if (!sound || !all(is.finite(numbers))) {
    wrong <- Find(function(own) !is_number(own) && !rlang::is_bool(own), found)
    fail(
      "{.arg statistic} must give one finite number for {quoted(variable)}, not {describe(wrong)}."
    )
  }
  numbers
}

# The five summary columns for each row of draws. With these quantiles, a further draw falls inside
# the interval with the probability `level`.
summarise_rows <- function(draws, level) {
  count <- ncol(draws)
  sorted <- matrix(draws[order(row(draws), draws)], nrow(draws), byrow = TRUE)
  quantile <- function(share) {
    rank <- min(max(share * (count + 1), 1), count)
    sorted[, floor(rank)] + (rank %% 1) * (sorted[, ceiling(rank)] - sorted[, floor(rank)])
  }
  middle <- quantile(0.5)
  shift <- rowMeans(draws - middle)
  cbind(
    middle + shift, sqrt(rowSums((draws - middle - shift)^2) / (count - 1)), middle,
    quantile((1 - level) / 2), quantile((1 + level) / 2)
  )
}
