# The variables' units, which label results and plots.

# A string or `NA` for each variable. They come from the argument `units`, or else from a column of
# units, or from values that carry their own.
resolve_units <- function(units, x, columns, readings, variables) {
  found <- stats::setNames(rep(NA_character_, length(variables)), variables)
  carried <- vapply(x[columns$values], function(value) {
    if (inherits(value, "units")) as.character(base::units(value)) else NA_character_
  }, "")
  found[] <- carried
  column <- setdiff(names(x)[tolower(names(x)) %in% c("unit", "units")], unlist(columns))
  if (length(column) == 1 && (is.character(x[[column]]) || is.factor(x[[column]]))) {
    stated <- split(as.character(x[[column]])[readings$row], readings$variable)
    found[] <- ifelse(is.na(found), mapply(one_unit, stated, variables), found)
  }
  if (is.null(units)) {
    return(found)
  }
  if (!is.character(units)) refuse(units, "units", "one string, or strings named by variable")
  units <- by_variable(units, variables, "units")
  ifelse(is.na(units), found, units)
}

one_unit <- function(stated, variable) {
  stated <- setdiff(stated, c(NA, ""))
  if (length(unique(tolower(stated))) > 1) {
    caution(
      "The readings of {.code {variable}} are in different units: {listing(stated)}.",
      i = "They are used as they stand. Convert them to one unit first."
    )
    return(NA_character_)
  }
  stated[1]
}

# `NA` unless all variables have the same one.
common_unit <- function(data) {
  if (length(unique(data$units)) == 1) data$units[[1]] else NA
}
