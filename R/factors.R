#' Latent factors
#'
#' Blocks of factors for [fit_dpc()], joined with `+`. Each factor is a set of independent series,
#' one at each knot, that the kernel smooths into a field. With `v` a normal shock:
#'
#' | Block | Evolution | Factor names |
#' |---|---|---|
#' | `random_walk()` | `x[t] = x[t-1] + v` | `trend1`, ... |
#' | `cyclic()` | `x[t] = 2 cos(2 pi / period) x[t-1] - x[t-2] + v` | `cycle1`, ... |
#'
#' Each block has its own unit lower-triangular loadings. The first variable anchors the block's
#' first factor with a loading of one, the second variable anchors the second, and so on; a
#' variable does not load on the block's later factors. So a block has at most as many factors as
#' there are variables. `cyclic(c(52, 26))` is one block, whose second cycle does not reach the
#' first variable. `cyclic(52) + cyclic(26)` is two blocks, and both reach every variable.
#'
#' @param n Whole number: how many factors.
#' @param period A vector or list with one period per factor. Each is a number of time steps above
#'   2, or `"day"`, `"week"` or `"year"` (365.25 days) if the data's times are dates.
#' @return An object of class `stfactor_blocks`.
#' @examples
#' random_walk(2) + cyclic("year")
#' @name factors
NULL

#' @rdname factors
#' @export
random_walk <- function(n = 1) {
  new_block("random_walk", check_count(n, most = 1000))
}

#' @rdname factors
#' @export
cyclic <- function(period) {
  check_given(period)
  if (length(period) == 0 || !is.vector(period)) refuse(period, "period", "one period or more")
  new_block("cyclic", length(period), period = lapply(unname(period), check_period))
}

check_period <- function(period) {
  if (rlang::is_string(period, c("day", "week", "year"))) {
    return(period)
  }
  # `c("year", 26)` turns its number into text.
  steps <- if (rlang::is_string(period)) suppressWarnings(as.numeric(period)) else period
  if (!is_number(steps) || steps <= 2) {
    refuse(period, "period", "a number of time steps above 2, or \"day\", \"week\" or \"year\"")
  }
  as.double(steps)
}

# What each type of block calls its factors, and whether they can stand in for an intercept.
block_types <- list(
  random_walk = list(prefix = "trend", trend = TRUE),
  cyclic = list(prefix = "cycle", trend = FALSE)
)

new_block <- function(type, n, ...) {
  structure(list(list(type = type, n = n, ...)), class = "stfactor_blocks")
}

#' @export
`+.stfactor_blocks` <- function(e1, e2) {
  for (side in if (missing(e2)) list(NULL) else list(e1, e2)) {
    if (!inherits(side, "stfactor_blocks")) {
      fail(
        "Only blocks such as {.fn random_walk} can be joined by {.code +}, not {describe(side)}."
      )
    }
  }
  structure(c(unclass(e1), unclass(e2)), class = "stfactor_blocks")
}

#' @export
format.stfactor_blocks <- function(x, ...) {
  one <- function(block) {
    periods <- vapply(block$period, describe, "")
    inside <- if (length(periods) > 1) {
      paste0("c(", paste(periods, collapse = ", "), ")")
    } else {
      c(periods, if (block$n > 1) block$n)
    }
    paste0(block$type, "(", inside, ")")
  }
  paste(vapply(unclass(x), one, ""), collapse = " + ")
}

#' @export
print.stfactor_blocks <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

# A row for each factor: its name, type, block, anchor variable, and period in steps.
factor_table <- function(blocks, data) {
  rows <- lapply(seq_along(blocks), function(b) {
    block <- blocks[[b]]
    if (block$n > length(data$variables)) {
      fail(
        "A {.fn {block$type}} block has {block$n} factors, but there {?is/are} only
         {length(data$variables)} variable{?s}.",
        i = "Each factor of a block needs its own variable to anchor it. Use fewer factors."
      )
    }
    period <- vapply(block$period %||% NA_real_, period_steps, 0, grid = data$grid)
    data.frame(type = block$type, block = b, anchor = seq_len(block$n), period = period)
  })
  table <- do.call(rbind, rows)
  types <- block_types[table$type]
  number <- stats::ave(table$anchor, table$type, FUN = seq_along)
  table$name <- paste0(vapply(types, `[[`, "", "prefix"), number)
  trend <- unname(vapply(types, `[[`, NA, "trend"))
  table$carries_level <- trend & !duplicated(paste(trend, table$anchor))
  table
}

period_steps <- function(period, grid) {
  if (is.numeric(period)) {
    return(period)
  }
  steps <- named_period(grid, period)
  if (is.na(steps)) {
    fail(
      "Can't tell how long a {period} is, because the times are plain numbers.",
      i = "Give {.arg period} as a number of time steps, or use dates as times."
    )
  }
  if (steps <= 2) {
    fail(
      "A time step of {format_step(grid)} is too long to show a cycle of a {period}.",
      i = "A {.arg period} must be longer than 2 steps. Leave this cycle out."
    )
  }
  steps
}
