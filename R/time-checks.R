# Mistyped times, which show as a grid that is far finer or far longer than the readings.
# `rows_of` maps a logical vector over the distinct times to the table's rows.

snap_advice <- "{.code snap = TRUE} moves each time to the nearest {.arg step}."

# As numbers, 20190131 and 20190201 would lie 70 steps apart.
check_not_coded <- function(distinct, column) {
  if (!is.object(distinct) && any(diff(distinct) > 1) && are_date_codes(distinct)) {
    fail(
      "{.code {column}} holds numbers that look like dates: {listing(distinct, 3)}.",
      i = "Convert them with {.fn as.character}, and write weeks as in 2019-W53. If they do count
           time, give {.arg step}."
    )
  }
}

# One Wednesday among Tuesdays would turn a weekly grid into a daily one. Where times may be
# `irregular`, as the dates of make-up samples are, more than a few strays are no slips.
check_stray_times <- function(ordinals, grid, rows_of, distinct, irregular) {
  if (length(ordinals) < 10) {
    return(invisible())
  }
  usual <- most_common(diff(ordinals))
  stray <- ordinals %% usual != most_common(ordinals %% usual)
  if (irregular && sum(stray) > 3) {
    tell("The times are irregular, so the grid has steps of {format_step(grid)}.")
  } else if (any(stray) && mean(stray) <= 0.1) {
    fail(
      "Nearly all times are in steps of {format_step(replace(grid, 'step', usual))}, but not those
       in {row_listing(rows_of(stray))}: {listing(distinct[stray], 3)}.",
      i = "Correct them, or set {.arg step} if the grid really has steps of {format_step(grid)}.",
      i = snap_advice
    )
  }
}

check_grid_length <- function(index, distinct, rows_of) {
  steps <- max(index)
  if (steps <= 1000 || (steps <= 20 * length(index) && steps <= max_time_steps)) {
    return(invisible())
  }
  widest <- which.max(diff(index))
  far <- (seq_along(index) > widest) == (widest >= length(index) / 2)
  lone_gap <- diff(index)[widest] > steps / 2
  problem <- c(
    "The times span {with_commas(steps)} steps, of which {with_commas(length(index))} have
     readings.",
    i = if (lone_gap) {
      "Look for a mistyped time in {row_listing(rows_of(far))}: {listing(distinct[far], 3)}."
    } else {
      snap_advice
    }
  )
  if (steps > max_time_steps || (steps > 1e5 && steps > 100 * length(index))) {
    fail(problem, i = "A grid can have {with_commas(max_time_steps)} steps, if they are well used.")
  }
  caution(problem)
}
