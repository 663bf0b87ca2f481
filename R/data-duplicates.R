# Several readings of one site, time and variable: what tells them apart, and their mean.

instrument_names <- c(
  "poc", "instrument", "instrument id", "sampler", "sensor", "sensor id", "sensors id", "monitor",
  "sampling point", "sampling process", "process", "method", "method code", "method name"
)

# By the kind of column that tells duplicates apart, in the order in which they are looked for: a
# pattern for its name, and what to do.
duplicate_kinds <- list(
  variable = c(
    "^(species|variable|parameter(name|code)?|(air)?pollutant|component|magnitud)$",
    "They are different variables. Name that column as `variable`."
  ),
  station = c(
    "station|site|location|county|state|city|country|network",
    "They are from different stations. Give each an id of its own: a reader's `site` may be several
     columns."
  ),
  event = c("event", "They count exceptional events differently. Keep the rows of one kind."),
  period = c(
    "duration|averag|aggtype|period|standard|summary|^type$",
    "They are different kinds of sample or average. Keep the rows of one kind."
  ),
  instrument = c(
    "^poc$|instrument|sampl(er|ing)|sensor|monitor|method|process",
    "They are from co-located instruments. Keep one, or average them with `duplicates = \"mean\"`."
  )
)

# The sorted readings, one for each step, site and variable. `group` numbers those for each reading.
group_readings <- function(data) {
  readings <- sort_readings(data$readings)
  cell <- (as.double(readings$step) * nrow(data$sites) + readings$site) * length(data$variables) +
    readings$variable
  repeated <- is.unsorted(cell, strictly = TRUE)
  list(readings = readings, group = if (repeated) cumsum(c(TRUE, diff(cell) > 0)))
}

# The `column` of the covariates that best tells apart the `readings` of each `group`, with its
# `kind`; `NULL` if none does.
telling_column <- function(data, readings, group) {
  later <- which(duplicated(group))
  rows <- list(readings$row[later], readings$row[later - 1])
  shares <- vapply(data$covariates, function(column) {
    if (is.atomic(column)) mean((column[rows[[1]]] != column[rows[[2]]]) %in% TRUE) else 0
  }, 0)
  names <- names(shares)[shares > 0][order(-shares[shares > 0])]
  kinds <- vapply(name_key(names), FUN.VALUE = 0, function(key) {
    Position(function(kind) grepl(kind[1], key), duplicate_kinds, nomatch = Inf)
  })
  # An instrument's own columns, such as its kind of sample, differ with it.
  instruments <- names[kinds == 5 & shares[names] == 1]
  if (length(instruments)) kinds[kinds %in% c(3, 4, if ("poc" %in% instruments) 1)] <- Inf
  texts <- vapply(data$covariates[names], function(column) !is.numeric(column), NA)
  best <- order(kinds, names != "poc", !texts)[1]
  if (isTRUE(is.finite(kinds[best]) || texts[best])) {
    list(column = names[best], kind = names(duplicate_kinds)[kinds[best]][is.finite(kinds[best])])
  }
}

refuse_duplicates <- function(data, readings, group, snapped) {
  repeated <- unique(group[duplicated(group)])
  examples <- vapply(utils::head(repeated, 3), function(one) {
    clash <- readings[group == one, ]
    paste0(
      data$variables[clash$variable[1]], " at ", data$sites[[1]][clash$site[1]], ", ",
      as_text(grid_times(data$grid, clash$step[1])), " (",
      row_listing(data$source_rows[clash$row]), ")"
    )
  }, "")
  telling <- telling_column(data, readings, group)
  advice <- if (length(telling$kind)) {
    gsub("\\s+", " ", duplicate_kinds[[telling$kind]][2])
  } else if (snapped) {
    "`aggregate()` turns short steps into long ones, and so does `duplicates = \"mean\"`."
  } else if (length(telling)) {
    "Keep the rows of one kind."
  } else {
    "Remove the extra rows. If co-located instruments gave them, use `duplicates = \"mean\"`."
  }
  fail(
    "There are duplicate readings for {length(repeated)} combination{?s} of site, time and
     variable.",
    stats::setNames(sprintf("{examples[%d]}", seq_along(examples)), rep("x", length(examples))),
    i = if (length(telling)) "The column {quoted(telling$column)} tells them apart.", i = "{advice}"
  )
}

# The data with sorted readings, one for each step, site and variable. If times were `snapped`
# together, covariates are averaged too.
merge_duplicates <- function(data, duplicates, snapped = FALSE) {
  sorted <- group_readings(data)
  readings <- data$readings <- sorted$readings
  group <- sorted$group
  if (is.null(group)) {
    return(data)
  }
  if (duplicates == "error") refuse_duplicates(data, readings, group, snapped)
  telling <- if (!snapped) telling_column(data, readings, group)
  if (isTRUE(telling$kind %in% c("variable", "station", "event", "period"))) {
    caution(
      "Averaging readings that differ in {quoted(telling$column)}.",
      i = "{gsub('\\\\s+', ' ', duplicate_kinds[[telling$kind]][2])}"
    )
  }
  merged <- take_rows(readings, which(!duplicated(group)))
  merged$value <- means_by_group(readings$value, group)
  if (!is.null(merged$censored)) {
    merged$censored <- means_by_group(readings$censored, group) > 0
    merged$limit <- ifelse(merged$censored, merged$value, means_by_group(readings$limit, group))
  }
  if (!is.null(merged$uncertainty)) {
    merged$uncertainty <- sqrt(means_by_group(readings$uncertainty^2, group) / tabulate(group))
  }
  data$readings <- merged
  if (snapped) with_mean_covariates(data, merged, readings, group) else data
}

# `group` counts from one, and leaves no number out.
means_by_group <- function(x, group) {
  c(rowsum(as.double(x), group)) / tabulate(group)
}
