# The time scales of a field model: the default ones, and a table with a row for each.

field_parts <- c("regional", "smooth", "local")

# `?fit_field` states these rules. Each further scale needs a longer record to tell it from the
# others.
default_scales <- function(data) {
  steps <- data$grid$length
  periods <- vapply(c("day", "week", "year"), named_period, 0, grid = data$grid)
  hourly <- isTRUE(periods[["day"]] >= 12)
  walks <- isTRUE(steps >= max(2 * periods[["year"]], 10))
  periods <- periods[which(periods >= 4 & steps >= 2 * periods)]
  # In a long record, two time constants lie too far apart, and the slower mimics the trend.
  count <- max(1 + (steps >= 20) + (steps >= 60) - (walks && steps < 600), 1)
  Reduce(`+`, c(
    list(constant_field(), white_noise()), rep(list(autoregressive(order = 1 + hourly)), count),
    if (walks) list(random_walk()),
    lapply(utils::head(names(periods), 1), seasonal, harmonics = 2 + hourly)
  ))
}

# A row has the scale's `name` and `type`, its `order` or harmonics, its `period`, and the `rank`
# of its loadings: how many variables anchor a factor that later ones share.
scale_table <- function(blocks, data) {
  table <- do.call(rbind, lapply(unclass(blocks), scale_rows, data))
  number <- stats::ave(table$order, table$type, FUN = seq_along)
  table$name <- paste0(block_types[table$type, "prefix"], number)
  twins <- duplicated(table[c("type", "period")]) & table$type != "autoregressive"
  if (any(twins)) {
    fail(
      "{.arg factors} has {.fn {table$type[twins][1]}} twice, and no data can tell the two apart.",
      i = "Remove one of them."
    )
  }
  table
}

scale_rows <- function(block, data) {
  count <- length(data$variables)
  if (block$type == "local_trend") {
    fail("{.fn fit_field} has no {.fn local_trend}.", i = "Use {.fn random_walk}.")
  }
  if (!is.null(block$knots) || !is.null(block$kernel)) {
    fail(
      "{.fn fit_field} has a knot everywhere, so its blocks take no {.arg knots} or {.arg kernel}.",
      i = "Leave them out, or use {.fn fit_dpc}."
    )
  }
  if (block$type == "autoregressive" && block$order > 2) {
    fail(
      "In {.fn fit_field} an autoregression has order 1 or 2, not {block$order}.",
      i = "Add several {.fn autoregressive} blocks, or a {.fn cyclic} one."
    )
  }
  period <- vapply(block$period %||% NA_real_, period_steps, 0, grid = data$grid)
  if (block$type == "seasonal") check_harmonics(block$order, min(period))
  rank <- if (is.null(block$period)) block$n
  if (isTRUE(rank > count)) {
    fail(
      "A {.fn {block$type}} block has {rank} factors, but the model has {count} variable{?s}.",
      i = "Each factor needs its own variable to anchor it. Use fewer."
    )
  }
  # The loadings of many variables would be too many to estimate.
  rank <- if (block$identity) 0 else min(rank %||% if (count <= 6) count else 3, count - 1)
  data.frame(block[c("type", "order", "estimate")], period, rank)
}

# Scales by parts: which the model has. The mean is the regional level, the noise is the local white
# part, and few places can't tell all parts apart.
part_table <- function(scales, sites, places) {
  cbind(
    regional = scales$type != "constant_field" & sites > 1,
    smooth = places > 2,
    local = scales$type != "white_noise" & (sites > 1 | scales$type != "constant_field")
  )
}

# The scales that make up the trend: a random walk, or else the last autoregression.
trend_scales <- function(scales) {
  walks <- scales$type == "random_walk"
  last <- utils::tail(which(scales$type == "autoregressive"), 1)
  if (any(walks)) walks else seq_along(walks) %in% last
}

# The variance over a record of so many `steps`, of a series whose parameter is one.
scale_variances <- function(scales, steps) {
  ifelse(scales$type == "random_walk", (steps^2 - 1) / (6 * steps), 1)
}

# The time constant of each autoregression, in steps. Several are rungs of a ladder, evenly spaced
# in their logarithms.
ladder_times <- function(scales, steps) {
  count <- sum(scales$type == "autoregressive")
  top <- max(steps / if (any(scales$type == "random_walk")) 36 else 6, 1.3 * 4^(count - 1))
  1.3 * (top / 1.3)^(if (count == 1) 0.3 else seq(0, 1, length.out = count))
}

# The rank of the correction for the record's two ends, which is the size of the scales' state.
edge_count <- function(scales) {
  sum(scales$order * ifelse(is.na(scales$period), scales$type == "autoregressive", 2))
}
