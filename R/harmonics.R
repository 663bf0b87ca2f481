#' Seasonal terms in a formula
#'
#' In `site_mean` or `mean` of [fit_dpc()], adds a cosine and a sine for the period, for half of it,
#' for a third, and so on. Their coefficients have names such as `mean[so2,cos(year)]` and
#' `mean[so2,sin(year/2)]`. The cosines peak at the start of 1970 for dates, and at time zero for
#' plain numbers.
#'
#' @param period A number of time steps above 2, or `"day"`, `"week"` or `"year"`.
#' @param n Whole number, less than half the period: how many pairs.
#' @return A description of the terms, which has a meaning only inside such a formula.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit_dpc(net, random_walk(knots = 4), site_mean = ~ 1 + harmonics("year", 2), method = "ml")
#' @export
harmonics <- function(period, n = 1) {
  check_given(period)
  structure(list(period = check_period(period), n = check_count(n)), class = "stfactor_harmonics")
}

# The formula with a placeholder in place of each call of `harmonics()`, and what those stand for.
extract_harmonics <- function(formula, grid, arg) {
  waves <- list()
  swap <- function(part) {
    if (!is.call(part)) {
      return(part)
    }
    if (!deparse1(part[[1]]) %in% c("harmonics", "stfactor::harmonics")) {
      return(as.call(lapply(part, swap)))
    }
    part[[1]] <- harmonics
    wave <- unclass(blaming(eval(part, environment(formula)), paste0("`", arg, "`")))
    wave$steps <- period_steps(wave$period, grid)
    # At half the period, the sine is zero at every step.
    check_harmonics(wave$n, wave$steps - 1e-9)
    waves[[length(waves) + 1]] <<- wave
    as.name(paste0(".wave", length(waves), "."))
  }
  formula[[2]] <- swap(formula[[2]])
  list(formula = formula, waves = stats::setNames(waves, sprintf(".wave%d.", seq_along(waves))))
}

wave_columns <- function(wave, grid, step) {
  turns <- outer(grid$origin / grid$step + step - 1, rep(seq_len(wave$n), each = 2) / wave$steps)
  cosine <- c(TRUE, FALSE)
  columns <- sinpi(2 * turns)
  columns[, cosine] <- cospi(2 * turns[, cosine])
  label <- paste0(as_text(wave$period), c("", sprintf("/%d", seq_len(wave$n)[-1])))
  colnames(columns) <- paste0(c("cos(", "sin("), rep(label, each = 2), ")")
  columns
}
