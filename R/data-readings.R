# The readings of `monitor_data()`: from wide or long columns to one checked table.

transforms <- c("identity", "log", "sqrt")

# The readings that are not missing, with the row of `x` that each came from.
gather_readings <- function(x, columns) {
  parts <- Map(marked_values, list(x), columns$values, columns$below %||% NA)
  values <- lapply(parts, `[[`, "value")
  rows <- lapply(parts, function(part) which(!is.na(part$value) | (part$marked %||% FALSE)))
  readings <- data.frame(
    variable = rep(seq_along(rows), lengths(rows)),
    value = unlist(Map(`[`, values, rows)), row = unlist(rows)
  )
  if (any(unlist(lapply(parts, `[[`, "marked")))) {
    readings$marked <- unlist(
      Map(function(part, own) own %in% which(part$marked %||% FALSE), parts, rows)
    )
  }
  if (!is.null(columns$uncertainty)) {
    readings$uncertainty <- gather_uncertainties(x, columns$uncertainty, rows)
  }
  if (is.null(columns$variable)) {
    return(list(readings = readings, variables = columns$values))
  }
  names <- x[[columns$variable]]
  found <- distinct_values(names)
  distinct <- found$values
  variables <- setdiff(if (is.factor(names)) levels(names) else as_text(distinct), c(NA, ""))
  # A level that no row uses is left over from subsetting, and is no variable of this table.
  unused <- setdiff(variables, as_text(distinct))
  if (length(unused)) tell("Leaving out {quoted(unused)}: no row of {.arg x} has that level.")
  variables <- setdiff(variables, unused)
  readings$variable <- match(as_text(distinct), variables)[found$index[readings$row]]
  bad <- is.na(readings$variable)
  if (any(bad)) fail("{.code {columns$variable}} is missing in {row_listing(readings$row[bad])}.")
  list(readings = readings, variables = variables)
}

numeric_column <- function(value, column) {
  if (is.numeric(value) && is.null(dim(value)) || all(is.na(value))) {
    return(as.double(value))
  }
  text <- if (is.character(value) || is.factor(value)) trimws(as.character(value))
  bad <- which(!is.na(text) & nzchar(text) & is.na(suppressWarnings(as.numeric(text))))
  fail(
    "{.code {column}} must be a numeric column, not {class(value)[1]}.",
    x = if (length(bad)) {
      "{length(bad)} value{?s} {?is not a number/are not numbers} ({row_listing(bad)}):
       {listing(unique(text[bad]))}."
    },
    i = "Set text for missing readings to {.code NA}, and convert the column with {.fn as.numeric}.
         Readings below a limit can stay text, written as {.val <0.05}."
  )
}

resolve_transform <- function(transform, variables) {
  if (!is.character(transform) || (is.null(names(transform)) && length(transform) != 1)) {
    refuse(transform, "transform", "one string, or strings named by variable")
  }
  for (one in transform) check_choice(one, transforms, "transform")
  transform <- by_variable(transform, variables, "transform")
  replace(transform, is.na(transform), "identity")
}

check_not_empty <- function(readings, variables) {
  empty <- variables[tabulate(readings$variable, length(variables)) == 0]
  if (length(empty) || length(variables) == 0) {
    fail(
      if (length(empty)) "There are no readings of {quoted(empty)}." else "There are no readings.",
      i = "Leave out variables that are missing throughout."
    )
  }
}

lack_transform <- function(value, transform) {
  (transform == "log" & value <= 0) | (transform == "sqrt" & value < 0)
}

# The readings, with those that have no transform refused, dropped or censored. A reading's `row`
# leads through `source_rows` to the user's table.
with_transformable <- function(readings, variables, transform, nonpositive, source_rows = NULL) {
  bad <- if (nonpositive != "error") lack_transform(readings$value, transform[readings$variable])
  if (any(bad)) {
    counts <- stats::setNames(tabulate(readings$variable[bad], length(variables)), variables)
    least <- tapply(replace(readings$value, readings$value <= 0, Inf), readings$variable, min)
    if (any(is.infinite(least[as_text(unique(readings$variable[bad]))]))) {
      fail("{quoted(variables[counts > 0])}: no reading of one of these is above zero.")
    }
    if (nonpositive == "drop") {
      tell(
        "Leaving out the readings that are too low for their transform: {count_listing(counts)}."
      )
      readings <- take_rows(readings, which(!bad))
    } else {
      tell(
        "Taking the readings that are too low for their transform as below their variable's least
         positive one: {count_listing(counts)}."
      )
      readings$value[bad] <- least[as_text(readings$variable[bad])]
      readings$limit <- ifelse(bad, readings$value, readings$limit %||% NA_real_)
      readings$censored <- bad | (readings$censored %||% FALSE)
    }
  }
  rows <- if (is.null(source_rows)) readings$row else source_rows[readings$row]
  for (i in seq_along(variables)) {
    own <- readings$variable == i
    check_values(readings$value[own], rows[own], variables[i], transform[[i]])
  }
  readings
}

# With `censoring`, a negative code would pass for a reading below the limit.
check_codes <- function(readings, variables, transform, censoring = FALSE) {
  for (i in seq_along(variables)) {
    codes <- codes_among(readings$value[readings$variable == i])
    if (length(codes) == 0) next
    rows <- readings$row[readings$variable == i & readings$value %in% codes]
    usable <- transform[[i]] == "identity" || all(codes > 0) || censoring
    (if (usable) caution else fail)(
      "{.code {variables[i]}} has {length(rows)} value{?s} of {listing(codes)}, apart from all
       others ({row_listing(rows)}).",
      i = if (usable) "They are used as readings." else "They have no {transform[[i]]}.",
      i = "If they stand for missing ones, set them to {.code NA}."
    )
  }
}

check_values <- function(value, rows, variable, transform) {
  bad <- is.infinite(value)
  if (any(bad)) {
    fail(
      "{.code {variable}} is infinite in {row_listing(rows[bad])}.",
      i = "Use {.code NA} for a missing reading. The log of zero is infinite."
    )
  }
  bad <- lack_transform(value, transform)
  if (any(bad)) {
    fault <- if (transform == "log") "zero or negative" else "negative"
    fail(
      "Can't take the {transform} of {sum(bad)} value{?s} of {.code {variable}} that
       {cli::qty(sum(bad))}{?is/are} {fault} ({row_listing(rows[bad])}).",
      i = "Give their detection limit with {.arg limit}, or use {.code nonpositive = \"censor\"} or
           {.code \"drop\"}. Set codes for missing readings to {.code NA}.",
      i = if (transform == "log" && all(value >= 0)) "{.val sqrt} allows zeros."
    )
  }
}

sort_readings <- function(readings) {
  take_rows(readings, order(readings$step, readings$site, readings$variable, method = "radix"))
}

# The readings, or another `value` for each, on the model's scale.
transformed_values <- function(data, value = data$readings$value) {
  for (i in which(data$transform != "identity")) {
    own <- data$readings$variable == i
    value[own] <- switch(data$transform[[i]], log = log(value[own]), sqrt = sqrt(value[own]))
  }
  value
}

# From the model's scale to the original units. `variable` indexes the data's variables.
original_units <- function(data, value, variable) {
  undo_transforms(value, unname(data$transform)[variable])
}

# `transform` is recycled, so for a matrix it can have an entry for each row.
undo_transforms <- function(value, transform) {
  logged <- rep_len(transform == "log", length(value))
  rooted <- rep_len(transform == "sqrt", length(value))
  value[logged] <- exp(value[logged])
  value[rooted] <- pmax(value[rooted], 0)^2
  value
}

# The standard deviation of each variable's transformed readings.
variable_spreads <- function(data) {
  spread <- vapply(split(transformed_values(data), data$readings$variable), stats::sd, 0)
  flat <- is.na(spread) | spread == 0
  if (any(flat)) {
    fail(
      "The readings of {quoted(data$variables[flat])} don't vary, so there is nothing to model.",
      i = "Leave them out of the model."
    )
  }
  extreme <- spread < 1e-50 | spread > 1e50
  if (any(extreme)) {
    fail(
      "The readings of {quoted(data$variables[extreme])} are too extreme in size.",
      i = "Rescale them."
    )
  }
  unname(spread)
}

# `values`, one for each reading, as visits by variables. A visit is a site at a step.
visit_table <- function(data, values) {
  readings <- data$readings
  visit <- cumsum(c(TRUE, diff(readings$step) | diff(readings$site)))
  table <- matrix(NA_real_, max(visit), length(data$variables))
  table[cbind(visit, readings$variable)] <- values
  structure(table, step = readings$step[!duplicated(visit)])
}

# The `values` of one variable's `readings`, as steps by `sites`.
series_table <- function(readings, values, sites, gap = NA_real_) {
  steps <- match(readings$step, unique(readings$step))
  table <- matrix(gap, max(steps), length(sites))
  table[cbind(steps, match(readings$site, sites))] <- values
  table
}
