# The `uncertainty` of `monitor_data()`: a standard deviation for each reading, in its original
# units.

# The columns of `x` that hold them, one for each of `values`; `NULL` for none.
uncertainty_columns <- function(uncertainty, values) {
  if (is.null(uncertainty)) {
    return(NULL)
  }
  if (!is.character(uncertainty) || length(uncertainty) != length(values) || anyNA(uncertainty)) {
    refuse(uncertainty, "uncertainty", "the name of a column for each of `values`")
  }
  if (is.null(names(uncertainty))) {
    return(uncertainty)
  }
  if (!setequal(names(uncertainty), values)) {
    fail("The names of {.arg uncertainty} must be those in {.arg values}: {quoted(values)}.")
  }
  unname(uncertainty[values])
}

# For `gather_readings()`. `rows` has the rows with a reading, for each column.
gather_uncertainties <- function(x, columns, rows) {
  unlist(Map(columns, rows, USE.NAMES = FALSE, f = function(column, own) {
    value <- numeric_column(x[[column]], column)[own]
    bad <- !is.finite(value) | value < 0
    if (any(bad)) {
      fail(
        "The uncertainty {.code {column}} is missing, infinite or negative for a reading in
         {row_listing(own[bad])}.",
        i = "Give each reading an uncertainty of zero or more, or set the reading to {.code NA}."
      )
    }
    value
  }))
}

# For the models that have one noise variance for many readings.
without_uncertainty <- function(data, model) {
  if (!is.null(data$readings$uncertainty)) {
    tell("{.fn {model}} estimates the noise itself, and does not use the readings' uncertainties.")
  }
  data$readings$uncertainty <- NULL
  data
}

stated_variances <- function(data) {
  (data$readings$uncertainty %||% numeric(nrow(data$readings)))^2
}
