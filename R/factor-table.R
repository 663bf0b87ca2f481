# Blocks of factors, laid out for given data as a table with a row for each factor.

# For each type of block: what it calls its factors; whether they can stand in for an intercept; the
# sd of their initial states and a first guess at their shocks' variance, relative to their anchor.
block_types <- data.frame(
  prefix = c("trend", "local", "level", "cycle", "season", "white", "ar"),
  trend = c(TRUE, TRUE, TRUE, FALSE, FALSE, FALSE, FALSE),
  initial_sd = c(3, 3, 3, 2, 2, 2, 2),
  guess = c(0.01, 0.01, NA, 0.003, 0.001, 0.2, 0.2),
  row.names = c(
    "random_walk", "local_trend", "constant_field", "cyclic", "seasonal", "white_noise",
    "autoregressive"
  )
)

# A block can have `most` factors.
factor_table <- function(blocks, data, most = length(data$variables)) {
  rows <- lapply(seq_along(blocks), function(b) {
    cbind(block_rows(blocks[[b]], data, most), block = b)
  })
  table <- do.call(rbind, rows)
  number <- stats::ave(table$anchor, table$type, FUN = seq_along)
  table$name <- paste0(block_types[table$type, "prefix"], number)
  table$trend <- block_types[table$type, "trend"]
  table$carries_level <- table$trend & !duplicated(paste(table$trend, table$anchor))
  table
}

block_rows <- function(block, data, variables) {
  n <- block$n %||% if (block$identity) variables else 1
  if (n > variables || (block$identity && n < variables)) {
    fail(
      "A {.fn {block$type}} block has {n} factor{?s}, but the model has {variables} variable{?s}.",
      i = if (block$identity) {
        "Identity loadings need one factor for each variable. Leave the count out."
      } else {
        "Each factor of a block needs its own variable to anchor it, so the data can't identify
         more factors than variables. Use fewer."
      }
    )
  }
  period <- vapply(block$period %||% NA_real_, period_steps, 0, grid = data$grid)
  if (block$type == "seasonal") check_harmonics(block$order, min(period))
  data.frame(
    block[c("type", "order", "estimate", "identity")], anchor = seq_len(n), period = period
  )
}

check_harmonics <- function(count, period) {
  if (count > period / 2) {
    fail(
      "A period of {signif(period, 4)} steps has at most {floor(period / 2)} harmonic{?s},
       not {count}.",
      i = "Faster waves can't be told from slower ones. Use fewer."
    )
  }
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

# For each factor and knot: the numbers in the state, and those that take a shock in each step.
state_slots <- function(factors) {
  second <- factors$type %in% c("cyclic", "local_trend", "seasonal")
  factors$order * ifelse(second, 2, 1)
}

shocked_slots <- function(factors) {
  ifelse(factors$type == "seasonal", 2 * factors$order, 1)
}
