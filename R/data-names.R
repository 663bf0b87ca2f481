# Finds the columns that the arguments of `monitor_data()` mean, where a table spells them
# otherwise.

usual_columns <- list(
  time = list("date", "datetime", "date_time", "timestamp"),
  site = list("site_id", "site_code", "station", "station_id", "code", "location"),
  coords = list(
    c("longitude", "latitude"), c("long", "lat"), c("lng", "lat"),
    c("site_longitude", "site_latitude")
  )
)

# `args` has the arguments that name columns, and the tables `x` and `sites`. `given` names those
# that the user gave. Columns take the user's spelling, and defaults take the table's.
resolve_names <- function(args, given) {
  for (role in setdiff(names(usual_columns), given)) {
    present <- c(names(args$x), if (role == "coords") names(args[["sites"]]))
    if (is.null(args[[role]]) || all(args[[role]] %in% present)) next
    spelled <- function(names) present[match(name_key(names), name_key(present))]
    found <- Find(Negate(anyNA), lapply(c(args[role], usual_columns[[role]]), spelled))
    if (length(found)) {
      tell("Taking {quoted(found)} as {.arg {role}}.")
      args[[role]] <- found
    }
  }
  roles <- c("values", "time", "site", "coords", "variable", "uncertainty", "limit")
  wanted <- stats::na.omit(unique(unlist(Filter(is.character, args[roles]))))
  args$x <- respelled(args$x, wanted)
  if (is.null(args$variable) && is.character(args$values)) args$x <- widened(args$x, args$values)
  args
}

# The readers give names in lower case, and users may know them as the file has them.
respelled <- function(x, wanted) {
  spellings <- attr(x, "spellings")
  bare <- sub(unit_suffix, "", spellings, perl = TRUE)
  old <- names(x)
  for (name in setdiff(wanted, old)) {
    own <- names(spellings)[spellings == name | bare == name]
    if (length(own) == 0) {
      own <- c(intersect(tidy_names(name, FALSE), old), intersect(tidy_names(name), old))[1]
      if (is.na(own)) own <- old[name_key(old) == name_key(name)]
      own <- setdiff(own, wanted)
      # Co and CO have become `co` and `co_1`, and nothing tells which is which.
      if (length(own) != 1 || paste0(own, "_1") %in% old) next
    }
    endings <- c("", "_below", "_units")
    at <- match(paste0(own[1], endings), old)
    names(x)[at[!is.na(at)]] <- paste0(name, endings)[!is.na(at)]
  }
  attr(x, "spellings") <- NULL
  x
}

# A long table as a wide one, if the `values` are no columns but name its variables.
widened <- function(x, values) {
  keys <- name_key(names(x))
  value <- names(x)[stats::na.omit(match(name_key(value_names), keys))][1]
  if (anyNA(c(value, values)) || all(values %in% names(x))) {
    return(x)
  }
  absent <- setdiff(values, names(x))
  for (column in names(x)[stats::na.omit(match(name_key(variable_names), keys))]) {
    found <- distinct_values(as.character(x[[column]]))
    rows <- lapply(absent, function(name) {
      exact <- found$values %in% name
      (if (any(exact)) exact else name_key(found$values) %in% name_key(name))[found$index]
    })
    if (!all(vapply(rows, any, NA))) next
    for (ending in c("", "_below")[c(TRUE, paste0(value, "_below") %in% names(x))]) {
      cells <- x[[paste0(value, ending)]]
      x[paste0(absent, ending)] <- lapply(rows, function(own) replace(cells, !own, NA))
    }
    return(x[setdiff(names(x), c(column, value, paste0(value, "_below")))])
  }
  x
}
