# The variables' units, which label results and plots.

unit_names <- c(
  "unit", "units", "units of measure", "unit of measure", "unit of measurement",
  "units of measurement", "measurement unit", "conc unit", "concentration unit", "unit name", "uom",
  "einheit", "unidad", "unidades", "unit\u00e9", "unit\u00e9 de mesure", "unit\u00e0 di misura",
  "unita misura", "eenheid"
)

# One spelling for each unit, so that ug/m3 matches ugm-3.
unit_key <- function(units) {
  units <- gsub("[\u00b5\u03bc\u039c]|micro", "u", tolower(gsub("\u00b3", "3", units)))
  gsub("[^a-z0-9%]", "", sub("grams?( per |/)cubic met(er|re)", "gm3", units))
}

# A string or `NA` for each variable. They come from the argument `units`, or else from a column of
# units, or from values that carry their own.
resolve_units <- function(units, x, columns, readings, variables) {
  found <- stats::setNames(rep(NA_character_, length(variables)), variables)
  carried <- vapply(x[columns$values], function(value) {
    if (inherits(value, "units")) as.character(base::units(value)) else NA_character_
  }, "")
  found[] <- carried
  shared <- setdiff(names(x)[name_key(names(x)) %in% name_key(unit_names)], unlist(columns))
  for (v in which(is.na(found))) {
    value <- columns$values[if (is.null(columns$variable)) v else 1]
    own <- intersect(paste0(value, c("_units", "_unit")), names(x))
    column <- Find(function(name) is_text(x[[name]]), c(own, shared))
    rows <- if (length(column)) readings$row[readings$variable == v]
    if (length(column)) found[v] <- one_unit(as.character(x[[column]][rows]), variables[v])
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
  if (length(unique(unit_key(stated))) > 1) {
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
