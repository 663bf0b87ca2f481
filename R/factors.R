#' Latent factors
#'
#' These functions say how a model's latent factors evolve in time. Each makes a block of factors,
#' and `+` joins blocks into the `factors` of a model.
#'
#' In [fit_dpc()] a factor is a set of independent series, one at each knot, that the kernel smooths
#' into a field. In [fit_sdfm()] it is a single series, so `knots`, `kernel`, `loadings`, `estimate`
#' and `constant_field()` don't apply. In [fit_field()] a block is a time scale, whose covariance is
#' in `vignette("models")`; that model refuses `local_trend()`. In this table, `v` is a normal
#' shock.
#'
#' | Block | Evolution | Factor names | Suits |
#' |---|---|---|---|
#' | `random_walk()` | `x[t] = x[t-1] + v` | `trend1`, ... | trends |
#' | `local_trend()` | `x[t] = 2 x[t-1] - x[t-2] + v` | `local1`, ... | smooth trends |
#' | `constant_field()` | `x[t] = x[t-1]` | `level1`, ... | levels that differ over space |
#' | `cyclic()` | `x[t] = 2 cos(2 pi / period) x[t-1] - x[t-2] + v` | `cycle1`, ... | one wave |
#' | `seasonal()` | a sum of rotating pairs | `season1`, ... | a season of any shape |
#' | `white_noise()` | `x[t] = v` | `white1`, ... | weather |
#' | `autoregressive()` | `x[t] = a[1] x[t-1] + ... + v` | `ar1`, ... | weather that lasts |
#'
#' `seasonal()` is the trigonometric seasonal model. Harmonic `k` is a pair of states that rotates
#' by `2 pi k / period` in each step, and every state takes a shock of the same variance. The factor
#' is the sum of the pairs' first states. Estimated weights of `autoregressive()` are always
#' stationary, but `fixed` can set any.
#'
#' # Loadings
#' In [fit_dpc()], each block has its own unit lower-triangular loadings. The first variable anchors
#' the block's first factor with a loading of one, the second variable anchors the second, and so
#' on; a variable does not load on the block's later factors. So a block has at most as many factors
#' as there are variables. `cyclic(c(52, 26))` is one block, whose second cycle does not reach the
#' first variable. `cyclic(52) + cyclic(26)` is two blocks, and both reach every variable.
#'
#' With `loadings = "identity"`, each variable has a process of its own and loads on no other.
#'
#' # Resolutions
#' A block with its own `knots` or `kernel` is a layer of a multiresolution model: for example slow
#' trends on a few knots, and weather on many.
#'
#' @param n Whole number: how many factors. With identity loadings the default is one per variable.
#' @param period A vector or list with one period per factor. Each is a number of time steps above
#'   2, or `"day"`, `"week"` or `"year"` (365.25 days) if the data's times are dates. With identity
#'   loadings, one period serves all variables.
#' @param order Whole number from 1 to 12: how many earlier steps the autoregression weighs.
#'   [fit_field()] takes only 1 or 2.
#' @param harmonics Whole number, at most half the period: how many pairs.
#' @param estimate `TRUE` or `FALSE`: whether to estimate each period, starting near the one given.
#' @param knots,kernel The block's own, as in [fit_dpc()]. `NULL` takes those of the fit.
#' @param loadings String: `"triangular"` or `"identity"`.
#' @return An object of class `stfactor_blocks`.
#' @examples
#' random_walk(2) + cyclic("year")
#' random_walk(loadings = "identity", knots = 6) + white_noise(2, knots = 30)
#' @name factors
NULL

#' @rdname factors
#' @export
random_walk <- function(n = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  new_block("random_walk", if (!missing(n)) check_count(n), knots, kernel, loadings)
}

#' @rdname factors
#' @export
local_trend <- function(n = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  new_block("local_trend", if (!missing(n)) check_count(n), knots, kernel, loadings)
}

#' @rdname factors
#' @export
constant_field <- function(n = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  new_block("constant_field", if (!missing(n)) check_count(n), knots, kernel, loadings)
}

#' @rdname factors
#' @export
white_noise <- function(n = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  new_block("white_noise", if (!missing(n)) check_count(n), knots, kernel, loadings)
}

#' @rdname factors
#' @export
autoregressive <- function(n = 1, order = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  n <- if (!missing(n)) check_count(n)
  order <- check_count(order, most = max_order)
  new_block("autoregressive", n, knots, kernel, loadings, order = order)
}

#' @rdname factors
#' @export
cyclic <- function(period, estimate = FALSE, knots = NULL, kernel = NULL, loadings = "triangular") {
  periods <- check_periods(period)
  n <- if (length(periods) > 1) length(periods)
  new_block("cyclic", n, knots, kernel, loadings, period = periods, estimate = check_flag(estimate))
}

#' @rdname factors
#' @export
seasonal <- function(period, harmonics = 1, knots = NULL, kernel = NULL, loadings = "triangular") {
  periods <- check_periods(period)
  n <- if (length(periods) > 1) length(periods)
  new_block(
    "seasonal", n, knots, kernel, loadings, period = periods, order = check_count(harmonics)
  )
}

# The core's `MAX_ORDER`.
max_order <- 12

check_periods <- function(period) {
  check_given(period)
  if (length(period) == 0 || !is.vector(period)) refuse(period, "period", "one period or more")
  lapply(unname(period), check_period)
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

# An `n` of `NULL` leaves the count to the loadings.
new_block <- function(type, n, knots, kernel, loadings, period = NULL, order = 1L,
                      estimate = FALSE) {
  block <- list(
    type = type, n = n, period = period, order = order, estimate = estimate, knots = knots,
    kernel = if (!is.null(kernel)) as_kernels(kernel),
    identity = check_choice(loadings, c("triangular", "identity")) == "identity"
  )
  structure(list(block), class = "stfactor_blocks")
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
  paste(vapply(unclass(x), format_block, ""), collapse = " + ")
}

# The call that makes a block, with given knots and kernels cut short.
format_block <- function(block) {
  periods <- paste(vapply(block$period, describe, ""), collapse = ", ")
  if (length(block$period) > 1) periods <- paste0("c(", periods, ")")
  options <- c(
    order = if (block$type == "autoregressive") block$order,
    harmonics = if (block$type == "seasonal") block$order, estimate = "TRUE"[block$estimate],
    knots = if (is_number(block$knots)) as_text(block$knots) else "..."[!is.null(block$knots)],
    kernel = format_kernel_call(block$kernel), loadings = "\"identity\""[block$identity]
  )
  options <- options[options != "1" | names(options) == "knots"]
  first <- if (nzchar(periods)) periods else setdiff(block$n, 1[!block$identity])
  inside <- c(first, sprintf("%s = %s", names(options), options))
  paste0(block$type, "(", paste(inside, collapse = ", "), ")")
}

format_kernel_call <- function(kernels) {
  if (identical(kernels, list(inverse_distance_kernel()))) {
    "inverse_distance_kernel()"
  } else {
    "..."[!is.null(kernels)]
  }
}

#' @export
print.stfactor_blocks <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}
