# The `limit` of `monitor_data()`. With limits or censoring, the readings have the columns `limit`,
# which is `NA` where it is not known, and `censored`. A censored reading's value is its limit.

# The columns of `x` that hold limits, one or `NA` for each of `values`; `NULL` for none.
limit_columns <- function(limit, values) {
  if (is.character(limit)) {
    unname(by_variable(limit, values, "limit", "values"))
  } else if (!is.null(limit) && !is.numeric(limit)) {
    refuse(limit, "limit", "names of columns, or numbers")
  }
}

# One entry for each of `names`, from one for all, one for each, or some by name.
by_variable <- function(x, names, arg, of = "the variables") {
  unknown <- setdiff(names(x), names)
  if (length(unknown)) fail("{.arg {arg}} names {quoted(unknown)}, which is not among {of}.")
  if (is.null(names(x)) && !length(x) %in% c(1, length(names))) {
    refuse(x, arg, paste("one value, or one for each of", of))
  }
  stats::setNames(if (is.null(names(x))) rep_len(x, length(names)) else x[names], names)
}

# The logical columns, such as `so2_below`, that readers add to flag a column of values.
below_columns <- function(x, values) {
  names <- paste0(values, "_below")
  flagging <- vapply(names, function(name) is.logical(x[[name]]), NA, USE.NAMES = FALSE)
  if (any(flagging)) ifelse(flagging, names, NA)
}

# A column's `value`, and whether it is `marked` as a limit that the reading lies below.
marked_values <- function(x, column, flag) {
  value <- x[[column]]
  marked <- if (!is.na(flag)) x[[flag]] %in% TRUE
  text <- if (is.character(value) || is.factor(value)) trim_cells(as.character(value))
  below <- startsWith(text %||% character(), "<") %in% TRUE
  if (!any(below)) {
    return(list(value = numeric_column(value, column), marked = marked))
  }
  # "<LOD" has no number of its own.
  text[below] <- sub("^<=? *([[:alpha:]. ]+$)?", "", text[below])
  value <- suppressWarnings(as.numeric(text))
  bad <- is.na(value) & !text %in% c(NA, "", "NA")
  if (any(bad)) {
    fail(
      "{.code {column}} is not a number in {row_listing(which(bad))}:
       {listing(unique(text[bad]))}.",
      i = "Write a reading below its limit as {.val <0.05}, and a missing one as {.code NA}."
    )
  }
  list(value = value, marked = below | (marked %||% FALSE))
}

# Gives the readings their `limit` and `censored`, from their `marked` and the argument `limit`. If
# it is `strict`, a reading of zero or less needs a limit where its variable has a column of them.
censor_readings <- function(readings, x, limit, columns, variables, transform, strict = TRUE) {
  if (is.null(limit) && is.null(readings$marked)) {
    return(readings)
  }
  given <- given_limits(readings, x, limit, columns, variables)
  # Agencies write zero where there is no limit. As an argument for untransformed readings, it is
  # one.
  own <- transform[readings$variable]
  usable <- !strict | !lack_transform(readings$value, own)
  none <- (given$limit == 0 & usable & (own != "identity" | !is.null(columns$limit))) %in% TRUE
  given <- list(limit = replace(given$limit, none, NA), expected = given$expected & !none)
  marked <- readings$marked %||% logical(nrow(readings))
  readings$marked <- NULL
  readings$limit <- ifelse(marked & !is.na(readings$value), readings$value, given$limit)
  readings$censored <- marked | (readings$value < readings$limit) %in% TRUE
  refuse_readings <- function(bad, fault, advice) {
    if (any(bad)) {
      fail(
        "The limit of {quoted(unique(variables[readings$variable[bad]]))} {fault} in
         {row_listing(readings$row[bad])}.",
        i = "{advice}"
      )
    }
  }
  refuse_readings(
    is.na(readings$limit) & (marked | (given$expected & strict & readings$value <= 0)),
    "is missing for a reading below it", "Give it with `limit`, or set the reading to `NA`."
  )
  least <- c(identity = -Inf, log = 0, sqrt = 0)[transform][readings$variable]
  refuse_readings(
    (readings$limit <= least | is.infinite(readings$limit)) %in% TRUE,
    "is infinite, or too low for its transform,", "Give a positive limit, or use `nonpositive`."
  )
  readings$value[readings$censored] <- readings$limit[readings$censored]
  if (is.null(limit) && any(marked)) {
    counts <- stats::setNames(tabulate(readings$variable[marked], length(variables)), variables)
    tell(
      "Taking the readings that are marked as below a limit as censored: {count_listing(counts)}."
    )
  }
  readings
}

# Each reading's `limit` by the argument, and whether that argument is `expected` to have one.
given_limits <- function(readings, x, limit, columns, variables) {
  if (is.null(columns$limit)) {
    own <- unname(by_variable(limit %||% NA_real_, variables, "limit"))[readings$variable]
    return(list(limit = own, expected = FALSE))
  }
  column <- rep_len(columns$limit, length(variables))[readings$variable]
  own <- rep(NA_real_, nrow(readings))
  for (name in stats::na.omit(unique(columns$limit))) {
    rows <- which(column == name)
    own[rows] <- numeric_column(x[[name]], name)[readings$row[rows]]
  }
  list(limit = own, expected = !is.na(column))
}

is_censored <- function(data) {
  data$readings$censored %||% logical(nrow(data$readings))
}

check_detected <- function(data) {
  detected <- tabulate(data$readings$variable[!is_censored(data)], length(data$variables))
  if (any(detected == 0)) {
    fail(
      "Every reading of {quoted(data$variables[detected == 0])} is below its limit, so nothing shows
       how large it is.",
      i = "Leave it out, or see whether the limit is in the readings' units."
    )
  }
}

# Each reading's limit, below which nothing can be told apart; `-Inf` for none. Where only censored
# readings have one, the others count as having their variable's lowest.
scoring_floors <- function(data) {
  readings <- data$readings
  if (!any(is_censored(data))) {
    return(rep(-Inf, nrow(readings)))
  }
  lowest <- vapply(split(readings$limit, readings$variable), function(own) {
    if (all(is.na(own))) -Inf else min(own, na.rm = TRUE)
  }, 0, USE.NAMES = FALSE)[readings$variable]
  ifelse(is.na(readings$limit), ifelse(lowest <= readings$value, lowest, -Inf), readings$limit)
}

transformed_floors <- function(data) {
  floors <- scoring_floors(data)
  known <- is.finite(floors)
  ifelse(known, transformed_values(data, ifelse(known, floors, 1)), -Inf)
}
